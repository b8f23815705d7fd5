//! The greedy search for matches: hash tables of earlier positions, and the loop that asks them.
//!
//! Bounds checks cost the loop registers and time, so only the portable kernel keeps them.
#![allow(unsafe_code, reason = "a kernel")]

use std::hint::select_unpredictable;

use super::{BATCH, Batch, HISTORY, MIN_MATCH, WIDE};

/// A thorough search weighs its candidates by this many bytes.
pub(super) const WIDER: usize = 2 * WIDE;

const SHORT_BITS: u32 = 15;
const LONG_BITS: u32 = 14;
/// The bytes in a short hash. Shorter matches seldom pay, and each costs time at both ends.
const SHORT_BYTES: u32 = 7;
const POSITION_BITS: u32 = 20;

/// Each miss in a row lengthens the stride a little, up to between this and twice as much. A stride
/// that stayed the same would only ever find the distances that it divides.
const FULL_STRIDE: usize = 64;
/// Haste sets in at this stride.
const PATIENCE: usize = 8;

/// What a kernel does for the search.
pub(super) trait Compare: Copy {
    /// Whether even the reads that are known to be in bounds are checked.
    const IS_CHECKED: bool;
    /// How many bytes at the start of `a` and `b` are equal.
    fn common(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> usize;
    /// As [`common`](Self::common).
    fn common_wider(self, a: &[u8; WIDER], b: &[u8; WIDER]) -> usize;
    /// Starts to fetch `bytes[at]`, wherever that is.
    fn prefetch(self, bytes: &[u8], at: usize);
}

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Compare for Portable {
    const IS_CHECKED: bool = true;

    #[inline(always)]
    fn common(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> usize {
        common_words(a, b)
    }

    #[inline(always)]
    fn common_wider(self, a: &[u8; WIDER], b: &[u8; WIDER]) -> usize {
        common_words(a, b)
    }

    #[inline(always)]
    fn prefetch(self, _: &[u8], _: usize) {}
}

#[inline(always)]
fn common_words<const N: usize>(a: &[u8; N], b: &[u8; N]) -> usize {
    for (at, (a, b)) in a.as_chunks().0.iter().zip(b.as_chunks().0).enumerate() {
        let difference = u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b);
        if difference != 0 {
            return 16 * at + difference.trailing_zeros() as usize / 8;
        }
    }
    N
}

/// For each hash, its last position under 12 more bits of the hash. So a miss is known without a
/// look at the bytes, and the difference of two entries that agree is a distance.
pub(super) struct Tables {
    /// The slots of short hashes, then those of long ones.
    slots: Box<[u32; SHORT_SLOTS + LONG_SLOTS]>,
}

const SHORT_SLOTS: usize = 1 << SHORT_BITS;
const LONG_SLOTS: usize = 1 << LONG_BITS;
/// Up to this length, a frame clears only the slots that it can use.
const SHORT_FRAME: usize = 2048;

impl Tables {
    pub(super) fn new() -> Self {
        Self {
            slots: vec![0; SHORT_SLOTS + LONG_SLOTS]
                .try_into()
                .expect("the length is right"),
        }
    }

    /// Forgets every position that a search of `body` could find.
    pub(super) fn clear(&mut self, body: &[u8]) {
        if body.len() > SHORT_FRAME {
            return self.slots.fill(0);
        }
        for bytes in body.windows(16) {
            let (low, high) = bytes.split_at(8);
            let words = [low, high]
                .map(|word| u64::from_le_bytes(word.try_into().expect("the length is right")));
            self.slots[short_slot(short_hash(words[0]))] = 0;
            self.slots[long_slot(long_hash(words))] = 0;
        }
    }

    /// Enters `position`. Returns the distance to the one before, or if there is none, a value for
    /// which [`is_distance`] is false.
    #[inline(always)]
    fn replace(&mut self, slot: usize, hash: u64, position: usize) -> u32 {
        let entry = (hash >> 16) as u32 & !0 << POSITION_BITS | position as u32;
        entry.wrapping_sub(std::mem::replace(&mut self.slots[slot], entry))
    }

    #[inline(always)]
    fn replace_short(&mut self, word: u64, position: usize) -> u32 {
        let hash = short_hash(word);
        self.replace(short_slot(hash), hash, position)
    }

