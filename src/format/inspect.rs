//! What a frame's payload is made of, for people to look at. Nothing is unpacked.

use super::block::{BlockReader, Content};
use super::frame::unmask;
use super::header::{Coding, FrameHeader};
use super::section::{Form, SectionHeader};
use crate::aligned::Aligned;
use crate::error::Damage;
use crate::huffman::Kernel;
use crate::transform::planes::Layout;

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

/// A stretch of the body under one method.
#[derive(Debug, Clone)]
pub(crate) struct Section {
    /// How many bytes of the body it holds.
    pub(crate) length: usize,
    pub(crate) transform: Transform,
    /// The bytes in front of its blocks.
    pub(crate) header_bytes: usize,
    pub(crate) streams: Vec<Stream>,
}

/// What was done to a section's bytes before they were coded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Transform {
    None,
    Planes(Layout),
    Matches,
}

/// One byte stream of a section. An empty one has no blocks.
#[derive(Debug, Clone)]
pub(crate) struct Stream {
    /// Such as "bytes", "plane 1" or "literals".
    pub(crate) name: String,
    pub(crate) blocks: Vec<Block>,
}

/// One block, which takes the sum of its three kinds of bytes.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    pub(crate) symbols: usize,
    pub(crate) kind: BlockKind,
    pub(crate) header_bytes: usize,
    pub(crate) table_bytes: usize,
    /// The packed bits with their lanes' states, the stored bytes, or the one repeated byte.
    pub(crate) content_bytes: usize,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum BlockKind {
    Stored,
    Repeated(u8),
    /// With 1 or 32 lanes, and each symbol's code length, or 0.
    Coded {
        lanes: usize,
        lengths: Box<[u8; 256]>,
    },
}

/// The sections of `payload`, whose bytes they add up to. A stored frame has none.
pub(crate) fn inspect(header: FrameHeader, payload: &[u8]) -> Result<Vec<Section>, Damage> {
    let mut sections = Vec::new();
    if header.coding == Coding::STORED {
        return Ok(sections);
    }
    let mut room = Aligned::default();
    let mut reader = BlockReader::new(
        unmask(header, payload, &mut room),
        header.length,
        Kernel::PORTABLE,
    );
    let mut missing = header.length;
    while missing > 0 {
        let before = reader.cursor.0.len();
        let SectionHeader { length, form } =
            SectionHeader::parse(&mut reader.cursor, missing).ok_or(Damage::Section)?;
        let header_bytes = before - reader.cursor.0.len();
        let (transform, streams): (_, Vec<(String, usize)>) = match form {
            Form::Huffman => (Transform::None, vec![("bytes".into(), length)]),
            Form::Planes { layout, .. } => {
                let planes = (0..layout.width).map(|plane| {
                    (
                        format!("plane {plane}"),
                        layout.plane_lengths(length)[plane],
                    )
                });
                (Transform::Planes(layout), planes.collect())
            }
            Form::Matches(lengths) => (
                Transform::Matches,
                MATCH_STREAMS
                    .map(String::from)
                    .into_iter()
                    .zip(lengths)
                    .collect(),
            ),
        };
        let streams = streams.into_iter().map(|(name, symbols)| {
            Ok(Stream {
                name,
                blocks: blocks(&mut reader, symbols)?,
            })
        });
        sections.push(Section {
            length,
            transform,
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
