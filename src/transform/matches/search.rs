//! The greedy search for matches: hash tables of earlier positions, and the loop that asks them.

use std::hint::select_unpredictable;

use super::{BATCH, Batch, HISTORY, MIN_MATCH};

/// Matches are compared, and literals copied, this many bytes at a time.
pub(super) const WIDE: usize = 32;
/// The search reads at most this far past the position it is at.
pub(super) const LOOKAHEAD: usize = WIDE + 8;

const SHORT_BITS: u32 = 15;
const LONG_BITS: u32 = 14;
/// The bytes in a short hash. Shorter matches seldom pay, and each costs time at both ends.
const SHORT_BYTES: u32 = 7;
const POSITION_BITS: u32 = 20;

/// Each miss in a row lengthens the stride a little, up to this.
const MAX_SKIP: usize = 61;

/// What a kernel does for the search.
pub(super) trait Compare: Copy {
    /// How many bytes at the start of `a` and `b` are equal.
    fn common(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> usize;
    /// Starts to fetch `bytes[at]`, wherever that is.
    fn prefetch(self, bytes: &[u8], at: usize);
}

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Compare for Portable {
    #[inline(always)]
    fn common(self, a: &[u8; WIDE], b: &[u8; WIDE]) -> usize {
        for (at, (a, b)) in a.as_chunks().0.iter().zip(b.as_chunks().0).enumerate() {
            let difference = u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b);
            if difference != 0 {
                return 16 * at + difference.trailing_zeros() as usize / 8;
            }
        }
        WIDE
    }

    #[inline(always)]
    fn prefetch(self, _: &[u8], _: usize) {}
}

/// The last position of each hash, under 12 more bits of the hash. So a miss is known without a
/// look at the bytes, and the difference of two entries that agree is a distance.
pub(super) struct Table<const SLOTS: usize> {
    slots: Box<[u32; SLOTS]>,
    /// A short frame uses, and clears, only some of the slots.
    mask: usize,
}

impl<const SLOTS: usize> Table<SLOTS> {
    fn new() -> Self {
        Self {
            slots: vec![0; SLOTS].try_into().expect("the length is right"),
            mask: 0,
        }
    }

    fn clear(&mut self, frame_length: usize) {
        self.mask = frame_length.next_power_of_two().min(SLOTS) - 1;
        self.slots[..=self.mask].fill(0);
    }

    /// Enters `position`. Returns the distance to the one before, or if there is none, a value for
    /// which [`is_distance`] is false.
    #[inline(always)]
    fn replace(&mut self, hash: u64, position: usize) -> u32 {
        let slot = &mut self.slots[(hash >> (64 - SLOTS.ilog2())) as usize & self.mask];
        let entry = (hash >> 16) as u32 & !0 << POSITION_BITS | position as u32;
        entry.wrapping_sub(std::mem::replace(slot, entry))
    }
}

#[inline(always)]
fn is_distance(difference: u32, position: usize) -> bool {
    (difference.wrapping_sub(1) as usize) < position
}

pub(super) struct Tables {
    short: Table<{ 1 << SHORT_BITS }>,
    long: Table<{ 1 << LONG_BITS }>,
}

impl Tables {
    pub(super) fn new() -> Self {
        Self {
            short: Table::new(),
            long: Table::new(),
        }
    }

    pub(super) fn clear(&mut self, frame_length: usize) {
        self.short.clear(frame_length);
        self.long.clear(frame_length);
    }
}

/// Where the search stands.
#[derive(Debug, Clone, Copy)]
pub(super) struct Place {
    /// The next position to try.
    pub(super) position: usize,
    /// The end of the last match: the bytes from here on are literals so far.
    pub(super) anchor: usize,
    /// How many literals have been copied out.
    pub(super) literals: usize,
}

