//! A table in a block's header: which symbols have a code, in runs, and their lengths, as steps.

use super::cursor::Cursor;
use crate::cpu::{Kernel, run_on};
use crate::error::Damage;
use crate::huffman::{MAX_LENGTH, Table, peek, set_bits};

/// The length that the first step starts from.
const FIRST_LENGTH: u8 = 8;

/// Appends `table`, padded with zeros to a whole byte.
pub(super) fn write(kernel: Kernel, table: &Table, out: &mut Vec<u8>) {
    run_on!(kernel, write_inline(kernel, table, out))
}

#[inline(always)]
fn write_inline(kernel: Kernel, table: &Table, out: &mut Vec<u8>) {
    let mut bits = BitWriter {
        out,
        pending: 0,
        count: 0,
    };
    let lengths = table.lengths();
    let mut steps = [0; 256];
    let (mut count, mut previous) = (0, FIRST_LENGTH);
    // Runs alternate, absent symbols first. Only the first can be empty, so it is counted from 1.
    let (mut run_start, mut was_present) = (usize::MAX, 0);
    for (word, first) in lengths.as_chunks::<64>().0.iter().zip([0, 64, 128, 192]) {
        let present = kernel.bits_where(word, |length| length != 0);
        for at in set_bits(present ^ (present << 1 | was_present)) {
            bits.gamma((first + at).wrapping_sub(run_start));
            run_start = first + at;
        }
        was_present = present >> 63;
        for length in set_bits(present).map(|at| word[at]) {
            let step = length as i8 - previous as i8;
            steps[count] = (step << 1 ^ step >> 7) as u8;
            (count, previous) = (count + 1, length);
        }
    }
    bits.gamma(256_usize.wrapping_sub(run_start));
    let steps = &steps[..count];
    // The size with each count of low bits, in 16 bits of one word.
    let mut sizes = count as u64 * (1 << 16 | 2 << 32 | 3 << 48);
    for step in steps.iter().map(|&step| u64::from(step)) {
        sizes += (step * (1 | 1 << 15 | 1 << 30 | 1 << 45)) & 0x001f_001f_001f_001f;
    }
    let size = |low_bits: &u32| (sizes >> (16 * low_bits)) as u16;
    let low_bits = (0..4).min_by_key(size).unwrap_or_default();
    bits.put(low_bits.into(), 2);
    for &step in steps {
        bits.unary_then(u32::from(step >> low_bits), step.into(), low_bits);
    }
    let rest = &bits.pending.to_le_bytes()[..bits.count.div_ceil(8) as usize];
    out.extend_from_slice(rest);
}

pub(super) fn read(kernel: Kernel, cursor: &mut Cursor) -> Result<Table, Damage> {
    let mut bits = BitReader {
        bytes: cursor.0,
        position: 0,
    };
    let mut symbols = [0; 256];
    let (mut count, mut next, mut is_present) = (0, bits.gamma() - 1, true);
    while next < 256 {
        let end = next + bits.gamma();
        if is_present {
            for symbol in next..end.min(256) {
                symbols[count] = symbol as u8;
                count += 1;
            }
        }
        (next, is_present) = (end, !is_present);
    }
    let low_bits = bits.take(2) as u32;
    let mut lengths = [0; 256];
    let mut length = isize::from(FIRST_LENGTH);
    for &symbol in &symbols[..count] {
        let step = bits.rice(low_bits) as isize;
        length += step >> 1 ^ -(step & 1);
        if !(1..=MAX_LENGTH as isize).contains(&length) {
            return Err(Damage::Table);
        }
        lengths[usize::from(symbol)] = length as u8;
    }
    if next != 256 || cursor.bytes(bits.position.div_ceil(8)).is_none() {
        return Err(Damage::Table);
    }
    Table::new(kernel, lengths)
}

struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    pending: u64,
    count: u32,
}

impl BitWriter<'_> {
    /// Puts at most 32 bits.
    #[inline(always)]
    fn put(&mut self, value: u64, count: u32) {
        self.pending |= value << self.count;
        self.count += count;
        if self.count >= 32 {
            self.out
                .extend_from_slice(&(self.pending as u32).to_le_bytes());
            self.pending >>= 32;
            self.count -= 32;
        }
    }

    /// Puts `zeros` zeros, a one, and the `low_bits` low bits of `value`.
    fn unary_then(&mut self, zeros: u32, value: u64, low_bits: u32) {
        let low = value & ((1 << low_bits) - 1);
        self.put((low << 1 | 1) << zeros, zeros + 1 + low_bits);
    }

    fn gamma(&mut self, value: usize) {
        self.unary_then(value.ilog2(), value as u64, value.ilog2());
    }
}

/// Reads zeros past the end, and cuts runs of them short at a value too large for any table.
struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl BitReader<'_> {
    const MAX_ZEROS: u32 = 24;

    fn ahead(&self) -> u64 {
        peek(self.bytes, self.position / 8) >> (self.position % 8)
    }

    fn take(&mut self, count: u32) -> usize {
        let value = self.ahead() & ((1 << count) - 1);
        self.position += count as usize;
        value as usize
    }

    fn gamma(&mut self) -> usize {
        let zeros = self.rice(0) as u32;
        1 << zeros | self.take(zeros)
    }

    fn rice(&mut self, low_bits: u32) -> usize {
        let ahead = self.ahead();
        let zeros = (ahead | 1 << Self::MAX_ZEROS).trailing_zeros();
        self.position += (zeros + 1 + low_bits) as usize;
        (u64::from(zeros) << low_bits | ahead >> (zeros + 1) & ((1 << low_bits) - 1)) as usize
    }
}
