//! An age file's header, and the key that it holds.

use std::cell::Cell;
use std::io::{self, BufRead, Read};
use std::sync::Arc;

use age::secrecy::{ExposeSecret, SecretBox};
use age::{DecryptError, Decryptor, Identity};
use age_core::format::{FileKey, Stanza};
use age_core::primitives::hkdf_into;

use super::chunk::PayloadKey;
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
        match (self.open(&finder), found.take()) {
            (Ok(()), Some(Ok(key))) => Ok(Unlocked {
                start: self.length(),
                key: payload_key(&self.0, &key).into(),
            }),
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
        let _ = self.open(&examiner);
        is_proved.get()
    }

    fn open(&self, identity: &dyn Identity) -> Result<(), DecryptError> {
        let decryptor = Decryptor::new_buffered(AllLines(&self.0))?;
        decryptor.decrypt([identity].into_iter()).map(drop)
    }
}

/// The key of the chunks behind `header`, which ends in their nonce.
pub(super) fn payload_key(header: &[u8], file_key: &FileKey) -> PayloadKey {
    let nonce = &header[header.len() - NONCE_LEN..];
    PayloadKey(SecretBox::init_with_mut(|key| {
        hkdf_into(nonce, b"payload", file_key.expose_secret(), key)
    }))
}

fn names_later_version(line: &[u8]) -> bool {
    matches!(line, [b'v', b'2'..=b'9', b'\n'])
}

pub(super) fn copy(key: &FileKey) -> FileKey {
    FileKey::init_with_mut(|copy| copy.copy_from_slice(key.expose_secret()))
}

/// What it takes to decrypt a file's chunks.
pub(super) struct Unlocked {
    /// The position of the first chunk.
    pub(super) start: u64,
    pub(super) key: Arc<PayloadKey>,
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

/// A [`Header`] as `age` reads it.
struct AllLines<'a>(&'a [u8]);

impl Read for AllLines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl BufRead for AllLines<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(self.0)
    }

    fn consume(&mut self, count: usize) {
        self.0.consume(count);
    }

    /// Gives all the lines at once. `age` parses from the start after each call, which for a
    /// long header would take minutes.
    fn read_until(&mut self, _: u8, lines: &mut Vec<u8>) -> io::Result<usize> {
        let count = self.0.len().saturating_sub(NONCE_LEN);
        lines.extend_from_slice(&self.0[..count]);
        self.consume(count);
        Ok(count)
    }
}
