//! Unpacks a message from its packed bytes.

use super::fields::{FIELDS, Field, Lane, MATCH_BITS, MORE_LITERALS, MORE_MATCH, base};
use crate::cpu::{Kernel, run_on};
use crate::huffman::{PrefixLookup, Table};
use crate::transform::history::{History, Literals, MAX_MESSAGE, MIN_MATCH, Sequence};

pub(super) struct Unpacker {
    kernel: Kernel,
    lookups: Lookups,
    /// Scratch memory.
    packed: Padded,
    literals: Literals,
}

impl Unpacker {
    pub(super) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            lookups: FIELDS.map(|field| Lookup::new(field, &field.first_table(kernel))),
            packed: [0; _],
            literals: [0; _],
        }
    }

    pub(super) fn set_table(&mut self, field: Field, table: &Table) {
        self.lookups[field as usize] = Lookup::new(field, table);
    }

    /// Adds the message to `history`. After a failure that holds rubbish.
    pub(super) fn unpack(&mut self, packed: &[u8], history: &mut History) -> Option<()> {
        run_on!(self.kernel, {
            let mut lanes = Lanes::new(&self.lookups, packed, &mut self.packed);
            let (count, sequences) = lanes.counts();
            lanes.literals(self.literals.get_mut(..count)?);
            history.execute(
                (&self.literals, count),
                sequences,
                #[inline(always)]
                || lanes.sequence(),
            )?;
            lanes.have_met().then_some(())
        })
    }
}

type Lookups = [Lookup; FIELDS.len()];
/// The packed bytes, with a word on either side.
type Padded = [u8; 8 + LIMIT + 8];
/// A power of two, so that keeping a read within it takes no branch.
const LIMIT: usize = MAX_MESSAGE + 1;

/// A field's table as a code's prefix, and then its rank, are looked up.
struct Lookup {
    /// The first rank with each prefix, above the codes' length in the low byte.
    prefixes: [u16; 128],
    /// By rank: a symbol, or a number's base above how many bits follow it. A group may end beyond 255.
    values: [u32; 256 + 32],
}

impl Lookup {
    fn new(field: Field, table: &Table) -> Self {
        let PrefixLookup {
            lengths,
            ranks,
            symbols,
        } = table.prefix_lookup();
        let value = |symbol: u8| match (field, base(symbol)) {
            (Field::Literal | Field::Token, _) => symbol.into(),
            (_, (base, extra)) => base << 8 | extra,
        };
        Self {
            prefixes: std::array::from_fn(|prefix| {
                u16::from_le_bytes([lengths[prefix], ranks[prefix]])
            }),
            values: std::array::from_fn(|rank| value(symbols[rank.min(255)])),
        }
    }
}

/// Lanes that run past each other read rubbish, and do not meet in the end.
struct Lanes<'a> {
    lookups: &'a Lookups,
    bytes: &'a Padded,
    length: usize,
    /// How many bits each lane has given.
    taken: [usize; 2],
    ahead: [u64; 2],
}

impl<'a> Lanes<'a> {
    #[inline(always)]
    fn new(lookups: &'a Lookups, packed: &[u8], bytes: &'a mut Padded) -> Self {
        bytes[8..8 + packed.len()].copy_from_slice(packed);
        Self {
            lookups,
            bytes,
            length: packed.len(),
            taken: [0; 2],
            ahead: [0; 2],
        }
    }

    /// Makes at least 57 bits lie ahead in each lane.
    #[inline(always)]
    fn refill(&mut self) {
        let word = |at: usize| {
            *self.bytes[at..]
                .first_chunk()
                .expect("the bytes are padded")
        };
        let [forward, backward] = self.taken;
        self.ahead = [
            u64::from_le_bytes(word(8 + forward / 8 % LIMIT)) >> (forward % 8),
            u64::from_be_bytes(word(self.length.wrapping_sub(backward / 8) % LIMIT))
                >> (backward % 8),
        ];
    }

    /// The lane's next bits. As with a shift, the count is taken modulo 64.
    #[inline(always)]
    fn take(&mut self, lane: Lane, count: u32) -> u64 {
        let (ahead, count) = (self.ahead[lane as usize], count % 64);
        self.ahead[lane as usize] = ahead >> count;
        self.taken[lane as usize] += count as usize;
        ahead & ((1 << count) - 1)
    }

    #[inline(always)]
    fn value(&mut self, lane: Lane, field: Field) -> u32 {
        let lookup = &self.lookups[field as usize];
        let entry = lookup.prefixes[self.ahead[lane as usize] as usize % 128];
        let tail = self.take(lane, entry.into()) >> 7;
        lookup.values[usize::from(entry >> 8) + tail as usize % 32]
    }

    #[inline(always)]
    fn number(&mut self, lane: Lane, field: Field) -> u32 {
        let value = self.value(lane, field);
        (value >> 8) + self.take(lane, value) as u32
    }

    /// The numbers of literals and of sequences.
    #[inline(always)]
    fn counts(&mut self) -> (usize, usize) {
        self.refill();
        let literals = self.number(Lane::Forward, Field::LiteralCount);
        (
            literals as usize,
            self.number(Lane::Backward, Field::SequenceCount) as usize,
        )
    }

    #[inline(always)]
    fn literals(&mut self, literals: &mut [u8]) {
        let (eights, rest) = literals.as_chunks_mut::<8>();
        for eight in eights {
            self.few_literals(eight);
        }
        self.few_literals(rest);
    }

    #[inline(always)]
    fn few_literals(&mut self, literals: &mut [u8]) {
        self.refill();
        let (pairs, last) = literals.as_chunks_mut();
        for [even, odd] in pairs {
            *even = self.value(Lane::Forward, Field::Literal) as u8;
            *odd = self.value(Lane::Backward, Field::Literal) as u8;
        }
        if let [last] = last {
            *last = self.value(Lane::Forward, Field::Literal) as u8;
        }
    }

    #[inline(always)]
    fn sequence(&mut self) -> Sequence {
        self.refill();
        let token = self.value(Lane::Forward, Field::Token);
        let distance = self.number(Lane::Backward, Field::Distance);
        let (mut literals, mut length) = (token >> MATCH_BITS, token & MORE_MATCH);
        if literals == MORE_LITERALS {
            literals += self.number(Lane::Forward, Field::LiteralLength);
        }
        if length == MORE_MATCH {
            length += self.number(Lane::Backward, Field::MatchLength);
        }
        Sequence {
            literals,
            length: length + MIN_MATCH as u32,
            distance,
        }
    }

    /// Whether the lanes have used up the bytes, but for zeros.
    #[inline(always)]
    fn have_met(&mut self) -> bool {
        self.refill();
        let [forward, backward] = self.taken.map(|taken| taken.wrapping_neg() as u32 % 8);
        let padding = self.take(Lane::Forward, forward) | self.take(Lane::Backward, backward);
        padding == 0 && self.taken[0] + self.taken[1] == 8 * self.length
    }
}
