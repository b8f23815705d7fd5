//! The filter for x86 code: the displacement of a call, or of a load, becomes its target.
//!
//! Many instructions share a target, so their bytes then repeat.

use super::copies::Copies;
use super::sample::run_starts;
use crate::cpu::{Kernel, run_on};

const BLOCK: usize = 64;
/// An instruction that starts in a block may end this much later.
const REACH: usize = 8;
/// Displacements and targets are signed numbers of so many bits. Wider ones are left as they are.
const BITS: u32 = 25;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    ToTargets,
    ToDisplacements,
}

/// Converts `bytes`, which `copies` have left of bytes that start at `offset`.
pub(crate) fn convert(
    kernel: Kernel,
    bytes: &mut [u8],
    (offset, copies): (u64, &Copies),
    direction: Direction,
) {
    let whole = bytes.len() + copies.length();
    for (gap, start) in copies.gaps(whole) {
        let (stretch, address) = (&mut bytes[start..][..gap.len()], offset + gap.start as u64);
        run_on!(
            kernel,
            convert_stretch(kernel, stretch, address as u32, direction)
        );
    }
}

#[inline(always)]
fn convert_stretch(kernel: Kernel, bytes: &mut [u8], address: u32, direction: Direction) {
    /// Finding all opcodes of a tile first keeps the loads clear of the stores.
    const TILE: usize = 64 * BLOCK;
    let mut starts = [0u16; TILE + 4];
    let mut next = 0;
    for tile in (0..bytes.len()).step_by(TILE) {
        let mut count = 0;
        for block in (tile..bytes.len().min(tile + TILE)).step_by(BLOCK) {
            let mut found = opcodes_from(kernel, &bytes[block..]);
            let end = count + found.count_ones() as usize;
            // Four at a time, needed or not, as their number cannot be foreseen.
            loop {
                for start in &mut starts[count..count + 4] {
                    *start = (block - tile) as u16 + found.trailing_zeros() as u16;
                    found &= found.wrapping_sub(1);
                }
                if found == 0 {
                    break;
                }
                count += 4;
            }
            count = end;
        }
        for start in starts[..count]
            .iter()
            .map(|&start| tile + usize::from(start))
        {
            if start < next {
                continue;
            }
            let at = start + 1 + usize::from(bytes[start] != 0xe8);
            let Some(operand) = bytes[at..].first_chunk_mut() else {
                return;
            };
            next = at + 4;
            let (value, end) = (
                u32::from_le_bytes(*operand),
                address.wrapping_add(next as u32),
            );
            let moved = narrowed(match direction {
                Direction::ToTargets => value.wrapping_add(end),
                Direction::ToDisplacements => value.wrapping_sub(end),
            });
            *operand = std::hint::select_unpredictable(narrowed(value) == value, moved, value)
                .to_le_bytes();
        }
    }
}

#[inline(always)]
fn narrowed(value: u32) -> u32 {
    ((value << (32 - BITS)) as i32 >> (32 - BITS)) as u32
}

/// A bit for each of the first 64 bytes at which a call or a load starts.
#[inline(always)]
fn opcodes_from(kernel: Kernel, bytes: &[u8]) -> u64 {
    let mut padded = [0; BLOCK + REACH];
    let block = bytes.first_chunk().unwrap_or_else(|| {
        padded[..bytes.len()].copy_from_slice(bytes);
        &padded
    });
    let mut flags = [0; BLOCK];
    for (at, flag) in flags.iter_mut().enumerate() {
        let (opcode, mode) = (block[at], block[at + 1]);
        let is_load = ((opcode == 0x8b) | (opcode == 0x8d)) & (mode & 0xc7 == 5);
        *flag = u8::from((opcode == 0xe8) | is_load).wrapping_neg();
    }
    kernel.bits_where(&flags, |flag| flag >= 0x80)
}

/// Whether a sample of `bytes` has enough calls with a near target. Unlike the bytes in an array that
/// pass for calls, they lie at any alignment.
pub(crate) fn looks_like_code(kernel: Kernel, bytes: &[u8]) -> bool {
    const RUNS: usize = 256;
    let (mut counts, mut sampled) = ([0u16; BLOCK], 0);
    run_on!(kernel, {
        for start in run_starts(bytes.len(), BLOCK + REACH, RUNS) {
            let run = &bytes[start..start + BLOCK + REACH];
            for (at, count) in counts.iter_mut().enumerate() {
                let [second, third, top] = [run[at + 2], run[at + 3], run[at + 4]];
                // Small numbers in tables start with these bytes too, but have a zero sooner.
                let is_near = (top == 0xff) & (third >= 0xc0) & (second != 0xff)
                    | (top == 0) & (third < 0x40) & (third != 0);
                *count += u16::from((run[at] == 0xe8) & is_near);
            }
            sampled += BLOCK;
        }
    });
    let by_alignment = [0, 1, 2, 3].map(|first| counts[first..].iter().step_by(4).sum::<u16>());
    let near = usize::from(by_alignment.iter().sum::<u16>());
    near >= 8
        && near > sampled / 1024
        && by_alignment.iter().filter(|&&count| count > 0).count() > 2
}
