//! The optimal parse: the cheapest path through a stretch of the frame, at the prices so far.

use std::hint::select_unpredictable;

use super::compare::Compare;
use super::links::Text;
use super::prices::{Counts, MAX_PRICED, Prices, Recent, after};
use super::search::SearchState;
use super::{Format, REPEATS, Sequence};
use crate::huffman::BIT;

/// Prices are brought up to date after so many bytes.
const STRETCH: usize = 32 << 10;
/// How many positions ahead the candidates are fetched.
const AHEAD: usize = 6;
const SHORTEST: usize = Format::Wide.min_match() as usize;
/// A step is `length << DISTANCE_BITS | distance`, or 0 for a literal.
const DISTANCE_BITS: u32 = 24;
/// Lengths are tried in vectors of so many.
const LANES: usize = 8;
/// Matches are told apart up to this length.
const MAX_COMPARED: usize = 2048;
/// About what it is worth that a long match reaches a byte further.
const BYTE_IN_MATCH: u32 = BIT / 2;
const UNREACHED: u32 = i32::MAX as u32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::transform) struct Effort {
    /// A match this long ends a path, with no look at most of the positions in it.
    pub(in crate::transform) nice_length: usize,
    /// How many of those positions are looked at, for a match that reaches further.
    pub(in crate::transform) lookahead: usize,
    /// How many more places with the longest key are tried, besides the nearest.
    pub(in crate::transform) depth: usize,
}

/// The state of a path at a position.
#[derive(Clone, Copy, Default)]
struct Node {
    recent: Recent,
    /// How many literals have followed the last match.
    literals: u32,
}

#[derive(Default)]
pub(super) struct Optimal {
    /// `None` at the start of a frame.
    counts: Option<Counts>,
    /// For each position of the stretch: the lowest price to get there, and the last step.
    prices: Vec<u32>,
    steps: Vec<u32>,
    nodes: Vec<Node>,
    sequences: Vec<Sequence>,
}

impl Optimal {
    pub(super) fn start_frame(&mut self) {
        self.counts = None;
    }

    /// The sequences of the next stretch, which follow the `recent` distances. It moves `place`.
    #[inline(always)]
    pub(super) fn next_stretch(
        &mut self,
        text: &Text<impl Compare>,
        rows: &[Vec<u32>],
        effort: Effort,
        recent: Recent,
        place: &mut SearchState,
    ) -> &[Sequence] {
        let (body, start) = (text.body(), *place);
        let end = body.len().min(start.position + STRETCH);
        // The first stretch has only a guess at the prices, so it is parsed once more.
        let passes = 1 + usize::from(self.counts.is_none());
        let earlier =
            (self.counts.take()).unwrap_or_else(|| Counts::guess(&body[start.position..end]));
        let mut counts = earlier.clone();
        for _ in 0..passes {
            let (prices, mut recent_now) = (Prices::new(&counts), recent);
            *place = start;
            self.sequences.clear();
            while place.position < end {
                self.find_path(text, rows, (&prices, effort), &mut recent_now, place, end);
            }
            counts.clone_from(&earlier);
            counts.add(&body[start.anchor..], &self.sequences, recent);
        }
        counts.decay();
        self.counts = Some(counts);
        &self.sequences
    }

    /// Adds the sequences from `place` to `end`, or to the end of a match of a nice length.
    #[inline(always)]
    fn find_path(
        &mut self,
        text: &Text<impl Compare>,
        rows: &[Vec<u32>],
        (prices, effort): (&Prices, Effort),
        recent: &mut Recent,
        place: &mut SearchState,
        end: usize,
    ) {
        const REACH: usize = MAX_PRICED + 1 + LANES;
        self.prices.resize(STRETCH + REACH, 0);
        self.steps.resize(STRETCH + REACH, 0);
        self.nodes.resize(STRETCH + 1, Node::default());
        let (start, body) = (place.position, text.body());
        let literals = (start - place.anchor) as u32;
        let mut node = Node {
            recent: *recent,
            literals,
        };
        self.prices[..REACH].fill(UNREACHED);
        self.prices[0] = prices.run(literals);
        let (mut at, mut end, mut nice, mut carried) = (0, end, None::<Nice>, 0);
        while start + at < end {
            let position = start + at;
            self.nodes[at] = node;
            self.prices[at + REACH] = UNREACHED;
            let price = self.prices[at];
            let mut ahead = Ahead {
                prices: &mut self.prices[at..at + REACH].as_chunks_mut().0[0],
                steps: &mut self.steps[at..at + REACH].as_chunks_mut().0[0],
                lengths: prices.lengths(node.literals),
                position,
                price: price + prices.run(0),
                nice_length: effort.nice_length,
                longest: Longest {
                    length: SHORTEST - 1,
                    distance: 0,
                    price: 0,
                },
            };
            for back in 0..REPEATS {
                ahead.consider(text, node.recent[back], || prices.repeat(back));
            }
            let (mut tried, mut longest_key) = (0, &[][..]);
            for row in rows {
                text.prefetch(position + AHEAD, row[position + AHEAD]);
                let distance = row[position];
                longest_key = select_unpredictable(distance != 0, &row[..], longest_key);
                if (distance != 0) & (distance != tried) {
                    ahead.consider(text, distance, || prices.distance(distance));
                    tried = distance;
                }
            }
            // Within the frame, a row also leads from each candidate to the one before it.
            for _ in 0..effort.depth {
                let Some(&further @ 1..) = longest_key.get(position.wrapping_sub(tried as usize))
                else {
                    break;
                };
                tried += further;
                ahead.consider(text, tried, || prices.distance(tried));
            }
            if carried != 0 && carried != ahead.longest.distance {
                ahead.consider(text, carried, || prices.distance(carried));
            }
            let Longest {
                length,
                distance,
                price: with_match,
            } = ahead.longest;
            carried = distance;
            if length >= effort.nice_length {
                let worth = (at + length) as i64 * i64::from(BYTE_IN_MATCH) - i64::from(with_match);
                end = end.min(position + 1 + effort.lookahead);
                nice = nice.max(Some(Nice {
                    worth,
                    at,
                    distance,
                }));
            }
            let as_literal = price + prices.literal(body[position]) + prices.run(node.literals + 1)
                - prices.run(node.literals);
            if as_literal < ahead.prices[1] {
                (ahead.prices[1], ahead.steps[1]) = (as_literal, 0);
                node.literals += 1;
            } else {
                let (length, distance) = unpack(ahead.steps[1]);
                let recent = after(self.nodes[at + 1 - length].recent, distance);
                node = Node {
                    recent,
                    literals: 0,
                };
            }
            at += 1;
        }
        if let Some(nice) = nice {
            (at, node) = (nice.at, self.nodes[nice.at]);
        }
        self.trace_back(at, node);
        (*recent, place.position) = (node.recent, start + at);
        place.anchor = place.position - node.literals as usize;
        if let Some(Nice { distance, .. }) = nice {
            let length = text.common(place.position, distance, usize::MAX);
            let before = text.common_before(place.position, distance, node.literals as usize);
            self.sequences.push(Sequence {
                literals: node.literals - before as u32,
                length: (before + length) as u32,
                distance,
            });
            place.position += length;
            (*recent, place.anchor) = (after(node.recent, distance), place.position);
        }
    }

