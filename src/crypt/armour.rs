//! Takes the armour off an age file that is written as text.

use std::io::{self, BufRead, BufReader, Read};

use age::armor::ArmoredReader;

use crate::Damage;
use crate::format::AGE_ARMOUR;

/// The longest line. Armour's have 64 characters, but `age` would read any length into memory.
const MAX_LINE: usize = 1024;

pub(super) struct Unarmoured<R> {
    reader: ArmoredReader<BufReader<Lines<R>>>,
    /// How many decoded bytes have been read.
    decoded: u64,
    /// Damage that was met behind bytes that are still to be given.
    failure: Option<io::Error>,
}

impl<R: Read> Unarmoured<R> {
    /// A decoder of `text`, which starts with the armour's first line.
    pub(super) fn new(text: R) -> Self {
        Self {
            reader: ArmoredReader::new(Lines { text, column: 0 }),
            decoded: 0,
            failure: None,
        }
    }
}

impl<R: Read> Read for Unarmoured<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use io::ErrorKind::{InvalidData, UnexpectedEof};
        let mut filled = 0;
        // Line by line, since the crate drops the count of a read that ends in an error.
        while filled < buffer.len() && self.failure.is_none() {
            match self.reader.fill_buf() {
                Ok([]) => break,
                Ok(mut line) => {
                    let count = line.read(&mut buffer[filled..])?;
                    self.reader.consume(count);
                    (filled, self.decoded) = (filled + count, self.decoded + count as u64);
                }
                Err(error) if matches!(error.kind(), InvalidData | UnexpectedEof) => {
                    self.failure = Some(Damage::Armour.at(position_of(self.decoded)).into());
                }
                Err(error) => self.failure = Some(error),
            }
        }
        match self.failure.take_if(|_| filled == 0) {
            Some(failure) => Err(failure),
            None => Ok(filled),
        }
    }
}

/// The position of the line that holds this decoded byte, if lines end in LF.
fn position_of(decoded: u64) -> u64 {
    AGE_ARMOUR.len() as u64 + 1 + decoded / 48 * 65
}

/// A reader that refuses a line that is far too long.
struct Lines<R> {
    text: R,
    column: usize,
}

impl<R: Read> Read for Lines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.column > MAX_LINE {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let count = self.text.read(buffer)?;
        let line_end = memchr::memrchr(b'\n', &buffer[..count]);
        self.column = line_end.map_or(self.column + count, |at| count - at - 1);
        Ok(count)
    }
}
