//! Integers of any size as one symbol each, and raw bits.
//!
//! A symbol is like a small float: it tells the sign, the top bit's place, and a few bits below that.

use super::word::{Word, bounds};
use super::{Integers, Parts};
use crate::huffman::peek;

/// How many integers are looked at for a center.
const SAMPLED: usize = 24;
/// So many raw bits come in one word, wherever they start in a byte.
const WORD_BITS: usize = 56;
/// Integers are packed so many at a time. Their raw bits take at most 8 bytes each.
const BATCH: usize = 128;

/// The rank of a `magnitude`'s symbol on its side of the center, and how many raw bits it leaves.
#[inline(always)]
pub(super) fn bucket(magnitude: u64, precision: u32) -> (u64, u32) {
    let raw = (magnitude | 1 << precision).ilog2() - precision;
    ((u64::from(raw) << precision) + (magnitude >> raw), raw)
}

/// Where `values` lie thickest: the middle of the narrowest half, of the narrowest half, and so on.
pub(super) fn center<W: Word>(values: &[W]) -> i64 {
    let (mut sample, count) = ([0; SAMPLED], values.len().min(SAMPLED));
    for (slot, row) in sample
        .iter_mut()
        .zip(super::sample_rows(values.len(), count))
    {
        *slot = values[row].into();
    }
    sample[..count].sort_unstable();
    let mut rest = &sample[..count.max(1)];
    while rest.len() > 2 {
        let halves = rest.windows(rest.len().div_ceil(2));
        rest = (halves.min_by_key(|half| half[half.len() - 1].abs_diff(half[0]))).unwrap_or(rest);
    }
    rest[0]
}

/// The greatest common divisor of `distances`, and at least 1.
pub(super) fn unit(distances: impl Iterator<Item = i64>) -> i64 {
    let mut unit = 0;
    for mut rest in distances.map(i64::unsigned_abs) {
        while unit != 0 && rest % unit != 0 {
            (rest, unit) = (unit, rest % unit);
        }
        unit = if unit == 0 { rest } else { unit };
        if unit == 1 {
            break;
        }
    }
    (unit as i64).max(1)
}

#[derive(Default)]
struct BitWriter {
    pending: u64,
    count: usize,
    /// The whole bytes in the buffer.
    length: usize,
}

impl BitWriter {
    /// No masked length leads out of `buffer`.
    #[inline(always)]
    fn put(&mut self, value: u64, width: usize, buffer: &mut [u8; 16 * BATCH + 8]) {
        self.pending |= value << self.count;
        self.count += width;
        buffer[self.length % (16 * BATCH)..][..8].copy_from_slice(&self.pending.to_le_bytes());
        self.length += self.count / 8;
        self.pending >>= self.count & 56;
        self.count %= 8;
    }
}

impl Integers {
    /// Appends the symbols and the bits of `values`, which it uses up.
    #[inline(always)]
    pub(super) fn pack<W: Word>(values: &mut [W], out: &mut Parts<Vec<u8>>) -> Self {
        let (least, most) = bounds(values);
        let mut integers = Self {
            count: values.len(),
            precision: 7,
            center: least,
            unit: 1,
            ..Self::default()
        };
        let start = out.symbols.len();
        out.symbols.resize(start + values.len(), 0);
        let symbols = &mut out.symbols[start..];
        if most.abs_diff(least) < 256 {
            for (symbol, value) in symbols.iter_mut().zip(values) {
                *symbol = value.minus(W::wrap(least)).into() as u8;
            }
            return integers;
        }
        integers.center = center(values);
        for value in &mut *values {
            *value = value.minus(W::wrap(integers.center));
        }
        integers.unit = unit(values.iter().map(|&it| it.into()));
        if integers.unit > 1 {
            (values.iter_mut()).for_each(|it| *it = W::wrap((*it).into() / integers.unit));
        }
        let (low, high) = bounds(values);
        let below = |precision| u64::try_from(!low).map_or(0, |it| bucket(it, precision).0 + 1);
        let fits = |&precision: &u32| below(precision) + bucket(high as u64, precision).0 < 256;
        let precision = (1..8).rev().find(fits).unwrap_or(0);
        (integers.precision, integers.below) = (precision as u8, below(precision) as u8);
        integers.bits = integers.pack_distances(values, symbols, &mut out.bits);
        integers
    }

    /// Sets the `symbols`, appends the raw bits to `out`, and returns their length.
    #[inline(always)]
    fn pack_distances<W: Word>(
        self,
        distances: &[W],
        symbols: &mut [u8],
        out: &mut Vec<u8>,
    ) -> usize {
        let (start, mut bits, mut buffer) = (out.len(), BitWriter::default(), [0; _]);
        for (distances, symbols) in distances.chunks(BATCH).zip(symbols.chunks_mut(BATCH)) {
            let (mut raws, mut widths) = ([W::default(); BATCH], [0; BATCH]);
            let parts = symbols.iter_mut().zip(&mut raws).zip(&mut widths);
            for (distance, ((symbol, raw), width)) in distances.iter().zip(parts) {
                (*symbol, *raw, *width) = distance.split(u32::from(self.precision % 8));
                *symbol = symbol.wrapping_add(self.below);
            }
            for (raws, widths) in raws.as_chunks::<4>().0.iter().zip(widths.as_chunks().0) {
                let (raws, [a, b, c, d]) =
                    (raws.map(|it| it.into() as u64), widths.map(usize::from));
                if a + b + c + d <= WORD_BITS {
                    let joined = raws[0] | raws[1] << a | (raws[2] | raws[3] << c) << (a + b);
                    bits.put(joined, a + b + c + d, &mut buffer);
                    continue;
                }
                for (raw, width) in raws.into_iter().zip([a, b, c, d]) {
                    bits.put(raw & u64::from(u32::MAX), width.min(32), &mut buffer);
                    bits.put(raw >> 32, width.saturating_sub(32), &mut buffer);
                }
            }
            out.extend_from_slice(&buffer[..std::mem::take(&mut bits.length)]);
        }
        out.extend((bits.count > 0).then_some(bits.pending as u8));
        out.len() - start
    }

