//! Decrypts single chunks, in any order.
//!
//! `age`'s reader is serial, but it seeks. So each thread has one, and feeds it the chunk it seeks.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, MutexGuard};

use age::stream::StreamReader;

use super::header::{Headed, Unlocked};
use crate::sync::lock;

/// The length of the plaintext in every chunk but the last.
pub(super) const CHUNK: usize = 64 << 10;
pub(super) const TAG: usize = 16;
/// The length of a full chunk in the file, with its authentication tag.
pub(super) const SEALED: usize = CHUNK + TAG;

/// A chunk that has been decrypted and authenticated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Opened {
    pub(super) length: usize,
    /// Whether its writer has marked it as the file's last.
    pub(super) is_last: bool,
}

pub(super) struct Opener {
    reader: StreamReader<Headed<Feed>>,
    feed: Feed,
}

/// The input of `age`'s reader. The opener shares it, since the reader gives no access to it.
#[derive(Clone)]
struct Feed(Arc<Mutex<Ciphertext>>);

/// One encrypted chunk.
pub(super) struct Ciphertext {
    /// A buffer of [`SEALED`] bytes, of which the chunk fills `length`.
    pub(super) buffer: Vec<u8>,
    pub(super) length: usize,
}

impl Opener {
    pub(super) fn new(file: &Unlocked) -> io::Result<Self> {
        let feed = Feed(Arc::new(Mutex::new(Ciphertext {
            buffer: vec![0; SEALED],
            length: 0,
        })));
        let reader = file.reader(feed.clone())?;
        Ok(Self { reader, feed })
    }

    /// The buffer in which the caller puts the next chunk.
    pub(super) fn ciphertext(&self) -> MutexGuard<'_, Ciphertext> {
        lock(&self.feed.0)
    }

    /// Decrypts the buffer as chunk number `index`. `plaintext` changes only if it is authentic.
    pub(super) fn open(&mut self, index: u64, plaintext: &mut [u8; CHUNK]) -> Option<Opened> {
        let start = index.checked_mul(CHUNK as u64)?;
        let sealed = self.ciphertext().length;
        let length = sealed.checked_sub(TAG)?;
        // A seek to a chunk's first byte would look at the file's end. One to its second loads the chunk.
        self.reader.seek(SeekFrom::Start(start + 1)).ok()?;
        self.reader.seek(SeekFrom::Start(start)).ok()?;
        self.reader.read_exact(&mut plaintext[..length]).ok()?;
        // With nothing more to read, the reader either ends or finds the file cut.
        let is_last = matches!(self.reader.read(&mut [0]), Ok(0));
        // It holds on to a short chunk, and would not load that index again. This makes it let go.
        let _ = self.reader.seek(SeekFrom::Start(start + CHUNK as u64 + 1));
        Some(Opened { length, is_last })
    }
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let chunk = &mut *lock(&self.0);
        let count = chunk.length.min(buffer.len());
        buffer[..count].copy_from_slice(&chunk.buffer[..count]);
        chunk.buffer.copy_within(count..chunk.length, 0);
        chunk.length -= count;
        Ok(count)
    }
}

/// The feed has only the chunk that is wanted, so there is nowhere to go.
impl Seek for Headed<Feed> {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Ok(0)
    }
}
