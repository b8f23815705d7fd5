//! A float's difference from another, in steps of about the size by which such floats have moved.
//!
//! Training moves small and large weights by about the same amount. So the number line is cut into
//! *cells* of one width, which follows from a run's *scale*. A float that is wider than that is a
//! cell of its own. The symbol is the difference of the cells, and raw bits tell the new float from
//! the others in its cell. One table then suits all exponents, and a change of sign is no special case.

use super::bits::{RUN, narrow, widen};
use super::differences::{Differences, Joiner};
use crate::huffman::set_bits;

/// The symbol of a value that is kept as it is: it has moved too far, or is too near to 0.
const EXCEPTION: u8 = 0x80;

/// A format of `WIDTH` bytes, with `MANTISSA` bits behind its exponent. Those fit into `LANE` bytes.
pub(super) struct Float<const WIDTH: usize, const MANTISSA: u32, const LANE: usize>;

impl<const WIDTH: usize, const MANTISSA: u32, const LANE: usize> Float<WIDTH, MANTISSA, LANE> {
    const SIGN: u32 = 1 << (8 * WIDTH - 1);
    const MAX_SCALE: u32 = (Self::SIGN - 1) >> MANTISSA;

    /// The cell of `value`, and how many of its lowest bits tell it from the others there.
    #[inline(always)]
    fn cell(value: u32, scale: u32) -> (i32, u32) {
        let magnitude = value & (Self::SIGN - 1);
        let exponent = (magnitude >> MANTISSA).min(scale);
        let count = (scale - exponent).min(31);
        let cell = (magnitude + (1 << MANTISSA) - (exponent << MANTISSA)) >> count;
        let is_negative = value >= Self::SIGN;
        let cell = if is_negative {
            cell.wrapping_neg()
        } else {
            cell
        };
        (cell as i32, count)
    }

    /// Undoes [`cell`](Self::cell): the cell's first value, and the number of bits. Cell 0 has only 0.
    #[inline(always)]
    fn first_of(cell: i32, scale: u32) -> (u32, u32) {
        let distance = cell.unsigned_abs();
        // The conversion only finds the top bit, in a way that every vector unit can.
        let top = (distance.min(1 << MANTISSA) as i32 as f32).to_bits() >> 23;
        let count = if cell == 0 { 0 } else { 127 + MANTISSA - top };
        let exponent = scale.wrapping_sub(count + 1);
        let magnitude = (distance.wrapping_shl(count)).wrapping_add(exponent << MANTISSA);
        let sign = if cell < 0 { Self::SIGN } else { 0 };
        let value = magnitude & (Self::SIGN - 1) | sign;
        (if cell == 0 { 0 } else { value }, count)
    }

    /// The scale whose cells are 2 to 3 binary digits, plus `finer` ones, below the mean change.
    #[inline(always)]
    fn scale(old: &[[u8; WIDTH]], new: &[[u8; WIDTH]], finer: u32) -> u32 {
        const LANES: usize = 16;
        // This keeps the changes of fp16 from being subnormal, which is slow on some CPUs.
        let bias = if Self::MAX_SCALE < 255 { 64 } else { 0 };
        let mut changes = [0f32; RUN];
        for ((change, &old), &new) in changes.iter_mut().zip(old).zip(new) {
            let [old, new] = [old, new].map(widen).map(|value| {
                let magnitude = ((value & (Self::SIGN - 1)) << (23 - MANTISSA)) + (bias << 23);
                f32::from_bits(magnitude | (value & Self::SIGN) << (32 - 8 * WIDTH))
            });
            // An infinity or a NaN must not set the scale for the others.
            let distance = (new - old).abs();
            *change = if distance < f32::MAX / RUN as f32 {
                distance
            } else {
                0.
            };
        }
        // The order of the additions is fixed, so every machine gets the same sum.
        let mut sums = [0f32; LANES];
        for row in &changes.as_chunks::<LANES>().0[..new.len().div_ceil(LANES)] {
            for (sum, change) in sums.iter_mut().zip(row) {
                *sum += change;
            }
        }
        for half in [8, 4, 2, 1] {
            for at in 0..half {
                sums[at] += sums[at + half];
            }
        }
        let exponent = (sums[0] / new.len() as f32).to_bits() >> 23 & 255;
        ((exponent + MANTISSA).saturating_sub(bias + 2 + finer)).clamp(1, Self::MAX_SCALE)
    }

    /// Appends the differences of 1 to [`RUN`] values.
    #[inline(always)]
    pub(super) fn split(
        old: &[[u8; WIDTH]],
        new: &[[u8; WIDTH]],
        finer: u32,
        out: &mut Differences,
    ) {
        let (scale, count) = (Self::scale(old, new, finer), new.len().min(RUN));
        let mut symbols = [0u8; RUN];
        let outputs = symbols.iter_mut().zip(out.fields.lanes::<LANE>());
        for ((symbol, field), (&old, &new)) in outputs.zip(old.iter().zip(new)) {
            let value = widen(new);
            let (cell, raw) = Self::cell(value, scale);
            let step = cell.wrapping_sub(Self::cell(widen(old), scale).0);
            let is_exception = (step.wrapping_add(127) as u32 > 254) | (cell == 0) & (value != 0);
            let raw = if is_exception | (cell == 0) { 0 } else { raw };
            *symbol = if is_exception { EXCEPTION } else { step as u8 };
            (*field.0, *field.1) = (narrow(value & !(u32::MAX << raw)), narrow(raw));
        }
        out.scales.push(scale as u8);
        out.symbols.extend_from_slice(&symbols[..count]);
        out.bits.put::<LANE>(&mut out.fields, count);
        for (line, symbols) in symbols.as_chunks().0.iter().enumerate() {
            for at in set_bits(out.kernel.bits_where(symbols, |it| it == EXCEPTION)) {
                out.exceptions.extend(new[64 * line + at]);
            }
        }
    }

    /// Undoes [`split`](Self::split): turns the old `values` into the new ones.
    #[inline(always)]
    pub(super) fn join(values: &mut [[u8; WIDTH]], from: &mut Joiner) -> Option<()> {
        let (scale, count) = (
            u32::from(*from.scales.split_off_first()?),
            values.len().min(RUN),
        );
        if !(1..=Self::MAX_SCALE).contains(&scale) {
            return None;
        }
        let mut symbols = [0u8; RUN];
        symbols[..count].copy_from_slice(from.symbols.split_off(..count)?);
        for ((value, &symbol), (_, raw)) in values
            .iter_mut()
            .zip(&symbols)
            .zip(from.fields.lanes::<LANE>())
        {
            let cell = (Self::cell(widen(*value), scale).0).wrapping_add(i32::from(symbol as i8));
            let (first, count) = Self::first_of(if symbol == EXCEPTION { 0 } else { cell }, scale);
            (*value, *raw) = (narrow(first), narrow(count));
        }
        from.bits.take::<LANE>(&mut from.fields, count);
        for (value, (bits, _)) in values.iter_mut().zip(from.fields.lanes::<LANE>()) {
            *value = narrow(widen(*value) | widen(*bits));
        }
        for (line, symbols) in symbols.as_chunks().0.iter().enumerate() {
            for at in set_bits(from.kernel.bits_where(symbols, |it| it == EXCEPTION)) {
                let value = from.exceptions.split_off(..WIDTH)?;
                values[64 * line + at].copy_from_slice(value);
            }
        }
        Some(())
    }
}
