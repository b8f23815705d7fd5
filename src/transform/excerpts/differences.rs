//! How the values of excerpts differ from those in their base, as byte streams and raw bits.

use super::Form;
use super::bits::{BitReader, BitWriter, Fields, RUN};
use super::floats::Float;
use crate::cpu::{Kernel, run_on};
use crate::huffman::{Histogram, estimate};
use crate::transform::word::Word;

/// The flags, the scales, the symbols and the exceptions.
pub(crate) const DIFFERENCE_STREAMS: usize = 4;
/// Where few values have changed, most have moved to the next float. Narrow cells cost those nothing.
const FINER_IF_SPARSE: u32 = 2;

type Bf16 = Float<2, 7, 1>;
type Fp16 = Float<2, 10, 2>;
type Fp32 = Float<4, 23, 4>;

/// What an excerpt's bytes are taken for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Values {
    Bf16,
    Fp16,
    Fp32,
    /// Quantised weights, and anything else.
    Bytes,
    /// Integers of 64 bits. They serve fp64 too.
    Words,
}

impl Values {
    pub(crate) const ALL: [Self; 5] =
        [Self::Bf16, Self::Fp16, Self::Fp32, Self::Bytes, Self::Words];

    pub(crate) fn width(self) -> usize {
        match self {
            Self::Bytes => 1,
            Self::Bf16 | Self::Fp16 => 2,
            Self::Fp32 => 4,
            Self::Words => 8,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bf16 => "bf16",
            Self::Fp16 => "fp16",
            Self::Fp32 => "fp32",
            Self::Bytes => "bytes",
            Self::Words => "64 bits",
        }
    }

    /// How many bytes are coded together. An excerpt can grow only behind whole runs.
    pub(super) fn run_length(self) -> usize {
        RUN * self.width()
    }
}

/// The differences of one frame's excerpts, in order.
pub(crate) struct Differences {
    pub(super) kernel: Kernel,
    flags: Vec<u8>,
    pub(super) scales: Vec<u8>,
    pub(super) symbols: Vec<u8>,
    pub(super) exceptions: Vec<u8>,
    pub(crate) bits: BitWriter,
    pub(super) fields: Box<Fields>,
}

