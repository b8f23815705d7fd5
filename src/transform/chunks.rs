//! Chunks: stretches of a file whose own bytes decide where they end, so that an insertion changes only the
//! chunks around it. Backups and transfers know them by a hash, and so need not read the other copy.
//!
//! Two ends of a transfer must cut alike: `docs/protocol.md` states the rule for coarse chunks.

use crate::cpu::{Kernel, run_on};

/// No cut leaves fewer bytes behind it. So only data that is shorter has a shorter chunk.
pub(crate) const MIN_CHUNK: usize = 512;
/// So many bytes always tell where the first chunk ends, and no chunk has as many.
pub(crate) const REACH: usize = COARSE.longest + MIN_CHUNK;

/// The bytes from a position on that decide whether it is a cut.
const WINDOW: usize = 32;
const BLOCK: usize = 64;
/// From this offset on, a file's chunks are coarse.
const HUGE: u64 = 1 << 30;

struct Grain {
    shortest: usize,
    longest: usize,
    /// The bits of a sum that the first test looks at. Each position that passes it costs a mispredicted branch.
    mask: u8,
    /// Of the positions that pass the first test, one in 2 to this power is a cut.
    bits: u32,
}

/// About 8 KiB, which is two pages of a database.
const FINE: Grain = Grain {
    shortest: 4 << 10,
    longest: 32 << 10,
    mask: 127,
    bits: 5,
};
/// About 64 KiB. Those hash faster and take less memory, and compressed data seldom changes in small places.
const COARSE: Grain = Grain {
    shortest: 32 << 10,
    longest: 128 << 10,
    mask: 255,
    bits: 7,
};

/// The length of the chunk that starts `bytes`, which stand at `offset` in their file.
/// `None` if there are none, or if it depends on what follows them. Nothing does if they `are_last`.
pub(crate) fn first_chunk(bytes: &[u8], offset: u64, are_last: bool) -> Option<usize> {
    let last_cut = bytes.len().saturating_sub(MIN_CHUNK);
    let cut = (last_cut >= FINE.shortest).then(|| {
        let is_coarse = offset >= HUGE || is_noise(&bytes[..MIN_CHUNK]);
        let (grain, kernel) = (if is_coarse { COARSE } else { FINE }, Kernel::current());
        run_on!(kernel, first_cut(kernel, bytes, &grain, last_cut))
    });
    (cut.flatten()).or((are_last && !bytes.is_empty()).then_some(bytes.len()))
}

/// The BLAKE3 of a `chunk`, with zeros and its length behind it unless it is short.
///
/// BLAKE3 hashes 4, 8 or 16 KiB at once, and what is left over a KiB at a time. So padding makes it up to twice as fast.
#[cfg(feature = "archive")]
pub(crate) fn digest(key: Option<&[u8; blake3::KEY_LEN]>, chunk: &[u8]) -> [u8; blake3::OUT_LEN] {
    const WIDEST: usize = 16 << 10;
    let mut hasher = key.map_or_else(blake3::Hasher::new, blake3::Hasher::new_keyed);
    if chunk.len() <= blake3::CHUNK_LEN {
        return hasher.update(chunk).finalize().into();
    }
    let (head, tail) = chunk.split_at(chunk.len() / WIDEST * WIDEST);
    let length = (chunk.len() as u32).to_le_bytes();
    let padded = (tail.len() + length.len())
        .next_power_of_two()
        .max(WIDEST / 4);
    let mut last = Vec::with_capacity(padded);
    last.extend_from_slice(tail);
    last.resize(padded - length.len(), 0);
    last.extend(length);
    hasher.update(head).update(&last).finalize().into()
}

/// Random bytes have 221 different values among 512, give or take 5. Text has under 100.
fn is_noise(sample: &[u8]) -> bool {
    let mut is_there = [0u8; 256];
    sample.iter().for_each(|&it| is_there[usize::from(it)] = 1);
    is_there.iter().map(|&it| u32::from(it)).sum::<u32>() >= 192
}

