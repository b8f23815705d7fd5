//! A coded payload: sections, each a stretch of the body under one method.

use super::block::{BlockReader, BlockWriter, write_repeated, write_stored};
use super::cursor::put_length;
use super::form::{Form, HUFFMAN, Planes, SectionHeader, put_matches, put_numbers, put_planes};
use super::frame::FrameEncoder;
use super::header::Coding;
use super::payload::FrameDecoder;
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::huffman::{Counting, Unpacker};
use crate::transform::matches::{self, Format, Links, Streams};
use crate::transform::numbers::{self, Numbers};
use crate::transform::{Prepared, Recipe, planes};

/// The most blocks that the lists of copies take beyond what the copied bytes allow for.
const COPY_BLOCKS: usize = 8;

/// How many original bytes went through each method.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MethodBytes {
    /// Kept as they were, because no method made them smaller.
    pub stored: u64,
    /// Coded as they were.
    pub huffman: u64,
    /// Split into planes first, or coded as differences from a base.
    pub planes: u64,
    /// Searched for matches first, or copied from earlier frames or a base.
    pub matches: u64,
    /// Cut into the columns of a table first.
    pub columns: u64,
}

impl MethodBytes {
    pub(crate) fn all_stored(length: usize) -> Self {
        Self::plain(length, length)
    }

    pub(crate) fn all_matched(length: usize) -> Self {
        Self {
            matches: length as u64,
            ..Self::default()
        }
    }

    fn plain(length: usize, stored: usize) -> Self {
        Self {
            stored: stored as u64,
            huffman: (length - stored) as u64,
            ..Self::default()
        }
    }
}

impl std::ops::AddAssign for MethodBytes {
    fn add_assign(&mut self, other: Self) {
        self.stored += other.stored;
        self.huffman += other.huffman;
        self.planes += other.planes;
        self.matches += other.matches;
        self.columns += other.columns;
    }
}

/// What the sections of a frame have come to.
#[derive(Default)]
pub(super) struct Written {
    pub(super) methods: MethodBytes,
    /// Whether one has a method that needs the extended coding.
    pub(super) is_extended: bool,
    /// A bit for each link that they may need.
    pub(super) links: u16,
}

impl FrameEncoder {
    /// Replaces `out` with the sections of `body`, or with nothing if that is all noise.
    pub(super) fn encode_sections(
        &mut self,
        recipe: Recipe,
        body: &[u8],
        links: &Links,
        out: &mut Vec<u8>,
    ) -> Written {
        self.blocks.counting = recipe.level.counting();
        self.blocks.written = 0;
        self.tables
            .find((&mut self.chooser, &mut self.blocks), recipe, body);
        let mut written = self.write_sections(recipe, body, links, out);
        // Each table keeps the limit on blocks, but many short sections together may not.
        if written.methods.columns > 0
            && self.blocks.written + COPY_BLOCKS > Coding::COLUMNS.most_blocks(body.len())
        {
            self.tables.offers.clear();
            written = self.write_sections(recipe, body, links, out);
        }
        // In content that is nearly all repeats, luck counts for more than effort, and a search takes little time.
        if written.methods.matches > body.len() as u64 / 2 {
            let mut other = Vec::new();
            for level in recipe.level.rivals(body.len() / out.len()) {
                let rival =
                    self.write_sections(Recipe { level, ..recipe }, body, links, &mut other);
                if (1..out.len()).contains(&other.len()) && rival.methods.columns == 0 {
                    written = rival;
                    out.clone_from(&other);
                }
            }
        }
        written
    }

    fn write_sections(
        &mut self,
        recipe: Recipe,
        body: &[u8],
        links: &Links,
        out: &mut Vec<u8>,
    ) -> Written {
        out.clear();
        out.reserve(body.len());
        let mut written = Written::default();
        if body.is_empty() {
            return written;
        }
        let mut write = |bytes: &[u8], prepared: Prepared| {
            written.is_extended |= matches!(
                prepared,
                Prepared::Numbers(_) | Prepared::Matches(Format::Wide, _) | Prepared::Offered(_)
            );
            match prepared {
                Prepared::Stored if bytes.len() == body.len() => {}
                Prepared::Offered(index) => {
                    out.extend_from_slice(self.tables.section(index));
                    written.methods.columns += bytes.len() as u64;
                }
                _ => written.methods += write_section(&mut self.blocks, bytes, prepared, out),
            }
        };
        let others = (links, &self.tables.offers[..]);
        let used = self.chooser.prepare(recipe, body, others, &mut write);
        written.links = if written.is_extended { used } else { 0 };
        written
    }

    /// Replaces `out` with one section that holds `body` as it is, unless that is empty.
    pub(super) fn store_section(&mut self, body: &[u8], out: &mut Vec<u8>) -> Written {
        out.clear();
        let mut written = Written::default();
        if !body.is_empty() {
            written.methods = write_section(&mut self.blocks, body, Prepared::Stored, out);
        }
        written
    }
}

