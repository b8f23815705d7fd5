//! The portable kernel, in safe Rust. The other kernels must match it.

use super::lanes::{Progress, ROUND, Round, States, WINDOW};
use super::table::FlatLookup;

/// Puts `length` `bits` into a state. Returns a word, and how many of its top bytes made way.
#[inline(always)]
pub(super) fn push(state: &mut u64, bits: u64, length: u32) -> (u64, u8) {
    let shift = (length + 7 - (*state | 1).leading_zeros()) & 56;
    let word = state.wrapping_shl(shift.wrapping_neg());
    *state = (*state >> shift).wrapping_shl(length) | bits;
    (word, (shift / 8) as u8)
}

/// Shifts the low bytes of `word` into a state until it is full, and returns how many it took.
#[inline(always)]
pub(super) fn refill(state: &mut u64, word: u64) -> u8 {
    const LOW_BYTES: [u64; 8] = [
        0,
        0xff,
        0xffff,
        0xff_ffff,
        0xffff_ffff,
        0xff_ffff_ffff,
        0xffff_ffff_ffff,
        0,
    ];
    let shift = (*state | 1).leading_zeros() & 56;
    *state = *state << shift | word & LOW_BYTES[shift as usize / 8];
    (shift / 8) as u8
}

/// Packs `rounds`, last first, into the end of `stream`, and returns where their bytes start.
pub(super) fn pack(
    codes: &[u16; 256],
    lengths: &[u8; 256],
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    // The code at the top and the length at the bottom: one word is both a shift count and its bits.
    let entries: [u64; 256] = std::array::from_fn(|symbol| {
        u64::from(codes[symbol]).rotate_right(lengths[symbol].into()) | u64::from(lengths[symbol])
    });
    let mut start = stream.len();
    for round in rounds.iter().rev() {
        let window: &mut [u8; WINDOW] = stream[..start]
            .last_chunk_mut()
            .expect("the scratch buffer holds every round");
        let mut cursor = u8::MAX;
        for (state, four) in states.iter_mut().zip(round.as_chunks::<4>().0).rev() {
            let (mut bits, mut length) = (0u64, 0u32);
            for &symbol in four {
                let entry = entries[usize::from(symbol)];
                bits = bits.wrapping_shr(entry as u32) | entry;
                length += entry as u32;
            }
            let (word, bytes) = push(state, bits.wrapping_shr(length.wrapping_neg()), length);
            window[usize::from(cursor) + 1..][..8].copy_from_slice(&word.to_le_bytes());
            cursor -= bytes;
        }
        start -= usize::from(u8::MAX - cursor);
    }
    start
}

/// Unpacks rounds for as long as a whole window of `stream` is left.
pub(super) fn unpack(
    lookup: &FlatLookup,
    states: &mut States,
    stream: &[u8],
    rounds: &mut [Round],
) -> Progress {
    let mut done = Progress::default();
    // Whole entries are cheaper to store than their top bytes, which a vector loop then picks out.
    let mut entries = [0u16; ROUND];
    for round in rounds {
        let Some(window) = stream[done.bytes..].first_chunk::<WINDOW>() else {
            break;
        };
        take_codes(lookup, states, &mut entries);
        let mut cursor = 0u8;
        for state in states.iter_mut() {
            let word = window[usize::from(cursor)..]
                .first_chunk()
                .expect("a window has 8 bytes past any cursor");
            cursor += refill(state, u64::from_le_bytes(*word));
        }
        round
            .iter_mut()
            .zip(entries)
            .for_each(|(symbol, entry)| *symbol = (entry >> 8) as u8);
        done.rounds += 1;
        done.bytes += usize::from(cursor);
    }
    done
}

/// Takes four codes from each state.
#[inline(always)]
fn take_codes(lookup: &FlatLookup, states: &mut States, entries: &mut [u16; ROUND]) {
    // Each look-up waits for the one before in its lane, so as many lanes as fit in registers take turns.
    const GROUP: usize = 8;
    let groups = states.as_chunks_mut::<GROUP>().0.iter_mut();
    for (lanes, entries) in groups.zip(entries.as_chunks_mut::<{ 4 * GROUP }>().0) {
        let mut group = *lanes;
        for step in 0..4 {
            for (lane, state) in group.iter_mut().enumerate() {
                let entry = lookup[*state as usize % lookup.len()];
                entries[4 * lane + step] = entry;
                *state = state.wrapping_shr(entry.into());
            }
        }
        *lanes = group;
    }
}
