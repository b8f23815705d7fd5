//! Unpacking with NEON. Each code waits for the one before it, so the halves take turns at every step.

use std::arch::aarch64::*;
use std::array::from_fn;
use std::hint::black_box;

use super::codes::Ranking;
use super::half::{Half, Moves, PAIRS, Vector, interleave, shift, transpose};
use super::{Quarter, look_up};
use crate::cpu::{Neon, cast};
use crate::huffman::deals::DEALS;
use crate::huffman::lanes::{Progress, Round, States, WINDOW};
use crate::huffman::table::PrefixLookup;

/// The decoding table, as `tbl` takes it.
pub(in crate::huffman) struct Rows {
    ranking: Ranking,
    symbols: [Quarter; 4],
}

impl Rows {
    pub(in crate::huffman) fn new(lookup: &PrefixLookup) -> Self {
        Self {
            ranking: Ranking::new(lookup),
            symbols: cast(lookup.symbols),
        }
    }
}

/// As [`crate::huffman::portable::unpack`].
pub(in crate::huffman) fn unpack(
    _: Neon,
    rows: &Rows,
    states: &mut States,
    stream: &[u8],
    rounds: &mut [Round],
) -> Progress {
    let unpack = match rows.ranking.last_rank / 64 {
        0 => unpack_rounds::<1, false>,
        1 => unpack_rounds::<2, false>,
        2 => unpack_rounds::<3, false>,
        3 => unpack_rounds::<4, false>,
        _ => unpack_rounds::<4, true>,
    };
    // SAFETY: the token proves the instruction set.
    unsafe { unpack(rows, states, stream, rounds) }
}

/// The results of a step for both halves. The compiler would not unroll a loop.
macro_rules! both {
    (|$half:ident| $step:expr) => {
        [
            {
                let $half = 0;
                $step
            },
            {
                let $half = 1;
                $step
            },
        ]
    };
}

#[target_feature(enable = "neon")]
fn unpack_rounds<const QUARTERS: usize, const MAY_WRAP: bool>(
    rows: &Rows,
    states: &mut States,
    stream: &[u8],
    rounds: &mut [Round],
) -> Progress {
    let (mut halves, mut ranks) = (Half::both(*states), [[vdupq_n_u8(0); 4]; 2]);
    let mut words = both!(|half| narrow(halves[half].states, 0));
    // The registers cannot hold all this, and the compiler would choose badly what to spill. So it
    // is kept in memory, and loaded anew by each step that follows a `black_box`.
    let (rows, ..) = black_box((rows, &mut halves, &mut ranks));
    let mut done = Progress::default();
    for round in rounds {
        let Some(window) = stream[done.bytes..].first_chunk() else {
            break;
        };
        let mut take = |half: usize, code: usize, [a, b, c, d]: [Vector; 4]| {
            let (even, odd) = (transpose::<16>(a, c), transpose::<16>(b, d));
            let bytes = transpose::<8>(even[code % 2], odd[code % 2]);
            let (rank, gap) = rows.ranking.read::<MAY_WRAP>(bytes);
            ranks[half][code] = rank;
            gap
        };
        let first = both!(|half| take(half, 0, words[half]));
        let second = both!(|half| take(half, 1, shift(words[half], first[half])));
        let early = both!(|half| vaddq_u8(first[half], second[half]));
        black_box(());
        words = both!(|half| narrow(shift(halves[half].states, early[half]), 1));
        let third = both!(|half| take(half, 2, words[half]));
        let fourth = both!(|half| take(half, 3, shift(words[half], third[half])));
        black_box(());
        *round = cast(both!(|half| interleave(look_up::<QUARTERS, 4>(
            &rows.symbols,
            ranks[half]
        ))));
        black_box(());
        let mut used = 0;
        words = both!(|half| {
            let gaps = vaddq_u8(vaddq_u8(early[half], third[half]), fourth[half]);
            // SAFETY: a lane takes at most 6 bytes, so the first half takes at most 96.
            used += unsafe { halves[half].refill(gaps, window, used) };
            narrow(halves[half].states, 0)
        });
        black_box(());
        done.bytes += used;
        done.rounds += 1;
    }
    *states = cast(halves.map(|half| half.states));
    done
}

/// The low or the high 32 bits of each state.
#[inline]
#[target_feature(enable = "neon")]
fn narrow(states: [Vector; PAIRS], word: usize) -> [Vector; 4] {
    from_fn(|at| transpose::<32>(states[at], states[at + 4])[word])
}

impl Half {
    /// Replaces four codes, with these `gaps` in all, by bytes from `start` on. Returns their number.
    ///
    /// # Safety
    /// `start` is at most 96, which leaves the last pair its 16 bytes.
    #[inline]
    #[target_feature(enable = "neon")]
    unsafe fn refill(&mut self, gaps: Vector, window: &[u8; WINDOW], start: usize) -> usize {
        // The gaps and the lengths add up to 64, which neither mask sees.
        let free = vsubq_u8(self.zeros, gaps);
        let moves = Moves::of(vandq_u8(free, vdupq_n_u8(56)));
        self.move_markers(vandq_u8(free, vdupq_n_u8(7)));
        for (pair, states) in self.states.iter_mut().enumerate() {
            // SAFETY: a pair takes at most 12 bytes, and the caller promises the rest.
            let bytes = unsafe { vld1q_u8(window.as_ptr().add(start).add(moves.bytes(pair))) };
            *states = vqtbx1q_u8(*states, bytes, cast(DEALS[moves.entry(pair)]));
        }
        moves.bytes(PAIRS)
    }
}
