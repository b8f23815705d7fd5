//! An age file's plaintext, read at any position.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, BufReader};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::chunk::{CHUNK, ChunkId, SEALED, TAG};
use super::error::Error;
use super::header::{Header, Unlocked};
use super::identities::Identities;
use crate::format::FileKind;
use crate::recover::salvage::is_unreadable;
use crate::source::{Findings, Healed, ReadAt, Reading, fill_at, read_up_to};
use crate::sync::lock;
use crate::{Damage, Options};

/// How many decrypted chunks are cached. Frames do not end where chunks do, so a chunk at a
/// frame's border is read twice or three times.
const KEPT_CHUNKS: usize = 32;

/// A chunk's plaintext, or `None` if the chunk is damaged.
type Plaintext = Option<Arc<[u8]>>;

/// The plaintext of an age file, which can be read at any position. Threads decrypt in parallel.
///
/// Only the chunks of 64 KiB that are read are decrypted. One that is damaged fails its reads with
/// [`Damage::Chunk`] or [`Damage::LastChunk`], and the others can still be read. It takes up to
/// 2 MiB. The [module](super) has an example.
pub struct Decrypted<B> {
    file: Healed<B>,
    unlocked: Unlocked,
    /// The length of all the chunks, as they stand in the file.
    sealed: u64,
    /// The cached chunks with their indexes, the most recently used last.
    kept: Mutex<VecDeque<(u64, Plaintext)>>,
    /// The options whose token cancels any healing.
    options: Options,
}

impl<B: ReadAt> Decrypted<B> {
    /// Reads the header of `file`, and finds its key with one of `identities`.
    pub fn open(file: B, identities: &Identities) -> Result<Self, Error> {
        match FileKind::of(&read_up_to(&file, 0, 64)?) {
            FileKind::Age => {}
            FileKind::Armour(_) => return Err(Error::Armoured),
            _ => return Err(Error::NotAge),
        }
        let unlocked = read_header(&file)?.unlock(identities)?;
        let mut file = Healed::new(file);
        file.findings = Findings::settled();
        Ok(Self::new(file, unlocked, &Options::new())?)
    }

    pub(super) fn new(file: Healed<B>, unlocked: Unlocked, options: &Options) -> io::Result<Self> {
        Ok(Self {
            sealed: file.size()?.saturating_sub(unlocked.start),
            file,
            unlocked,
            kept: Mutex::default(),
            options: options.clone(),
        })
    }

    /// Whether the last chunk is where the file ends. That proves the length, and the nonce.
    pub(super) fn ends_well(&self) -> bool {
        matches!(self.decrypt(self.last(), &mut [0; CHUNK]), Ok(Some(_)))
    }

    fn last(&self) -> u64 {
        self.sealed.saturating_sub(1) / SEALED as u64
    }

    fn position_of(&self, index: u64) -> u64 {
        self.unlocked.start + index * SEALED as u64
    }

    fn damage(&self, index: u64) -> io::Error {
        let cause = match index == self.last() {
            true => Damage::LastChunk,
            false => Damage::Chunk,
        };
        cause.at(self.position_of(index)).into()
    }

    /// The length of the chunk's plaintext, or `None` if it is damaged.
    fn decrypt(&self, index: u64, plaintext: &mut [u8; CHUNK]) -> io::Result<Option<usize>> {
        let length = (self.sealed - index * SEALED as u64).min(SEALED as u64) as usize;
        let (sealed, is_last) = (&mut [0; SEALED][..length], index == self.last());
        let is_whole = fill_at(&self.file, sealed, self.position_of(index))? == length;
        let opened = (self.unlocked.key).open(ChunkId { index, is_last }, sealed, plaintext);
        Ok(opened.filter(|_| is_whole))
    }

    /// Like [`decrypt`](Self::decrypt), but heals damage from the file's sidecar.
    fn decrypt_healing(
        &self,
        index: u64,
        plaintext: &mut [u8; CHUNK],
    ) -> io::Result<Option<usize>> {
        let shows_damage = |it: &io::Result<Option<_>>| {
            self.file.has_sidecar() && it.as_ref().map_or_else(is_unreadable, Option::is_none)
        };
        let decrypt = || self.decrypt(index, plaintext);
        self.file.retrying(&self.options, decrypt, shows_damage)?
    }

    fn recall(&self, index: u64) -> Option<Plaintext> {
        let mut kept = lock(&self.kept);
        let place = kept.iter().rposition(|(known, _)| *known == index)?;
        let (_, plaintext) = kept.remove(place)?;
        kept.push_back((index, plaintext.clone()));
        Some(plaintext)
    }

    fn decrypt_and_keep(&self, index: u64) -> io::Result<Plaintext> {
        let mut buffer = [0; CHUNK];
        let length = self.decrypt_healing(index, &mut buffer)?;
        let plaintext = length.map(|length| Arc::from(&buffer[..length]));
        let mut kept = lock(&self.kept);
        if kept.len() == KEPT_CHUNKS {
            kept.pop_front();
        }
        kept.push_back((index, plaintext.clone()));
        Ok(plaintext)
    }
}

impl<B: ReadAt> ReadAt for Decrypted<B> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        // Only the last chunk can tell that there is nothing behind it.
        let index = (position / CHUNK as u64).min(self.last());
        let offset = position - index * CHUNK as u64;
        let plaintext = match (self.recall(index), buffer.first_chunk_mut()) {
            (Some(kept), _) => kept,
            (None, Some(whole)) if offset == 0 => {
                let length = self.decrypt_healing(index, whole)?;
                return length.ok_or_else(|| self.damage(index));
            }
            (None, _) => self.decrypt_and_keep(index)?,
        };
        plaintext
            .ok_or_else(|| self.damage(index))?
            .read_at(buffer, offset)
    }

    /// The plaintext's length; for a truncated file, up to the cut.
    fn size(&self) -> io::Result<u64> {
        let in_last = self.sealed - self.last() * SEALED as u64;
        // A stump counts as a byte, so that a reader who trusts the size still meets the damage.
        let least = u64::from(self.sealed != TAG as u64);
        Ok(self.last() * CHUNK as u64 + in_last.saturating_sub(TAG as u64).max(least))
    }

    fn is_remote(&self) -> bool {
        self.file.is_remote()
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        let start_of = |index: u64| self.position_of(index.min(self.last() + 1));
        let chunks = |range: &Range<u64>| {
            start_of(range.start / CHUNK as u64)..start_of(range.end.div_ceil(CHUNK as u64))
        };
        self.file
            .prefetch(&Vec::from_iter(ranges.iter().map(chunks)));
    }
}

impl<B> fmt::Debug for Decrypted<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decrypted").finish_non_exhaustive()
    }
}

pub(super) fn read_header(bytes: impl ReadAt) -> Result<Header, Error> {
    Header::read(BufReader::new(Reading { bytes, position: 0 }))
}
