//! One data frame, taken apart.

use huffar::explain::{self, Block, Section};

use crate::explain::code::canonical;

pub(crate) struct DataFrame {
    /// Its index among the data frames of the whole input.
    pub(crate) number: u64,
    /// Where its header starts in the input.
    pub(crate) position: u64,
    /// Where it starts in the original content.
    pub(crate) offset: u64,
    pub(crate) length: u64,
    pub(crate) header_bytes: u64,
    /// Empty if the frame is stored uncompressed.
    pub(crate) sections: Vec<Section>,
}

impl DataFrame {
    pub(crate) fn new(number: u64, frame: &explain::Frame) -> huffar::Result<Self> {
        Ok(Self {
            number,
            position: frame.position,
            offset: frame.offset,
            length: frame.length,
            header_bytes: frame.header_bytes as u64,
            sections: frame.sections()?,
        })
    }

    /// The frame's size in the input, with its header.
    pub(crate) fn size(&self) -> u64 {
        match &self.sections[..] {
            [] => self.header_bytes + self.length,
            sections => self.header_bytes + sections.iter().map(section_size).sum::<u64>(),
        }
    }
}

/// A section's compressed size, with its header.
pub(crate) fn section_size(section: &Section) -> u64 {
    let blocks = section.streams.iter().flat_map(|stream| &stream.blocks);
    section.header_bytes as u64 + blocks.map(block_size).sum::<u64>()
}

/// A block's compressed size, with its header and its table.
pub(crate) fn block_size(block: &Block) -> u64 {
    (block.header_bytes + block.table_bytes + block.content_bytes) as u64
}

/// Each symbol of a table with its code, in the order of the codes.
pub(crate) fn codes(lengths: &[u8; 256]) -> Vec<(u8, String)> {
    let length = |&symbol: &u8| usize::from(lengths[usize::from(symbol)]);
    let mut symbols = Vec::from_iter((0..=u8::MAX).filter(|symbol| length(symbol) > 0));
    symbols.sort_by_key(length);
    let codes = canonical(symbols.iter().map(length));
    symbols.iter().copied().zip(codes).collect()
}
