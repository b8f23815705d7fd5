//! What a frame's payload is made of, for people to look at. Nothing is unpacked.

mod table;

use super::block::{BlockReader, Content};
use super::cursor::Cursor;
use super::excerpts::{self, EXCERPT_FIELDS};
use super::form::{Form, Planes, SectionHeader};
use super::header::{Coding, FrameHeader};
use super::message::Sizes;
use super::payload::{Payload, unmask};
use super::preamble::{COPY_FIELDS, Preamble, read_list_header};
use super::window::Window;
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::transform::Method;
use crate::transform::excerpts::{DIFFERENCE_STREAMS, Excerpts, Values};
use crate::transform::matches::{Format, STREAMS};
use crate::transform::numbers::Scheme;
use crate::transform::planes::{Layout, Variant};

/// The names of a matches section's streams, in order.
const MATCH_STREAMS: [&str; STREAMS] = [
    "tokens",
    "classes",
    "low bytes",
    "middle bytes",
    "literal lengths",
    "match lengths",
    "long lengths",
    "literals",
    "high bytes",
];
/// The names of the streams of a list of copies, in order.
const COPY_STREAMS: [&str; COPY_FIELDS] = ["sources", "gaps", "lengths", "starts"];
const EXCERPT_STREAMS: [&str; EXCERPT_FIELDS] = ["tracks", "forms", "gaps", "lengths", "steps"];
const DIFFERENCE_NAMES: [&str; DIFFERENCE_STREAMS] = ["flags", "scales", "symbols", "exceptions"];

/// A stretch of a frame's content under one method.
///
/// A frame's copies from earlier frames come first, as one section of [`Method::Matches`] for each
/// list, although they lie anywhere in the frame. So do its excerpts from a base: the list with those
/// that are equal, even if none is, and then any differences as a section of [`Method::Planes`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Section {
    /// How much of the content it holds.
    pub length: usize,
    /// Never [`Method::Auto`].
    pub method: Method,
    #[cfg(test)]
    pub(crate) layout: Option<Layout>,
    name: String,
    /// The bytes in front of its blocks.
    pub header_bytes: usize,
    /// What the method made of the content.
    pub streams: Vec<ByteStream>,
    /// The columns of a table, from left to right, if the method is [`Method::Columns`].
    pub columns: Vec<Column>,
    /// That table's number of rows.
    pub rows: usize,
}

/// One column of a [`Section`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Column {
    /// What its cells are coded as: "text", "dictionary", "integers", "decimals", "floats", "picture" or "pattern".
    pub kind: &'static str,
    /// What else there is to say, such as "16 entries, guessed as the last by column 3". It counts columns from 1, and may be empty.
    pub detail: String,
    /// Its description, its streams and its raw bits. Short texts share a section, and so its size, by their lengths.
    pub size: usize,
}

impl Section {
    fn new(length: usize, method: Method, name: String, streams: Vec<ByteStream>) -> Self {
        Self {
            length,
            method,
            #[cfg(test)]
            layout: None,
            name,
            header_bytes: 0,
            streams,
            columns: Vec::new(),
            rows: 0,
        }
    }

    /// The method with what it took the values for, such as "planes, width 2, rotated".
    pub fn name(&self) -> String {
        self.name.clone()
    }

    fn size(&self) -> usize {
        self.header_bytes + self.streams.iter().map(ByteStream::size).sum::<usize>()
    }
}

impl ByteStream {
    fn size(&self) -> usize {
        let size = |block: &Block| block.header_bytes + block.table_bytes + block.content_bytes;
        self.blocks.iter().map(size).sum()
    }
}

fn planes_name(layout: Layout) -> String {
    let variant = match layout.variant {
        Variant::Plain => String::new(),
        Variant::Rotated => ", rotated".to_owned(),
        Variant::Narrowed => ", narrowed".to_owned(),
        Variant::Delta(distance) => format!(", delta {distance}"),
    };
    format!("planes, width {}{variant}", layout.width)
}

fn numbers_name(scheme: Scheme) -> String {
    let Scheme { width, order, .. } = scheme;
    match scheme.decimals {
        Some(decimals) => format!("numbers, width {width}, {decimals} decimals, order {order}"),
        None => format!("numbers, width {width}, order {order}"),
    }
}

/// One of the byte streams that a [`Section`]'s method makes for the Huffman coder.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ByteStream {
    /// Such as "bytes", "plane 1" or "literals".
    pub name: String,
    /// The index of its column in [`Section::columns`], if it belongs to one.
    pub column: Option<usize>,
    /// An empty stream has none.
    pub blocks: Vec<Block>,
}

