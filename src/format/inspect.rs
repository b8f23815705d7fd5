//! What a frame's payload is made of, for people to look at. Nothing is unpacked.

use super::block::{BlockReader, Content};
use super::form::{Form, Planes, SectionHeader};
use super::header::{Coding, FrameHeader};
use super::message::Sizes;
use super::payload::{Payload, unmask};
use super::preamble::{COPY_FIELDS, Preamble, read_list_header};
use super::window::Window;
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::transform::Method;
use crate::transform::copies::Copies;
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
/// The same for a list of copies.
const COPY_STREAMS: [&str; COPY_FIELDS] = ["sources", "gaps", "lengths", "starts"];

/// A stretch of a frame's content under one method.
///
/// A frame's copies from earlier frames come first, as one section of [`Method::Matches`] for each
/// list, although they lie anywhere in the frame.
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
}

impl Section {
    /// The method with what it took the values for, such as "planes, width 2, rotated".
    pub fn name(&self) -> String {
        self.name.clone()
    }

    fn size(&self) -> usize {
        let blocks = self.streams.iter().flat_map(|stream| &stream.blocks);
        let sizes =
            blocks.map(|block| block.header_bytes + block.table_bytes + block.content_bytes);
        self.header_bytes + sizes.sum::<usize>()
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
    let decimals = scheme
        .decimals
        .map(|decimals| format!(", {decimals} decimals"));
    let Scheme { width, order, .. } = scheme;
    format!(
        "numbers, width {width}{}, order {order}",
        decimals.unwrap_or_default()
    )
}

/// One of the byte streams that a [`Section`]'s method makes for the Huffman coder.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ByteStream {
    /// Such as "bytes", "plane 1" or "literals".
    pub name: String,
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
    let section = Section {
        length,
        method: Method::Matches,
        #[cfg(test)]
        layout: None,
        name: "matches, history".into(),
        header_bytes: 0,
        streams: vec![ByteStream {
            name: "bytes".into(),
            blocks: vec![block],
        }],
    };
    Vec::from_iter((!sizes.is_stored).then_some(section))
}

/// The sections of `payload`, whose bytes they add up to. A stored frame has none.
pub(crate) fn inspect(header: FrameHeader, payload: &[u8]) -> Result<Vec<Section>, Damage> {
    if !header.coding.has_sections() {
        return Ok(Vec::new());
    }
    let bytes = unmask(header, payload);
    let payload = Payload::open(Kernel::PORTABLE, header, &bytes, Window::WIDEST)?;
    let mut sections = match header.coding {
        Coding::EXTENDED => lists(
            &payload.preamble,
            BlockReader::new(&bytes, header.length, Kernel::PORTABLE),
            header.length,
        )?,
        _ => Vec::new(),
    };
    let (mut missing, mut reader) = (payload.own_length(), payload.blocks);
    while missing > 0 {
        let before = reader.cursor.0.len();
        let header = SectionHeader::parse(&mut reader.cursor, header.coding, missing);
        let header_bytes = before - reader.cursor.0.len();
        let section = section(
            header.ok_or(Damage::Section)?,
            &mut reader,
            &payload.preamble,
        )?;
        missing -= section.length;
        sections.push(Section {
            header_bytes,
            ..section
        });
    }
    if !reader.cursor.0.is_empty() {
        return Err(Damage::Section);
    }
    // The preamble's flags, links and checksum count with the first section.
    let counted: usize = sections.iter().map(Section::size).sum();
    sections[0].header_bytes += bytes.len() - counted;
    Ok(sections)
}

/// The lists of the `preamble` that `reader` starts with, for a body of `length` bytes.
fn lists(
    preamble: &Preamble,
    mut reader: BlockReader,
    length: usize,
) -> Result<Vec<Section>, Damage> {
    reader.cursor.bytes(if preamble.links == 0 { 1 } else { 3 });
    let lists = [
        ("long copies", &preamble.long),
        ("far copies", &preamble.far),
    ];
    let section = |(name, copies): (&str, &Copies)| {
        let before = reader.cursor.0.len();
        let (_, lengths) = read_list_header(&mut reader.cursor, length).ok_or(Damage::Copies)?;
        Ok(Section {
            length: copies.length(),
            method: Method::Matches,
            #[cfg(test)]
            layout: None,
            name: name.to_owned(),
            header_bytes: before - reader.cursor.0.len(),
            streams: streams(
                &mut reader,
                COPY_STREAMS.map(String::from).into_iter().zip(lengths),
            )?,
        })
    };
    lists
        .into_iter()
        .filter(|(_, copies)| !copies.is_empty())
        .map(section)
        .collect()
}

fn section(
    header: SectionHeader,
    reader: &mut BlockReader,
    preamble: &Preamble,
) -> Result<Section, Damage> {
    let (length, plane) = (header.length, |plane: usize| format!("plane {plane}"));
    let (method, name, lengths): (_, _, Vec<(String, usize)>) = match header.form {
        Form::Huffman => (
            Method::Huffman,
            "huffman".into(),
            vec![("bytes".into(), length)],
        ),
        Form::Planes(Planes { layout, .. }) => {
            let planes = (0..layout.width)
                .map(plane)
                .zip(layout.plane_lengths(length));
            (Method::Planes, planes_name(layout), planes.collect())
        }
        Form::Numbers {
            scheme, outliers, ..
        } => {
            let rest = (scheme.dense - 1..scheme.width).map(|byte| format!("outliers {byte}"));
            let names = (0..scheme.dense)
                .map(plane)
                .chain(rest.filter(|_| outliers > 0));
            let streams = names.zip(scheme.stream_lengths(length, outliers));
            (Method::Planes, numbers_name(scheme), streams.collect())
        }
        Form::Matches(format, lengths) => {
            let is_linked = format == Format::Wide && preamble.links != 0;
            let name = if is_linked {
                "matches, linked"
            } else {
                "matches"
            };
            let streams = MATCH_STREAMS.map(String::from).into_iter().zip(lengths);
            (
                Method::Matches,
                name.into(),
                streams.take(format.stream_count()).collect(),
            )
        }
    };
    Ok(Section {
        length,
        method,
        #[cfg(test)]
        layout: match header.form {
            Form::Planes(Planes { layout, .. }) => Some(layout),
            _ => None,
        },
        name: name + if preamble.is_filtered { ", x86" } else { "" },
        header_bytes: 0,
        streams: streams(reader, lengths)?,
    })
}

fn streams(
    reader: &mut BlockReader,
    lengths: impl IntoIterator<Item = (String, usize)>,
) -> Result<Vec<ByteStream>, Damage> {
    let stream = |(name, symbols)| {
        Ok(ByteStream {
            name,
            blocks: blocks(reader, symbols)?,
        })
    };
    lengths.into_iter().map(stream).collect()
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
                (
                    BlockKind::Coded {
                        lanes,
                        lengths: Box::new(*table.lengths()),
                    },
                    table_length,
                    packed.len(),
                )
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