/// A cheap test on a vector of positions passes a few, and only those get a hash of their window.
/// If no hash is low enough, the lowest makes the cut.
#[inline(always)]
fn first_cut(kernel: Kernel, bytes: &[u8], grain: &Grain, last: usize) -> Option<usize> {
    let mut lowest = (u64::MAX, grain.longest);
    for start in (grain.shortest..grain.longest.min(last + 1)).step_by(BLOCK) {
        let block = bytes[start..].first_chunk::<{ BLOCK + WINDOW }>()?;
        let mut sums = [0u8; BLOCK];
        for ahead in [0, 3, 7, 12, 14, 20, 25, 31] {
            for (sum, byte) in sums.iter_mut().zip(&block[ahead..]) {
                *sum = sum.wrapping_mul(3) ^ byte;
            }
        }
        let mut picked = kernel.bits_where(&sums, |sum| sum & grain.mask == 0x5b);
        while picked != 0 {
            let at = picked.trailing_zeros() as usize;
            let words = block[at..][..WINDOW].as_chunks().0.iter();
            let hash = words.fold(0u64, |hash, &word| {
                (hash.rotate_left(29) ^ u64::from_le_bytes(word))
                    .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            });
            if hash.leading_zeros() >= grain.bits {
                return Some(start + at).filter(|&cut| cut <= last);
            }
            lowest = lowest.min((hash, start + at));
            picked &= picked - 1;
        }
    }
    (grain.longest <= last).then_some(lowest.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The chunks of `data`, for a caller that sees `step` more bytes each time.
    fn chunks(data: &[u8], step: usize) -> Vec<&[u8]> {
        let (mut chunks, mut start, mut seen) = (Vec::new(), 0, 0);
        while start < data.len() {
            match first_chunk(&data[start..seen], start as u64, seen == data.len()) {
                Some(length) => {
                    chunks.push(&data[start..][..length]);
                    start += length;
                }
                None => {
                    assert!(seen - start < REACH);
                    seen = data.len().min(seen + step);
                }
            }
        }
        chunks
    }

    /// Each with the range of its chunks' mean length, in KiB.
    fn samples() -> [(Vec<u8>, std::ops::Range<usize>); 3] {
        let mut random = fastrand::Rng::with_seed(33);
        let line = |it| format!("GET /item/{} took {} ms\n", it * 7919 % 100_003, it % 977);
        let log = String::from_iter((0..100_000u64).map(line));
        let noise = Vec::from_iter((0..3_000_000).map(|_| random.u8(..)));
        [
            (log.into(), 5..14),
            (noise, 48..80),
            (vec![0; 1 << 20], 32..33),
        ]
    }

    #[test]
    fn cuts_do_not_depend_on_how_the_bytes_arrive() {
        for (data, mean) in samples() {
            let whole = chunks(&data, data.len());
            assert!(mean.contains(&(data.len() / whole.len() / 1024)));
            assert!((whole.iter()).all(|it| (MIN_CHUNK..REACH).contains(&it.len())));
            assert!(chunks(&data, 997) == whole);
        }
    }

    #[test]
    #[cfg(feature = "archive")]
    fn padding_gives_no_two_chunks_one_digest() {
        let lengths = (1020..1030).chain(4085..4100).chain(16_375..16_390);
        let digests = Vec::from_iter(lengths.map(|it| digest(None, &vec![0; it])));
        assert_eq!(
            std::collections::HashSet::<_>::from_iter(&digests).len(),
            digests.len()
        );
    }

    #[test]
    fn an_insertion_changes_few_chunks() {
        for (data, _) in samples() {
            let old = chunks(&data, data.len());
            let edited = [b"a line in front\n", &data[..]].concat();
            let new = chunks(&edited, edited.len());
            assert!(new.iter().filter(|it| !old.contains(it)).count() <= 3);
        }
    }
}
