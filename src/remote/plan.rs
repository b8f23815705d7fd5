//! Decides which blocks of an object are fetched, when, and for how long they are kept. It does no I/O.
//!
//! A short hint is fetched at once. A long one, or a reader that keeps going forward, becomes the
//! read-ahead, which stays a window in front of the reader. Whatever is missing is fetched when it is read.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::time::Duration;

use super::{KIB, MIB};

/// The longest request.
pub(super) const BLOCK: u64 = 4 * MIB;
/// The bounds of what is fetched ahead. No more than a window can come in each round trip.
const MIN_WINDOW: u64 = 32 * MIB;
const MAX_WINDOW: u64 = 80 * MIB;
/// The bytes a second that the window is sized for, between those bounds.
const SPEED: f64 = 1e9;
/// The first window for a reader that gives no hints. It doubles with each block that is read.
const FIRST_WINDOW: u64 = 2 * MIB;
/// How much is kept of the blocks that the read-ahead has passed, as other threads are still at them.
const BEHIND: u64 = 3 * BLOCK;
/// The most that a hint fetches at once, and what is kept of such blocks.
const SHORT_HINT: u64 = 16 * MIB;
const ASIDE: u64 = 24 * MIB;
/// The most requests of a hint or of the read-ahead.
const REQUESTS: usize = 32;
/// The widest gap between ranges that share a request, and the least that a miss fetches.
const NEAR: u64 = 64 * KIB;
/// A length above any frame's. To read so much of a block is more than a look at the index.
const STRIDE: u64 = MIB + 256 * KIB;

struct Block<T> {
    end: u64,
    content: T,
}

/// Blocks in order of age, by their starts.
#[derive(Default)]
struct Queue {
    blocks: VecDeque<Range<u64>>,
    bytes: u64,
}

impl Queue {
    fn push(&mut self, block: Range<u64>) {
        self.bytes += cost(&block);
        self.blocks.push_back(block);
    }

    fn remove(&mut self, place: usize) -> Option<Range<u64>> {
        (self.blocks.remove(place)).inspect(|block| self.bytes -= cost(block))
    }

    fn take(&mut self, start: u64) -> Option<Range<u64>> {
        self.remove(self.place_of(start)?)
    }

    fn place_of(&self, start: u64) -> Option<usize> {
        self.blocks.iter().rposition(|block| block.start == start)
    }
}

/// The bytes that a block counts for. Tiny blocks count for more, which bounds their number.
fn cost(block: &Range<u64>) -> u64 {
    (block.end - block.start).max(NEAR)
}

/// Starts the request for a range, and returns the block's content, which is still to arrive.
type Fetch<'a, T> = &'a mut dyn FnMut(Range<u64>) -> T;

/// The blocks of one object that are held or on their way. `T` is a block's content.
pub(super) struct Plan<T> {
    size: u64,
    /// The blocks by their starts. They do not overlap, and each is in one of the three queues.
    blocks: BTreeMap<u64, Block<T>>,
    ahead: Queue,
    behind: Queue,
    aside: Queue,
    /// The ranges that the read-ahead has yet to ask for.
    unasked: VecDeque<Range<u64>>,
    window: u64,
    widest_window: u64,
    /// A block far ahead, and how much has been read of it.
    visited: (u64, u64),
    /// The end of the last miss, and how many misses in a row have each followed the one before.
    missed: (u64, u32),
}

impl<T: Clone> Plan<T> {
    pub(super) fn new(size: u64, round_trip: Duration) -> Self {
        Self {
            size,
            blocks: BTreeMap::new(),
            ahead: Queue::default(),
            behind: Queue::default(),
            aside: Queue::default(),
            unasked: VecDeque::new(),
            window: 0,
            widest_window: ((SPEED * round_trip.as_secs_f64()) as u64)
                .clamp(MIN_WINDOW, MAX_WINDOW),
            visited: (0, 0),
            missed: (0, 0),
        }
    }

