//! Encrypts and decrypts single chunks in any order, as the age specification defines them.

use age::secrecy::{ExposeSecret, SecretBox};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};

/// The length of the plaintext in every chunk but the last.
pub(super) const CHUNK: usize = 64 << 10;
pub(super) const TAG: usize = 16;
/// The length of a full chunk in the file, with its authentication tag.
pub(super) const SEALED: usize = CHUNK + TAG;

/// The key of one file's chunks.
pub(super) struct PayloadKey(pub(super) SecretBox<[u8; 32]>);

/// Which chunk of a file is meant. Its nonce says so, so no chunk can be moved or made the last.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct ChunkId {
    pub(super) index: u64,
    pub(super) is_last: bool,
}

impl ChunkId {
    fn nonce(self) -> Nonce {
        let mut nonce = [0; 12];
        nonce[3..11].copy_from_slice(&self.index.to_be_bytes());
        nonce[11] = self.is_last.into();
        Nonce::assume_unique_for_key(nonce)
    }
}

impl PayloadKey {
    /// It is made for each chunk, since `ring` does not zero a key that is dropped.
    fn cipher(&self) -> LessSafeKey {
        let key = UnboundKey::new(&CHACHA20_POLY1305, self.0.expose_secret());
        LessSafeKey::new(key.expect("the length is right"))
    }

    /// Encrypts a plaintext that has room for its tag behind it. No `id` may ever be used twice.
    pub(super) fn seal(&self, id: ChunkId, chunk: &mut [u8]) {
        let (plaintext, room) = chunk.split_at_mut(chunk.len() - TAG);
        let tag = (self.cipher()).seal_in_place_separate_tag(id.nonce(), Aad::empty(), plaintext);
        room.copy_from_slice(tag.expect("a chunk is short enough").as_ref());
    }

    /// Decrypts `sealed`, and returns the length of its plaintext if it is authentic.
    pub(super) fn open(
        &self,
        id: ChunkId,
        sealed: &[u8],
        plaintext: &mut [u8; CHUNK],
    ) -> Option<usize> {
        let (ciphertext, &tag) = sealed.split_last_chunk::<TAG>()?;
        let is_allowed = match id.is_last {
            true => !ciphertext.is_empty() || id.index == 0,
            false => ciphertext.len() == CHUNK,
        };
        let plaintext = plaintext
            .get_mut(..ciphertext.len())
            .filter(|_| is_allowed)?;
        plaintext.copy_from_slice(ciphertext);
        let (cipher, tag) = (self.cipher(), tag.into());
        let opened =
            cipher.open_in_place_separate_tag(id.nonce(), Aad::empty(), tag, plaintext, 0..);
        opened.ok().map(|plaintext| plaintext.len())
    }
}