impl Differences {
    pub(crate) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            flags: Vec::new(),
            scales: Vec::new(),
            symbols: Vec::new(),
            exceptions: Vec::new(),
            bits: BitWriter::default(),
            fields: Fields::new().into(),
        }
    }

    pub(crate) fn clear(&mut self) {
        self.flags.clear();
        self.scales.clear();
        self.symbols.clear();
        self.exceptions.clear();
        self.bits.clear();
    }

    pub(crate) fn streams(&self) -> [&[u8]; DIFFERENCE_STREAMS] {
        [&self.flags, &self.scales, &self.symbols, &self.exceptions]
    }

    /// About how many bytes they will take, if they are a part of many more that are like them.
    pub(super) fn size(&self) -> usize {
        const PARTS: usize = 64;
        let coded = |stream: &[u8]| {
            run_on!(
                self.kernel,
                estimate(&Histogram::of(stream), PARTS * stream.len()) / PARTS
            )
        };
        let flags = coded(&self.flags).max(self.flags.len() / 8);
        let symbols = coded(&self.symbols).max(self.symbols.len() / 8);
        flags + symbols + self.exceptions.len() + self.bits.bytes().len()
    }

    /// Appends those of an excerpt, which has whole values.
    pub(crate) fn split(&mut self, form: Form, old: &[u8], new: &[u8]) {
        let is_sparse = matches!(form, Form::Sparse(_));
        let (pair, finer) = (
            (old, new, is_sparse),
            u32::from(is_sparse) * FINER_IF_SPARSE,
        );
        run_on!(
            self.kernel,
            match form.values() {
                None => {}
                Some(Values::Bf16) => self.split_runs(
                    pair,
                    #[inline(always)]
                    |old, new, out| Bf16::split(old, new, finer, out),
                ),
                Some(Values::Fp16) => self.split_runs(
                    pair,
                    #[inline(always)]
                    |old, new, out| Fp16::split(old, new, finer, out),
                ),
                Some(Values::Fp32) => self.split_runs(
                    pair,
                    #[inline(always)]
                    |old, new, out| Fp32::split(old, new, finer, out),
                ),
                Some(Values::Bytes) => self.split_runs(pair, split_bytes),
                Some(Values::Words) => self.split_runs(pair, split_words),
            }
        );
    }

    #[inline(always)]
    fn split_runs<const WIDTH: usize>(
        &mut self,
        (old, new, is_sparse): (&[u8], &[u8], bool),
        split: impl Fn(&[[u8; WIDTH]], &[[u8; WIDTH]], &mut Self),
    ) {
        let [mut changed_old, mut changed_new] = [[[0; WIDTH]; RUN]; 2];
        let [old, new] = [old, new].map(|bytes| bytes.as_chunks::<WIDTH>().0.chunks(RUN));
        for (mut old, mut new) in old.zip(new) {
            if is_sparse {
                let mut differs = [0u8; RUN];
                for ((differs, old), new) in differs.iter_mut().zip(old).zip(new) {
                    *differs = u8::from(old != new);
                }
                let (mut flags, mut count) = ([[0; 8]; RUN / 64], 0);
                for (line, differs) in differs.as_chunks().0.iter().enumerate() {
                    let mut places = self.kernel.bits_where(differs, |it| it != 0);
                    flags[line] = places.to_le_bytes();
                    while places != 0 {
                        let at = 64 * line + places.trailing_zeros() as usize;
                        (changed_old[count], changed_new[count]) = (old[at], new[at]);
                        (count, places) = (count + 1, places & (places - 1));
                    }
                }
                (self.flags).extend_from_slice(&flags.as_flattened()[..new.len().div_ceil(8)]);
                (old, new) = (&changed_old[..count], &changed_new[..count]);
            }
            if !new.is_empty() {
                split(old, new, self);
            }
        }
    }
}

#[inline(always)]
fn split_bytes(old: &[[u8; 1]], new: &[[u8; 1]], out: &mut Differences) {
    let pairs = old.iter().zip(new);
    (out.symbols).extend(pairs.map(|([old], [new])| new.wrapping_sub(*old)));
}

/// The symbol is the length of the difference in bits, and all but the highest of those are raw.
#[inline(always)]
fn split_words(old: &[[u8; 8]], new: &[[u8; 8]], out: &mut Differences) {
    for (&old, &new) in old.iter().zip(new) {
        let folded = u64::from_le_bytes(new).delta_from(u64::from_le_bytes(old));
        let length = u64::BITS - folded.leading_zeros();
        let count = length.saturating_sub(1);
        let (raw, low) = (folded & !(u64::MAX << count), count.min(32));
        out.symbols.push(length as u8);
        let halves = [(u64::from(raw as u32), low), (raw >> 32, count - low)];
        out.bits.put_words(halves.into_iter());
    }
}

/// Reads the differences of one frame's excerpts, in order.
pub(crate) struct Joiner<'a> {
    pub(super) kernel: Kernel,
    flags: &'a [u8],
    pub(super) scales: &'a [u8],
    pub(super) symbols: &'a [u8],
    pub(super) exceptions: &'a [u8],
    pub(super) bits: BitReader<'a>,
    pub(super) fields: Fields,
}