    pub(super) fn hint(&mut self, ranges: &[Range<u64>], fetch: Fetch<T>) {
        let mut merged = VecDeque::<Range<u64>>::new();
        let within = ranges.iter().map(|it| it.start..it.end.min(self.size));
        for range in within.filter(|range| !range.is_empty()) {
            match merged.back_mut() {
                Some(last) if (last.start..=last.end + NEAR).contains(&range.start) => {
                    last.end = last.end.max(range.end);
                }
                _ => merged.push_back(range),
            }
        }
        let bytes = merged.iter().map(cost).fold(0, u64::saturating_add);
        if merged.len() > REQUESTS || bytes > SHORT_HINT {
            return self.read_ahead(merged, self.widest_window, fetch);
        }
        for mut range in merged {
            while let Some(block) = self.add_first_gap(&mut range, BLOCK, fetch) {
                self.aside.push(block);
            }
        }
        self.trim();
    }

    /// The block that holds `position`, which is below the size, and its start.
    pub(super) fn read(&mut self, position: u64, length: u64, fetch: Fetch<T>) -> (u64, T) {
        let (start, block) = loop {
            match self.block_at(position) {
                Some(found) => break found,
                None => self.miss(position, length, fetch),
            }
        };
        let (content, length) = (block.content.clone(), length.min(block.end - position));
        if let Some(place) = self.ahead.place_of(start) {
            self.advance_to(place, length, fetch);
        } else if let Some(used) = self.aside.take(start) {
            self.aside.push(used);
        }
        self.trim();
        (start, content)
    }

    fn block_at(&self, position: u64) -> Option<(u64, &Block<T>)> {
        let (&start, block) = self.blocks.range(..=position).next_back()?;
        (position < block.end).then_some((start, block))
    }

    fn miss(&mut self, position: u64, length: u64, fetch: Fetch<T>) {
        let (last, streak) = self.missed;
        // Threads that share a reading come a little out of order.
        let follows = last.abs_diff(position) <= STRIDE;
        let mut range = position..self.size.min(position + length.clamp(NEAR, BLOCK));
        if let Some(block) = self.add_first_gap(&mut range, BLOCK, fetch) {
            self.missed = match follows {
                true => (last.max(block.end), streak + u32::from(position >= last)),
                false => (block.end, 0),
            };
            self.aside.push(block);
        }
        if self.missed.1 >= 2 {
            self.missed.1 = 0;
            let rest = std::iter::once(position..self.size).collect();
            self.read_ahead(rest, FIRST_WINDOW, fetch);
        }
    }

    /// Starts to read `ranges` ahead, in place of any earlier read-ahead.
    fn read_ahead(&mut self, ranges: VecDeque<Range<u64>>, window: u64, fetch: Fetch<T>) {
        self.pass(self.ahead.blocks.len());
        (self.unasked, self.window) = (ranges, window);
        self.fill_window(fetch);
        self.trim();
    }

    fn pass(&mut self, count: usize) {
        for _ in 0..count {
            (self.ahead.remove(0).into_iter()).for_each(|block| self.behind.push(block));
        }
    }

    /// A read of `length` bytes has met the block at this `place` in the read-ahead.
    fn advance_to(&mut self, place: usize, length: u64, fetch: Fetch<T>) {
        let start = self.ahead.blocks[place].start;
        let (visited, read) = self.visited;
        self.visited = (start, length + if visited == start { read } else { 0 });
        let skipped: u64 = self.ahead.blocks.range(..place).map(cost).sum();
        if skipped > BLOCK && self.visited.1 <= STRIDE {
            return;
        }
        self.pass(place + 1);
        self.window = self.widest_window.min(2 * self.window);
        self.fill_window(fetch);
    }

    fn fill_window(&mut self, fetch: Fetch<T>) {
        let longest = BLOCK.min(self.window / 4);
        // Text fills the blocks aside with its sources, and needs fewer stored bytes a second.
        let window = self.window.min(MAX_WINDOW.saturating_sub(self.aside.bytes));
        while self.ahead.bytes + longest <= window
            && self.ahead.blocks.len() < REQUESTS
            && let Some(mut range) = self.unasked.pop_front()
        {
            // A block that is there already must stay until it has been read.
            let block = match self.block_at(range.start).map(|(at, it)| (at, it.end)) {
                Some((start, end)) => {
                    range.start = end;
                    self.behind.take(start).or_else(|| self.aside.take(start))
                }
                None => self.add_first_gap(&mut range, longest, fetch),
            };
            block.into_iter().for_each(|block| self.ahead.push(block));
            if !range.is_empty() {
                self.unasked.push_front(range);
            }
        }
    }

