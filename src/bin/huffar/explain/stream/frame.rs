//! One data frame, taken apart.

use std::iter::Sum;
use std::ops::AddAssign;

use huffar::explain::{self, Block, BlockKind, Section};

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

/// Compressed bytes, by what they are spent on.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Spent {
    pub(crate) headers: u64,
    pub(crate) tables: u64,
    pub(crate) packed: u64,
    pub(crate) stored: u64,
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

    pub(crate) fn spent(&self) -> Spent {
        let mut spent: Spent = self.sections.iter().map(Spent::from).sum();
        spent.headers += self.header_bytes;
        if self.sections.is_empty() {
            spent.stored = self.length;
        }
        spent
    }
}

impl Spent {
    pub(crate) fn total(self) -> u64 {
        self.headers + self.tables + self.packed + self.stored
    }
}

impl From<&Block> for Spent {
    fn from(block: &Block) -> Self {
        let content = block.content_bytes as u64;
        let (packed, stored) = match block.kind {
            BlockKind::Coded { .. } | BlockKind::Message => (content, 0),
            _ => (0, content),
        };
        Self {
            headers: block.header_bytes as u64,
            tables: block.table_bytes as u64,
            packed,
            stored,
        }
    }
}

impl From<&Section> for Spent {
    fn from(section: &Section) -> Self {
        let blocks = section.streams.iter().flat_map(|stream| &stream.blocks);
        let mut spent: Self = blocks.map(Self::from).sum();
        spent.headers += section.header_bytes as u64;
        spent
    }
}

impl AddAssign for Spent {
    fn add_assign(&mut self, other: Self) {
        self.headers += other.headers;
        self.tables += other.tables;
        self.packed += other.packed;
        self.stored += other.stored;
    }
}

impl Sum for Spent {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut sum = Self::default();
        parts.for_each(|part| sum += part);
        sum
    }
}

/// Each symbol of a table with its code, in the order of the codes.
pub(crate) fn codes(lengths: &[u8; 256]) -> Vec<(u8, String)> {
    let length = |&symbol: &u8| usize::from(lengths[usize::from(symbol)]);
    let mut symbols = Vec::from_iter((0..=u8::MAX).filter(|symbol| length(symbol) > 0));
    symbols.sort_by_key(length);
    let codes = canonical(symbols.iter().map(length));
    symbols.iter().copied().zip(codes).collect()
}
