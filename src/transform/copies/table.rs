//! Leads from an anchor's key to a place that has had it. It is the one thing that all frames change.

use std::collections::HashMap;

use super::anchors::Anchor;
use crate::cpu::prefetch;
use crate::os;

/// A window's table has 2 to this power slots: a little more than the anchors of a full window.
const WINDOW_BITS: u32 = 18;
/// How many anchors ahead a slot is fetched.
const AHEAD: usize = 16;
const POSITION_BITS: u32 = 20;
/// A table of a whole stream starts with one anchor in 2 to this power.
const FIRST_THINNING: u32 = 3;
/// It may hold so many entries, which fill 68 MiB, or so many for each frame if that is more.
const FREE_ENTRIES: usize = 3_600_000;
const ENTRIES_PER_FRAME: usize = 16;

/// An anchor, and a place in an earlier frame that probably has the same bytes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Hit {
    pub(super) position: u32,
    pub(crate) frame: u32,
    pub(super) start: u32,
    pub(super) is_common: bool,
}

pub(crate) enum Table {
    /// The latest place of each key, behind 32 bits of the key. Frames are counted modulo 4096.
    /// The slots are those from `start` on.
    Window { padded: Vec<u64>, start: usize },
    /// The first place of each key that starts with `thinning` zeros.
    Whole {
        places: HashMap<u64, (u32, u32)>,
        thinning: u32,
    },
}

impl Table {
    pub(crate) fn for_window() -> Self {
        // The slots fill one huge page, which saves the first turns a thousand page faults.
        let mut padded = vec![0; 2 << WINDOW_BITS];
        let start = os::prefer_huge_pages(&mut padded);
        Self::Window { padded, start }
    }

    pub(crate) fn for_whole_stream() -> Self {
        Self::Whole {
            places: HashMap::new(),
            thinning: FIRST_THINNING,
        }
    }

    /// The hits of the frame whose number is `frames`.
    pub(crate) fn look_up(&self, anchors: &[Anchor], frames: u32) -> Vec<Hit> {
        let hit = |anchor: &Anchor, frame, start| Hit {
            position: anchor.position,
            frame,
            start,
            is_common: anchor.is_common,
        };
        match self {
            Self::Window { padded, start } => {
                let slots = &padded[*start..];
                let (mut hits, mut count) = (vec![Hit::default(); anchors.len()], 0);
                for (at, anchor) in anchors.iter().enumerate() {
                    prefetch(slots, slot(anchors.get(at + AHEAD).unwrap_or(anchor)));
                    let entry = slots[slot(anchor)];
                    let age = frames.wrapping_sub(1 + (entry as u32 >> POSITION_BITS)) % 4096;
                    let start = entry as u32 % (1 << POSITION_BITS);
                    hits[count] = hit(anchor, frames.wrapping_sub(1 + age), start);
                    count +=
                        usize::from(((entry >> 32) as u32 == anchor.key as u32) & (age < frames));
                }
                hits.truncate(count);
                hits
            }
            Self::Whole { places, thinning } => {
                let found =
                    thinned(anchors, *thinning).filter_map(|it| Some((it, places.get(&it.key)?)));
                Vec::from_iter(found.map(|(it, &(frame, start))| hit(it, frame, start)))
            }
        }
    }

    /// Enters the anchors of the frame with this number.
    pub(crate) fn enter(&mut self, anchors: &[Anchor], frame: u32) {
        match self {
            Self::Window { padded, start } => {
                let slots = &mut padded[*start..];
                for anchor in anchors {
                    let place = frame << POSITION_BITS | anchor.position;
                    slots[slot(anchor)] = anchor.key << 32 | u64::from(place);
                }
            }
            Self::Whole { places, thinning } => {
                for anchor in thinned(anchors, *thinning) {
                    places.entry(anchor.key).or_insert((frame, anchor.position));
                }
                while places.len() > FREE_ENTRIES.max(frame as usize * ENTRIES_PER_FRAME) {
                    *thinning += 1;
                    // A map that has had entries removed would grow before it is full.
                    let is_kept = |(key, _): &(u64, _)| key.leading_zeros() >= *thinning;
                    let kept = Vec::from_iter(places.drain().filter(is_kept));
                    places.extend(kept);
                }
            }
        }
    }
}

fn slot(anchor: &Anchor) -> usize {
    (anchor.key >> (64 - WINDOW_BITS)) as usize
}

fn thinned(anchors: &[Anchor], thinning: u32) -> impl Iterator<Item = &Anchor> {
    anchors
        .iter()
        .filter(move |anchor| anchor.key.leading_zeros() >= thinning)
}