    /// Fetches the first bytes of `range` that no block has, and moves its start behind them.
    fn add_first_gap(
        &mut self,
        range: &mut Range<u64>,
        longest: u64,
        fetch: Fetch<T>,
    ) -> Option<Range<u64>> {
        while let Some((_, known)) = self.block_at(range.start).filter(|_| !range.is_empty()) {
            range.start = known.end;
        }
        let next = self.blocks.range(range.start..).next();
        let end = next.map_or(range.end, |(&start, _)| start.min(range.end));
        let gap = Some(range.start..end.min(range.start + longest)).filter(|it| !it.is_empty())?;
        let (end, content) = (gap.end, fetch(gap.clone()));
        self.blocks.insert(gap.start, Block { end, content });
        range.start = end;
        Some(gap)
    }

    fn trim(&mut self) {
        for (queue, most) in [(&mut self.behind, BEHIND), (&mut self.aside, ASIDE)] {
            while queue.bytes > most
                && let Some(oldest) = queue.remove(0)
            {
                self.blocks.remove(&oldest.start);
            }
        }
    }
}

#[cfg(test)]
#[allow(clippy::single_range_in_vec_init)]
mod tests {
    use super::*;

    const SIZE: u64 = 1 << 30;

    /// A plan, with the requests that it has made.
    struct Traced(Plan<()>, Vec<Range<u64>>);

    impl Traced {
        fn new() -> Self {
            Self(Plan::new(SIZE, Duration::from_secs(1)), Vec::new())
        }

        fn hint(&mut self, ranges: &[Range<u64>]) {
            self.0.hint(ranges, &mut |range| self.1.push(range));
        }

        /// Returns whether it had to wait for a request of its own.
        fn read(&mut self, Range { mut start, end }: Range<u64>) -> bool {
            let mut has_missed = false;
            while start < end {
                has_missed |= self.0.block_at(start).is_none();
                let fetch = &mut |range| self.1.push(range);
                let (block, ()) = self.0.read(start, end - start, fetch);
                start = self.0.blocks.get(&block).map_or(end, |it| it.end);
                let held: u64 = self.0.blocks.iter().map(|(at, it)| it.end - at).sum();
                assert!(
                    held <= MAX_WINDOW + BLOCK + BEHIND + ASIDE,
                    "{held} bytes are held"
                );
            }
            has_missed
        }

        fn fetched(&self) -> u64 {
            self.1.iter().map(|range| range.end - range.start).sum()
        }
    }

    #[test]
    fn near_ranges_are_one_request_and_nothing_is_fetched_twice() {
        let mut traced = Traced::new();
        traced.hint(&[100..200, 9000..9100, 5 * MIB..6 * MIB, SIZE - 9..u64::MAX]);
        traced.hint(&[0..150]);
        let expected = [100..9100, 5 * MIB..6 * MIB, SIZE - 9..SIZE, 0..100];
        assert_eq!(traced.1, expected);
    }

    #[test]
    fn a_look_far_ahead_does_not_move_the_window() {
        let mut traced = Traced::new();
        traced.hint(&[0..u64::MAX]);
        for start in (0..SIZE).step_by(MIB as usize) {
            assert!(!traced.read(start..start + MIB), "a miss at {start}");
            let leaf = (start + 40 * MIB).min(SIZE - NEAR);
            traced.read(leaf..leaf + NEAR);
        }
        assert_eq!(traced.fetched(), SIZE);
    }

    #[test]
    fn a_reader_that_gives_no_hints_is_soon_followed_even_across_gaps() {
        let mut traced = Traced::new();
        let starts = (0..SIZE).step_by(MIB as usize);
        let starts = starts.filter(|start| start % (96 * MIB) < 64 * MIB);
        let misses = starts.filter(|&start| traced.read(start..start + MIB));
        assert!(misses.count() <= 3);
        assert_eq!(traced.fetched(), SIZE);
    }

    #[test]
    fn any_reads_and_hints_stay_within_the_memory() {
        let (mut traced, mut rng) = (Traced::new(), fastrand::Rng::with_seed(1));
        let mut range = || {
            let start = rng.u64(..SIZE >> rng.clone().u32(..6));
            start..SIZE.min(start + 1 + (rng.u64(..64 * MIB) >> rng.u32(..20)))
        };
        for _ in 0..2000 {
            traced.hint(&[range(), range()]);
            traced.read(range());
        }
        let is_valid = |it: &Range<u64>| it.start < it.end && it.end <= SIZE;
        assert!(traced.1.iter().all(is_valid));
    }
}
