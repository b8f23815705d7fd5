//! What each level does.

use super::Method;
use super::matches::{Care, Effort, Format, Key, Search};
use crate::huffman::Counting;

/// How hard the encoder tries: from 1 to 9.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Level(u8);

impl Default for Level {
    fn default() -> Self {
        Self::FASTEST
    }
}

impl Level {
    pub(crate) const FASTEST: Self = Self(1);

    /// The nearest level that there is.
    pub(crate) fn new(level: u8) -> Self {
        Self(level.clamp(1, 9))
    }

    pub(crate) fn get(self) -> u8 {
        self.0
    }

    /// Whether matches reach into the earlier frames of a group.
    pub(crate) fn links_frames(self) -> bool {
        self.keys().iter().any(|key| key.is_shared)
    }

    /// Whether it passes over the copies that gain least.
    pub(crate) fn is_hasty(self) -> bool {
        self.0 < 4
    }

    /// The lower levels that may do better on a frame which this one shrinks by `ratio`, and can use its candidates.
    pub(crate) fn rivals(self, ratio: usize) -> impl Iterator<Item = Self> {
        let is_extreme = ratio >= if self.is_hasty() { 64 } else { 32 };
        let can_follow = move |it: &Self| it.keys().is_empty() || it.links_frames();
        (1..self.0)
            .map(Self)
            .filter(move |it| is_extreme && can_follow(it))
    }

    pub(super) fn format(self) -> Format {
        match self.links_frames() {
            true => Format::Wide,
            false => Format::Basic,
        }
    }

    pub(crate) fn counting(self) -> Counting {
        match self.0 {
            ..4 => Counting::Sampled,
            _ => Counting::Exact,
        }
    }

    pub(super) fn search(self) -> Search {
        let optimal = |nice_length, lookahead, depth| {
            Search::Optimal(Effort {
                nice_length,
                lookahead,
                depth,
            })
        };
        match self.0 {
            ..=1 => Search::Greedy,
            2 => Search::Adaptive(Care::Quick),
            3 => Search::Adaptive(Care::Normal),
            4 => Search::Adaptive(Care::Thorough),
            5 | 6 => Search::Lazy,
            7 => optimal(32, 8, 0),
            8 => optimal(128, 32, 4),
            _ => optimal(255, 32, 16),
        }
    }

    /// The keys that give a lazy or optimal parse its candidates, shortest first.
    pub(crate) fn keys(self) -> &'static [Key] {
        const fn own(bytes: usize, bits: u32, thinning: u32) -> Key {
            Key {
                bytes,
                bits,
                thinning,
                is_shared: false,
            }
        }
        const fn shared(bytes: usize, bits: u32, thinning: u32) -> Key {
            Key {
                is_shared: true,
                ..own(bytes, bits, thinning)
            }
        }
        #[rustfmt::skip]
        const KEYS: [&[Key]; 5] = [
            &[own(4, 16, 0), own(7, 18, 0), own(14, 17, 1), own(32, 15, 3)],
            &[own(4, 15, 0), shared(7, 20, 0), shared(14, 20, 2), shared(40, 19, 3)],
            &[own(4, 16, 0), shared(6, 20, 0), shared(10, 21, 0), shared(24, 21, 0)],
            &[own(3, 14, 0), own(4, 17, 0), shared(6, 21, 0), shared(8, 21, 0), shared(12, 22, 0),
              shared(24, 22, 0)],
            &[own(3, 16, 0), own(4, 18, 0), shared(5, 21, 0), shared(6, 21, 0), shared(8, 22, 0),
              shared(10, 22, 0), shared(13, 22, 0), shared(18, 22, 0), shared(28, 22, 0),
              shared(64, 22, 0)],
        ];
        self.0
            .checked_sub(5)
            .map_or(&[], |at| KEYS[usize::from(at)])
    }
}

/// All that decides how a frame is coded.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Recipe {
    pub(crate) method: Method,
    pub(crate) level: Level,
}

impl Recipe {
    /// Whether it looks for repeats in earlier frames, and filters code.
    pub(crate) fn looks_back(self) -> bool {
        self.level > Level::FASTEST && matches!(self.method, Method::Auto | Method::Matches)
    }
}
