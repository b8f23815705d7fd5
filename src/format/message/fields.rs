//! The fields of a packed message, each of which has a table, and how numbers become their symbols.

use crate::cpu::Kernel;
use crate::huffman::Table;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    Literal,
    Token,
    LiteralCount,
    SequenceCount,
    LiteralLength,
    MatchLength,
    Distance,
}

pub(super) const FIELDS: [Field; 7] = [
    Field::Literal,
    Field::Token,
    Field::LiteralCount,
    Field::SequenceCount,
    Field::LiteralLength,
    Field::MatchLength,
    Field::Distance,
];

/// The packed bytes are read from both ends at once, since each code must wait for the one before it.
#[derive(Debug, Clone, Copy)]
pub(super) enum Lane {
    Forward,
    Backward,
}

/// A token's two parts, at these values, are followed by a number that is added to them.
pub(super) const MORE_LITERALS: u32 = 7;
pub(super) const MORE_MATCH: u32 = 31;
pub(super) const MATCH_BITS: u32 = 5;

/// A number's symbol holds so many of its bits behind the highest.
const MANTISSA: u32 = 3;
/// A number field's symbols stand for the numbers below 2^18, with up to 14 extra bits.
const NUMBER_SYMBOLS: usize = 128;

impl Field {
    pub(super) fn symbols(self) -> usize {
        match self {
            Self::Literal | Self::Token => 256,
            _ => NUMBER_SYMBOLS,
        }
    }

    /// The table that a stream starts with, in which all codes have one length.
    pub(super) fn first_table(self, kernel: Kernel) -> Table {
        let mut lengths = [0; 256];
        lengths[..self.symbols()].fill(self.symbols().ilog2() as u8);
        Table::new(kernel, lengths).expect("it uses every prefix")
    }
}

/// A number's symbol, and how many of its low bits follow that.
#[inline(always)]
pub(super) fn split(number: u32) -> (u8, u32) {
    let extra = (number | 1 << MANTISSA).ilog2() - MANTISSA;
    (((extra << MANTISSA) + (number >> extra)) as u8, extra)
}

/// The least number with this symbol, and how many bits follow it.
pub(super) fn base(symbol: u8) -> (u32, u32) {
    let extra = u32::from(symbol >> MANTISSA).saturating_sub(1);
    ((u32::from(symbol) - (extra << MANTISSA)) << extra, extra)
}
