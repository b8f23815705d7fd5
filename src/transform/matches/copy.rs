//! Copies literals and matches in whole vectors, with one check of their lengths for a batch.
#![allow(unsafe_code, reason = "a kernel")]

use super::execute::Output;
use super::links::{Links, SLOT};
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use super::shuffle::Shuffle;
use super::{BATCH, Batch, HISTORY, WIDE};
use crate::cpu::{Isa, Kernel, prefetch_address, run_on};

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
    // Most matches should fit one copy, and a wider copy is slower.
    let is_linked = output.links.is_some_and(Links::has_any);
    let append = match (long_matches > count / 16, is_linked) {
        (false, false) => append_on::<WIDE, false>,
        (false, true) => append_on::<WIDE, true>,
        (true, false) => append_on::<{ 2 * WIDE }, false>,
        (true, true) => append_on::<{ 2 * WIDE }, true>,
    };
    append(kernel, output, batch, count)
}

fn append_on<const COPY: usize, const IS_LINKED: bool>(
    kernel: Kernel,
    output: &mut Output,
    batch: &Batch,
    count: usize,
) -> Option<usize> {
    run_on!(
        kernel,
        append_with::<COPY, IS_LINKED>(kernel, output, batch, count)
    )
}

/// Linked frames are seldom in the cache, so a match is fetched this many sequences ahead.
const AHEAD: usize = 24;

/// Where the first `count` matches are, or `None` unless each is in `body` or ends a margin before
/// its linked frame does.
#[inline(always)]
fn locate(
    (body, mut position): (*const u8, usize),
    links: &Links,
    batch: &Batch,
    count: usize,
) -> Option<[*const u8; BATCH + AHEAD]> {
    // The farthest distance that can be written leads 17 slots back.
    let mut slots = [(body, 0); 32];
    slots[0].1 = usize::MAX;
    for (slot, frame) in slots[1..].iter_mut().zip(links.0) {
        *slot = (frame.as_ptr(), frame.len().saturating_sub(MARGIN));
    }
    let (mut sources, mut fits) = ([body; BATCH + AHEAD], true);
    for (at, source) in sources[..count.min(BATCH)].iter_mut().enumerate() {
        position += batch.literals[at] as usize;
        let address = position.wrapping_sub(batch.distances[HISTORY + at] as usize);
        let (frame, limit) = slots[(address / SLOT).wrapping_neg() % slots.len()];
        fits &= address % SLOT + batch.matches[at] as usize <= limit;
        *source = frame.wrapping_add(address % SLOT);
        position += batch.matches[at] as usize;
    }
    fits.then_some(sources)
}

#[inline(always)]
fn prefetch(source: *const u8) {
    prefetch_address(source);
    prefetch_address(source.wrapping_add(WIDE - 1));
}

/// `COPY` bytes of a match are copied whatever its length.
#[inline(always)]
fn append_with<const COPY: usize, const IS_LINKED: bool>(
    kernel: Kernel,
    output: &mut Output,
    batch: &Batch,
    mut count: usize,
) -> Option<usize> {
    const { assert!(COPY >= WIDE && 2 * COPY <= MARGIN) };
    // A length is below 2^24 + 2^9, so the halves of a batch have sums that fit.
    let half = |lengths: &[u32]| lengths.iter().sum::<u32>() as usize;
    let sum = |lengths: &[u32]| lengths.chunks(BATCH / 2).map(half).sum::<usize>();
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
    let (position, mut literals) = (output.position, output.literals.as_ptr());
    let mut sources = &[std::ptr::null(); BATCH + AHEAD];
    let located;
    if IS_LINKED {
        located = locate((body, position), output.links?, batch, count);
        let Some(located) = &located else {
            return Some(0);
        };
        sources = located;
        sources[..AHEAD].iter().for_each(|&source| prefetch(source));
    }
    // The loop is short of registers, so all that can be is done before it.
    (output.position, output.literals) = (end, &output.literals[literal_count..]);
    let mut target = body.wrapping_add(position);
    for at in 0..count.min(BATCH) {
        let [literal_count, length, distance] = [
            batch.literals[at],
            batch.matches[at],
            batch.distances[HISTORY + at],
        ]
        .map(|it| it as usize);
        // SAFETY: the sums above leave a margin behind these literals and this match, and the source
        // is checked to lie in the body, or with a margin in a linked frame. That margin also makes
        // its distance too long for `repeat`.
        unsafe {
            copy::<WIDE>(literals, target);
            if literal_count > WIDE {
                copy_rest::<WIDE>(literals, target, WIDE, literal_count);
            }
            (literals, target) = (literals.add(literal_count), target.add(literal_count));
            let source = if IS_LINKED {
                prefetch(sources[at + AHEAD]);
                sources[at]
            } else if distance <= target.offset_from_unsigned(body) {
                target.sub(distance)
            } else {
                return None;
            };
            copy::<COPY>(source, target);
            if length > distance.min(COPY) {
                if distance >= COPY {
                    copy_rest::<COPY>(source, target, COPY, length);
                } else {
                    repeat::<COPY>(kernel, target, distance, length);
                }
            }
            target = target.add(length);
        }
    }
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
        // Unrolled, this would take the registers of the loop around it.
        std::hint::black_box(());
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
unsafe fn repeat<const COPY: usize>(kernel: Kernel, target: *mut u8, period: usize, length: usize) {
    // SAFETY: as the caller promises.
    unsafe {
        let source = target.sub(period);
        match PERIODS.get(period) {
            Some((order, step)) => {
                let bytes = source.cast::<[u8; 16]>().read();
                let bytes = match kernel.isa() {
                    Isa::Portable => order.map(|at| bytes[usize::from(at) % 16]),
                    #[cfg(target_arch = "x86_64")]
                    Isa::Avx2(cpu) => cpu.widening(bytes, order),
                    #[cfg(target_arch = "x86_64")]
                    Isa::Avx512(cpu) => cpu.avx2().widening(bytes, order),
                    #[cfg(target_arch = "aarch64")]
                    Isa::Neon(cpu) => cpu.widening(bytes, order),
                };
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
        // As in `copy_rest`.
        std::hint::black_box(());
    }
}
