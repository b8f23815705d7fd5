//! Predicts a column's integers from its earlier rows, or from another column.

use std::hint::select_unpredictable;

use super::Predictor;
use super::memory::Free;
use super::subset::Bitmap;
use super::word::{Parent, Word};

/// [`Prediction::fill`] may read so many integers past those that were missed.
pub(super) const SPARE: usize = 64;

/// A predictor with all that it needs. While it knows nothing, it predicts 0.
pub(super) struct Prediction<'a, W> {
    predictor: Predictor,
    /// What is left of its parent's integers.
    keys: &'a [i16],
    others: &'a [W],
    previous: W,
    /// The slots that a key's `mask` leads to, and at the end some misses. No index of 16 bits leads out of it.
    table: &'a mut [W; 1 << 16],
    mask: u16,
}

impl<'a, W: Word> Prediction<'a, W> {
    /// A prediction for the rows that are no `exceptions`.
    #[inline(always)]
    pub(super) fn new(
        predictor: Predictor,
        parent: Parent<'a>,
        exceptions: Option<&Bitmap>,
        mut free: Free<'a>,
    ) -> Self {
        let (mut keys, mut others, mut slots) = (&[][..], &[][..], 1);
        match predictor {
            Predictor::None | Predictor::Previous => {}
            Predictor::Column(_) => others = regular(W::of(parent), exceptions, &mut free),
            Predictor::Keyed { bits, .. } => {
                let narrowed = free.take(parent.wide.len());
                for (key, &wide) in narrowed.iter_mut().zip(parent.wide) {
                    *key = wide as i16;
                }
                let all = if narrowed.is_empty() {
                    parent.narrow
                } else {
                    narrowed
                };
                (keys, slots) = (regular(all, exceptions, &mut free), 1 << bits);
            }
            Predictor::Successor { bits } => slots = 1 << bits,
        }
        let table = free.take(1 << 16);
        table[..slots].fill(W::default());
        Self {
            predictor,
            keys,
            others,
            previous: W::default(),
            table: table.try_into().expect("the length is right"),
            mask: (slots - 1) as u16,
        }
    }

    /// Calls `step` for the next rows, with each one's item and what is predicted for it. `step`
    /// returns the true integer.
    #[inline(always)]
    fn run<T>(&mut self, items: impl ExactSizeIterator<Item = T>, mut step: impl FnMut(T, W) -> W) {
        const WHOLE: &str = "a parent has every row";
        let (table, mask, count, mut previous) =
            (&mut *self.table, self.mask, items.len(), self.previous);
        match self.predictor {
            Predictor::None => {
                for item in items {
                    step(item, W::default());
                }
            }
            Predictor::Previous => {
                for item in items {
                    previous = step(item, previous);
                }
            }
            Predictor::Column(_) => {
                for (item, &other) in items.zip(self.others.split_off(..count).expect(WHOLE)) {
                    step(item, other);
                }
            }
            Predictor::Keyed { .. } => {
                for (item, &key) in items.zip(self.keys.split_off(..count).expect(WHOLE)) {
                    let latest = &mut table[usize::from(key as u16 & mask)];
                    *latest = step(item, *latest);
                }
            }
            Predictor::Successor { .. } => {
                for item in items {
                    let latest = &mut table[usize::from(previous.into() as u16 & mask)];
                    previous = step(item, *latest);
                    *latest = previous;
                }
            }
        }
        self.previous = previous;
    }

    /// Turns `values` into their residuals.
    #[inline(always)]
    pub(super) fn subtract(mut self, values: &mut [W]) {
        self.run(
            values.iter_mut(),
            #[inline(always)]
            |value, predicted| std::mem::replace(value, value.minus(predicted)),
        );
    }

    /// Undoes [`subtract`](Self::subtract).
    #[inline(always)]
    pub(super) fn add(mut self, values: &mut [W]) {
        self.run(
            values.iter_mut(),
            #[inline(always)]
            |value, predicted| {
                *value = value.plus(predicted);
                *value
            },
        );
    }