/// Fills `batch` with sequences that end within `body`, and `literals` with their literals. Returns
/// how many: fewer than a batch only at the end. A `THOROUGH` search also weighs each match against
/// the recent distances and a hash of 16 bytes.
#[inline(always)]
pub(super) fn search<const THOROUGH: bool>(
    cpu: impl Compare,
    tables: &mut Tables,
    body: &[u8],
    place: &mut Place,
    batch: &mut Batch,
    literals: &mut [u8],
) -> usize {
    let Place {
        mut position,
        mut anchor,
        literals: mut copied,
    } = *place;
    let limit = body.len().saturating_sub(LOOKAHEAD);
    let mut recent = batch.distances[HISTORY - 1] as usize;
    let mut older = batch.distances[HISTORY - 2] as usize;
    let mut count = 0;
    'sequences: while count < BATCH {
        let mut distance = loop {
            if position >= limit {
                break 'sequences;
            }
            let ahead: &[u8; LOOKAHEAD] = chunk(body, position);
            let first = tables.short.replace(short_hash(ahead, 0), position);
            let second = tables.short.replace(short_hash(ahead, 1), position + 1);
            let is_first = is_distance(first, position);
            let found = select_unpredictable(is_first, first, second);
            let is_found = is_distance(found, position);
            // The fetch goes on while the CPU recovers from guessing the next branch wrong.
            cpu.prefetch(
                body,
                position - select_unpredictable(is_found, found as usize, 0),
            );
            if is_found {
                position += usize::from(!is_first);
                break found as usize;
            }
            if chunk::<MIN_MATCH>(ahead, 2) == chunk(body, position + 2 - recent) {
                position += 2;
                break recent;
            }
            position += 2 + ((position - anchor) >> 7).min(MAX_SKIP);
        };
        let found_at = position;
        let mut length = match_length(cpu, body, position, distance);
        if THOROUGH {
            let other = tables.long.replace(long_hash(body, position), position);
            let other = select_unpredictable(is_distance(other, position), other as usize, older);
            let other_length = match_length(cpu, body, position, other);
            distance = select_unpredictable(other_length > length, other, distance);
            length = length.max(other_length);
            // A repeated distance costs so little that it may start later and end sooner.
            let repeat_length = match_length(cpu, body, position + 2, recent);
            let repeats = (repeat_length >= MIN_MATCH) & (repeat_length + 4 > length);
            (position, distance, length) = select_unpredictable(
                repeats,
                (position + 2, recent, repeat_length),
                (position, distance, length),
            );
        }
        if length < MIN_MATCH {
            position += 1;
            continue;
        }
        let end = position + length;
        let start = position - common_before(body, position, distance, position - anchor);
        *chunk_mut::<WIDE>(literals, copied) = *chunk(body, anchor);
        if start - anchor > WIDE {
            literals[copied..copied + start - anchor].copy_from_slice(&body[anchor..start]);
        }
        copied += start - anchor;
        batch.literals[count] = (start - anchor) as u32;
        batch.matches[count] = (end - start) as u32;
        batch.distances[HISTORY + count] = distance as u32;
        count += 1;
        older = select_unpredictable(distance == recent, older, recent);
        (position, anchor, recent) = (end, end, distance);
        if end < limit {
            for at in [found_at + 2, end - 2] {
                tables.short.replace(short_hash(body, at), at);
                if THOROUGH {
                    tables.long.replace(long_hash(body, at), at);
                }
            }
        }
    }
    *place = Place {
        position,
        anchor,
        literals: copied,
    };
    count
}

#[inline(always)]
fn short_hash(bytes: &[u8], at: usize) -> u64 {
    word(bytes, at).wrapping_mul(0x9e37_79b9_7f4a_7c15 << (64 - 8 * SHORT_BYTES))
}

#[inline(always)]
fn long_hash(bytes: &[u8], at: usize) -> u64 {
    word(bytes, at).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        ^ word(bytes, at + 8).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

/// How many bytes from `position` on equal those `distance` before them.
#[inline(always)]
fn match_length(cpu: impl Compare, body: &[u8], position: usize, distance: usize) -> usize {
    let mut end = position;
    while let Some(ahead) = body[end..].first_chunk() {
        let common = cpu.common(ahead, chunk(body, end - distance));
        if common < WIDE {
            return end + common - position;
        }
        end += WIDE;
    }
    end - position
        + body[end..]
            .iter()
            .zip(&body[end - distance..])
            .take_while(|(a, b)| a == b)
            .count()
}

/// How many bytes before `position`, up to `most`, equal those `distance` before them.
#[inline(always)]
fn common_before(body: &[u8], position: usize, distance: usize, most: usize) -> usize {
    let mut common = 0;
    while let Some(source) = (position - common - distance).checked_sub(8) {
        let equal =
            (word(body, source) ^ word(body, source + distance)).leading_zeros() as usize / 8;
        common += equal;
        if equal.min(most.saturating_sub(common - equal)) < 8 {
            break;
        }
    }
    common.min(most)
}

#[inline(always)]
fn word(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*chunk(bytes, at))
}

#[inline(always)]
fn chunk<const N: usize>(bytes: &[u8], at: usize) -> &[u8; N] {
    bytes[at..at + N].try_into().expect("the length is right")
}

#[inline(always)]
fn chunk_mut<const N: usize>(bytes: &mut [u8], at: usize) -> &mut [u8; N] {
    (&mut bytes[at..at + N])
        .try_into()
        .expect("the length is right")
}
