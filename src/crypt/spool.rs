//! A spool's file as an age file, whose key is never written down.

use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::sync::Mutex;

use age::stream::StreamWriter;
use age::{EncryptError, Encryptor};
use age_core::format::{FileKey, Stanza};

use super::chunk::{CHUNK, Opener, SEALED};
use super::decrypted::read_header;
use super::header::copy;
use crate::resources::SpoolFile;
use crate::source::{ReadAt, fill_at};
use crate::sync::lock;
use crate::{Damage, Options};

impl Options {
    /// Encrypts what goes to the [spool](Self::spool), with a key that only the process knows.
    ///
    /// Set it when compressing into a [`Writer`](super::Writer). What an
    /// [`Envelope`](super::Envelope) has decrypted is always spooled so.
    pub fn encrypt_spool(mut self, is_encrypted: bool) -> Self {
        self.resources.spool_cipher = is_encrypted.then_some(encrypt);
        self
    }
}

pub(super) fn encrypt(file: File) -> io::Result<Box<dyn SpoolFile>> {
    let keeper = Keeper(Cell::new(None));
    let encryptor = Encryptor::with_recipients([&keeper as _].into_iter());
    let (Ok(encryptor), Some(key)) = (encryptor, keeper.0.take()) else {
        return Err(io::Error::other("age has made no key"));
    };
    let writer = encryptor.wrap_output(file.try_clone()?)?;
    let unlocked = read_header(&file).map_err(io::Error::other)?.with_key(key);
    Ok(Box::new(EncryptedSpool(Mutex::new(State {
        start: unlocked.header.length(),
        opener: Opener::new(&unlocked)?,
        file,
        writer: Some(writer),
        written: 0,
        unwritten: Vec::new(),
        recent: (None, Box::new([0; CHUNK])),
    }))))
}

/// A recipient that keeps the file's key, and puts nothing of it into the header.
struct Keeper(Cell<Option<FileKey>>);

impl age::Recipient for Keeper {
    fn wrap_file_key(&self, key: &FileKey) -> Result<(Vec<Stanza>, HashSet<String>), EncryptError> {
        self.0.set(Some(copy(key)));
        let stanza = Stanza {
            tag: "spool".to_owned(),
            args: Vec::new(),
            body: Vec::new(),
        };
        Ok((vec![stanza], HashSet::new()))
    }
}

struct EncryptedSpool(Mutex<State>);

struct State {
    file: File,
    /// The position of the first chunk.
    start: u64,
    /// The encrypting writer, or `None` once a write has failed.
    writer: Option<StreamWriter<File>>,
    /// How many chunks are in the file.
    written: u64,
    /// The plaintext behind those chunks. The writer holds them too, until it knows that more follow.
    unwritten: Vec<u8>,
    opener: Opener,
    /// The chunk that was last read, and its index.
    recent: (Option<u64>, Box<[u8; CHUNK]>),
}

impl State {
    fn length(&self) -> u64 {
        self.written * CHUNK as u64 + self.unwritten.len() as u64
    }

    fn load(&mut self, index: u64) -> io::Result<()> {
        let position = self.start + index * SEALED as u64;
        let mut chunk = self.opener.ciphertext();
        chunk.length = fill_at(&self.file, &mut chunk.buffer, position)?;
        drop(chunk);
        let opened = self.opener.open(index, &mut self.recent.1);
        self.recent.0 = opened.map(|_| index);
        let damaged = || io::Error::other(Damage::Chunk.at(position).to_string());
        opened.map(drop).ok_or_else(damaged)
    }
}

impl SpoolFile for EncryptedSpool {
    fn append(&self, bytes: &[u8]) -> io::Result<u64> {
        let state = &mut *lock(&self.0);
        let writer = state.writer.take();
        let mut writer = writer.ok_or_else(|| io::Error::other("an earlier write has failed"))?;
        // Where reading moves a file's position, this moves it back.
        state.file.seek(SeekFrom::End(0))?;
        writer.write_all(bytes)?;
        state.writer = Some(writer);
        let position = state.length();
        state.unwritten.extend_from_slice(bytes);
        let chunks = state.unwritten.len().saturating_sub(1) / CHUNK;
        state.unwritten.drain(..chunks * CHUNK);
        state.written += chunks as u64;
        Ok(position)
    }

    fn replay(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let (state, index) = (&mut *lock(&self.0), position / CHUNK as u64);
        if index >= state.written {
            return (state.unwritten).read_at(buffer, position - state.written * CHUNK as u64);
        }
        if state.recent.0 != Some(index) {
            state.load(index)?;
        }
        state.recent.1[..].read_at(buffer, position % CHUNK as u64)
    }

    fn length(&self) -> io::Result<u64> {
        Ok(lock(&self.0).length())
    }
}

impl fmt::Debug for EncryptedSpool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EncryptedSpool").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spool_gives_its_bytes_back_and_its_file_does_not() {
        let file = tempfile::tempfile().unwrap();
        let spool = encrypt(file.try_clone().unwrap()).unwrap();
        let (mut random, mut all) = (fastrand::Rng::with_seed(1), Vec::new());
        for length in [0, 5, CHUNK - 5, 1, 3 * CHUNK, CHUNK - 1, 0, 1000] {
            let bytes = Vec::from_iter((0..length).map(|_| random.choice(*b"ab").unwrap()));
            assert_eq!(spool.append(&bytes).unwrap(), all.len() as u64);
            all.extend(bytes);
            let (start, mut read) = (random.usize(..=all.len()), vec![0; all.len() + 1]);
            let count = fill_at(&spool, &mut read, start as u64).unwrap();
            assert!(read[..count] == all[start..]);
        }
        let mut stored = vec![0; all.len()];
        assert!(fill_at(&file, &mut stored, 0).unwrap() > 5 * CHUNK);
        let is_plain = |run: &[u8]| run.iter().all(|it| b"ab".contains(it));
        assert!(!stored.windows(12).any(is_plain));
    }
}
