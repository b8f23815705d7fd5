//! An age file's header, and the key that it holds.

use std::cell::Cell;
use std::io::{self, BufRead, Read};

use age::secrecy::ExposeSecret;
use age::stream::StreamReader;
use age::{DecryptError, Decryptor, Identity};
use age_core::format::{FileKey, Stanza};

use super::error::Error;
use super::identities::Identities;
use super::recipients::Recipients;
use crate::Damage;
use crate::format::AGE_MAGIC;

const MAX_HEADER: u64 = 2 << 20;
/// The start of the header's last line, and of no other.
const MAC_LINE: &[u8] = b"--- ";
const NONCE_LEN: usize = 16;

/// All that comes before the first chunk: the header's lines, and the nonce.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Header(Vec<u8>);

impl Header {
    /// Reads the header, and leaves `input` at the first chunk.
    pub(super) fn read(input: impl BufRead) -> Result<Self, Error> {
        let (mut input, mut bytes) = (input.take(MAX_HEADER), Vec::new());
        let damaged = || Damage::AgeHeader.at(0).into();
        loop {
            let start = bytes.len();
            if input.read_until(b'\n', &mut bytes)? == 0 || !bytes.starts_with(AGE_MAGIC) {
                return Err(damaged());
            }
            if start == 0 && names_later_version(&bytes[AGE_MAGIC.len()..]) {
                return Err(Error::UnknownVersion);
            }
            if bytes[start..].starts_with(MAC_LINE) {
                break;
            }
        }
        input.set_limit(NONCE_LEN as u64);
        match input.read_to_end(&mut bytes)? {
            NONCE_LEN => Ok(Self(bytes)),
            _ => Err(damaged()),
        }
    }

    pub(super) fn length(&self) -> u64 {
        self.0.len() as u64
    }

    /// Finds the file's key, and checks the header with it.
    pub(super) fn unlock(&self, identities: &Identities) -> Result<Unlocked, Error> {
        let found = Cell::new(None);
        let finder = Unwrapping(|stanzas: &[Stanza]| {
            let unwrapped = identities.unwrap(stanzas);
            let key = unwrapped.as_ref().ok().map(copy);
            found.set(Some(unwrapped));
            key
        });
        match (self.open(&finder, io::empty()), found.take()) {
            (Ok(_), Some(Ok(key))) => Ok(self.clone().with_key(key)),
            (_, Some(Err(refusal))) => Err(refusal),
            _ => Err(Damage::AgeHeader.at(0).into()),
        }
    }

    /// Whether the file is for just these `recipients`, as far as `identities` can prove.
    pub(super) fn is_for(&self, recipients: &Recipients, identities: &Identities) -> bool {
        let is_proved = Cell::new(false);
        let examiner = Unwrapping(|stanzas: &[Stanza]| {
            is_proved.set(identities.prove(stanzas, recipients));
            None
        });
        let _ = self.open(&examiner, io::empty());
        is_proved.get()
    }

    pub(super) fn with_key(self, key: FileKey) -> Unlocked {
        Unlocked { header: self, key }
    }

    fn open<R: Read>(
        &self,
        identity: &dyn Identity,
        chunks: R,
    ) -> Result<StreamReader<Headed<R>>, DecryptError> {
        let header = self.0.clone();
        Decryptor::new_buffered(Headed { header, chunks })?.decrypt([identity].into_iter())
    }
}

fn names_later_version(line: &[u8]) -> bool {
    matches!(line, [b'v', b'2'..=b'9', b'\n'])
}

pub(super) fn copy(key: &FileKey) -> FileKey {
    FileKey::init_with_mut(|copy| copy.copy_from_slice(key.expose_secret()))
}

/// A header with its file's key. Any number of readers can be made of it, with no more public-key work.
pub(super) struct Unlocked {
    pub(super) header: Header,
    key: FileKey,
}

impl Unlocked {
    pub(super) fn reader<R: Read>(&self, chunks: R) -> io::Result<StreamReader<Headed<R>>> {
        let known = Unwrapping(|_: &[Stanza]| Some(copy(&self.key)));
        let opened = self.header.open(&known, chunks);
        opened.map_err(|_| Damage::AgeHeader.at(0).into())
    }
}

/// An identity that is a function of a header's stanzas.
struct Unwrapping<F>(F);

impl<F: Fn(&[Stanza]) -> Option<FileKey>> Identity for Unwrapping<F> {
    fn unwrap_stanza(&self, stanza: &Stanza) -> Option<Result<FileKey, DecryptError>> {
        self.unwrap_stanzas(std::slice::from_ref(stanza))
    }

    fn unwrap_stanzas(&self, stanzas: &[Stanza]) -> Option<Result<FileKey, DecryptError>> {
        self.0(stanzas).map(Ok)
    }
}

/// A file as `age` reads it: what is left of a [`Header`], and then the chunks.
pub(super) struct Headed<R> {
    header: Vec<u8>,
    chunks: R,
}

impl<R: Read> Read for Headed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.header.is_empty() {
            return self.chunks.read(buffer);
        }
        let count = (&self.header[..]).read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl<R: Read> BufRead for Headed<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(&self.header)
    }

    fn consume(&mut self, count: usize) {
        self.header = self.header.split_off(count);
    }

    /// Gives all the lines at once. `age` parses from the start after each call, which for a
    /// long header would take minutes.
    fn read_until(&mut self, _: u8, lines: &mut Vec<u8>) -> io::Result<usize> {
        let count = self.header.len().saturating_sub(NONCE_LEN);
        lines.extend_from_slice(&self.header[..count]);
        self.consume(count);
        Ok(count)
    }
}
