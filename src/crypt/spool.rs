//! A spool's file as chunks like an age file's, under a key that is never written down.

use std::fmt;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::sync::Mutex;

use age::secrecy::{ExposeSecretMut, SecretBox};
use ring::rand::{SecureRandom, SystemRandom};

use super::chunk::{CHUNK, ChunkId, PayloadKey, SEALED, TAG};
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
    let mut key = SecretBox::<[u8; 32]>::default();
    let filled = SystemRandom::new().fill(key.expose_secret_mut());
    filled.map_err(|_| io::Error::other("the system gives no random bytes"))?;
    Ok(Box::new(EncryptedSpool(Mutex::new(State {
        file,
        key: PayloadKey(key),
        has_failed: false,
        written: 0,
        unwritten: Vec::new(),
        recent: (None, Box::new([0; CHUNK])),
    }))))
}

struct EncryptedSpool(Mutex<State>);

struct State {
    file: File,
    key: PayloadKey,
    /// After a write has failed, another would use its nonce again.
    has_failed: bool,
    /// How many chunks are in the file.
    written: u64,
    /// The plaintext behind those chunks.
    unwritten: Vec<u8>,
    /// The chunk that was last read, and its index.
    recent: (Option<u64>, Box<[u8; CHUNK]>),
}

impl State {
    fn length(&self) -> u64 {
        self.written * CHUNK as u64 + self.unwritten.len() as u64
    }

    fn write_chunk(&mut self) -> io::Result<()> {
        let (index, is_last) = (self.written, false);
        let mut chunk = [&self.unwritten[..], &[0; TAG]].concat();
        self.key.seal(ChunkId { index, is_last }, &mut chunk);
        // Where reading moves a file's position, this moves it back.
        self.file.seek(SeekFrom::End(0))?;
        self.file.write_all(&chunk)?;
        self.unwritten.clear();
        self.written += 1;
        Ok(())
    }

    fn load(&mut self, index: u64) -> io::Result<()> {
        let (mut sealed, position, is_last) = ([0; SEALED], index * SEALED as u64, false);
        let length = fill_at(&self.file, &mut sealed, position)?;
        let id = ChunkId { index, is_last };
        let opened = self.key.open(id, &sealed[..length], &mut self.recent.1);
        self.recent.0 = opened.map(|_| index);
        let damaged = || io::Error::other(Damage::Chunk.at(position).to_string());
        opened.map(drop).ok_or_else(damaged)
    }
}

impl SpoolFile for EncryptedSpool {
    fn append(&self, mut bytes: &[u8]) -> io::Result<u64> {
        let state = &mut *lock(&self.0);
        if std::mem::replace(&mut state.has_failed, true) {
            return Err(io::Error::other("an earlier write has failed"));
        }
        let position = state.length();
        while let Some(rest_of_chunk) = bytes.split_off(..CHUNK - state.unwritten.len()) {
            state.unwritten.extend_from_slice(rest_of_chunk);
            state.write_chunk()?;
        }
        state.unwritten.extend_from_slice(bytes);
        state.has_failed = false;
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
