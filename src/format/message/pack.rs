//! A message's literals and sequences to packed bytes, or to the counts of their symbols.

use super::fields::{FIELDS, Field, Lane, MATCH_BITS, MORE_LITERALS, MORE_MATCH, split};
use crate::huffman::{Histogram, Table};
use crate::transform::history::{MIN_MATCH, Sequence};

/// Each symbol's code, above its length in the low byte.
pub(super) type Codes = [u32; 256];

pub(super) fn codes(table: &Table) -> Codes {
    let codes = table.codes();
    std::array::from_fn(|symbol| u32::from(codes[symbol]) << 8 | u32::from(table.lengths()[symbol]))
}

/// What takes the fields of a message, for one of its two lanes.
pub(super) trait Lanes {
    fn symbol(&mut self, lane: Lane, field: Field, symbol: u8);
    fn number(&mut self, lane: Lane, field: Field, number: u32);
    /// At most 56 bits come between two calls for a lane.
    fn flush(&mut self, _: Lane) {}

    #[inline(always)]
    fn message(&mut self, literals: &[u8], sequences: &[Sequence]) {
        use Lane::{Backward, Forward};
        self.number(Forward, Field::LiteralCount, literals.len() as u32);
        self.number(Backward, Field::SequenceCount, sequences.len() as u32);
        let (eights, rest) = literals.as_chunks::<8>();
        for eight in eights {
            self.literals(eight);
        }
        self.literals(rest);
        for sequence in sequences {
            let (run, length) = (sequence.literals, sequence.length - MIN_MATCH as u32);
            let token = run.min(MORE_LITERALS) << MATCH_BITS | length.min(MORE_MATCH);
            self.flush(Forward);
            self.flush(Backward);
            self.symbol(Forward, Field::Token, token as u8);
            self.number(Backward, Field::Distance, sequence.distance);
            if run >= MORE_LITERALS {
                self.number(Forward, Field::LiteralLength, run - MORE_LITERALS);
            }
            if length >= MORE_MATCH {
                self.number(Backward, Field::MatchLength, length - MORE_MATCH);
            }
        }
        self.flush(Forward);
        self.flush(Backward);
    }

    /// Takes up to 8 literals.
    #[inline(always)]
    fn literals(&mut self, literals: &[u8]) {
        self.flush(Lane::Forward);
        self.flush(Lane::Backward);
        let (pairs, last) = literals.as_chunks();
        for &[even, odd] in pairs {
            self.symbol(Lane::Forward, Field::Literal, even);
            self.symbol(Lane::Backward, Field::Literal, odd);
        }
        if let &[last] = last {
            self.symbol(Lane::Forward, Field::Literal, last);
        }
    }
}

impl Lanes for [Histogram; FIELDS.len()] {
    #[inline(always)]
    fn symbol(&mut self, _: Lane, field: Field, symbol: u8) {
        self[field as usize].count(symbol);
    }

    #[inline(always)]
    fn number(&mut self, lane: Lane, field: Field, number: u32) {
        self.symbol(lane, field, split(number).0);
    }
}

/// Packs the two lanes into a buffer, from both its ends.
struct Packer<'a> {
    codes: &'a [Codes; FIELDS.len()],
    out: &'a mut [u8],
    /// Where each lane's next byte starts, or ends.
    next: [usize; 2],
    pending: [u64; 2],
    counts: [u32; 2],
}

impl Packer<'_> {
    #[inline(always)]
    fn put(&mut self, lane: Lane, bits: u32, count: u32) {
        self.pending[lane as usize] |= u64::from(bits) << self.counts[lane as usize];
        self.counts[lane as usize] += count;
    }
}

impl Lanes for Packer<'_> {
    #[inline(always)]
    fn symbol(&mut self, lane: Lane, field: Field, symbol: u8) {
        let code = self.codes[field as usize][usize::from(symbol)];
        self.put(lane, code >> 8, code & 0xff);
    }

    #[inline(always)]
    fn number(&mut self, lane: Lane, field: Field, number: u32) {
        let (symbol, extra) = split(number);
        self.symbol(lane, field, symbol);
        self.put(lane, number & ((1 << extra) - 1), extra);
    }

    #[inline(always)]
    fn flush(&mut self, lane: Lane) {
        let index = lane as usize;
        let (at, bits, count) = (self.next[index], self.pending[index], self.counts[index]);
        self.next[index] = match lane {
            Lane::Forward => {
                self.out[at..at + 8].copy_from_slice(&bits.to_le_bytes());
                at + count as usize / 8
            }
            Lane::Backward => {
                self.out[at - 8..at].copy_from_slice(&bits.to_be_bytes());
                at - count as usize / 8
            }
        };
        (self.pending[index], self.counts[index]) = (bits >> (count & 56), count % 8);
    }
}

/// The buffer that [`pack`] needs for a message. A literal takes up to 12 bits, and a sequence less
/// for each of its bytes. The rest is for the counts, and for the words that are written whole.
pub(super) fn worst_length(message: usize) -> usize {
    3 * message / 2 + 32
}

/// Returns the length of the packed bytes, with which `out` then starts.
#[inline(always)]
pub(super) fn pack(
    literals: &[u8],
    sequences: &[Sequence],
    codes: &[Codes; FIELDS.len()],
    out: &mut [u8],
) -> usize {
    let mut packer = Packer {
        codes,
        next: [0, out.len()],
        out,
        pending: [0; 2],
        counts: [0; 2],
    };
    packer.message(literals, sequences);
    let [forward, backward] = packer.counts.map(|count| usize::from(count > 0));
    let (middle, back) = (packer.next[0] + forward, packer.next[1] - backward);
    out.copy_within(back.., middle);
    middle + out.len() - back
}
