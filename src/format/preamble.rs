//! What stands before the sections of an extended frame: which earlier frames it draws on, and how.
//!
//! Excerpts leave the *remainder* of the body, long copies the *residue* of that, far copies the
//! *own bytes* of that, and the filter makes the *coded bytes*, which the sections hold.

use super::block::{BlockReader, BlockWriter};
use super::cursor::{Cursor, put_length, put_signed};
use super::header::{FrameHeader, Kind};
use super::payload::unmask;
use super::section::MethodBytes;
use super::window::Window;
use crate::error::Damage;
use crate::transform::copies::{Copies, Copy, MAX_SOURCES, MIN_COPY, Source};
use crate::transform::excerpts::Excerpts;
use crate::transform::matches::GROUP;

const IS_FILTERED: u8 = 1;
const HAS_LINKS: u8 = 2;
const HAS_LONG_COPIES: u8 = 4;
const HAS_FAR_COPIES: u8 = 8;

/// A list has a byte stream for each field of a copy.
pub(super) const COPY_FIELDS: usize = 4;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Preamble {
    pub(crate) is_filtered: bool,
    /// Bit k is set if matches may reach into the frame whose number is lower by k + 1.
    pub(crate) links: u16,
    /// These stand before the rest of the preamble, and are [written](super::excerpts) apart.
    pub(crate) excerpts: Excerpts,
    pub(crate) long: Copies,
    pub(crate) far: Copies,
}

impl Preamble {
    /// What its copies and excerpts count as.
    pub(crate) fn methods(&self) -> MethodBytes {
        let changed = self.excerpts.changed();
        MethodBytes {
            planes: changed as u64,
            ..MethodBytes::all_matched(self.copied() - changed)
        }
    }

    /// Whether it has copies or excerpts, and so a second checksum.
    pub(crate) fn has_copies(&self) -> bool {
        !self.long.is_empty() || !self.far.is_empty() || !self.excerpts.is_empty()
    }

    pub(crate) fn copied(&self) -> usize {
        self.excerpts.length() + self.long.length() + self.far.length()
    }

    /// How much lower the number of each linked frame is, the farthest first.
    pub(crate) fn linked(&self) -> impl Iterator<Item = u32> + use<> {
        let links = self.links;
        (1..=u16::BITS)
            .rev()
            .filter(move |back| links >> (back - 1) & 1 == 1)
    }

    /// Fails if the frame with `header` draws on frames that `window` does not allow it.
    pub(crate) fn check(&self, header: FrameHeader, window: Window) -> Result<(), Damage> {
        let number = header.number().unwrap_or(0);
        let reach = |copies: &Copies| {
            let distances = copies.sources.iter().map(|it| it.distance);
            distances.max().unwrap_or(0)
        };
        let most_linked = u32::from(window.is_linked) * window.frames.min(number % GROUP as u32);
        let is_allowed = self.linked().all(|back| back <= most_linked)
            && reach(&self.far) <= window.frames.min(number)
            && reach(&self.long) <= u32::from(window.is_long) * number
            && (self.excerpts.is_empty() || window.has_bases && header.kind == Kind::DATA);
        is_allowed.then_some(()).ok_or(Damage::Copies)
    }

    /// Appends the preamble without the second checksum, which follows if there are copies.
    pub(super) fn write(&self, blocks: &mut BlockWriter, out: &mut Vec<u8>) {
        let flags = u8::from(self.is_filtered) * IS_FILTERED
            + u8::from(self.links != 0) * HAS_LINKS
            + u8::from(!self.long.is_empty()) * HAS_LONG_COPIES
            + u8::from(!self.far.is_empty()) * HAS_FAR_COPIES;
        out.push(flags);
        if self.links != 0 {
            out.extend(self.links.to_le_bytes());
        }
        for copies in [&self.long, &self.far] {
            if !copies.is_empty() {
                write_list(copies, blocks, out);
            }
        }
    }

    /// Undoes [`write`](Self::write) for a body of `length` bytes that has these `excerpts`.
    pub(super) fn read(
        blocks: &mut BlockReader,
        length: usize,
        excerpts: Excerpts,
    ) -> Result<Self, Damage> {
        let length = length - excerpts.length();
        let flags = blocks.cursor.byte().filter(|&it| it < 2 * HAS_FAR_COPIES);
        let flags = flags.ok_or(Damage::Copies)?;
        let mut preamble = Self {
            is_filtered: flags & IS_FILTERED != 0,
            excerpts,
            ..Self::default()
        };
        if flags & HAS_LINKS != 0 {
            let links = blocks.cursor.array().map(u16::from_le_bytes);
            preamble.links = links.filter(|&links| links != 0).ok_or(Damage::Copies)?;
        }
        if flags & HAS_LONG_COPIES != 0 {
            preamble.long = read_list(blocks, length)?;
        }
        if flags & HAS_FAR_COPIES != 0 {
            preamble.far = read_list(blocks, length - preamble.long.length())?;
        }
        Ok(preamble)
    }
}

