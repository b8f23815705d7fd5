//! An input as the decoders take it.

use std::io::{self, BufRead, Read};
use std::ops::Range;

use crate::io::Input;

const CAPACITY: usize = 128 << 10;

pub(super) struct Feed<'a> {
    input: Input<'a>,
    buffer: Box<[u8]>,
    unread: Range<usize>,
    /// How many bytes have been taken.
    pub(super) position: u64,
    /// Why the input failed. A decoder would pass that off as damage.
    pub(super) failure: Option<crate::Error>,
}

impl<'a> Feed<'a> {
    pub(super) fn new(input: Input<'a>) -> Self {
        Self {
            input,
            buffer: vec![0; CAPACITY].into(),
            unread: 0..0,
            position: 0,
            failure: None,
        }
    }

    /// At least the next `count` bytes, or all that are left.
    pub(super) fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        while self.unread.len() < count {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
            let read = self.input.read_some(&mut self.buffer[self.unread.end..]);
            match self.note(read)? {
                0 => break,
                count => self.unread.end += count,
            }
        }
        Ok(&self.buffer[self.unread.clone()])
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

    fn note(&mut self, read: crate::Result<usize>) -> io::Result<usize> {
        read.map_err(|error| {
            self.failure.get_or_insert(error);
            io::ErrorKind::Other.into()
        })
    }
}

impl Read for Feed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() && buffer.len() >= CAPACITY {
            let read = self.input.read_some(buffer);
            return (self.note(read)).inspect(|&count| self.position += count as u64);
        }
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
        self.unread.start += count;
        self.position += count as u64;
    }
}