    #[inline(always)]
    fn replace_long(&mut self, words: [u64; 2], position: usize) -> u32 {
        let hash = long_hash(words);
        self.replace(long_slot(hash), hash, position)
    }
}

#[inline(always)]
fn short_hash(word: u64) -> u64 {
    word.wrapping_mul(0x9e37_79b9_7f4a_7c15 << (64 - 8 * SHORT_BYTES))
}

#[inline(always)]
fn long_hash([low, high]: [u64; 2]) -> u64 {
    low.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ high.wrapping_mul(0xd6e8_feb8_6659_fd93)
}

#[inline(always)]
fn short_slot(hash: u64) -> usize {
    (hash >> (64 - SHORT_BITS)) as usize
}

#[inline(always)]
fn long_slot(hash: u64) -> usize {
    SHORT_SLOTS + (hash >> (64 - LONG_BITS)) as usize
}

#[inline(always)]
fn is_distance(difference: u32, position: usize) -> bool {
    (difference.wrapping_sub(1) as usize) < position
}

/// Where the search stands.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Place {
    /// The next position to try.
    pub(super) position: usize,
    /// The end of the last match: the bytes from here on are literals so far.
    pub(super) anchor: usize,
    /// How many literals have been copied out.
    pub(super) literals: usize,
    /// How many times the stride is doubled.
    pub(super) haste: u32,
}

/// Fills `batch` with sequences that end within `bytes`, and `literals` with their literals. Returns
/// how many: fewer than a batch only at the end. A `THOROUGH` search also weighs each match against
/// the recent distances and a hash of 16 bytes.
#[inline(always)]
pub(super) fn search<const THOROUGH: bool>(
    cpu: impl Compare,
    tables: &mut Tables,
    bytes: &[u8],
    place: &mut Place,
    batch: &mut Batch,
    literals: &mut [u8],
) -> usize {
    let Place {
        mut position,
        mut anchor,
        literals: copied,
        ..
    } = *place;
    let body = Body { cpu, bytes };
    // A match may start 4 bytes past the position that is tried.
    let limit = bytes
        .len()
        .saturating_sub(4 + if THOROUGH { WIDER } else { WIDE });
    let mut recent = batch.distances[HISTORY - 1] as usize;
    let mut older = batch.distances[HISTORY - 2] as usize;
    assert!(anchor <= position && recent.max(older) <= anchor.max(1));
    let mut count = 0;
    // SAFETY: nothing is read further than the lookahead past a position below the limit. Every
    // distance is at most its position: the tables' are checked, and the recent ones were when the
    // position, which only grows, was no larger.
    unsafe {
        'sequences: while count < BATCH {
            let mut other = older;
            let mut distance = loop {
                if position >= limit {
                    break 'sequences;
                }
                let first = tables.replace_short(body.word(position), position);
                let second = tables.replace_short(body.word(position + 1), position + 1);
                let is_first = is_distance(first, position);
                let found = select_unpredictable(is_first, first, second);
                let is_found = is_distance(found, position);
                // The fetch goes on while the CPU recovers from guessing the next branch wrong.
                cpu.prefetch(
                    bytes,
                    position - select_unpredictable(is_found, found as usize, 0),
                );
                if THOROUGH {
                    let long = tables.replace_long(body.words(position), position);
                    other = select_unpredictable(is_distance(long, position), long as usize, older);
                    cpu.prefetch(bytes, position.wrapping_sub(other));
                }
                if is_found {
                    position += usize::from(!is_first);
                    break found as usize;
                }
                if body.chunk::<MIN_MATCH>(position + 2) == body.chunk(position + 2 - recent) {
                    position += 2;
                    break recent;
                }
                position += 2;
                let skip = (position - anchor) >> 7;
                if skip > 0 {
                    let haste = if skip < PATIENCE { 0 } else { place.haste };
                    position += skip.min(FULL_STRIDE | (skip % FULL_STRIDE)) << haste;
                }
            };
            let found_at = position;
            let mut length;
            if THOROUGH {
                length = body.common_wider(position, distance);
                let other_length = body.common_wider(position, other);
                distance = select_unpredictable(other_length >= length, other, distance);
                length = length.max(other_length);
                // A repeated distance costs so little that it may start later and end sooner.
                let repeat_length = body.common_wider(position + 2, recent);
                let repeats = (repeat_length >= MIN_MATCH) & (repeat_length + 4 > length);
                position = select_unpredictable(repeats, position + 2, position);
                distance = select_unpredictable(repeats, recent, distance);
                length = select_unpredictable(repeats, repeat_length, length);
            } else {
                length = cpu.common(body.chunk(position), body.chunk(position - distance));
            }
            if length == if THOROUGH { WIDER } else { WIDE } {
                length += body.common_to_end(position + length, distance);
            }
            if length < MIN_MATCH {
                position += 1;
                continue;
            }
            let end = position + length;
            let start = position - body.common_before(position, distance, position - anchor);
            batch.literals[count] = (start - anchor) as u32;
            batch.matches[count] = (end - start) as u32;
            batch.distances[HISTORY + count] = distance as u32;
            count += 1;
            if THOROUGH {
                older = select_unpredictable(distance == recent, older, recent);
            }
            (position, anchor, recent) = (end, end, distance);
            if end < limit {
                for at in [found_at + 2, end - 2] {
                    tables.replace_short(body.word(at), at);
                    if THOROUGH {
                        tables.replace_long(body.words(at), at);
                    }
                }
            }
        }
    }
    let copied = copied
        + copy_literals(
            &bytes[place.anchor..],
            batch,
            count,
            &mut literals[copied..],
        );
    *place = Place {
        position,
        anchor,
        literals: copied,
        ..*place
    };
    count
}