pub(super) fn write_section(
    blocks: &mut BlockWriter,
    bytes: &[u8],
    prepared: Prepared,
    out: &mut Vec<u8>,
) -> MethodBytes {
    let (length, mut methods) = (bytes.len() as u64, MethodBytes::default());
    put_length(out, bytes.len());
    match prepared {
        Prepared::Offered(_) => unreachable!("it has been written"),
        Prepared::Stored => {
            out.push(HUFFMAN);
            blocks.written += 1;
            methods = MethodBytes::plain(bytes.len(), write_stored(bytes, out));
        }
        Prepared::Huffman => {
            out.push(HUFFMAN);
            methods = MethodBytes::plain(bytes.len(), blocks.write(bytes, out));
        }
        Prepared::Planes(layout, planes, noise) => {
            put_planes(layout, bytes, out);
            for (at, plane) in planes.iter().enumerate() {
                if noise == Some(at) && blocks.counting == Counting::Sampled {
                    blocks.written += 1;
                    write_stored(plane, out);
                } else {
                    blocks.write(plane, out);
                }
            }
            methods.planes = length;
        }
        Prepared::Numbers(numbers) => {
            put_numbers(&numbers, bytes, out);
            write_streams(blocks, &numbers.streams, out);
            methods.planes = length;
        }
        Prepared::Matches(format, streams) => {
            let streams = &streams.into_array()[..format.stream_count()];
            put_matches(format, streams, out);
            write_streams(blocks, streams, out);
            methods.matches = length;
        }
    }
    methods
}

/// Appends a section of so many zeros.
pub(super) fn write_zeros(length: usize, out: &mut Vec<u8>) -> MethodBytes {
    put_length(out, length);
    out.push(HUFFMAN);
    write_repeated(0, length, out);
    MethodBytes::plain(length, 0)
}

fn write_streams(blocks: &mut BlockWriter, streams: &[&[u8]], out: &mut Vec<u8>) {
    for stream in streams {
        blocks.write(stream, out);
    }
}

impl FrameDecoder {
    /// Fills `body` from the next sections.
    pub(super) fn decode_sections<'l>(
        &mut self,
        blocks: &mut BlockReader,
        coding: Coding,
        links: &dyn Fn() -> Links<'l>,
        body: &mut [u8],
    ) -> Result<MethodBytes, Damage> {
        let mut methods = MethodBytes::default();
        let mut start = 0;
        while start < body.len() {
            let SectionHeader { length, form } =
                SectionHeader::parse(&mut blocks.cursor, coding, body.len() - start)
                    .ok_or(Damage::Section)?;
            let mut end = start + length;
            match form {
                Form::Huffman => {
                    methods += MethodBytes::plain(length, blocks.read_into(&mut body[start..end])?)
                }
                Form::Planes(planes) => {
                    let first = (planes, length);
                    let filled = self.decode_planes(blocks, coding, first, &mut body[start..])?;
                    methods.planes += filled as u64;
                    end = start + filled;
                }
                Form::Numbers {
                    scheme,
                    outliers,
                    head,
                    tail,
                    patches,
                } => {
                    let lengths = scheme.stream_lengths(length, outliers);
                    let streams = blocks.read_streams(lengths, &mut self.streams)?;
                    body[start..][..head.len()].copy_from_slice(head);
                    body[end - tail.len()..end].copy_from_slice(tail);
                    let values = &mut body[start + head.len()..end - tail.len()];
                    let numbers = Numbers {
                        scheme,
                        streams,
                        patches,
                    };
                    numbers::merge(self.kernel, &numbers, values).ok_or(Damage::Section)?;
                    methods.planes += length as u64;
                }
                Form::Matches(format, lengths) => {
                    let streams =
                        Streams::from_array(blocks.read_streams(lengths, &mut self.streams)?);
                    let links = (format == Format::Wide).then(links);
                    let body = &mut body[..end];
                    matches::execute(self.kernel, streams, links.as_ref(), body, start)?;
                    methods.matches += length as u64;
                }
                Form::Columns(table, bits) => {
                    self.decode_table(blocks, (&table, bits), &mut body[start..end])?;
                    methods.columns += length as u64;
                }
            }
            start = end;
        }
        Ok(methods)
    }

    /// Decodes a section of planes and its length into the start of `rest`, and returns how much it
    /// has filled. Such a section often has only one coded block, so it takes the next along if it can.
    fn decode_planes<'a>(
        &mut self,
        blocks: &mut BlockReader<'a>,
        coding: Coding,
        (first, length): (Planes<'a>, usize),
        rest: &mut [u8],
    ) -> Result<usize, Damage> {
        let (early, late) = self.streams.grown(rest.len()).split_at_mut(length);
        let (places, second) = Unpacker::run(self.kernel, |unpacker| {
            let places = blocks.add_streams(first.layout.plane_lengths(length), early, unpacker)?;
            let mut ahead = blocks.cursor.clone();
            let Some(SectionHeader {
                length,
                form: Form::Planes(second),
            }) = SectionHeader::parse(&mut ahead, coding, late.len())
            else {
                return Ok((places, None));
            };
            blocks.cursor = ahead;
            let later = blocks.add_streams(second.layout.plane_lengths(length), late, unpacker)?;
            Ok((places, Some((second, length, later))))
        })?;
        let (bytes, rest) = rest.split_at_mut(length);
        first.merge(self.kernel, &places.streams(early), bytes);
        let Some((second, more, places)) = second else {
            return Ok(length);
        };
        second.merge(self.kernel, &places.streams(late), &mut rest[..more]);
        Ok(length + more)
    }
}

impl Planes<'_> {
    fn merge(self, kernel: Kernel, streams: &[&[u8]], bytes: &mut [u8]) {
        let end = bytes.len();
        bytes[..self.head.len()].copy_from_slice(self.head);
        bytes[end - self.tail.len()..].copy_from_slice(self.tail);
        planes::merge(kernel, self.layout, streams, bytes);
    }
}
