//! The single lane of a short block: the codes end to end, from the lowest bit of the first byte.

use super::table::Table;
use crate::error::Damage;

/// Appends the codes of `symbols`, which all have one, padded with zeros to a whole byte.
pub(crate) fn pack_single(table: &Table, symbols: &[u8], out: &mut Vec<u8>) {
    let codes = table.codes();
    let (mut bits, mut count) = (0u64, 0);
    for four in symbols.chunks(4) {
        for &symbol in four {
            bits |= u64::from(codes[usize::from(symbol)]) << count;
            count += usize::from(table.lengths()[usize::from(symbol)]);
        }
        out.extend_from_slice(&bits.to_le_bytes());
        out.truncate(out.len() - 8 + count / 8);
        bits >>= count & 56;
        count %= 8;
    }
    if count > 0 {
        out.push(bits as u8);
    }
}

/// Fills `symbols` from `packed`, whose last byte must hold the end of the last code.
pub(crate) fn unpack_single(
    table: &Table,
    packed: &[u8],
    symbols: &mut [u8],
) -> Result<(), Damage> {
    let lookup = table.prefix_lookup();
    let mut position = 0;
    for four in symbols.chunks_mut(4) {
        let mut bits = peek(packed, position / 8) >> (position % 8);
        for slot in four {
            let (symbol, length) = lookup.decode(bits);
            *slot = symbol;
            bits >>= length;
            position += length as usize;
        }
    }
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
