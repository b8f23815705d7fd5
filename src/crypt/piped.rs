//! Decrypts an age file that can be read only once. The chunks that have arrived go to the pool.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::chunk::{CHUNK, ChunkId, PayloadKey, SEALED};
use super::header::Unlocked;
use crate::engine::Worker;
use crate::engine::schedule::{Job, Queue};
use crate::source::{Live, ReadAt};
use crate::sync::block_on;
use crate::{Damage, Options, Result};

/// The most chunks in flight. Each takes 128 KiB.
const DEPTH: usize = 16;

/// The plaintext of a pipe. A damaged chunk fails one read; the next goes on behind it, for salvage.
pub(super) struct Piped<'a> {
    /// The ciphertext that was read along with the header.
    ahead: VecDeque<u8>,
    source: Box<dyn Live + 'a>,
    /// How the source has ended. A failure is reported after the chunks before it.
    ending: Option<io::Result<()>>,
    unlocked: Unlocked,
    is_parallel: bool,
    arriving: Option<Chunk>,
    /// How many chunks have been begun.
    count: u64,
    queue: Queue<Chunk>,
    /// The chunk that was last taken from the queue.
    current: Option<Chunk>,
    spares: Vec<Chunk>,
    /// Whether the file may end here: behind its last chunk, or once that is reported damaged.
    may_end: bool,
}

/// A chunk that has been decrypted and authenticated.
#[derive(Clone, Copy)]
struct Opened {
    length: usize,
    /// Whether its writer has marked it as the file's last.
    is_last: bool,
}

/// A chunk in flight, with its own buffers.
struct Chunk {
    key: Arc<PayloadKey>,
    /// The chunk as it stands in the file fills `length` of these bytes.
    sealed: Vec<u8>,
    length: usize,
    index: u64,
    is_for_pool: bool,
    /// Whether the source has ended in it.
    is_short: bool,
    opened: Option<Opened>,
    plaintext: Box<[u8; CHUNK]>,
    unread: Range<usize>,
}

impl Job for Chunk {
    type Done = Self;

    fn length(&self) -> usize {
        if self.is_for_pool { CHUNK } else { 0 }
    }

    fn run(mut self, _: &mut Worker, _: &dyn ReadAt) -> Result<Self> {
        // A full chunk may be the last too.
        self.opened = [false, true].into_iter().find_map(|is_last| {
            let id = ChunkId {
                index: self.index,
                is_last,
            };
            let length = self
                .key
                .open(id, &self.sealed[..self.length], &mut self.plaintext)?;
            Some(Opened { length, is_last })
        });
        Ok(self)
    }
}

impl<'a> Piped<'a> {
    pub(super) fn new(
        ahead: &[u8],
        source: Box<dyn Live + 'a>,
        unlocked: Unlocked,
        options: &Options,
    ) -> Self {
        let threads = options.thread_count();
        // To read ahead in a source that cannot time out would hold back what has come.
        let is_parallel = threads > 1 && source.can_time_out();
        Self {
            ahead: ahead.to_vec().into(),
            source,
            ending: None,
            unlocked,
            is_parallel,
            arriving: None,
            count: 0,
            queue: Queue::new(threads, if is_parallel { DEPTH } else { 1 }),
            current: None,
            spares: Vec::new(),
            may_end: false,
        }
    }

    fn begin_chunk(&mut self) -> Chunk {
        let mut chunk = match self.spares.pop() {
            Some(spare) => spare,
            None => Chunk {
                key: Arc::clone(&self.unlocked.key),
                sealed: vec![0; SEALED],
                length: 0,
                index: 0,
                is_for_pool: self.is_parallel,
                is_short: false,
                opened: None,
                plaintext: Box::new([0; CHUNK]),
                unread: 0..0,
            },
        };
        (chunk.length, chunk.index) = (0, self.count);
        self.count += 1;
        chunk
    }

    /// Reads once. Returns whether anything has come within `timeout`.
    fn receive(&mut self, timeout: Duration) -> io::Result<bool> {
        let mut chunk = self.arriving.take().unwrap_or_else(|| self.begin_chunk());
        let spare = &mut chunk.sealed[chunk.length..];
        let read = match self.ahead.is_empty() {
            true => self.source.read_within(spare, timeout),
            false => self.ahead.read(spare).map(Some),
        };
        let count = match read {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => None,
            read => read?,
        };
        chunk.length += count.unwrap_or(0);
        chunk.is_short = count == Some(0);
        self.ending = chunk.is_short.then_some(Ok(()));
        match chunk.length == SEALED || chunk.is_short && chunk.length > 0 {
            true => self.queue.push(chunk),
            false => self.arriving = Some(chunk),
        }
        Ok(count.is_some())
    }

    /// Fills the queue with what has come. It waits only while the queue is empty.
    fn read_ahead(&mut self, timeout: Duration) {
        while self.ending.is_none() && self.queue.spare_capacity() > 0 {
            let may_wait = self.queue.is_empty();
            match self.receive(if may_wait { timeout } else { Duration::ZERO }) {
                Ok(true) => {}
                Ok(false) => return,
                Err(error) => self.ending = Some(Err(error)),
            }
        }
    }

    fn damage(&self, cause: Damage, index: u64) -> io::Error {
        let position = self.unlocked.start + index * SEALED as u64;
        cause.at(position).into()
    }

    /// Makes `chunk` the current one, and fails if it is damaged or out of place.
    fn admit(&mut self, mut chunk: Chunk) -> io::Result<()> {
        let previous = self.current.as_ref().and_then(|it| it.opened);
        let is_behind_last = previous.is_some_and(|it| it.is_last);
        let opened = chunk.opened.filter(|_| !is_behind_last);
        chunk.unread = 0..opened.map_or(0, |it| it.length);
        self.may_end = opened.map_or(chunk.is_short, |it| it.is_last);
        let (index, is_short) = (chunk.index, chunk.is_short);
        self.spares.extend(self.current.replace(chunk));
        if opened.is_some() {
            return Ok(());
        }
        // A whole chunk may be the last too, which only the next read tells.
        self.read_ahead(Duration::ZERO);
        self.may_end = is_short || self.queue.is_empty() && matches!(self.ending, Some(Ok(())));
        match self.may_end {
            true => Err(self.damage(Damage::LastChunk, index)),
            false => Err(self.damage(Damage::Chunk, index)),
        }
    }

    /// What a read gives once the source has ended, and all its chunks have been taken.
    fn end(&mut self, ending: io::Result<()>) -> io::Result<usize> {
        self.ending = Some(Ok(()));
        let may_end = std::mem::replace(&mut self.may_end, true);
        ending?;
        match may_end {
            true => Ok(0),
            false => Err(self.damage(Damage::LastChunk, self.count.saturating_sub(1))),
        }
    }
}

impl Live for Piped<'_> {
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>> {
        loop {
            if let Some(chunk) = self.current.as_mut().filter(|it| !it.unread.is_empty()) {
                let count = (&chunk.plaintext[chunk.unread.clone()]).read(buffer)?;
                chunk.unread.start += count;
                return Ok(Some(count));
            }
            self.read_ahead(timeout);
            match block_on(poll_fn(|context| self.queue.poll_oldest(context)))? {
                Some(chunk) => self.admit(chunk)?,
                None => return self.ending.take().map(|it| self.end(it)).transpose(),
            }
        }
    }

    fn can_time_out(&self) -> bool {
        self.source.can_time_out()
    }
}
