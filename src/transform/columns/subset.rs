//! Some of a column's rows, as a bit for each row or as the gaps between them.

use super::{Integers, Parts, Subset};
use crate::cpu::{Kernel, run_on};
use crate::huffman::peek;

/// A bit for each place, lowest first.
pub(super) struct Bitmap(pub(super) Vec<u64>);

impl Bitmap {
    /// The places whose `flags` are not zero.
    #[inline(always)]
    pub(super) fn new(kernel: Kernel, flags: &[u8]) -> Self {
        let ((blocks, rest), mut last) = (flags.as_chunks(), [0; 64]);
        last[..rest.len()].copy_from_slice(rest);
        let mut words = vec![0; flags.len().div_ceil(64)];
        for (word, block) in words.iter_mut().zip(blocks.iter().chain([&last])) {
            *word = kernel.bits_where(block, |flag| flag != 0);
        }
        Self(words)
    }

    #[inline(always)]
    pub(super) fn has(&self, place: usize) -> bool {
        self.0[place / 64] >> (place % 64) & 1 != 0
    }

    #[inline(always)]
    fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The places whose bits are set, in order.
    #[inline(always)]
    pub(super) fn places(&self) -> impl Iterator<Item = usize> {
        let (mut words, mut word, mut end) = (self.0.iter(), 0u64, 0);
        std::iter::from_fn(move || {
            while word == 0 {
                (word, end) = (*words.next()?, end + 64);
            }
            let place = end - 64 + word.trailing_zeros() as usize;
            word &= word - 1;
            Some(place)
        })
    }

    /// The `items` whose bits are not set, which it moves to the front.
    #[inline(always)]
    pub(super) fn leave_out<'a, T: Copy>(&self, items: &'a mut [T]) -> &'a mut [T] {
        let (mut start, mut length) = (0, 0);
        if self.count() * 32 < items.len() {
            for end in self.places().chain([items.len()]) {
                items.copy_within(start..end, length);
                (start, length) = (end + 1, length + end - start);
            }
        } else {
            for place in 0..items.len() {
                items[length] = items[place];
                length += usize::from(!self.has(place));
            }
        }
        &mut items[..length]
    }

    /// Undoes [`leave_out`](Self::leave_out), and leaves anything at the places whose bits are set.
    #[inline(always)]
    pub(super) fn spread<T: Copy>(&self, kept: &[T], items: &mut [T]) {
        let mut length = 0;
        for (items, &word) in items.chunks_mut(64).zip(&self.0) {
            if word == 0 {
                items.copy_from_slice(&kept[length..][..items.len()]);
                length += items.len();
                continue;
            }
            for (at, item) in items.iter_mut().enumerate() {
                *item = kept[length];
                length += (!word >> at & 1) as usize;
            }
        }
    }
}

impl Subset {
    pub(crate) fn all(whole: usize) -> Self {
        Self {
            whole,
            count: whole,
            gaps: None,
        }
    }

    /// How many places are no members.
    pub(crate) fn others(&self) -> usize {
        self.whole - self.count
    }

    /// Whether it has gaps. A bitmap takes at least a bit for each 8 places.
    pub(crate) fn is_sparse(&self) -> bool {
        self.count > 0 && self.count * 16 < self.whole
    }

    /// The length of its bitmap in bytes, or 0 if it needs none.
    pub(crate) fn bitmap_length(&self) -> usize {
        let is_needed = self.count > 0 && self.others() > 0 && !self.is_sparse();
        self.whole.div_ceil(8) * usize::from(is_needed)
    }

    /// Appends the `members` among `whole` places.
    pub(super) fn pack(members: &Bitmap, whole: usize, out: &mut Parts<Vec<u8>>) -> Self {
        let mut subset = Self {
            count: members.count(),
            ..Self::all(whole)
        };
        if subset.is_sparse() {
            let (mut gaps, mut next) = (Vec::with_capacity(subset.count), 0);
            for place in members.places() {
                gaps.push((place - next) as i16);
                next = place + 1;
            }
            subset.gaps = Some(Integers::pack(&mut gaps, out));
        } else if subset.bitmap_length() > 0 {
            let end = out.symbols.len() + subset.bitmap_length();
            (members.0.iter()).for_each(|word| out.symbols.extend_from_slice(&word.to_le_bytes()));
            out.symbols.truncate(end);
        }
        subset
    }

    /// The members, from the next symbols and bits.
    pub(super) fn unpack(&self, kernel: Kernel, parts: &mut Parts<&[u8]>) -> Option<Bitmap> {
        let all = u64::from(self.others() == 0).wrapping_neg();
        let mut members = Bitmap(vec![all; self.whole.div_ceil(64)]);
        let words = &mut members.0;
        let bytes = parts.symbols.split_off(..self.bitmap_length())?;
        for (word, at) in words.iter_mut().zip((0..bytes.len()).step_by(8)) {
            *word = peek(bytes, at);
        }
        if let Some(integers) = &self.gaps {
            let (mut gaps, mut next) = (vec![0i16; self.count], 0);
            integers.unpack(parts, &mut gaps)?;
            for gap in gaps {
                let place = next + usize::from(gap as u16);
                (place < self.whole).then_some(())?;
                words[place / 64] |= 1 << (place % 64);
                next = place + 1;
            }
        }
        if let Some(last) = words.last_mut() {
            *last &= u64::MAX >> (self.whole.wrapping_neg() % 64);
        }
        (run_on!(kernel, members.count()) == self.count).then_some(members)
    }
}
