//! What each level does.

use super::Method;
use super::matches::{Effort, Key, Search};

/// How hard the encoder tries: from 1 to 9.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Level(u8);

impl Default for Level {
    fn default() -> Self {
        Self::FASTEST
    }
}

impl Level {
    /// It uses nothing that the first release cannot read.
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

    pub(super) fn search(self) -> Search {
        let optimal = |passes, nice_length| {
            Search::Optimal(Effort {
                passes,
                nice_length,
            })
        };
        match self.0 {
            ..=2 => Search::Greedy,
            3 => Search::Double,
            4 => Search::Lazy { lookahead: 1 },
            5 | 6 => Search::Lazy { lookahead: 2 },
            7 => optimal(1, 32),
            8 => optimal(1, 96),
            _ => optimal(2, 224),
        }
    }

    /// The keys that give a lazy or optimal parse its candidates, shortest first.
    pub(crate) fn keys(self) -> &'static [Key] {
        const fn own(bytes: usize, bits: u32) -> Key {
            Key {
                bytes,
                bits,
                is_shared: false,
            }
        }
        const fn shared(bytes: usize, bits: u32) -> Key {
            Key {
                bytes,
                bits,
                is_shared: true,
            }
        }
        match self.0 {
            ..=3 => &[],
            4 => const { &[own(5, 16), own(10, 17)] },
            5 => const { &[own(4, 15), own(6, 17), own(9, 17), own(20, 17)] },
            6 => const { &[own(4, 15), shared(7, 20), shared(16, 21)] },
            7 => const { &[own(4, 16), shared(6, 20), shared(10, 21), shared(24, 21)] },
            8 => {
                const {
                    &[
                        own(3, 14),
                        own(4, 17),
                        shared(6, 21),
                        shared(8, 22),
                        shared(12, 22),
                        shared(24, 22),
                    ]
                }
            }
            _ => {
                const {
                    &[
                        own(3, 16),
                        own(4, 18),
                        shared(5, 21),
                        shared(6, 21),
                        shared(8, 22),
                        shared(10, 22),
                        shared(13, 22),
                        shared(18, 22),
                        shared(28, 22),
                        shared(64, 22),
                    ]
                }
            }
        }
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
