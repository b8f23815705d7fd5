//! From repeats to copies: follows each to the frames that own its bytes, and keeps what pays.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::extend::Repeat;
use super::{Copies, Copy, MAX_SOURCES, MIN_COPY, Source};

/// What the selection needs of a frame that can be a source.
#[derive(Debug, Default)]
pub(crate) struct Earlier {
    pub(crate) identity: u32,
    pub(crate) copies: Box<[Copy]>,
    /// The frame number of each source of the `copies`.
    pub(crate) sources: Box<[u32]>,
}

impl Earlier {
    /// For the frame with this `number`, which `copies` have been cut out of.
    pub(crate) fn new(number: u32, identity: u32, copies: &Copies) -> Self {
        let sources = copies.sources.iter().map(|it| number - it.distance);
        Self {
            identity,
            copies: copies.list[..].into(),
            sources: sources.collect(),
        }
    }
}

/// The most that a copy takes in a list, and more than all that a frame spends on having copies.
/// So a frame with copies always shrinks.
const COPY_COST: usize = 11;
const LIST_COST: usize = 256;

/// A source is near if its number is lower by at most this.
pub(crate) const NEAR: u32 = 8;

/// Which copies are worth it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Policy {
    /// The shortest repeat that is looked at.
    pub(crate) least_repeat: usize,
    /// The least that copies in a row must make together.
    pub(crate) least_run: usize,
    /// The least that a source must give: each makes seeking slower and damage costlier.
    pub(crate) least_from_source: usize,
    /// The same for one that is not [`NEAR`]. Both ends must keep it in memory for longer.
    pub(crate) least_from_distant: usize,
    /// A source is looked at only if it has a pair of hits for each so many of those bytes.
    pub(crate) bytes_for_pair: usize,
    /// The most sources, unless nearly all of the frame is repeated: then it is [`MAX_SOURCES`].
    pub(crate) sources: usize,
}

impl Policy {
    fn least_from(self, distance: u32) -> usize {
        match distance {
            ..=NEAR => self.least_from_source,
            _ => self.least_from_distant,
        }
    }

    pub(super) fn least_pairs(self, distance: u32) -> usize {
        (self.least_from(distance) / self.bytes_for_pair).max(2)
    }
}

/// The copies for a frame of `length` bytes with this `number`.
/// `earlier` knows the frames that may be sources.
pub(crate) fn select<'a>(
    repeats: &[Repeat],
    (number, length): (u32, usize),
    policy: Policy,
    earlier: impl Fn(u32) -> Option<&'a Earlier>,
) -> Copies {
    let mut pieces = Vec::with_capacity(2 * repeats.len());
    for &repeat in repeats {
        if let Some(frame) = earlier(repeat.frame) {
            trace(repeat, frame, &mut pieces);
        }
    }
    pieces.retain(|piece| piece.length as usize >= MIN_COPY);
    let chosen = choose_sources(&pieces, (number, length), policy, &earlier);
    pieces.retain(|piece| chosen.contains(&piece.frame));

    let (mut copies, mut numbers, mut copied) = (Copies::default(), Vec::new(), 0);
    for run in pieces.chunk_by(|a, b| a.end() == b.position) {
        let total: u32 = run.iter().map(|piece| piece.length).sum();
        for piece in run.iter().filter(|_| total as usize >= policy.least_run) {
            let known = numbers.iter().position(|&number| number == piece.frame);
            let source = known.unwrap_or_else(|| {
                numbers.push(piece.frame);
                numbers.len() - 1
            });
            copies.list.push(Copy {
                position: piece.position,
                rest: piece.position - copied,
                length: piece.length,
                source: source as u8,
                start: piece.start,
            });
            copied += piece.length;
        }
    }
    let source = |frame: u32| {
        let (distance, identity) = (number - frame, earlier(frame)?.identity);
        Some(Source { distance, identity })
    };
    copies.sources = numbers.into_iter().filter_map(source).collect();
    match copies.length() > COPY_COST * copies.list.len() + LIST_COST {
        true => copies,
        false => Copies::default(),
    }
}

/// Appends the pieces of `repeat`, whose starts count in the rest of the frame that owns each.
fn trace(repeat: Repeat, frame: &Earlier, pieces: &mut Vec<Repeat>) {
    let (mut at, end) = (repeat.start, repeat.start + repeat.length);
    let mut next = frame.copies.partition_point(|copy| copy.end() <= at);
    while at < end {
        let (owner, start, until) = match frame.copies.get(next) {
            Some(copy) if copy.position <= at => {
                next += 1;
                let owner = frame.sources[usize::from(copy.source)];
                (owner, copy.start + (at - copy.position), copy.end())
            }
            Some(copy) => (
                repeat.frame,
                at - (copy.position - copy.rest),
                copy.position,
            ),
            None => {
                let copied = frame.copies.last().map_or(0, |last| last.end() - last.rest);
                (repeat.frame, at - copied, end)
            }
        };
        let (position, length) = (repeat.position + (at - repeat.start), until.min(end) - at);
        match pieces.last_mut() {
            Some(last)
                if (last.frame, last.end(), last.start + last.length)
                    == (owner, position, start) =>
            {
                last.length += length
            }
            _ => pieces.push(Repeat {
                position,
                length,
                frame: owner,
                start,
            }),
        }
        at += length;
    }
}

/// The frames that give most.
fn choose_sources<'a>(
    pieces: &[Repeat],
    (number, length): (u32, usize),
    policy: Policy,
    earlier: impl Fn(u32) -> Option<&'a Earlier>,
) -> Vec<u32> {
    let mut given = BTreeMap::<u32, usize>::new();
    for piece in pieces {
        *given.entry(piece.frame).or_default() += piece.length as usize;
    }
    let mut ranked = Vec::from_iter(given.into_iter().filter(|&(it, _)| earlier(it).is_some()));
    ranked.sort_unstable_by_key(|&(frame, bytes)| Reverse((bytes, frame)));
    let repeated: usize = ranked.iter().map(|&(_, bytes)| bytes).sum();
    ranked.truncate(MAX_SOURCES);
    if repeated < length - length / 8 {
        ranked.truncate(policy.sources);
        ranked.retain(|&(frame, bytes)| bytes >= policy.least_from(number - frame));
    }
    ranked.into_iter().map(|(frame, _)| frame).collect()
}
