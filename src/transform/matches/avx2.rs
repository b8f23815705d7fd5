//! The parts of the `matches` transform that both vector kernels use.
#![allow(unsafe_code, reason = "a kernel")]

use std::arch::x86_64::*;

use super::execute::Output;
use super::search::{Compare, WIDE, WIDER};
use super::{BATCH, Batch, HISTORY};
use crate::huffman::Avx2;

impl Compare for Avx2 {
    const IS_CHECKED: bool = false;

    #[inline(always)]
    fn common(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> usize {
        equal_bits(self, a, b).trailing_ones() as usize
    }

    #[inline(always)]
    fn common_wider(self, a: &[u8; WIDER], b: &[u8; WIDER]) -> usize {
        let (a, b) = (a.as_chunks().0, b.as_chunks().0);
        let (low, high) = (
            equal_bits(self, &a[0], &b[0]),
            equal_bits(self, &a[1], &b[1]),
        );
        (u64::from(high) << 32 | u64::from(low)).trailing_ones() as usize
    }

    #[inline(always)]
    fn prefetch(self, bytes: &[u8], at: usize) {
        // SAFETY: a prefetch never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(bytes.as_ptr().wrapping_add(at).cast()) }
    }
}

#[inline(always)]
fn equal_bits(_: Avx2, a: &[u8; WIDE], b: &[u8; WIDE]) -> u32 {
    // SAFETY: the token proves the instruction set, and each load is of a whole array.
    unsafe {
        let (a, b) = (
            _mm256_loadu_si256(a.as_ptr().cast()),
            _mm256_loadu_si256(b.as_ptr().cast()),
        );
        _mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) as u32
    }
}

/// For each 8 bits, the shuffles that gather the bytes whose bits are set, and that spread them again.
static SHUFFLES: [[[u8; 8]; 256]; 2] = {
    let [mut gather, mut spread] = [[[0x80; 8]; 256]; 2];
    let mut at = 0;
    while at < 256 * 8 {
        let (bits, bit) = (at / 8, at % 8);
        if bits >> bit & 1 == 1 {
            let rank = (bits % (1 << bit) as usize).count_ones();
            gather[bits][rank as usize] = bit as u8;
            spread[bits][bit] = rank as u8;
        }
        at += 1;
    }
    [gather, spread]
};

#[inline(always)]
fn shuffle(_: Avx2, bytes: &[u8], order: [u8; 8]) -> [u8; 8] {
    let bytes = i64::from_le_bytes(*bytes.first_chunk().expect("there are 8 bytes"));
    // SAFETY: the token proves the instruction set.
    unsafe {
        let order = _mm_cvtsi64_si128(i64::from_le_bytes(order));
        _mm_cvtsi128_si64(_mm_shuffle_epi8(_mm_cvtsi64_si128(bytes), order)).to_le_bytes()
    }
}

/// Moves the `bytes` whose bits are set to the start of `kept`, and returns their number.
#[inline(always)]
pub(super) fn keep(
    cpu: Avx2,
    bits: [u64; BATCH / 64],
    bytes: &[u8; BATCH],
    kept: &mut [u8; BATCH],
) -> usize {
    let mut count = 0;
    for (bits, eight) in bits
        .map(u64::to_le_bytes)
        .as_flattened()
        .iter()
        .zip(bytes.as_chunks::<8>().0)
    {
        kept[count..count + 8].copy_from_slice(&shuffle(
            cpu,
            eight,
            SHUFFLES[0][usize::from(*bits)],
        ));
        count += bits.count_ones() as usize;
    }
    count
}

/// Undoes [`keep`], with zeros for the other bytes.
#[inline(always)]
pub(super) fn spread(
    cpu: Avx2,
    bits: [u64; BATCH / 64],
    kept: &[u8; BATCH],
    bytes: &mut [u8; BATCH],
) -> usize {
    let mut count = 0;
    for (bits, eight) in bits
        .map(u64::to_le_bytes)
        .as_flattened()
        .iter()
        .zip(bytes.as_chunks_mut::<8>().0)
    {
        *eight = shuffle(cpu, &kept[count..], SHUFFLES[1][usize::from(*bits)]);
        count += bits.count_ones() as usize;
    }
    count
}

/// No copy is wider, so none reaches further past the end of its literals or its match.
const MARGIN: usize = 128;