/// How many of a payload's first bytes [`far_sources`] needs.
pub(crate) const MAX_SOURCES_LEN: usize = 2 + MAX_SOURCES * 8;

/// How much lower the number of each source of far copies is, from the `start` of a payload that nothing has
/// checked. It gives `None` if more than a byte of flags comes before those sources.
pub(crate) fn far_sources(header: FrameHeader, start: &[u8]) -> Option<Vec<u32>> {
    let start = unmask(header, start);
    let mut cursor = Cursor(&start);
    match cursor.byte()? & !IS_FILTERED {
        _ if header.has_excerpts() => None,
        flags if flags == 0 || !header.coding.has_preamble() => Some(Vec::new()),
        HAS_FAR_COPIES => Some(
            read_sources(&mut cursor)?
                .iter()
                .map(|it| it.distance)
                .collect(),
        ),
        _ => None,
    }
}

fn write_list(copies: &Copies, blocks: &mut BlockWriter, out: &mut Vec<u8>) {
    out.push(copies.sources.len() as u8);
    for source in &copies.sources {
        put_length(out, source.distance as usize);
        out.extend(source.identity.to_le_bytes());
    }
    let mut streams: [Vec<u8>; COPY_FIELDS] = Default::default();
    let [sources, gaps, lengths, starts] = &mut streams;
    let (mut end, mut source_ends) = (0, [0; MAX_SOURCES]);
    for copy in &copies.list {
        let source_end = &mut source_ends[usize::from(copy.source)];
        sources.push(copy.source);
        put_length(gaps, (copy.position - end) as usize);
        put_length(lengths, copy.length as usize - MIN_COPY);
        put_signed(starts, i64::from(copy.start) - i64::from(*source_end));
        (end, *source_end) = (copy.end(), copy.start + copy.length);
    }
    streams
        .iter()
        .for_each(|stream| put_length(out, stream.len()));
    for stream in &streams {
        blocks.write(stream, out);
    }
}

/// The list of a whole of `length` bytes.
fn read_list(blocks: &mut BlockReader, length: usize) -> Result<Copies, Damage> {
    let (sources, lengths) = read_list_header(&mut blocks.cursor, length).ok_or(Damage::Copies)?;
    let mut streams = lengths.map(|length| vec![0; length]);
    for stream in &mut streams {
        blocks.read_into(stream)?;
    }
    let list = parse_copies(&streams, sources.len(), length).ok_or(Damage::Copies)?;
    Ok(Copies { sources, list })
}

fn read_sources(cursor: &mut Cursor) -> Option<Vec<Source>> {
    let count = cursor
        .byte()
        .filter(|&count| (1..=MAX_SOURCES).contains(&count.into()))?;
    let source = |_| {
        Some(Source {
            distance: cursor.length().filter(|&distance| distance > 0)? as u32,
            identity: u32::from_le_bytes(cursor.array()?),
        })
    };
    (0..count).map(source).collect()
}

/// The sources, and the length of each byte stream.
pub(super) fn read_list_header(
    cursor: &mut Cursor,
    length: usize,
) -> Option<(Vec<Source>, [usize; COPY_FIELDS])> {
    let sources = read_sources(cursor)?;
    let copies = cursor
        .length()
        .filter(|copies| (1..=length / MIN_COPY).contains(copies))?;
    let mut lengths = [copies; COPY_FIELDS];
    for length in &mut lengths[1..] {
        *length = cursor.length().filter(|&length| length <= 4 * copies)?;
    }
    Some((sources, lengths))
}

fn parse_copies(
    streams: &[Vec<u8>; COPY_FIELDS],
    sources: usize,
    whole: usize,
) -> Option<Vec<Copy>> {
    let [_, mut gaps, mut lengths, mut starts] = streams.each_ref().map(|stream| Cursor(stream));
    let (mut end, mut rest, mut source_ends) = (0, 0, [0usize; MAX_SOURCES]);
    let mut list = Vec::with_capacity(streams[0].len());
    for &source in &streams[0] {
        let source_end = source_ends[..sources].get_mut(usize::from(source))?;
        let gap = gaps.length()?;
        let length = lengths.length()? + MIN_COPY;
        let step = starts.length()? as isize;
        let start = source_end.checked_add_signed(step >> 1 ^ -(step & 1))?;
        (end, rest, *source_end) = (end + gap + length, rest + gap, start + length);
        if end > whole || *source_end > super::MAX_FRAME {
            return None;
        }
        list.push(Copy {
            position: (end - length) as u32,
            rest: rest as u32,
            length: length as u32,
            source,
            start: start as u32,
        });
    }
    let is_used_up = [gaps, lengths, starts].iter().all(|it| it.0.is_empty());
    let uses_each_source = !source_ends[..sources].contains(&0);
    (is_used_up && uses_each_source).then_some(list)
}