/// Copies out the literals of sequences that start with `bytes`, and returns their number.
#[inline(always)]
fn copy_literals(bytes: &[u8], batch: &Batch, count: usize, literals: &mut [u8]) -> usize {
    let (mut position, mut copied) = (0u32, 0u32);
    for (&count, &length) in batch.literals.iter().zip(&batch.matches).take(count) {
        let (from, to) = (position as usize, copied as usize);
        literals[to..to + WIDE].copy_from_slice(&bytes[from..from + WIDE]);
        if count as usize > WIDE {
            literals[to..][..count as usize].copy_from_slice(&bytes[from..][..count as usize]);
        }
        position += count + length;
        copied += count;
    }
    copied as usize
}

#[derive(Clone, Copy)]
struct Body<'a, C> {
    cpu: C,
    bytes: &'a [u8],
}

/// # Safety
/// What each method reads must lie in the body.
impl<'a, C: Compare> Body<'a, C> {
    #[inline(always)]
    unsafe fn chunk<const N: usize>(self, at: usize) -> &'a [u8; N] {
        if C::IS_CHECKED || cfg!(debug_assertions) {
            assert!(
                self.bytes
                    .len()
                    .checked_sub(N)
                    .is_some_and(|last| at <= last)
            );
        }
        // SAFETY: as the caller promises.
        unsafe { &*self.bytes.as_ptr().add(at).cast() }
    }

    #[inline(always)]
    unsafe fn word(self, at: usize) -> u64 {
        // SAFETY: as the caller promises.
        u64::from_le_bytes(unsafe { *self.chunk(at) })
    }

    #[inline(always)]
    unsafe fn words(self, at: usize) -> [u64; 2] {
        // SAFETY: as the caller promises.
        unsafe { [self.word(at), self.word(at + 8)] }
    }

    #[inline(always)]
    unsafe fn common_wider(self, position: usize, distance: usize) -> usize {
        // SAFETY: as the caller promises.
        unsafe {
            self.cpu
                .common_wider(self.chunk(position), self.chunk(position - distance))
        }
    }

    /// How many bytes from `position` on equal those `distance` before them, as far as the body goes.
    #[inline(always)]
    unsafe fn common_to_end(self, position: usize, distance: usize) -> usize {
        let mut end = position;
        while end + WIDER <= self.bytes.len() {
            // SAFETY: the later bytes are there, and the caller promises the earlier ones' start.
            let common = unsafe { self.common_wider(end, distance) };
            if common < WIDER {
                return end - position + common;
            }
            end += WIDER;
        }
        end - position + common_bytes(self.bytes, end, distance)
    }

    /// How many bytes before `position`, up to `most`, equal those `distance` before them.
    #[inline(always)]
    unsafe fn common_before(self, position: usize, distance: usize, most: usize) -> usize {
        let mut common = 0;
        while position - distance >= common + 8 {
            let at = position - common - 8;
            // SAFETY: both words end at or before `position`, and the earlier one starts at 0 or later.
            let difference = unsafe { self.word(at) ^ self.word(at - distance) };
            let equal = difference.leading_zeros() as usize / 8;
            if (common + equal).min(most) < common + 8 {
                return (common + equal).min(most);
            }
            common += 8;
        }
        common
    }
}

#[cold]
fn common_bytes(bytes: &[u8], position: usize, distance: usize) -> usize {
    let pairs = bytes[position..].iter().zip(&bytes[position - distance..]);
    pairs.take_while(|(a, b)| a == b).count()
}