/// Appends those of the first `count` sequences that end a margin before the body and the literals
/// do, and returns their number. `COPY` bytes of a match are copied whatever its length.
#[inline(always)]
pub(super) fn append<const COPY: usize>(
    cpu: Avx2,
    output: &mut Output,
    batch: &Batch,
    mut count: usize,
) -> Option<usize> {
    const { assert!(COPY >= 32 && 2 * COPY <= MARGIN) };
    let sum = |lengths: &[u32]| lengths.iter().map(|&length| length as usize).sum::<usize>();
    let mut literal_count = sum(&batch.literals[..count]);
    let mut end = output.position + literal_count + sum(&batch.matches[..count]);
    while end + MARGIN > output.body.len() || literal_count + MARGIN > output.literals.len() {
        let Some(last) = count.checked_sub(1) else {
            return Some(0);
        };
        literal_count -= batch.literals[last] as usize;
        end -= batch.literals[last] as usize + batch.matches[last] as usize;
        count = last;
    }
    let body = output.body.as_mut_ptr();
    let (mut position, mut literals) = (output.position, output.literals.as_ptr());
    let lengths = batch.literals[..count].iter().zip(&batch.matches[..count]);
    for ((&literal_count, &length), &distance) in lengths.zip(&batch.distances[HISTORY..][..count])
    {
        let (literal_count, length, distance) =
            (literal_count as usize, length as usize, distance as usize);
        // SAFETY: the sums above leave a margin behind these literals and this match, and the source
        // is checked to lie in the body.
        unsafe {
            copy::<LIT>(literals, body.add(position));
            if literal_count > LIT {
                copy_rest::<32>(literals, body.add(position), LIT, literal_count);
            }
            literals = literals.add(literal_count);
            position += literal_count;
            let (source, target) = (
                body.add(position.checked_sub(distance)?),
                body.add(position),
            );
            copy::<COPY>(source, target);
            if length > distance.min(COPY) {
                if distance >= COPY {
                    copy_rest::<COPY>(source, target, COPY, length);
                } else {
                    repeat::<COPY>(cpu, target, distance, length);
                }
            }
        }
        position += length;
    }
    (output.position, output.literals) = (end, &output.literals[literal_count..]);
    Some(count)
}
const LIT: usize = 32;

/// # Safety
/// `N` bytes can be read at `source` and written at `target`. They may overlap.
#[inline(always)]
unsafe fn copy<const N: usize>(source: *const u8, target: *mut u8) {
    // SAFETY: as the caller promises.
    unsafe { std::ptr::copy(source, target, N) }
}

/// Goes on from `done` bytes to at least `length`, two steps at a time.
///
/// # Safety
/// `length + 2 * STEP` bytes can be read at `source` and written at `target`.
#[inline(always)]
unsafe fn copy_rest<const STEP: usize>(
    source: *const u8,
    target: *mut u8,
    mut done: usize,
    length: usize,
) {
    while done < length {
        // SAFETY: as the caller promises.
        unsafe {
            copy::<STEP>(source.add(done), target.add(done));
            copy::<STEP>(source.add(done + STEP), target.add(done + STEP));
        }
        done += 2 * STEP;
    }
}

/// For each short period, where each of 32 bytes comes from, and the whole periods in them.
static PERIODS: [([u8; 32], usize); 17] = {
    let mut periods = [([0; 32], 32); 17];
    let mut at = 32;
    while at < 17 * 32 {
        let period = at / 32;
        periods[period].0[at % 32] = (at % 32 % period) as u8;
        periods[period].1 = 32 - 32 % period;
        at += 1;
    }
    periods
};

/// Repeats the `period` bytes before `target`, at most `COPY`, from a register: reading back what
/// was just written would stall.
///
/// # Safety
/// The `period` bytes before `target` and `length + COPY` from it on can be read and written.
#[inline(always)]
unsafe fn repeat<const COPY: usize>(_: Avx2, target: *mut u8, period: usize, length: usize) {
    // SAFETY: as the caller promises; the token proves the instruction set.
    unsafe {
        let source = target.sub(period);
        match PERIODS.get(period) {
            Some((order, step)) => {
                let bytes = _mm256_broadcastsi128_si256(_mm_loadu_si128(source.cast()));
                let bytes = _mm256_shuffle_epi8(bytes, _mm256_loadu_si256(order.as_ptr().cast()));
                fill(target, bytes, *step, length);
            }
            None => fill(target, source.cast::<[u8; COPY]>().read(), period, length),
        }
    }
}

/// # Safety
/// `length` bytes and one more `T` can be written at `target`.
#[inline(always)]
unsafe fn fill<T: Copy>(target: *mut u8, pattern: T, step: usize, length: usize) {
    let mut done = 0;
    while done < length {
        // SAFETY: as the caller promises.
        unsafe { target.add(done).cast::<T>().write_unaligned(pattern) };
        done += step;
    }
}
