//! A canonical table, and the forms of it that the kernels look codes up in.
//!
//! A code's first [`PREFIX_BITS`] bits decide its length. Longer codes therefore come in groups that
//! share a prefix, and the whole decoding table fits in vector registers.

use std::ops::Range;

use crate::cpu::{Kernel, run_on};
use crate::error::Damage;

/// Four codes, seven spare bits and a marker fit a lane's 64-bit state.
pub(crate) const MAX_LENGTH: usize = 12;
pub(super) const PREFIX_BITS: usize = 7;
pub(super) const PREFIXES: usize = 1 << PREFIX_BITS;

/// How many codes of `length` share a prefix.
pub(super) const fn group_size(length: usize) -> usize {
    1 << length.saturating_sub(PREFIX_BITS)
}

/// How many prefixes a group of `length` takes.
pub(super) const fn group_prefixes(length: usize) -> usize {
    1 << PREFIX_BITS.saturating_sub(length)
}

/// A prefix as it lies in a state, first bit lowest.
pub(super) const REVERSED: [u8; PREFIXES] = {
    let mut reversed = [0; PREFIXES];
    let mut prefix = 0;
    while prefix < PREFIXES {
        reversed[prefix] = (prefix as u8).reverse_bits() >> 1;
        prefix += 1;
    }
    reversed
};

/// The places of the set bits of `word`, from the lowest.
#[inline(always)]
pub(crate) fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        lowest
    })
}

/// Code lengths that obey the prefix rule and use every prefix.
#[derive(Debug, Clone)]
pub(crate) struct Table {
    lengths: [u8; 256],
    /// The symbols by length, then value. The last is repeated: unused codes decode as it.
    ranked: [u8; 256],
    /// `ends[length]` symbols have at most that length.
    ends: [usize; MAX_LENGTH + 1],
}

impl Table {
    /// Checks `lengths`, in which 0 stands for a symbol with no code.
    pub(crate) fn new(kernel: Kernel, lengths: [u8; 256]) -> Result<Self, Damage> {
        run_on!(kernel, Self::rank(kernel, lengths))
    }

    #[inline(always)]
    fn rank(kernel: Kernel, lengths: [u8; 256]) -> Result<Self, Damage> {
        let mut ranked = [0; 256 + 1];
        let mut ends = [0; MAX_LENGTH + 1];
        let mut prefixes = 0;
        let mut rank = 0;
        let used = lengths.iter().filter(|&&length| length != 0).count();
        for length in 1..=MAX_LENGTH {
            for (word, first) in lengths.as_chunks::<64>().0.iter().zip([0, 64, 128, 192]) {
                for at in set_bits(kernel.bits_where(word, |own| own == length as u8)) {
                    ranked[rank] = first + at as u8;
                    rank += 1;
                }
            }
            let count = rank - ends[length - 1];
            if !count.is_multiple_of(group_size(length)) && rank != used {
                return Err(Damage::Table);
            }
            prefixes += count.div_ceil(group_size(length)) * group_prefixes(length);
            ends[length] = rank;
        }
        if rank != used || prefixes != PREFIXES {
            return Err(Damage::Table);
        }
        let last = ranked[used - 1];
        ranked[used..].fill(last);
        Ok(Self {
            lengths,
            ranked: std::array::from_fn(|rank| ranked[rank]),
            ends,
        })
    }

    /// Each symbol's code length, or 0.
    pub(crate) fn lengths(&self) -> &[u8; 256] {
        &self.lengths
    }

    pub(super) fn symbol_count(&self) -> usize {
        self.ends[MAX_LENGTH]
    }

    /// Calls `visit` with each group's length, first prefix and ranks, in the order of the codes.
    #[inline(always)]
    fn for_each_group(&self, mut visit: impl FnMut(usize, usize, Range<usize>)) {
        let mut prefix = 0;
        for length in 1..=MAX_LENGTH {
            let mut rank = self.ends[length - 1];
            while rank < self.ends[length] {
                visit(length, prefix, rank..rank + group_size(length));
                rank += group_size(length);
                prefix += group_prefixes(length);
            }
        }
    }

    /// Each symbol's code as it lies in a state: the reversed prefix, then the tail as an integer.
    pub(crate) fn codes(&self) -> [u16; 256] {
        let mut codes = [0; 256];
        self.for_each_group(|_, prefix, ranks| {
            let symbols = &self.ranked[ranks.start..ranks.end.min(self.symbol_count())];
            for (&symbol, tail) in symbols.iter().zip(0..) {
                codes[usize::from(symbol)] = tail << PREFIX_BITS | u16::from(REVERSED[prefix]);
            }
        });
        codes
    }

    pub(crate) fn prefix_lookup(&self) -> PrefixLookup {
        let (mut lengths, mut ranks) = ([0; PREFIXES], [0; PREFIXES]);
        self.for_each_group(|length, prefix, group| {
            for &reversed in &REVERSED[prefix..prefix + group_prefixes(length)] {
                lengths[usize::from(reversed) % PREFIXES] = length as u8;
                ranks[usize::from(reversed) % PREFIXES] = group.start as u8;
            }
        });
        PrefixLookup {
            lengths,
            ranks,
            symbols: self.ranked,
        }
    }

    /// For each value of a state's low 12 bits, `symbol << 8 | length`.
    pub(super) fn fill_flat_lookup(&self, lookup: &mut FlatLookup) {
        // The entries for codes up to some length repeat with that period, so they are doubled
        // before the next length is added.
        let mut filled = 1;
        let mut double_until = |lookup: &mut FlatLookup, length: usize| {
            while filled < 1 << length {
                lookup.copy_within(..filled, filled);
                filled *= 2;
            }
        };
        self.for_each_group(|length, prefix, ranks| {
            double_until(lookup, length);
            for (tail, rank) in ranks.enumerate() {
                let entry = u16::from(self.ranked[rank.min(255)]) << 8 | length as u16;
                lookup[tail << PREFIX_BITS | usize::from(REVERSED[prefix])] = entry;
            }
        });
        double_until(lookup, MAX_LENGTH);
    }
}

pub(super) type FlatLookup = [u16; 1 << MAX_LENGTH];

/// The small form of the decoding table: a prefix gives the length and its group's first rank.
pub(crate) struct PrefixLookup {
    pub(crate) lengths: [u8; PREFIXES],
    pub(crate) ranks: [u8; PREFIXES],
    pub(crate) symbols: [u8; 256],
}

impl PrefixLookup {
    /// The symbol and the length of the code in the low end of `bits`.
    #[inline(always)]
    pub(super) fn decode(&self, bits: u64) -> (u8, u32) {
        let prefix = bits as usize % PREFIXES;
        let length = u32::from(self.lengths[prefix]);
        let tail = (bits & ((1 << length) - 1)) >> PREFIX_BITS;
        (
            self.symbols[usize::from(self.ranks[prefix].saturating_add(tail as u8))],
            length,
        )
    }
}
