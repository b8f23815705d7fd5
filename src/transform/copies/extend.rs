//! From hits to repeats: compares the bytes on both sides of each.

use std::collections::BTreeMap;

use super::table::Hit;
use crate::held::Held;

/// A stretch that an earlier frame has too, be it in its rest or in its copies.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Repeat {
    pub(super) position: u32,
    pub(crate) length: u32,
    pub(crate) frame: u32,
    pub(super) start: u32,
}

/// The repeats of at least `least` bytes, by rising position. They do not overlap.
/// `load` gives the bytes of a frame, if it can be a source.
pub(crate) fn find_repeats<'a, E>(
    bytes: &[u8],
    hits: &[Hit],
    least: usize,
    mut load: impl FnMut(u32) -> Result<Option<Held<'a>>, E>,
) -> Result<Vec<Repeat>, E> {
    let mut frames = BTreeMap::new();
    for frame in promising_frames(hits) {
        frames.insert(frame, load(frame)?);
    }
    let mut found = Repeats {
        bytes,
        list: Vec::new(),
    };
    for hit in hits {
        let Some(Some(source)) = frames
            .get(&hit.frame)
            .filter(|_| hit.position >= found.end())
        else {
            continue;
        };
        let repeat = found.around(*hit, source);
        if (repeat.length as usize) < least {
            continue;
        }
        // A repeat that meets an end of its source may go on in the next frame, with no anchor there.
        let is_open = (repeat.start + repeat.length) as usize == source.len();
        if repeat.start == 0
            && repeat.position > found.end()
            && let Some(frame) = hit.frame.checked_sub(1)
            && let Some(source) = load(frame)?
        {
            let (position, start) = (repeat.position, source.len() as u32);
            let before = found.around(
                Hit {
                    position,
                    frame,
                    start,
                },
                &source,
            );
            found.push(before);
        }
        found.push(repeat);
        if is_open && let Some(source) = load(hit.frame + 1)? {
            let (position, frame) = (found.end(), hit.frame + 1);
            found.push(found.around(
                Hit {
                    position,
                    frame,
                    start: 0,
                },
                &source,
            ));
        }
    }
    Ok(found.list)
}

/// The frames in which several hits follow the one before at the same distance. Others are not worth
/// loading, and of these only so many that a frame's search stays within its memory.
fn promising_frames(hits: &[Hit]) -> impl Iterator<Item = u32> {
    const LEAST_PAIRS: usize = 2;
    const MOST_FRAMES: usize = 12;
    let mut pairs = BTreeMap::<u32, usize>::new();
    let shift = |hit: &Hit| (hit.frame, hit.position.wrapping_sub(hit.start));
    for run in hits
        .chunk_by(|a, b| shift(a) == shift(b))
        .filter(|run| run.len() > 1)
    {
        *pairs.entry(run[0].frame).or_default() += run.len() - 1;
    }
    let mut frames = Vec::from_iter(pairs.into_iter().map(|(frame, pairs)| (pairs, frame)));
    frames.sort_unstable();
    let best = frames.into_iter().rev().take(MOST_FRAMES);
    best.filter_map(|(pairs, frame)| (pairs >= LEAST_PAIRS).then_some(frame))
}

struct Repeats<'a> {
    bytes: &'a [u8],
    list: Vec<Repeat>,
}

impl Repeats<'_> {
    fn end(&self) -> u32 {
        self.list
            .last()
            .map_or(0, |last| last.position + last.length)
    }

    fn around(&self, hit: Hit, source: &[u8]) -> Repeat {
        let (position, start) = (
            hit.position as usize,
            (hit.start as usize).min(source.len()),
        );
        let after = common_start(&self.bytes[position..], &source[start..]);
        let before = common_end(&self.bytes[self.end() as usize..position], &source[..start]);
        Repeat {
            position: (position - before) as u32,
            length: (before + after) as u32,
            frame: hit.frame,
            start: (start - before) as u32,
        }
    }

    fn push(&mut self, repeat: Repeat) {
        self.list.extend((repeat.length > 0).then_some(repeat));
    }
}

/// Long stretches are compared so many bytes at a time.
const STEP: usize = 32;

fn common_start(a: &[u8], b: &[u8]) -> usize {
    let steps = a.as_chunks::<STEP>().0.iter().zip(b.as_chunks::<STEP>().0);
    let done = STEP * steps.take_while(|(a, b)| a == b).count();
    let bytes = a[done..].iter().zip(&b[done..]);
    done + bytes.take_while(|(a, b)| a == b).count()
}

fn common_end(a: &[u8], b: &[u8]) -> usize {
    let steps = (a.as_rchunks::<STEP>().1.iter().rev()).zip(b.as_rchunks::<STEP>().1.iter().rev());
    let done = STEP * steps.take_while(|(a, b)| a == b).count();
    let bytes = a.iter().rev().skip(done).zip(b.iter().rev().skip(done));
    done + bytes.take_while(|(a, b)| a == b).count()
}
