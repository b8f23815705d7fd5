//! Sixteen lanes, at each width from a byte to a state, and the moves between those.
//!
//! As states, register `k` has the lanes `2k` and `2k + 1`. As bytes they are at `k` and `8 + k`.
//! In that order a `trn` halves or doubles the width. And since a shift reads only the lowest byte
//! of each count, rotating the bytes gives the counts for a register of any width.

use std::arch::aarch64::*;
use std::array::from_fn;

use crate::cpu::cast;
use crate::huffman::lanes::{LANES, ROUND, States};

pub(super) const PAIRS: usize = LANES / 4;

/// Every register has this type, whatever the width of its lanes.
pub(super) type Vector = uint8x16_t;
/// Each lane's four symbols in a row.
pub(super) type Symbols = [u8; ROUND / 2];

/// The even elements of `a` and `b` in turn, and the odd ones. They are `BITS` wide.
#[inline]
#[target_feature(enable = "neon")]
pub(super) fn transpose<const BITS: u32>(a: Vector, b: Vector) -> [Vector; 2] {
    match BITS {
        8 => [vtrn1q_u8(a, b), vtrn2q_u8(a, b)],
        16 => cast([vtrn1q_u16(cast(a), cast(b)), vtrn2q_u16(cast(a), cast(b))]),
        _ => cast([vtrn1q_u32(cast(a), cast(b)), vtrn2q_u32(cast(a), cast(b))]),
    }
}

/// Shifts each lane left by its byte of `counts`, or right if that is negative. `N` registers make
/// the lanes `N` bytes wide.
#[inline]
#[target_feature(enable = "neon")]
pub(super) fn shift<const N: usize>(mut lanes: [Vector; N], counts: Vector) -> [Vector; N] {
    let rotated = [
        counts,
        vextq_u8::<1>(counts, counts),
        vextq_u8::<2>(counts, counts),
        vextq_u8::<3>(counts, counts),
        vextq_u8::<4>(counts, counts),
        vextq_u8::<5>(counts, counts),
        vextq_u8::<6>(counts, counts),
        vextq_u8::<7>(counts, counts),
    ];
    for (lanes, counts) in lanes.iter_mut().zip(rotated) {
        *lanes = match N {
            4 => cast(vshlq_u32(cast(*lanes), cast(counts))),
            _ => cast(vshlq_u64(cast(*lanes), cast(counts))),
        };
    }
    lanes
}

pub(super) struct Half {
    pub(super) states: [Vector; PAIRS],
    /// Each state's leading zeros: NEON cannot count them in 64 bits.
    pub(super) zeros: Vector,
}

impl Half {
    pub(super) fn both(states: States) -> [Self; 2] {
        cast::<_, [[u64; LANES / 2]; 2]>(states).map(|states| Self {
            states: cast(states),
            zeros: cast(from_fn::<u8, 16, _>(|at| {
                states[at % 8 * 2 + at / 8].leading_zeros() as u8
            })),
        })
    }

    /// Shifts the states so that they have these leading `zeros`. In a round, a marker moves by
    /// under a byte, and so do the bits that stay below it.
    #[inline]
    #[target_feature(enable = "neon")]
    pub(super) fn move_markers(&mut self, zeros: Vector) {
        self.states = shift(self.states, vsubq_u8(self.zeros, zeros));
        self.zeros = zeros;
    }
}

/// Where two registers, as [`transpose`] leaves them, have byte `at` of eight lanes' symbols.
const fn place(at: usize) -> usize {
    let (lane, symbol) = (at / 4, at % 4);
    symbol / 2 * 16 + lane % 2 * 8 + symbol % 2 * 4 + lane / 2
}

/// Reorders the 32 bytes of two registers.
#[inline]
#[target_feature(enable = "neon")]
fn shuffle(bytes: [Vector; 2], order: [u8; 32]) -> [Vector; 2] {
    let [low, high] = cast(order);
    [vqtbl2q_u8(cast(bytes), low), vqtbl2q_u8(cast(bytes), high)]
}

/// The orders for [`interleave`] and for [`deinterleave`].
const ORDERS: [[u8; 32]; 2] = {
    let (mut orders, mut at) = ([[0; 32]; 2], 0);
    while at < 32 {
        orders[0][at] = place(at) as u8;
        orders[1][place(at)] = at as u8;
        at += 1;
    }
    orders
};

/// From one symbol of every lane in a register to each lane's four in a row.
#[inline]
#[target_feature(enable = "neon")]
pub(super) fn interleave([a, b, c, d]: [Vector; 4]) -> Symbols {
    let (earlier, later) = (transpose::<32>(a, b), transpose::<32>(c, d));
    cast([
        shuffle([earlier[0], later[0]], ORDERS[0]),
        shuffle([earlier[1], later[1]], ORDERS[0]),
    ])
}

/// Undoes [`interleave`].
#[inline]
#[target_feature(enable = "neon")]
pub(super) fn deinterleave(symbols: Symbols) -> [Vector; 4] {
    let [low, high] = cast(symbols);
    let (low, high) = (shuffle(low, ORDERS[1]), shuffle(high, ORDERS[1]));
    cast([
        transpose::<32>(low[0], high[0]),
        transpose::<32>(low[1], high[1]),
    ])
}

/// The bytes that each pair of lanes moves between its states and the stream. They are worked out
/// in the scalar units, which would be idle.
#[derive(Clone, Copy)]
pub(super) struct Moves {
    /// For each pair, its entry in a table such as [`DEALS`](crate::huffman::deals::DEALS).
    entries: u64,
    /// For each pair, the bytes of itself and those before it.
    ends: u64,
}

impl Moves {
    /// `bits` has a multiple of 8 for each lane, up to 48.
    #[inline]
    #[target_feature(enable = "neon")]
    pub(super) fn of(bits: Vector) -> Self {
        let [even, odd]: [u64; 2] = cast(bits);
        Self {
            entries: odd + (even >> 3),
            ends: ((even + odd) >> 3).wrapping_mul(0x0101_0101_0101_0101),
        }
    }

    #[inline(always)]
    pub(super) fn entry(self, pair: usize) -> usize {
        (self.entries >> (8 * pair)) as usize % 64
    }

    /// The bytes of so many `pairs`: at most 12 for each.
    #[inline(always)]
    pub(super) fn bytes(self, pairs: usize) -> usize {
        (pairs.checked_sub(1)).map_or(0, |last| usize::from((self.ends >> (8 * last)) as u8))
    }
}
