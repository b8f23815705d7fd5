//! The last messages of a stream, and a message as its repeats of them.

mod execute;
mod search;

pub(crate) use self::search::Searcher;

/// The longest message that the format allows. For a longer body a frame's header and tables are a
/// small cost, and its vector kernels are much faster.
pub(crate) const MAX_MESSAGE: usize = (8 << 10) - 1;
/// How much history a stream starts with, and the most that it may come to.
pub(crate) const FIRST_HISTORY: usize = 32 << 10;
pub(crate) const MAX_HISTORY: usize = 128 << 10;
pub(crate) const MIN_MATCH: usize = 4;
/// Bytes are copied this many at a time, and so up to this many too far.
pub(crate) const STEP: usize = 32;
/// The search reads a word in front of a match. What it finds there before the history does not count.
const LEAD: usize = 8;

/// A message's literals, with space to copy a step too many.
pub(crate) type Literals = [u8; MAX_MESSAGE + 1 + STEP];

/// Some literals, and then a match.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Sequence {
    pub(crate) literals: u32,
    pub(crate) length: u32,
    /// 0 stands for that of the sequence before, or at first for the last message's length.
    pub(crate) distance: u32,
}

/// The history, which starts as zeros, with spare capacity for the next message.
pub(crate) struct History {
    bytes: Box<[u8]>,
    /// How far back a match may start.
    size: usize,
    /// Where the next message starts.
    end: usize,
    /// The last message's length, which is the distance at which the next is likeliest to repeat it.
    last_length: usize,
}

impl History {
    pub(crate) fn new() -> Self {
        Self {
            bytes: Self::allocate(FIRST_HISTORY),
            size: FIRST_HISTORY,
            end: LEAD + FIRST_HISTORY,
            last_length: 1,
        }
    }

    /// Memory for `size` bytes of history and a quarter more, so that it is seldom moved to the front.
    fn allocate(size: usize) -> Box<[u8]> {
        vec![0; LEAD + size + size / 4 + MAX_MESSAGE + STEP].into()
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    /// Puts zeros in front of the history, to make it `size` bytes.
    pub(crate) fn widen(&mut self, size: usize) {
        let mut bytes = Self::allocate(size);
        bytes[LEAD + size - self.size..LEAD + size]
            .copy_from_slice(&self.bytes[self.end - self.size..self.end]);
        (self.bytes, self.size, self.end) = (bytes, size, LEAD + size);
    }

    /// Makes `length` bytes and a [`STEP`] fit behind the end.
    #[inline(always)]
    fn reserve(&mut self, length: usize) {
        if self.end + length + STEP > self.bytes.len() {
            self.bytes.copy_within(self.end - self.size..self.end, LEAD);
            self.end = LEAD + self.size;
        }
    }

    /// Takes the `length` bytes behind the end as the next message.
    #[inline(always)]
    fn advance(&mut self, length: usize) {
        (self.end, self.last_length) = (self.end + length, length);
    }

    /// Adds a `message` of 1 to [`MAX_MESSAGE`] bytes.
    #[inline(always)]
    pub(crate) fn push(&mut self, message: &[u8]) {
        self.reserve(message.len());
        self.bytes[self.end..][..message.len()].copy_from_slice(message);
        self.advance(message.len());
    }

    /// The message that was added last.
    pub(crate) fn last(&self) -> &[u8] {
        &self.bytes[self.end - self.last_length..self.end]
    }
}
