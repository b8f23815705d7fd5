//! What counts will cost once coded, in integers, so that every machine decides alike.

use super::histogram::Histogram;

/// Costs are in 256ths of a bit. A frame's worth, at 12 bits a symbol, fits 32 bits.
pub(crate) const BIT: u32 = 256;

/// A table gains a few bytes at most on fewer symbols than this.
pub(crate) const MIN_FOR_TABLE: usize = 32;

/// The base-2 logarithm of `value`, below 2^24, in [`BIT`]s and to about one of them; 0 gives 0.
#[inline(always)]
pub(crate) fn log2(value: u32) -> u32 {
    // The conversion is exact. It only finds the top bit, in a way that every vector unit can.
    let normalised = (value.max(1) as i32 as f32).to_bits() - 1f32.to_bits();
    let fraction = normalised >> 8 & 0x7fff;
    let bow = (fraction * (0x8000 - fraction)) >> 15;
    let correction = (bow * (13_890 - ((fraction * 5_220) >> 15))) >> 15;
    ((normalised >> 8) + correction + 64) >> 7
}

/// The order-0 entropy of all the symbols counted.
#[inline(always)]
pub(crate) fn entropy(histogram: &Histogram) -> u32 {
    let total = log2(histogram.total());
    histogram
        .counts()
        .iter()
        .map(|&count| count * total.saturating_sub(log2(count)))
        .sum()
}

/// About what the symbols counted cost under a code of their own.
#[inline(always)]
pub(super) fn coded_bits(histogram: &Histogram) -> u32 {
    let (total, cost) = (histogram.total(), entropy(histogram));
    let most = histogram
        .counts()
        .iter()
        .fold(0, |most, &count| most.max(count));
    if most <= total / 2 || most == total {
        return cost;
    }
    // No code is shorter than a bit: a majority takes one, and the others one more than their own.
    let ideal = |count: u32| count * log2(total).saturating_sub(log2(count));
    (cost + total * BIT).saturating_sub(ideal(most) + ideal(total - most))
}

/// How much better a sample, in which each byte counts `weight` times, fits its own code than the true one.
#[inline(always)]
pub(super) fn sampling_bias(sample: &Histogram, weight: u32) -> u32 {
    // Symbols seen only once tell of others that were not seen at all.
    (sample.symbol_count() as u32 + sample.symbols_with(weight)) * weight * (BIT * 23 / 32)
}

/// About how many bytes `length` symbols like those of `sample` will take as blocks.
#[inline(always)]
pub(crate) fn estimate(sample: &Histogram, length: usize) -> usize {
    let (total, symbols) = (sample.total(), sample.symbol_count() as u32);
    if symbols < 2 {
        return length.min(4);
    }
    let mut cost = coded_bits(sample);
    if (total as usize) < length {
        cost += sampling_bias(sample, 1);
    }
    let coded = (u64::from(cost) * length as u64 / u64::from(total * 8 * BIT)) as usize
        + 8
        + symbols as usize / 2;
    if pays(coded, length) { coded } else { length }
}

/// Whether `coded` bytes are worth it in place of `stored` ones, which are read in place.
pub(crate) fn pays(coded: usize, stored: usize) -> bool {
    coded + stored / 128 < stored
}
