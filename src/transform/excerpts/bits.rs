//! The raw bits of differences: a few for each value, lowest first.
//!
//! One value at a time would take longer than all else. So neighbours are joined in pairs, which
//! vector units can do, until one store takes up to 56 bits.

/// The most values that are handled at once.
pub(super) const RUN: usize = 256;
/// So many bits fit into a word, wherever they start in their first byte.
const WORD_BITS: u32 = 56;

/// Bits, and how many there are.
#[repr(align(64))]
pub(super) struct Fields {
    pub(super) bits: [u32; RUN],
    pub(super) counts: [u32; RUN],
}

/// The fields of a run's values, and room for those of their pairs and of the pairs of those.
pub(super) struct Rounds {
    pub(super) values: Fields,
    pairs: Fields,
    quads: Fields,
}

impl Rounds {
    pub(super) fn new() -> Self {
        let [values, pairs, quads] = [(); 3].map(|()| Fields {
            bits: [0; RUN],
            counts: [0; RUN],
        });
        Self {
            values,
            pairs,
            quads,
        }
    }
}

#[derive(Default)]
pub(crate) struct BitWriter {
    /// Has room behind the bits, so that a whole word can be stored.
    bytes: Vec<u8>,
    length: usize,
    pending: u64,
    pending_count: u32,
}

impl BitWriter {
    pub(super) fn clear(&mut self) {
        (self.length, self.pending, self.pending_count) = (0, 0, 0);
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length + usize::from(self.pending_count > 0)]
    }

    /// Appends `words` of up to [`WORD_BITS`] bits each.
    #[inline(always)]
    pub(super) fn put_words(&mut self, words: impl ExactSizeIterator<Item = (u64, u32)>) {
        let needed = self.length + 8 * (words.len() + 1);
        if self.bytes.len() < needed {
            self.bytes.resize(needed, 0);
        }
        let (mut length, mut pending, mut filled) = (self.length, self.pending, self.pending_count);
        let bytes = &mut self.bytes[..];
        for (word, count) in words {
            pending |= word << filled;
            filled += count;
            bytes[length..length + 8].copy_from_slice(&pending.to_le_bytes());
            length += filled as usize / 8;
            pending >>= filled & WORD_BITS;
            filled %= 8;
        }
        (self.length, self.pending, self.pending_count) = (length, pending, filled);
    }

    /// Appends the fields of the first `count` values, of up to `MOST` bits each.
    #[inline(always)]
    pub(super) fn put<const MOST: u32>(&mut self, rounds: &mut Rounds, count: usize) {
        let (
            Rounds {
                values,
                pairs,
                quads,
            },
            mut padded,
        ) = (rounds, count.next_multiple_of(8));
        values.bits[count..padded].fill(0);
        values.counts[count..padded].fill(0);
        let mut fields = &*values;
        if 4 * MOST <= WORD_BITS {
            padded /= 2;
            join(fields, pairs, padded);
            fields = pairs;
        }
        if 8 * MOST <= WORD_BITS {
            padded /= 2;
            join(fields, quads, padded);
            fields = quads;
        }
        let pairs = in_pairs(&fields.bits, padded).zip(in_pairs(&fields.counts, padded));
        self.put_words(pairs.map(|(&[low, high], &[first, second])| {
            (u64::from(low) | u64::from(high) << first, first + second)
        }));
    }
}

#[inline(always)]
fn in_pairs(items: &[u32; RUN], count: usize) -> std::slice::Iter<'_, [u32; 2]> {
    items[..count].as_chunks().0.iter()
}

/// Makes `count` fields of twice as many.
#[inline(always)]
fn join(fields: &Fields, joined: &mut Fields, count: usize) {
    for at in 0..count.min(RUN / 2) {
        let first = fields.counts[2 * at];
        joined.bits[at] = fields.bits[2 * at] | fields.bits[2 * at + 1].wrapping_shl(first);
        joined.counts[at] = first + fields.counts[2 * at + 1];
    }
}

#[derive(Clone, Copy)]
pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    /// In bits. It may have passed the end, where all bits count as 0.
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    pub(super) fn is_used_up(&self) -> bool {
        self.position.div_ceil(8) == self.bytes.len()
    }

    /// Takes `count` bits, up to [`WORD_BITS`]. Any other bits stand above them.
    #[inline(always)]
    pub(super) fn take_word(&mut self, count: u32) -> u64 {
        let (start, skipped) = (self.position / 8, self.position % 8);
        self.position += count as usize;
        match self.bytes.get(start..start + 8) {
            Some(word) => u64::from_le_bytes(word.try_into().expect("8 bytes")) >> skipped,
            None => last_word(self.bytes, start) >> skipped,
        }
    }

    /// Fills in the bits of the first `count` values. Any other bits stand above them.
    #[inline(always)]
    pub(super) fn take<const MOST: u32>(&mut self, rounds: &mut Rounds, count: usize) {
        let (
            Rounds {
                values,
                pairs,
                quads,
            },
            padded,
        ) = (rounds, count.next_multiple_of(8));
        values.counts[count..padded].fill(0);
        if 4 * MOST > WORD_BITS {
            return self.take_pairs(values, padded);
        }
        add_counts(values, pairs, padded / 2);
        if 8 * MOST > WORD_BITS {
            self.take_pairs(pairs, padded / 2);
        } else {
            add_counts(pairs, quads, padded / 4);
            self.take_pairs(quads, padded / 4);
            part(quads, pairs, padded / 4);
        }
        part(pairs, values, padded / 2);
    }

    #[inline(always)]
    fn take_pairs(&mut self, fields: &mut Fields, count: usize) {
        // A copy stays in registers.
        let mut reader = *self;
        let pairs = fields.bits.as_chunks_mut().0.iter_mut();
        for (bits, &[first, second]) in pairs.zip(in_pairs(&fields.counts, count)) {
            let word = reader.take_word(first + second);
            *bits = [word as u32, (word >> first) as u32];
        }
        *self = reader;
    }
}

#[cold]
fn last_word(bytes: &[u8], start: usize) -> u64 {
    let rest = bytes.get(start..).unwrap_or_default();
    (rest.iter()).rfold(0, |word, &byte| word << 8 | u64::from(byte))
}

#[inline(always)]
fn add_counts(fields: &Fields, joined: &mut Fields, count: usize) {
    for at in 0..count.min(RUN / 2) {
        joined.counts[at] = fields.counts[2 * at] + fields.counts[2 * at + 1];
    }
}

/// Undoes [`join`].
#[inline(always)]
fn part(joined: &Fields, fields: &mut Fields, count: usize) {
    for at in 0..count.min(RUN / 2) {
        fields.bits[2 * at] = joined.bits[at];
        fields.bits[2 * at + 1] = joined.bits[at].wrapping_shr(fields.counts[2 * at]);
    }
}