impl<'a> Joiner<'a> {
    pub(crate) fn new(
        kernel: Kernel,
        streams: [&'a [u8]; DIFFERENCE_STREAMS],
        bits: &'a [u8],
    ) -> Self {
        let [flags, scales, symbols, exceptions] = streams;
        Self {
            kernel,
            flags,
            scales,
            symbols,
            exceptions,
            bits: BitReader::new(bits),
            fields: Fields::new(),
        }
    }

    pub(crate) fn is_used_up(&self) -> bool {
        let streams = [self.flags, self.scales, self.symbols, self.exceptions];
        streams.iter().all(|it| it.is_empty()) && self.bits.is_used_up()
    }

    /// Undoes [`Differences::split`]: turns the base's `bytes` into the excerpt's.
    pub(crate) fn join(&mut self, form: Form, bytes: &mut [u8]) -> Option<()> {
        let is_sparse = matches!(form, Form::Sparse(_));
        run_on!(
            self.kernel,
            match form.values() {
                None => Some(()),
                Some(Values::Bf16) => self.join_runs(
                    bytes,
                    is_sparse,
                    #[inline(always)]
                    |it, from| Bf16::join(it, from),
                ),
                Some(Values::Fp16) => self.join_runs(
                    bytes,
                    is_sparse,
                    #[inline(always)]
                    |it, from| Fp16::join(it, from),
                ),
                Some(Values::Fp32) => self.join_runs(
                    bytes,
                    is_sparse,
                    #[inline(always)]
                    |it, from| Fp32::join(it, from),
                ),
                Some(Values::Bytes) => self.join_runs(bytes, is_sparse, join_bytes),
                Some(Values::Words) => self.join_runs(bytes, is_sparse, join_words),
            }
        )
    }

    #[inline(always)]
    fn join_runs<const WIDTH: usize>(
        &mut self,
        bytes: &mut [u8],
        is_sparse: bool,
        join: impl Fn(&mut [[u8; WIDTH]], &mut Self) -> Option<()>,
    ) -> Option<()> {
        let (mut changed, mut places) = ([[0; WIDTH]; RUN], [0u8; RUN]);
        for run in bytes.as_chunks_mut::<WIDTH>().0.chunks_mut(RUN) {
            let mut count = 0;
            if is_sparse {
                let (mut flags, length) = ([[0; 8]; RUN / 64], run.len().div_ceil(8));
                flags.as_flattened_mut()[..length].copy_from_slice(self.flags.split_off(..length)?);
                for (line, flags) in flags.into_iter().enumerate() {
                    let mut flags = u64::from_le_bytes(flags);
                    while flags != 0 {
                        let at = 64 * line + flags.trailing_zeros() as usize;
                        (changed[count], places[count]) = (*run.get(at)?, at as u8);
                        (count, flags) = (count + 1, flags & (flags - 1));
                    }
                }
            }
            let values = if is_sparse {
                &mut changed[..count]
            } else {
                &mut *run
            };
            if !values.is_empty() {
                join(values, self)?;
            }
            for (&value, &at) in changed[..count].iter().zip(&places) {
                run[usize::from(at)] = value;
            }
        }
        Some(())
    }
}

#[inline(always)]
fn join_bytes(values: &mut [[u8; 1]], from: &mut Joiner) -> Option<()> {
    let symbols = from.symbols.split_off(..values.len())?;
    for ([value], &symbol) in values.iter_mut().zip(symbols) {
        *value = value.wrapping_add(symbol);
    }
    Some(())
}

#[inline(always)]
fn join_words(values: &mut [[u8; 8]], from: &mut Joiner) -> Option<()> {
    let symbols = from.symbols.split_off(..values.len())?;
    for (value, &length) in values.iter_mut().zip(symbols) {
        let count = u32::from(length).saturating_sub(1);
        let (top, low) = (u64::from(length > 0).checked_shl(count)?, count.min(32));
        let raw =
            u64::from(from.bits.take_word(low) as u32) | from.bits.take_word(count - low) << 32;
        let folded = top | raw & !(u64::MAX << count);
        *value = u64::from_le_bytes(*value)
            .plus(folded.difference())
            .to_le_bytes();
    }
    Some(())
}
