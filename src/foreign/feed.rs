//! An input as the decoders take it.

use std::io::{self, BufRead, Read};
use std::sync::Arc;

use bytes::{Buf, Bytes};

use super::read_ahead::ReadAhead;

pub(super) struct Feed<'a> {
    input: Arc<ReadAhead<'a>>,
    unread: Bytes,
    /// How many bytes have been taken.
    pub(super) position: u64,
    /// Why the input failed. A decoder would pass that off as damage.
    pub(super) failure: Option<crate::Error>,
}

impl<'a> Feed<'a> {
    pub(super) fn new(input: Arc<ReadAhead<'a>>) -> Self {
        Self {
            input,
            unread: Bytes::new(),
            position: 0,
            failure: None,
        }
    }

    /// At least the next `count` bytes, or all that are left.
    pub(super) fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        while self.unread.len() < count {
            let chunk = self.input.next().map_err(|error| {
                self.failure.get_or_insert(error);
                io::ErrorKind::Other
            })?;
            self.unread = match (self.unread.is_empty(), chunk.is_empty()) {
                (_, true) => break,
                (true, _) => chunk,
                _ => [&self.unread[..], &chunk].concat().into(),
            };
        }
        Ok(&self.unread)
    }

    /// Whether all that has been read from the input is taken.
    pub(super) fn is_drained(&self) -> bool {
        self.unread.is_empty()
    }

    /// Passes the zeros with which tapes and xz pad a stream.
    pub(super) fn skip_zeros(&mut self) -> io::Result<()> {
        loop {
            match self.peek(1)?.iter().take_while(|&&byte| byte == 0).count() {
                0 => return Ok(()),
                zeros => self.consume(zeros),
            }
        }
    }
}

impl Read for Feed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.peek(1)?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Feed<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)
    }

    fn consume(&mut self, count: usize) {
        self.unread.advance(count);
        self.position += count as u64;
    }
}
