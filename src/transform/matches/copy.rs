//! Copies literals and matches in whole vectors, with one check of their lengths for a batch.
#![allow(unsafe_code, reason = "a kernel")]

use std::arch::x86_64::*;

use super::execute::Output;
use super::{Batch, HISTORY, WIDE};
use crate::cpu::{Avx2, Isa, Kernel};

/// Two of the widest copies: nothing reaches further past the end of its literals or its match.
const MARGIN: usize = 128;

/// Appends those of the first `count` sequences that end a margin before the body and the literals
/// do, and returns their number. `long_matches` of them have a match that is longer than a token holds.
pub(super) fn append(
    kernel: Kernel,
    output: &mut Output,
    batch: &Batch,
    count: usize,
    long_matches: usize,
) -> Option<usize> {
    let cpu = match kernel.isa() {
        Isa::Portable => return Some(0),
        Isa::Avx2(cpu) => cpu,
        Isa::Avx512(cpu) => cpu.avx2(),
    };
    // Most matches should fit one copy, and a wider copy is slower.
    if long_matches > count / 16 {
        kernel.run(
            #[inline(always)]
            || append_with::<{ 2 * WIDE }>(cpu, output, batch, count),
        )
    } else {
        kernel.run(
            #[inline(always)]
            || append_with::<WIDE>(cpu, output, batch, count),
        )
    }
}

/// `COPY` bytes of a match are copied whatever its length.
#[inline(always)]
fn append_with<const COPY: usize>(
    cpu: Avx2,
    output: &mut Output,
    batch: &Batch,
    mut count: usize,
) -> Option<usize> {
    const { assert!(COPY >= WIDE && 2 * COPY <= MARGIN) };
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
            copy::<WIDE>(literals, body.add(position));
            if literal_count > WIDE {
                copy_rest::<WIDE>(literals, body.add(position), WIDE, literal_count);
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
