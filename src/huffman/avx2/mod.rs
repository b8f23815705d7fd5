//! The AVX2 and BMI2 kernel. Gathers are no faster than loads, so it unpacks codes one by one.
#![allow(unsafe_code, reason = "a kernel")]

mod pack;

use std::arch::x86_64::*;

pub(super) use self::pack::pack;

use super::kernel::Avx2;
use super::lanes::{Progress, ROUND, Round, States, WINDOW};
use super::portable;
use super::table::FlatLookup;

/// As [`portable::mark_present`].
pub(super) fn mark_present(cpu: Avx2, bytes: &[u8], present: &mut [u8; 256]) {
    // Row `symbol & 15` of the first or second half has bit `symbol >> 4 & 7` set if it is absent.
    let mut absent = [[0u8; 16]; 2];
    for (symbol, &present) in present.iter().enumerate() {
        absent[symbol >> 7][symbol & 15] |= (present ^ 1) << (symbol >> 4 & 7);
    }
    let (mut chunks, rest) = bytes.as_chunks::<128>();
    while let Some(at) = find_absent(cpu, chunks, &absent) {
        for symbol in chunks[at].map(usize::from) {
            present[symbol] = 1;
            absent[symbol >> 7][symbol & 15] &= !(1 << (symbol >> 4 & 7));
        }
        chunks = &chunks[at + 1..];
    }
    portable::mark_present(rest, present);
}

fn find_absent(cpu: Avx2, chunks: &[[u8; 128]], absent: &[[u8; 16]; 2]) -> Option<usize> {
    // SAFETY: `cpu` proves the instruction set, and each load is of a whole array.
    cpu.run(
        #[inline(always)]
        || unsafe {
            let low = _mm256_broadcastsi128_si256(_mm_loadu_si128(absent[0].as_ptr().cast()));
            let high = _mm256_broadcastsi128_si256(_mm_loadu_si128(absent[1].as_ptr().cast()));
            let bit_of = _mm256_set1_epi64x(i64::from_le_bytes([1, 2, 4, 8, 16, 32, 64, 128]));
            for (at, chunk) in chunks.iter().enumerate() {
                let mut found = _mm256_setzero_si256();
                for symbols in chunk.as_chunks::<32>().0 {
                    let symbols = _mm256_loadu_si256(symbols.as_ptr().cast());
                    let flipped = _mm256_xor_si256(symbols, _mm256_set1_epi8(i8::MIN));
                    let row = _mm256_or_si256(
                        _mm256_shuffle_epi8(low, symbols),
                        _mm256_shuffle_epi8(high, flipped),
                    );
                    let column =
                        _mm256_and_si256(_mm256_srli_epi16::<4>(symbols), _mm256_set1_epi8(7));
                    found = _mm256_or_si256(
                        found,
                        _mm256_and_si256(row, _mm256_shuffle_epi8(bit_of, column)),
                    );
                }
                if _mm256_testz_si256(found, found) == 0 {
                    return Some(at);
                }
            }
            None
        },
    )
}

/// As [`portable::unpack`].
pub(super) fn unpack(
    _: Avx2,
    lookup: &FlatLookup,
    states: &mut States,
    stream: &[u8],
    rounds: &mut [Round],
) -> Progress {
    // SAFETY: the token proves the instruction set.
    unsafe { unpack_rounds(lookup, states, stream, rounds) }
}

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn unpack_rounds(
    lookup: &FlatLookup,
    states: &mut States,
    stream: &[u8],
    rounds: &mut [Round],
) -> Progress {
    let mut done = Progress::default();
    let mut entries = [0u16; ROUND];
    // Hidden from the compiler, which would turn one instruction into a copy and a mask.
    let index_bits = std::hint::black_box(lookup.len().ilog2());
    for round in rounds {
        let Some(window) = stream[done.bytes..].first_chunk::<WINDOW>() else {
            break;
        };
        prefetch_ahead(window);
        // SAFETY: the index has 12 bits.
        let look_up =
            |state| unsafe { *lookup.get_unchecked(_bzhi_u64(state, index_bits) as usize) };
        portable::take_codes(states, &mut entries, look_up);
        let mut cursor = 0;
        for state in states.iter_mut() {
            let shift = state.leading_zeros() & 56;
            // SAFETY: a lane takes at most 7 bytes, so the cursor is at least 8 from the window's end.
            let word = unsafe { window.as_ptr().add(cursor).cast::<u64>().read_unaligned() };
            *state = *state << shift | _bzhi_u64(word, shift);
            cursor += shift as usize / 8;
        }
        round
            .iter_mut()
            .zip(entries)
            .for_each(|(symbol, entry)| *symbol = (entry >> 8) as u8);
        done.rounds += 1;
        done.bytes += cursor;
    }
    done
}

/// Starts to fetch the stream some rounds on: each round waits for its bytes.
#[inline]
#[target_feature(enable = "sse")]
pub(super) fn prefetch_ahead(stream: &[u8]) {
    for line in [12, 13] {
        _mm_prefetch::<_MM_HINT_T0>(stream.as_ptr().wrapping_add(64 * line).cast());
    }
}
