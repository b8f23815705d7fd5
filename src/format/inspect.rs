//! What a frame's payload is made of, for people to look at. Nothing is unpacked.

use super::block::{BlockReader, Content};
use super::frame::unmask;
use super::header::{Coding, FrameHeader};
use super::section::{Form, SectionHeader};
use crate::aligned::Aligned;
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::transform::Method;
use crate::transform::planes::{Layout, Variant};

/// The names of a matches section's streams, in order.
const MATCH_STREAMS: [&str; 8] = [
    "tokens",
    "classes",
    "low bytes",
    "middle bytes",
    "literal lengths",
    "match lengths",
    "long lengths",
    "literals",
];

/// A stretch of a frame's content under one method.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Section {
    /// How much of the content it holds.
    pub length: usize,
    /// Never [`Method::Auto`].
    pub method: Method,
    pub(crate) layout: Option<Layout>,
    /// The bytes in front of its blocks.
    pub header_bytes: usize,
    /// What the method made of the content.
    pub streams: Vec<ByteStream>,
}

impl Section {
    /// The method with what it took the values for, such as "planes, width 2, rotated".
    pub fn name(&self) -> String {
        let layout = match (self.layout, self.method) {
            (Some(layout), _) => layout,
            (None, Method::Matches) => return "matches".to_owned(),
            (None, _) => return "huffman".to_owned(),
        };
        let variant = match layout.variant {
            Variant::Plain => String::new(),
            Variant::Rotated => ", rotated".to_owned(),
            Variant::Narrowed => ", narrowed".to_owned(),
            Variant::Delta(distance) => format!(", delta {distance}"),
        };
        format!("planes, width {}{variant}", layout.width)
    }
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
}

/// The sections of `payload`, whose bytes they add up to. A stored frame has none.
pub(crate) fn inspect(header: FrameHeader, payload: &[u8]) -> Result<Vec<Section>, Damage> {
    let mut sections = Vec::new();
    if header.coding == Coding::STORED {
        return Ok(sections);
    }
    let mut scratch = Aligned::default();
    let mut reader = BlockReader::new(
        unmask(header, payload, &mut scratch),
        header.length,
        Kernel::PORTABLE,
    );
    let mut missing = header.length;
    while missing > 0 {
        let before = reader.cursor.0.len();
        let SectionHeader { length, form } =
            SectionHeader::parse(&mut reader.cursor, missing).ok_or(Damage::Section)?;
        let header_bytes = before - reader.cursor.0.len();
        let (method, layout, streams): (_, _, Vec<(String, usize)>) = match form {
            Form::Huffman => (Method::Huffman, None, vec![("bytes".into(), length)]),
            Form::Planes { layout, .. } => {
                let planes = (0..layout.width).map(|plane| {
                    (
                        format!("plane {plane}"),
                        layout.plane_lengths(length)[plane],
                    )
                });
                (Method::Planes, Some(layout), planes.collect())
            }
            Form::Matches(lengths) => (
                Method::Matches,
                None,
                MATCH_STREAMS
                    .map(String::from)
                    .into_iter()
                    .zip(lengths)
                    .collect(),
            ),
        };
        let streams = streams.into_iter().map(|(name, symbols)| {
            Ok(ByteStream {
                name,
                blocks: blocks(&mut reader, symbols)?,
            })
        });
        sections.push(Section {
            length,
            method,
            layout,
            header_bytes,
            streams: streams.collect::<Result<_, _>>()?,
        });
        missing -= length;
    }
    if reader.cursor.0.is_empty() {
        Ok(sections)
    } else {
        Err(Damage::Section)
    }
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
