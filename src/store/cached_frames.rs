//! A stream that is read anywhere, with the frames that were decoded last.

use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use crc32fast::Hasher;

use crate::engine::Indexed;
use crate::engine::in_place::Filled;
use crate::error::{Damage, Result};
use crate::format::MAX_FRAME;
use crate::io::Chunk;
use crate::options::Options;
use crate::source::Tail;
use crate::sync::lock;

/// How many decoded frames are cached, of up to 1 MiB each.
const KEPT_FRAMES: usize = 32;

pub(super) struct CachedFrames {
    pub(super) indexed: Arc<Indexed<Tail<'static>>>,
    /// Frames with their CRC-32. The most recent is in front.
    recent: Mutex<VecDeque<(Chunk, u32)>>,
    /// How much of the content has been read in order from its start, and the CRC-32 of that.
    tally: Mutex<(u64, Hasher)>,
}

impl CachedFrames {
    pub(super) fn new(indexed: Arc<Indexed<Tail<'static>>>) -> Self {
        Self {
            indexed,
            recent: Mutex::default(),
            tally: Mutex::default(),
        }
    }

    /// The frame that holds `offset`, which lies before the content's end.
    pub(super) fn chunk_at(&self, offset: u64) -> Result<Chunk> {
        if let Some(chunk) = self.recall(offset)? {
            return Ok(chunk);
        }
        let frame = self.indexed.frame_at(offset)?.ok_or(Damage::Index.at(0))?;
        let (offset, bytes) = (frame.offset, frame.body);
        self.keep(Chunk { offset, bytes }, frame.crc)
    }

    /// Fills all of `target` with the content from `offset` on. Frames that it holds whole are not cached.
    pub(super) fn fill(
        &self,
        mut target: &mut [u8],
        mut offset: u64,
        options: &Options,
    ) -> Result<()> {
        let is_bulk = target.len() >= MAX_FRAME;
        while !target.is_empty()
            && let Some(chunk) = self.recall(offset)?
        {
            let count = chunk.rest_at(offset).read(target)?;
            (target, offset) = (&mut target[count..], offset + count as u64);
            // Such a reader seldom comes back, and the frame's buffer then serves again while it is warm.
            if is_bulk && !target.is_empty() {
                lock(&self.recent).retain(|(it, _)| it.offset != chunk.offset);
            }
        }
        if target.is_empty() {
            return Ok(());
        }
        let frames = self
            .indexed
            .healing(|| self.indexed.try_fill(target, offset, options))?;
        frames
            .into_iter()
            .try_for_each(|Filled { frame, body, .. }| {
                let (offset, crc) = (frame.offset, frame.header.crc);
                match body {
                    Some(bytes) => self.keep(Chunk { offset, bytes }, crc).map(drop),
                    None => self.count(frame.offsets(), crc),
                }
            })
    }

    fn recall(&self, offset: u64) -> Result<Option<Chunk>> {
        let holds = |(chunk, _): &&(Chunk, u32)| !chunk.rest_at(offset).is_empty();
        let found = lock(&self.recent).iter().find(holds).cloned();
        found.map(|(chunk, crc)| self.keep(chunk, crc)).transpose()
    }

    /// Puts a frame that is being read in front of the others.
    fn keep(&self, chunk: Chunk, crc: u32) -> Result<Chunk> {
        self.count(chunk.offset..chunk.offset + chunk.bytes.len() as u64, crc)?;
        let mut recent = lock(&self.recent);
        let known = recent.iter().position(|(it, _)| it.offset == chunk.offset);
        // The frame that makes room is freed after the lock, since that can take a system call.
        let _removed = recent.remove(known.unwrap_or(KEPT_FRAMES - 1));
        recent.push_front((chunk.clone(), crc));
        drop(recent);
        Ok(chunk)
    }

    /// Adds a frame that is being read to the tally. Only that tells a frame that is intact, but from another
    /// version of the file, as after an overwrite that was cut short.
    fn count(&self, offsets: Range<u64>, crc: u32) -> Result<()> {
        let ((reached, tally), length) = (&mut *lock(&self.tally), self.indexed.length());
        if offsets.start == *reached {
            tally.combine(&Hasher::new_with_initial_len(
                crc,
                offsets.end - offsets.start,
            ));
            *reached = offsets.end;
        }
        let is_whole = offsets.end == length && *reached == length;
        match is_whole && tally.clone().finalize() != self.indexed.crc() {
            true => Err(self.indexed.foreign_end()),
            false => Ok(()),
        }
    }
}
