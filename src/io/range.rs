//! Decompresses a part of an input.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::ops::Range;

use bytes::Bytes;

use super::formats::Source;
use crate::engine::{Checked, Indexed};
use crate::error::{Error, Result};
use crate::format::{ForeignFormat, MAX_FRAME};
use crate::options::{Options, Totals};
use crate::source::{Direct, Input, PollRead, ReadAt, prefetch, read_up_to};

/// The most content that is held in memory until its end shows where a range starts.
const MAX_HELD: usize = 1 << 30;

/// A part of some content. A range of offsets converts into one. It may reach past the content's end,
/// as a read may, but not start behind it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ByteRange {
    start: Start,
    length: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Start {
    At(u64),
    BeforeEnd(u64),
}

impl From<Range<u64>> for ByteRange {
    fn from(offsets: Range<u64>) -> Self {
        Self {
            start: Start::At(offsets.start),
            length: offsets.end.saturating_sub(offsets.start),
        }
    }
}

impl ByteRange {
    /// The last `length` bytes, or all if there are fewer.
    pub fn last(length: u64) -> Self {
        let start = Start::BeforeEnd(length);
        Self { start, length }
    }

    /// At most the first `length` bytes of this range.
    #[must_use]
    pub fn take(self, length: u64) -> Self {
        let length = length.min(self.length);
        Self { length, ..self }
    }

    /// Its offsets in content of `size` bytes.
    pub(crate) fn within(self, size: u64) -> Result<Range<u64>> {
        let start = match self.start {
            Start::At(start) if start > size => {
                let text =
                    format!("the range starts at {start}, but the content has only {size} bytes");
                return Err(io::Error::new(ErrorKind::InvalidInput, text).into());
            }
            Start::At(start) => start,
            Start::BeforeEnd(distance) => size.saturating_sub(distance),
        };
        Ok(start..start + self.length.min(size - start))
    }
}

/// Decompresses a `range` of the content, and returns how many bytes it has written.
///
/// Of a regular [file](Input::file) or of [stored](Input::stored) bytes, only the frames that hold
/// the range are read and checked. Any other input is decoded to its end, and so is one with
/// [history](Options::history) or in another program's [format](Input::formats). The
/// [last](ByteRange::last) bytes of such an input are held in memory, up to 1 GiB. [`Input`] has an example.
pub fn decompress_range<'a>(
    reader: impl Into<Input<'a>>,
    range: impl Into<ByteRange>,
    mut writer: impl Write + Send,
    options: &Options,
) -> Result<u64> {
    decode_range(reader.into(), range.into(), &mut writer, options)
}

fn decode_range(
    input: Input<'_>,
    range: ByteRange,
    output: &mut (dyn Write + Send),
    options: &Options,
) -> Result<u64> {
    let (options, mut output) = (&input.adapt(options), Direct(output));
    let source = Source::of(input, options)?;
    let indexed = match (source.input.tail(), source.foreign) {
        (Some(bytes), Some(ForeignFormat::Tar)) => return copy(&bytes, range, output, options),
        (Some(bytes), None) => match Indexed::open(bytes, options) {
            Err(Error::NotSeekable { .. }) => return sift(source, range, output, options),
            opened => opened?,
        },
        _ => return sift(source, range, output, options),
    };
    let offsets = range.within(indexed.length())?;
    indexed.open_bases(0)?;
    indexed.prefetch(std::slice::from_ref(&offsets));
    let write = |frame: Checked| output.send(frame.into_content());
    let totals = indexed.decode_range(offsets, options, write)?;
    indexed.check_trailing().map(|()| totals.original)
}

/// Copies a range of plain `bytes`.
fn copy(
    bytes: &dyn ReadAt,
    range: ByteRange,
    mut output: Direct<impl Write>,
    options: &Options,
) -> Result<u64> {
    let (offsets, mut totals) = (range.within(bytes.size()?)?, Totals::default());
    options.check_output(offsets.end - offsets.start)?;
    prefetch(bytes, offsets.clone());
    for start in offsets.clone().step_by(MAX_FRAME) {
        options.check_cancelled()?;
        let length = (offsets.end - start).min(MAX_FRAME as u64);
        let part = read_up_to(bytes, start, length as usize)?;
        output.send(&part[..])?;
        totals.original += part.len() as u64;
        totals.compressed = totals.original;
        options.report(totals);
    }
    Ok(totals.original)
}

/// Decodes all of `source`, and writes only the `range`.
fn sift(
    source: Source<'_>,
    range: ByteRange,
    mut output: Direct<impl Write + Send>,
    options: &Options,
) -> Result<u64> {
    let (mut size, mut written, mut held) = (0, 0, VecDeque::new());
    let mut write = |bytes: &[u8]| {
        let count = (range.length - written).min(bytes.len() as u64);
        written += count;
        options.check_output(written)?;
        output.send(&bytes[..count as usize])
    };
    let mut take = |bytes: Bytes| {
        let offset = size;
        size += bytes.len() as u64;
        match range.start {
            Start::At(start) => write(&bytes[(start.clamp(offset, size) - offset) as usize..]),
            Start::BeforeEnd(distance) => hold(&mut held, &bytes, distance),
        }
    };
    let unlimited = options.clone().max_output(u64::MAX);
    match source.decode(&unlimited, &mut take) {
        decoded @ (Ok(_) | Err(Error::TrailingBytes { .. })) => {
            range.within(size)?;
            let (front, back) = held.as_slices();
            write(front).and_then(|()| write(back))?;
            decoded.map(|_| written)
        }
        Err(error) => Err(error),
    }
}

/// Adds `bytes` to those that are `held`, of which only the last `count` stay.
fn hold(held: &mut VecDeque<u8>, bytes: &[u8], count: u64) -> Result<()> {
    let length = ((held.len() + bytes.len()) as u64).min(count) as usize;
    let new = &bytes[bytes.len().saturating_sub(length)..];
    held.drain(..held.len() + new.len() - length);
    if length > MAX_HELD || held.try_reserve(new.len()).is_err() {
        let text =
            "it can be read only from start to end, and the range is too long to hold in memory";
        return Err(io::Error::new(ErrorKind::OutOfMemory, text).into());
    }
    held.extend(new);
    Ok(())
}