    /// Flags the `values` that it misses.
    #[inline(always)]
    pub(super) fn flag_misses(mut self, values: &[W], flags: &mut [u8]) {
        self.run(
            values.iter().zip(flags),
            #[inline(always)]
            |(&value, flag), predicted| {
                *flag = u8::from(value != predicted);
                value
            },
        );
    }

    /// Fills `values` with those that it has `missed`, and with its predictions.
    #[inline(always)]
    pub(super) fn fill(mut self, misses: &Bitmap, mut missed: &[W], values: &mut [W]) {
        const WAITING: u16 = u16::MAX - 255;
        for (values, &word) in values.chunks_mut(64).zip(&misses.0) {
            if word == 0 && self.predictor == Predictor::Previous {
                values.fill(self.previous);
                continue;
            }
            // For each row, the number of misses up to it, and in the top bit whether it is one.
            let (mut places, mut before) = ([[0; 8]; 8], 0);
            for (places, byte) in places.iter_mut().zip(word.to_le_bytes()) {
                *places = (PLACES[usize::from(byte)] + before).to_le_bytes();
                before += u64::from(byte.count_ones()) * u64::from_le_bytes([1; 8]);
            }
            let (places, waiting) = (places.as_flattened(), &mut self.table[WAITING.into()..]);
            waiting[0] = self.previous;
            waiting[1..=SPARE].copy_from_slice(&missed[..SPARE]);
            missed = &missed[word.count_ones() as usize..];
            match (self.predictor, <&mut [W; 64]>::try_from(&mut *values)) {
                (Predictor::Previous, Ok(values)) => {
                    for (value, &place) in values.iter_mut().zip(places) {
                        *value = waiting[usize::from(place % 128)];
                    }
                    self.previous = values[63];
                }
                // Vectors choose where each row's value comes from.
                (Predictor::Keyed { .. }, Ok(values)) => {
                    let (mut slots, mut sources) = ([0; 64], [0; 64]);
                    let rows = self
                        .keys
                        .split_off(..64)
                        .unwrap_or_default()
                        .iter()
                        .zip(places);
                    for ((&key, &place), (slot, source)) in
                        rows.zip(slots.iter_mut().zip(&mut sources))
                    {
                        *slot = key as u16 & self.mask;
                        *source = if place < 128 {
                            *slot
                        } else {
                            WAITING - 128 + u16::from(place)
                        };
                    }
                    for ((value, slot), source) in values.iter_mut().zip(&slots).zip(&sources) {
                        *value = self.table[usize::from(*source)];
                        self.table[usize::from(*slot)] = *value;
                    }
                }
                _ => {
                    let waiting: [W; 128] = std::array::from_fn(|at| waiting[at]);
                    self.run(
                        values.iter_mut().zip(places),
                        #[inline(always)]
                        |(value, &place), predicted| {
                            *value = select_unpredictable(
                                place < 128,
                                predicted,
                                waiting[usize::from(place % 128)],
                            );
                            *value
                        },
                    );
                }
            }
        }
    }
}

/// For each byte of a bitmap and each of its bits: how many are set up to that one, and 128 more if it is.
const PLACES: [u64; 256] = {
    let (mut places, mut at) = ([0; 256], 0);
    while at < 256 * 8 {
        let (byte, bit) = (at / 8, at % 8);
        let place = (byte & ((2usize << bit) - 1)).count_ones() as usize + (byte >> bit & 1) * 128;
        places[byte] |= (place as u64) << (8 * bit);
        at += 1;
    }
    places
};

#[inline(always)]
fn regular<'a, W: Word>(all: &'a [W], exceptions: Option<&Bitmap>, free: &mut Free<'a>) -> &'a [W] {
    let Some(exceptions) = exceptions else {
        return all;
    };
    let kept = free.take(all.len());
    kept.copy_from_slice(all);
    exceptions.leave_out(kept)
}