    /// Adds the sequences of the path that has reached `node` at `end`.
    fn trace_back(&mut self, end: usize, node: Node) {
        let (first, mut at) = (
            self.sequences.len(),
            end.saturating_sub(node.literals as usize),
        );
        while at > 0 {
            let (length, distance) = unpack(self.steps[at]);
            let literals = self.nodes[at - length].literals;
            self.sequences.push(Sequence {
                literals,
                length: length as u32,
                distance,
            });
            at = (at - length).saturating_sub(literals as usize);
        }
        self.sequences[first..].reverse();
    }
}

/// A match of a nice length.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Nice {
    worth: i64,
    at: usize,
    distance: u32,
}

#[inline(always)]
fn unpack(step: u32) -> (usize, u32) {
    (
        (step >> DISTANCE_BITS) as usize,
        step % (1 << DISTANCE_BITS),
    )
}

/// The positions that a match from the current one can reach.
struct Ahead<'a> {
    prices: &'a mut [u32; MAX_PRICED + 1 + LANES],
    steps: &'a mut [u32; MAX_PRICED + 1 + LANES],
    lengths: &'a [u32; MAX_PRICED + 1 + LANES],
    position: usize,
    /// Of the path so far, if a match comes next.
    price: u32,
    nice_length: usize,
    longest: Longest,
}

#[derive(Clone, Copy)]
struct Longest {
    length: usize,
    distance: u32,
    /// Of the path with it, but for its length.
    price: u32,
}

impl Ahead<'_> {
    /// Offers the lengths of a match that no cheaper one has. So distances must come cheapest first.
    #[inline(always)]
    fn consider(&mut self, text: &Text<impl Compare>, distance: u32, price: impl FnOnce() -> u32) {
        let length = text.common(self.position, distance, MAX_COMPARED);
        if length > self.longest.length {
            let price = self.price + price();
            self.offer(
                self.longest.length + 1,
                length.min(self.nice_length),
                price,
                distance,
            );
            self.longest = Longest {
                length,
                distance,
                price,
            };
        }
    }

    /// Offers a match with each length from `shortest` to `longest`, at `price` and that of its length.
    #[inline(always)]
    fn offer(&mut self, shortest: usize, longest: usize, price: u32, distance: u32) {
        let longest = longest.min(MAX_PRICED);
        let mut first = shortest;
        while first <= longest {
            let prices: &mut [u32; LANES] =
                &mut self.prices[first..first + LANES].as_chunks_mut().0[0];
            let steps: &mut [u32; LANES] =
                &mut self.steps[first..first + LANES].as_chunks_mut().0[0];
            let lengths: [u32; LANES] = self.lengths[first..first + LANES].as_chunks().0[0];
            let (mut new_prices, mut new_steps) = (*prices, *steps);
            for lane in 0..LANES {
                let (length, price) = ((first + lane) as u32, price + lengths[lane]);
                let is_better =
                    ((price as i32) < new_prices[lane] as i32) & (length as i32 <= longest as i32);
                new_prices[lane] = select_unpredictable(is_better, price, new_prices[lane]);
                new_steps[lane] = select_unpredictable(
                    is_better,
                    length << DISTANCE_BITS | distance,
                    new_steps[lane],
                );
            }
            (*prices, *steps) = (new_prices, new_steps);
            first += LANES;
        }
    }
}
