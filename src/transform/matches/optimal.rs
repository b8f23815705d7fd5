//! The optimal parse: the cheapest path through a stretch of the frame, at the prices so far.

use std::hint::select_unpredictable;

use super::compare::Compare;
use super::links::Text;
use super::prices::{Counts, MAX_PRICED, Prices, Recent, after};
use super::search::Place;
use super::{Format, REPEATS, Sequence};

/// Prices are brought up to date after so many bytes.
const STRETCH: usize = 32 << 10;
/// How many positions ahead the candidates are fetched.
const AHEAD: usize = 6;
const SHORTEST: usize = Format::Wide.min_match() as usize;
/// A step is `length << DISTANCE_BITS | distance`, or 0 for a literal.
const DISTANCE_BITS: u32 = 24;
/// Lengths are tried in vectors of so many.
const LANES: usize = 8;
const UNREACHED: u32 = i32::MAX as u32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::transform) struct Effort {
    /// How often a stretch is parsed, each time at the prices that the time before gave.
    pub(in crate::transform) passes: usize,
    /// A match this long is taken with no look at the positions in it.
    pub(in crate::transform) nice_length: usize,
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
        place: &mut Place,
    ) -> &[Sequence] {
        let (body, start) = (text.body(), *place);
        let end = body.len().min(start.position + STRETCH);
        let passes = effort.passes + usize::from(self.counts.is_none());
        let earlier =
            (self.counts.take()).unwrap_or_else(|| Counts::guess(&body[start.position..end]));
        let mut counts = earlier.clone();
        for _ in 0..passes {
            let (prices, mut recent_now) = (Prices::new(&counts), recent);
            *place = start;
            self.sequences.clear();
            while place.position < end {
                self.find_path(
                    text,
                    rows,
                    (&prices, effort.nice_length),
                    &mut recent_now,
                    place,
                    end,
                );
            }
            counts.clone_from(&earlier);
            counts.add(&body[start.anchor..], &self.sequences, recent);
        }
        counts.decay();
        self.counts = Some(counts);
        &self.sequences
    }

    /// Adds the sequences from `place` to `end`, or to the end of the first match of a nice length.
    #[inline(always)]
    fn find_path(
        &mut self,
        text: &Text<impl Compare>,
        rows: &[Vec<u32>],
        (prices, nice_length): (&Prices, usize),
        recent: &mut Recent,
        place: &mut Place,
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
        let (mut at, mut nice) = (0, None);
        while start + at < end {
            let position = start + at;
            self.nodes[at] = node;
            self.prices[at + REACH] = UNREACHED;
            let mut ahead = Ahead {
                prices: &mut self.prices[at..at + REACH].as_chunks_mut().0[0],
                steps: &mut self.steps[at..at + REACH].as_chunks_mut().0[0],
                lengths: prices.lengths(node.literals),
            };
            let (price, mut longest) = (ahead.prices[0], (SHORTEST - 1, 0));
            let after_match = price + prices.run(0);
            for back in 0..REPEATS {
                let distance = node.recent[back];
                let length = text.common(position, distance, nice_length);
                if length > longest.0 {
                    let price = after_match + prices.repeat(back);
                    ahead.offer(longest.0 + 1, length.min(nice_length), price, distance);
                    longest = (length, distance);
                }
            }
            let mut tried = 0;
            for row in rows {
                text.prefetch(position + AHEAD, row[position + AHEAD]);
                let distance = row[position];
                if (distance == 0) | (distance == tried) {
                    continue;
                }
                tried = distance;
                let length = text.common(position, distance, nice_length);
                if length > longest.0 {
                    let price = after_match + prices.distance(distance);
                    ahead.offer(longest.0 + 1, length.min(nice_length), price, distance);
                    longest = (length, distance);
                }
            }
            if longest.0 >= nice_length {
                let distances = node
                    .recent
                    .into_iter()
                    .chain(rows.iter().map(|row| row[position]));
                nice = Some(longest_of(text, position, distances));
                break;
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
        self.trace_back(at, node);
        (*recent, place.position) = (node.recent, start + at);
        place.anchor = place.position - node.literals as usize;
        if let Some((length, distance)) = nice {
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

/// The first of the longest matches at these distances, with its whole length.
#[inline(always)]
fn longest_of(
    text: &Text<impl Compare>,
    position: usize,
    distances: impl Iterator<Item = u32>,
) -> (usize, u32) {
    let mut longest = (0, 0);
    for distance in distances {
        if distance != 0 && distance != longest.1 {
            let length = text.common(position, distance, usize::MAX);
            longest = if length > longest.0 {
                (length, distance)
            } else {
                longest
            };
        }
    }
    longest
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
}

impl Ahead<'_> {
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