    /// The lowest distance of a `symbol`, and its number of raw bits, unless it lies beyond 64 bits.
    #[inline(always)]
    fn meaning(self, symbol: u8) -> Option<(i64, u8)> {
        let signed = i64::from(symbol) - i64::from(self.below);
        let rank = signed ^ signed >> 63;
        let raw = (rank >> self.precision).max(1) - 1;
        let top = (rank - (raw << self.precision)) ^ signed >> 63;
        (raw + i64::from(self.precision) < 63).then(|| (top << raw, raw as u8))
    }

    /// Fills `values` from the next symbols and bits.
    #[inline(always)]
    pub(super) fn unpack<W: Word>(self, parts: &mut Parts<&[u8]>, values: &mut [W]) -> Option<()> {
        let symbols = parts.symbols.split_off(..self.count)?;
        // A word may reach past its own bits.
        let bits = parts.bits;
        parts.bits.split_off(..self.bits)?;
        let least = symbols.iter().fold(u8::MAX, |least, &it| least.min(it));
        let most = symbols.iter().fold(0, |most, &it| most.max(it));
        let start = if self.unit == 1 { self.center } else { 0 };
        let mut length = 0;
        let widest = if least > most {
            0
        } else {
            self.meaning(least)?.1.max(self.meaning(most)?.1)
        };
        if widest == 0 {
            let first = W::wrap(start.wrapping_sub(self.below.into()));
            for (value, &symbol) in values.iter_mut().zip(symbols) {
                *value = first.plus(W::wrap(symbol.into()));
            }
        } else {
            let mut meanings = Meanings {
                lowest: [W::default(); 256],
                masks: [W::default(); 256],
                widths: [0; 256],
            };
            for symbol in usize::from(least)..usize::from(most) + 1 {
                let (distance, width) = self.meaning(symbol as u8)?;
                meanings.lowest[symbol] = W::wrap(start.wrapping_add(distance));
                (meanings.masks[symbol], meanings.widths[symbol]) =
                    (W::wrap((1 << width) - 1), width);
            }
            let position = match WORD_BITS / usize::from(widest) {
                8.. => meanings.unpack::<8>(symbols, bits, values),
                4.. => meanings.unpack::<4>(symbols, bits, values),
                2.. => meanings.unpack::<2>(symbols, bits, values),
                _ => meanings.unpack_any(symbols, (bits, 0), values),
            };
            length = position.div_ceil(8);
        }
        if self.unit != 1 {
            for value in values {
                *value = W::wrap(
                    (*value)
                        .into()
                        .wrapping_mul(self.unit)
                        .wrapping_add(self.center),
                );
            }
        }
        (length == self.bits).then_some(())
    }
}

/// Each symbol's lowest integer, and its raw bits as a mask and as a number.
struct Meanings<W> {
    lowest: [W; 256],
    masks: [W; 256],
    widths: [u8; 256],
}

impl<W: Word> Meanings<W> {
    /// Returns how many `bits` it has taken. Those of a `GROUP` of symbols fit into a word.
    #[inline(always)]
    fn unpack<const GROUP: usize>(&self, symbols: &[u8], bits: &[u8], values: &mut [W]) -> usize {
        let ((groups, last), mut position) = (values.as_chunks_mut::<GROUP>(), 0);
        let (symbols, last_symbols) = symbols.as_chunks::<GROUP>();
        for (values, symbols) in groups.iter_mut().zip(symbols) {
            let mut word = peek(bits, position / 8) >> (position % 8);
            for (value, &symbol) in values.iter_mut().zip(symbols) {
                *value = self.value(symbol, word);
                let width = self.widths[usize::from(symbol)];
                (word, position) = (
                    word.wrapping_shr(width.into()),
                    position + usize::from(width),
                );
            }
        }
        self.unpack_any(last_symbols, (bits, position), last)
    }

    #[inline(always)]
    fn unpack_any(
        &self,
        symbols: &[u8],
        (bits, mut position): (&[u8], usize),
        values: &mut [W],
    ) -> usize {
        for (value, &symbol) in values.iter_mut().zip(symbols) {
            let (at, skipped) = (position / 8, position % 8);
            *value = self.value(
                symbol,
                peek(bits, at) >> skipped | peek(bits, at + 1) << (8 - skipped),
            );
            position += usize::from(self.widths[usize::from(symbol)]);
        }
        position
    }

    #[inline(always)]
    fn value(&self, symbol: u8, word: u64) -> W {
        let raw = word as i64 & self.masks[usize::from(symbol)].into();
        self.lowest[usize::from(symbol)].plus(W::wrap(raw))
    }
}
