//! The single lane of a short block: the codes end to end, from the lowest bit of the first byte.

use super::table::{MAX_LENGTH, Table};
use crate::error::Damage;

/// Appends the codes of `symbols`, which all have one, padded with zeros to a whole byte.
pub(crate) fn pack_single(table: &Table, symbols: &[u8], out: &mut Vec<u8>) {
    let (codes, start) = (table.codes(), out.len());
    out.resize(start + (symbols.len() * MAX_LENGTH).div_ceil(8) + 8, 0);
    let (mut bits, mut count, mut end) = (0u64, 0, start);
    let mut put = |group: &[u8]| {
        for &symbol in group {
            bits |= u64::from(codes[usize::from(symbol)]) << count;
            count += usize::from(table.lengths()[usize::from(symbol)]);
        }
        out[end..end + 8].copy_from_slice(&bits.to_le_bytes());
        (end, bits, count) = (end + count / 8, bits >> (count & 56), count % 8);
    };
    let (fours, rest) = symbols.as_chunks::<4>();
    fours.iter().for_each(|four| put(four));
    put(rest);
    out.truncate(end + count.div_ceil(8));
}

/// Fills `symbols` from `packed`, whose last byte must hold the end of the last code.
pub(crate) fn unpack_single(
    table: &Table,
    packed: &[u8],
    symbols: &mut [u8],
) -> Result<(), Damage> {
    let lookup = table.prefix_lookup();
    // The next word's place is known a round early, so its load does not wait for this round's lengths.
    let (mut bits, mut count, mut next) = (0u64, 0u32, 0);
    let mut take = |group: &mut [u8]| {
        bits |= peek(packed, next) << count;
        (next, count) = (next + (63 - count as usize) / 8, count | 56);
        for slot in group {
            let (symbol, length) = lookup.decode(bits);
            *slot = symbol;
            bits >>= length;
            count -= length;
        }
    };
    let (fours, rest) = symbols.as_chunks_mut::<4>();
    fours.iter_mut().for_each(|four| take(four));
    take(rest);
    let position = 8 * next - count as usize;
    if position.div_ceil(8) == packed.len() {
        Ok(())
    } else {
        Err(Damage::Bits)
    }
}

/// The 8 bytes from `at` on, with zeros past the end.
#[inline(always)]
pub(crate) fn peek(bytes: &[u8], at: usize) -> u64 {
    #[cold]
    fn last(bytes: &[u8], at: usize) -> u64 {
        let rest = bytes.get(at..).unwrap_or_default().iter();
        rest.rev()
            .fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    match bytes
        .get(at..at.wrapping_add(8))
        .and_then(<[u8]>::first_chunk)
    {
        Some(word) => u64::from_le_bytes(*word),
        None => last(bytes, at),
    }
}
