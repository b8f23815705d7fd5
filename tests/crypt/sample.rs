//! Keys and age files for the tests.

use std::io::Write;

use huffar::crypt::{Identities, KeyPair, Recipients, Writer};

pub const CHUNK: usize = 64 << 10;
/// A chunk with its tag.
pub const SEALED: usize = CHUNK + 16;

pub struct Key {
    pub recipients: Recipients,
    pub identities: Identities,
}

impl Key {
    pub fn new() -> Self {
        Self::of(&KeyPair::generate())
    }

    pub fn of(pair: &KeyPair) -> Self {
        Self {
            recipients: Recipients::new().with(pair.recipient()).unwrap(),
            identities: Identities::new().with(pair.identity()).unwrap(),
        }
    }

    pub fn encrypt(&self, plaintext: &[u8]) -> Vec<u8> {
        let mut writer = Writer::new(Vec::new(), &self.recipients).unwrap();
        writer.write_all(plaintext).unwrap();
        writer.finish().unwrap()
    }
}

/// Where an age file's chunks start: behind the MAC's line and the nonce.
pub fn first_chunk(file: &[u8]) -> usize {
    let mac = file.windows(5).position(|it| it == b"\n--- ").unwrap();
    mac + 5 + 43 + 1 + 16
}

/// A scratch directory with the identity file `key`, and its recipient in the file `public`.
#[cfg(feature = "cli")]
pub fn keyed() -> crate::common::Scratch {
    let (scratch, pair) = (crate::common::Scratch::new(), KeyPair::generate());
    scratch.write("key", pair.identity());
    scratch.write("public", pair.recipient());
    scratch
}
