//! Packing with NEON: 16 lanes at a time, with a byte for each lane until their codes are joined.

use std::arch::aarch64::*;
use std::array::from_fn;

use super::half::{Half, Moves, PAIRS, Symbols, Vector, deinterleave, shift, transpose};
use super::{Quarter, look_up};
use crate::cpu::{Neon, cast};
use crate::huffman::deals::{DEALS, NONE};
use crate::huffman::lanes::{Round, States, WINDOW};

/// For each entry of [`DEALS`], the shuffle that takes those bytes back to the end of 16, and the
/// mask that clears them.
static RETURNS: [[[u8; 16]; 2]; 64] = {
    let mut returns = [[[NONE; 16], [u8::MAX; 16]]; 64];
    let mut at = 0;
    while at < 64 * 16 {
        let (entry, byte) = (at / 16, at % 16);
        if DEALS[entry][byte] != NONE {
            let unused = 16 - entry % 8 - entry / 8;
            returns[entry][0][unused + DEALS[entry][byte] as usize] = byte as u8;
            returns[entry][1][byte] = 0;
        }
        at += 1;
    }
    returns
};

/// The low and the high bytes of the symbols' entries, which have the code at one end and 16 less
/// its length, its *gap*, in the 4 bits at the other. So two that face each other are one code.
struct Entries {
    /// The code is at the top.
    earlier: [[Quarter; 4]; 2],
    later: [[Quarter; 4]; 2],
    /// The symbol that they start with.
    first: u8,
}

/// As [`crate::huffman::portable::pack`].
pub(in crate::huffman) fn pack(
    _: Neon,
    codes: &[u16; 256],
    lengths: &[u8; 256],
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    let has_code = |&length: &u8| length != 0;
    let first = lengths.iter().position(has_code).unwrap_or(0);
    let last = lengths.iter().rposition(has_code).unwrap_or(0);
    let table = |entry: fn(u16, u16) -> u16| {
        let mut entries: [u16; 256] =
            from_fn(|at| entry(codes[at], (16 - u16::from(lengths[at])) % 16));
        entries.rotate_left(first);
        [0, 8].map(|shift| cast(entries.map(|entry| (entry >> shift) as u8)))
    };
    let entries = Entries {
        earlier: table(|code, gap| code << gap | gap),
        later: table(|code, gap| gap << 12 | code),
        first: first as u8,
    };
    let pack = match (last - first) / 64 {
        0 => pack_rounds::<1>,
        1 => pack_rounds::<2>,
        2 => pack_rounds::<3>,
        _ => pack_rounds::<4>,
    };
    // SAFETY: the token proves the instruction set.
    unsafe { pack(&entries, rounds, states, stream) }
}

#[target_feature(enable = "neon")]
fn pack_rounds<const QUARTERS: usize>(
    entries: &Entries,
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    let mut halves = Half::both(*states);
    let mut start = stream.len();
    for round in rounds.iter().rev() {
        for (half, &symbols) in halves.iter_mut().zip(round.as_chunks().0).rev() {
            let window = stream[..start]
                .last_chunk_mut()
                .expect("the scratch buffer holds every round");
            // Hidden, or the compiler would load all the tables early, and spill them.
            let (codes, total) = join::<QUARTERS>(std::hint::black_box(entries), symbols);
            start -= half.push(codes, total, window);
        }
    }
    *states = cast(halves.map(|half| half.states));
    start
}

/// Each lane's four codes, joined in 64 bits, and a byte with their length.
#[inline]
#[target_feature(enable = "neon")]
fn join<const QUARTERS: usize>(entries: &Entries, symbols: Symbols) -> ([Vector; PAIRS], Vector) {
    let [a, b, c, d] = deinterleave(symbols).map(|it| vsubq_u8(it, vdupq_n_u8(entries.first)));
    let nibble = vdupq_n_u8(15);
    let bytes = |[low, high]: &[[Quarter; 4]; 2], symbols| {
        let ([a, b], [c, d]) = (
            look_up::<QUARTERS, 2>(low, symbols),
            look_up::<QUARTERS, 2>(high, symbols),
        );
        [[a, c], [b, d]]
    };
    let ([a, c], [b, d]) = (
        bytes(&entries.earlier, [a, c]),
        bytes(&entries.later, [b, d]),
    );
    let (gap_a, gap_c) = (vandq_u8(a[0], nibble), vandq_u8(c[0], nibble));
    let (gap_b, gap_d) = (vshrq_n_u8::<4>(b[1]), vshrq_n_u8::<4>(d[1]));
    // The other three gaps leave their entries as the codes are shifted.
    let d = [d[0], vandq_u8(d[1], nibble)];

    let pairs = |earlier: [Vector; 2], later: [Vector; 2]| -> [Vector; 4] {
        let earlier = transpose::<8>(earlier[0], earlier[1]);
        let later = transpose::<8>(later[0], later[1]);
        from_fn(|at| transpose::<16>(earlier[at % 2], later[at % 2])[at / 2])
    };
    let negated = |counts| cast(vnegq_s8(cast(counts)));
    let (early, late) = (
        shift(pairs(a, b), gap_b),
        shift(pairs(c, d), negated(gap_c)),
    );
    let joined = from_fn(|at| transpose::<32>(early[at % 4], late[at % 4])[at / 4]);
    let early_gaps = vaddq_u8(gap_a, gap_b);
    let gaps = vaddq_u8(early_gaps, vaddq_u8(gap_c, gap_d));
    (
        shift(joined, negated(early_gaps)),
        vsubq_u8(vdupq_n_u8(64), gaps),
    )
}

impl Half {
    /// Puts `codes` of the `total` lengths into the states. The bytes that make way go to the end
    /// of `window`, and it returns their number.
    #[inline]
    #[target_feature(enable = "neon")]
    fn push(&mut self, codes: [Vector; PAIRS], total: Vector, window: &mut [u8; WINDOW]) -> usize {
        let needed = vsubq_u8(vaddq_u8(total, vdupq_n_u8(7)), self.zeros);
        let moves = Moves::of(vandq_u8(needed, vdupq_n_u8(56)));
        let first = WINDOW - 16 - moves.bytes(PAIRS);
        for (pair, states) in self.states.iter_mut().enumerate().rev() {
            let [order, mask] = cast(RETURNS[moves.entry(pair)]);
            // SAFETY: the 16 bytes end with the window for the last pair, and at most 84 earlier.
            unsafe {
                let target = window.as_mut_ptr().add(first + moves.bytes(pair + 1));
                vst1q_u8(target, vqtbl1q_u8(*states, order));
            }
            *states = vandq_u8(*states, mask);
        }
        self.move_markers(vbicq_u8(vdupq_n_u8(7), needed));
        for (states, codes) in self.states.iter_mut().zip(codes) {
            *states = vorrq_u8(*states, codes);
        }
        moves.bytes(PAIRS)
    }
}