/// A part of a [`ByteStream`] with one table. It takes the sum of its three kinds of bytes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Block {
    /// How many of the stream's bytes it holds.
    pub symbols: usize,
    /// How it holds them.
    pub kind: BlockKind,
    /// The size of its header.
    pub header_bytes: usize,
    /// The size of its table.
    pub table_bytes: usize,
    /// The packed bits with their lanes' states, the stored bytes, or the one repeated byte.
    pub content_bytes: usize,
}

/// How a [`Block`] holds its symbols.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlockKind {
    /// As they are.
    Stored,
    /// They are all this byte.
    Repeated(u8),
    /// In a canonical Huffman code.
    #[non_exhaustive]
    Coded {
        /// How many interleaved bit streams there are.
        lanes: usize,
        /// Each byte's code length, or 0 if it does not occur.
        lengths: Box<[u8; 256]>,
    },
    /// As a message, in codes that it shares with the other messages of its stream. Its table is
    /// those that the stream has sent since the message before.
    Message,
}

/// The one section of a message of `length` bytes, unless that is stored.
pub(crate) fn inspect_message(length: usize, sizes: Sizes) -> Vec<Section> {
    let block = Block {
        symbols: length,
        kind: BlockKind::Message,
        header_bytes: 0,
        table_bytes: sizes.settings,
        content_bytes: sizes.payload,
    };
    let bytes = ByteStream {
        name: "bytes".into(),
        column: None,
        blocks: vec![block],
    };
    let section = Section::new(
        length,
        Method::Matches,
        "matches, history".into(),
        vec![bytes],
    );
    Vec::from_iter((!sizes.is_stored).then_some(section))
}

/// The sections of `payload`, whose bytes they add up to. A stored frame has none.
pub(crate) fn inspect(header: FrameHeader, payload: &[u8]) -> Result<Vec<Section>, Damage> {
    if !header.coding.has_sections() {
        return Ok(Vec::new());
    }
    let bytes = unmask(header, payload);
    let payload = Payload::open(Kernel::PORTABLE, header, &bytes, Window::WIDEST)?;
    let mut sections = lists(&payload.preamble, &bytes, header.length)?;
    let (mut missing, mut reader) = (payload.own_length(), payload.blocks);
    while missing > 0 {
        let section = section(&mut reader, header.coding, missing, &payload.preamble)?;
        missing -= section.length;
        sections.push(section);
    }
    if !reader.cursor.0.is_empty() {
        return Err(Damage::Section);
    }
    // The preamble's flags, links and checksum count with the first section.
    let counted: usize = sections.iter().map(Section::size).sum();
    sections[0].header_bytes += bytes.len() - counted;
    Ok(sections)
}

/// The lists of copies in the `preamble` that `payload` starts with, for a body of `length` bytes.
fn lists(preamble: &Preamble, payload: &[u8], length: usize) -> Result<Vec<Section>, Damage> {
    let mut reader = BlockReader::new(
        payload,
        Coding::COLUMNS.most_blocks(length),
        Kernel::PORTABLE,
    );
    let mut sections = Vec::new();
    if !preamble.excerpts.is_empty() {
        sections = excerpts(&preamble.excerpts, &mut reader.cursor, length)?;
    }
    reader.cursor.bytes(if preamble.links == 0 { 1 } else { 3 });
    let lists = [("long", &preamble.long), ("far", &preamble.far)];
    for (reach, copies) in lists.into_iter().filter(|(_, copies)| !copies.is_empty()) {
        let before = reader.cursor.0.len();
        let (_, lengths) = read_list_header(&mut reader.cursor, length).ok_or(Damage::Copies)?;
        let header_bytes = before - reader.cursor.0.len();
        let streams = streams(&mut reader, COPY_STREAMS.map(String::from), &lengths)?;
        let name = format!("{reach} copies");
        sections.push(Section {
            header_bytes,
            ..Section::new(copies.length(), Method::Matches, name, streams)
        });
    }
    Ok(sections)
}

