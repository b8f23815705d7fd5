//! The portable kernel, in safe Rust. The other kernels must match it.

use std::hint::black_box;

use super::lanes::{LANES, Progress, Round, States, WINDOW};
use super::table::FlatLookup;

/// For each number of bytes that a state can take, their mask. A byte indexes it with no check.
static LOW_BYTES: [u64; 256] = {
    let (mut masks, mut bytes) = ([0; 256], 0);
    while bytes < 8 {
        masks[bytes] = (1 << (8 * bytes)) - 1;
        bytes += 1;
    }
    masks
};

/// Packs `rounds`, last first, into the end of `stream`, and returns where their bytes start.
pub(super) fn pack(
    codes: &[u16; 256],
    lengths: &[u8; 256],
    rounds: &[Round],
    states: &mut States,
    stream: &mut [u8],
) -> usize {
    // As wide as what they are added to, so that a look-up needs no instruction of its own.
    let (codes, lengths) = (codes.map(u64::from), lengths.map(u32::from));
    // How far each marker is above the top byte's lowest bit. Some CPUs count zeros slowly.
    let mut fills = states.map(|state| 7 - state.leading_zeros());
    let mut start = stream.len();
    for round in rounds.iter().rev() {
        let window: &mut [u8; WINDOW] = stream[..start]
            .last_chunk_mut()
            .expect("the scratch buffer holds every round");
        let mut cursor = u8::MAX;
        let lanes = states.iter_mut().zip(&mut fills);
        for ((state, fill), four) in lanes.zip(round.as_chunks::<4>().0).rev() {
            let four = four.each_ref().map(|&symbol| usize::from(symbol));
            let needed = *fill + four.iter().map(|&symbol| lengths[symbol]).sum::<u32>();
            *fill = needed % 8;
            // The bytes that make way come round to the top. What stays of them is above the marker.
            *state = state.rotate_right(needed - *fill);
            window[usize::from(cursor) + 1..][..8].copy_from_slice(&state.to_le_bytes());
            cursor -= (needed / 8) as u8;
            for &symbol in four.iter().rev() {
                *state = state.wrapping_shl(lengths[symbol]) | codes[symbol];
            }
        }
        start -= usize::from(u8::MAX - cursor);
    }
    for (state, fill) in states.iter_mut().zip(fills) {
        *state &= u64::MAX >> (7 - fill);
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
    // Some CPUs count leading zeros slowly, so they are kept count of.
    let mut zeros = states.map(|state| state.leading_zeros() as u16);
    let mut entries = [[0; LANES]; 4];
    for round in rounds {
        let Some(window) = stream[done.bytes..].first_chunk::<WINDOW>() else {
            break;
        };
        take_codes(lookup, states, &mut entries);
        // The compiler makes vector code of these two loops.
        let ([a, b, c, d], mut bits, mut bytes) = (&entries, [0; LANES], [0; LANES]);
        for (lane, zeros) in zeros.iter_mut().enumerate() {
            let free = [a, b, c, d]
                .iter()
                .fold(*zeros, |sum, it| sum.wrapping_add(it[lane]));
            (*zeros, bits[lane], bytes[lane]) = (free & 7, free as u8 & 56, (free >> 3) as u8 & 7);
        }
        for (lane, four) in round.as_chunks_mut().0.iter_mut().enumerate() {
            let pair = |first: u16, second: u16| u32::from(first >> 8 | second & 0xff00);
            *four = (pair(a[lane], b[lane]) | pair(c[lane], d[lane]) << 16).to_le_bytes();
        }
        // Kept in memory: loads are cheaper than the extractions that the compiler would prefer.
        let (bits, bytes) = black_box((&bits, &bytes));
        let mut cursor = 0u8;
        for ((state, &bits), &bytes) in states.iter_mut().zip(bits).zip(bytes) {
            let word = window[usize::from(cursor)..]
                .first_chunk()
                .expect("a window has 8 bytes past any cursor");
            let arriving = u64::from_le_bytes(*word) & LOW_BYTES[usize::from(bytes)];
            *state = state.wrapping_shl(bits.into()) | arriving;
            cursor += bytes;
        }
        done.rounds += 1;
        done.bytes += usize::from(cursor);
    }
    done
}

/// Takes four codes from each state.
#[inline(always)]
fn take_codes(lookup: &FlatLookup, states: &mut States, entries: &mut [[u16; LANES]; 4]) {
    // Each look-up waits for the one before in its lane, so as many lanes as fit in registers take turns.
    const GROUP: usize = 8;
    for (at, lanes) in states.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
        let mut group = *lanes;
        for entries in &mut *entries {
            for (lane, state) in group.iter_mut().enumerate() {
                let entry = lookup[*state as usize % lookup.len()];
                entries[GROUP * at + lane] = entry;
                *state = state.wrapping_shr(entry.into());
            }
        }
        *lanes = group;
    }
}