/// The `list` that `payload` starts with and its differences, for a body of `length` bytes.
fn excerpts(list: &Excerpts, payload: &mut Cursor, length: usize) -> Result<Vec<Section>, Damage> {
    let reader =
        &mut excerpts::reader(Kernel::PORTABLE, payload, length).ok_or(Damage::Excerpts)?;
    let (_, lengths) =
        excerpts::read_list_header(&mut reader.cursor, length).ok_or(Damage::Excerpts)?;
    let fields = streams(reader, EXCERPT_STREAMS.map(String::from), &lengths)?;
    let (changed, name) = (list.changed(), "base, equal".into());
    let mut sections = vec![Section::new(
        list.length() - changed,
        Method::Matches,
        name,
        fields,
    )];
    if changed > 0 {
        let lengths =
            excerpts::read_differences_header(&mut reader.cursor, list).ok_or(Damage::Excerpts)?;
        let mut streams = streams(reader, DIFFERENCE_NAMES.map(String::from), &lengths)?;
        let bits = reader.cursor.0.len();
        let raw = Block {
            symbols: bits,
            kind: BlockKind::Stored,
            header_bytes: 0,
            table_bytes: 0,
            content_bytes: bits,
        };
        streams.push(ByteStream {
            name: "raw bits".into(),
            column: None,
            blocks: Vec::from_iter((bits > 0).then_some(raw)),
        });
        let share = |values: &Values| {
            let own = list.0.iter().filter(|it| it.form.values() == Some(*values));
            own.map(|it| it.length).sum::<u32>()
        };
        let most = Values::ALL
            .into_iter()
            .max_by_key(share)
            .map_or("", Values::name);
        sections.push(Section::new(
            changed,
            Method::Planes,
            format!("base, differences, {most}"),
            streams,
        ));
    }
    Ok(sections)
}

/// The next section of a body that lacks `missing` bytes.
fn section(
    reader: &mut BlockReader,
    coding: Coding,
    missing: usize,
    preamble: &Preamble,
) -> Result<Section, Damage> {
    let before = reader.cursor.0.len();
    let SectionHeader { length, form } =
        SectionHeader::parse(&mut reader.cursor, coding, missing).ok_or(Damage::Section)?;
    let header_bytes = before - reader.cursor.0.len();
    let planes = |count: usize| (0..count).map(|plane| format!("plane {plane}"));
    let (method, mut name, streams) = match form {
        Form::Huffman => {
            let streams = streams(reader, ["bytes".into()], &[length])?;
            (Method::Huffman, "huffman".into(), streams)
        }
        Form::Planes(Planes { layout, .. }) => {
            let streams = streams(reader, planes(layout.width), &layout.plane_lengths(length))?;
            (Method::Planes, planes_name(layout), streams)
        }
        Form::Numbers {
            scheme, outliers, ..
        } => {
            let rest = (scheme.dense - 1..scheme.width).map(|byte| format!("outliers {byte}"));
            let names = planes(scheme.dense).chain(rest.filter(|_| outliers > 0));
            let streams = streams(reader, names, &scheme.stream_lengths(length, outliers))?;
            (Method::Planes, numbers_name(scheme), streams)
        }
        Form::Matches(format, lengths) => {
            let is_linked = format == Format::Wide && preamble.links != 0;
            let linked = if is_linked { ", linked" } else { "" };
            let lengths = &lengths[..format.stream_count()];
            let streams = streams(reader, MATCH_STREAMS.map(String::from), lengths)?;
            (Method::Matches, format!("matches{linked}"), streams)
        }
        Form::Columns(ref table, bits) => {
            let mut section = table::inspect(reader, table, length)?;
            section.header_bytes += header_bytes - bits.len();
            return Ok(section);
        }
    };
    name += if preamble.is_filtered { ", x86" } else { "" };
    Ok(Section {
        header_bytes,
        #[cfg(test)]
        layout: match form {
            Form::Planes(Planes { layout, .. }) => Some(layout),
            _ => None,
        },
        ..Section::new(length, method, name, streams)
    })
}

fn streams(
    reader: &mut BlockReader,
    names: impl IntoIterator<Item = String>,
    lengths: &[usize],
) -> Result<Vec<ByteStream>, Damage> {
    let stream = |(name, &length)| {
        blocks(reader, length).map(|blocks| ByteStream {
            name,
            column: None,
            blocks,
        })
    };
    names.into_iter().zip(lengths).map(stream).collect()
}

fn blocks(reader: &mut BlockReader, mut missing: usize) -> Result<Vec<Block>, Damage> {
    let mut blocks = Vec::new();
    while missing > 0 {
        let before = reader.cursor.0.len();
        let block = reader.next_block(missing)?;
        let (kind, table_bytes, content_bytes) = match block.content {
            Content::Stored(bytes) => (BlockKind::Stored, 0, bytes.len()),
            Content::Repeated(byte) => (BlockKind::Repeated(byte), 0, 1),
            Content::Coded {
                table,
                table_length,
                all_lanes,
                packed,
            } => {
                let lanes = if all_lanes { crate::huffman::LANES } else { 1 };
                let lengths = Box::new(*table.lengths());
                let kind = BlockKind::Coded { lanes, lengths };
                (kind, table_length, packed.len())
            }
        };
        let header_bytes = before - reader.cursor.0.len() - table_bytes - content_bytes;
        blocks.push(Block {
            symbols: block.symbols,
            kind,
            header_bytes,
            table_bytes,
            content_bytes,
        });
        missing -= block.symbols;
    }
    Ok(blocks)
}
