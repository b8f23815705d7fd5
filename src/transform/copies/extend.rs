//! From hits to repeats: compares the bytes on both sides of each.

use std::collections::BTreeMap;

use super::select::Policy;
use super::table::Hit;
use crate::cpu::prefetch;
use crate::held::Held;

/// How many hits ahead the source is fetched.
const AHEAD: usize = 8;

/// A stretch that an earlier frame has too, be it in its rest or in its copies.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Repeat {
    pub(super) position: u32,
    pub(crate) length: u32,
    pub(crate) frame: u32,
    pub(super) start: u32,
}

impl Repeat {
    pub(crate) fn end(self) -> u32 {
        self.position + self.length
    }
}

/// The repeats that hits lead to, if the `policy` of the frame with this `number` wants them, by rising position. They do not overlap.
/// `load` gives the bytes of a frame, if it can be a source.
pub(crate) fn find_repeats<'a, E>(
    bytes: &[u8],
    hits: &[Hit],
    (number, policy): (u32, Policy),
    mut load: impl FnMut(u32) -> Result<Option<Held<'a>>, E>,
) -> Result<Vec<Repeat>, E> {
    let (mut frames, least) = (Vec::new(), policy.least_repeat);
    for frame in promising_frames(hits, |frame| policy.least_pairs(number - frame)) {
        frames.extend(load(frame)?.map(|bytes| (frame, bytes)));
    }
    let mut found = Repeats {
        bytes,
        list: Vec::new(),
        allowance: 2 * bytes.len() as u32,
    };
    let with_source = |hit: &Hit| {
        let (_, source) = frames.iter().find(|(frame, _)| *frame == hit.frame)?;
        Some((*hit, &**source))
    };
    let hits: Vec<(Hit, &[u8])> = hits.iter().filter_map(with_source).collect();
    for (at, (hit, source)) in hits.iter().enumerate() {
        if let Some((later, source)) = hits.get(at + AHEAD) {
            for line in 0..3 {
                prefetch(
                    source,
                    (later.start as usize + 64 * line).saturating_sub(48),
                );
            }
        }
        if hit.position < found.end() {
            continue;
        }
        let repeat = found.around(hit.position, hit.frame, hit.start, source);
        if (repeat.length as usize) < if hit.is_common { 3 * least } else { least } {
            continue;
        }
        // A repeat that meets an end of its source may go on in the next frame, with no anchor there.
        let is_open = (repeat.start + repeat.length) as usize == source.len();
        if repeat.start == 0
            && repeat.position > 0
            && let Some(frame) = hit.frame.checked_sub(1)
            && let Some(source) = load(frame)?
        {
            let before = found.around(repeat.position, frame, source.len() as u32, &source);
            found.push(before);
        }
        found.push(repeat);
        if is_open && let Some(source) = load(hit.frame + 1)? {
            let after = found.around(found.end(), hit.frame + 1, 0, &source);
            found.push(after);
        }
    }
    Ok(found.list)
}

/// Lets `before`, with which the frame before has ended, go on into `bytes`, in place of those of their
/// `repeats` that it meets. Content that is much like itself has no anchor of its own to find it by.
pub(crate) fn continue_repeat<'a, E>(
    bytes: &[u8],
    before: Repeat,
    repeats: Vec<Repeat>,
    mut load: impl FnMut(u32) -> Result<Option<Held<'a>>, E>,
) -> Result<Vec<Repeat>, E> {
    let (mut list, mut position) = (Vec::new(), 0);
    for (frame, start) in [
        (before.frame, before.start + before.length),
        (before.frame + 1, 0),
    ] {
        let Some(source) = load(frame)? else { break };
        let source = source.get(start as usize..).unwrap_or_default();
        let length = common_start(&bytes[position as usize..], source) as u32;
        list.extend((length > 0).then_some(Repeat {
            position,
            length,
            frame,
            start,
        }));
        position += length;
        if (length as usize) < source.len() {
            break;
        }
    }
    for mut repeat in repeats.into_iter().filter(|it| it.end() > position) {
        let met = position.saturating_sub(repeat.position);
        repeat.position += met;
        repeat.start += met;
        repeat.length -= met;
        list.push(repeat);
    }
    Ok(list)
}

/// The frames in which several hits follow the one before at the same distance. Others are not worth
/// loading, and of these only so many that a frame's search stays within its memory.
fn promising_frames(hits: &[Hit], least_pairs: impl Fn(u32) -> usize) -> impl Iterator<Item = u32> {
    const MOST_FRAMES: usize = 12;
    let mut pairs = BTreeMap::<u32, usize>::new();
    let shift = |hit: &Hit| (hit.frame, hit.position.wrapping_sub(hit.start));
    let runs = hits.chunk_by(|a, b| shift(a) == shift(b));
    for run in runs.filter(|run| run.len() > 1) {
        *pairs.entry(run[0].frame).or_default() += run.len() - 1;
    }
    let mut frames = Vec::from_iter(pairs.into_iter().map(|(frame, pairs)| (pairs, frame)));
    frames.retain(|&(pairs, frame)| pairs >= least_pairs(frame));
    frames.sort_unstable();
    let best = frames.into_iter().rev().take(MOST_FRAMES);
    best.map(|(_, frame)| frame)
}

struct Repeats<'a> {
    bytes: &'a [u8],
    list: Vec<Repeat>,
    /// How many more bytes of the list may be compared again, so that no content takes long.
    allowance: u32,
}

impl Repeats<'_> {
    fn end(&self) -> u32 {
        self.list.last().map_or(0, |last| last.end())
    }

    /// The repeat in which `position` lines up with `start` in `source`, the bytes of `frame`.
    /// It reaches back over earlier repeats: a whole second copy starts with many lesser ones.
    fn around(&mut self, position: u32, frame: u32, start: u32, source: &[u8]) -> Repeat {
        let known = self.end().min(position);
        let (position, start) = (position as usize, (start as usize).min(source.len()));
        let after = common_start(&self.bytes[position..], &source[start..]);
        let floor = known.saturating_sub(self.allowance) as usize;
        let before = common_end(&self.bytes[floor..position], &source[..start]);
        self.allowance -= known.saturating_sub((position - before) as u32);
        Repeat {
            position: (position - before) as u32,
            length: (before + after) as u32,
            frame,
            start: (start - before) as u32,
        }
    }

    fn push(&mut self, repeat: Repeat) {
        if repeat.length == 0 {
            return;
        }
        let is_covered = |last: &mut Repeat| last.position >= repeat.position;
        while self.list.pop_if(is_covered).is_some() {}
        if let Some(last) = self.list.last_mut() {
            last.length = last.length.min(repeat.position - last.position);
        }
        self.list.push(repeat);
    }
}

/// Bytes are compared so many at a time.
const STEP: usize = 16;

fn difference((a, b): (&[u8; STEP], &[u8; STEP])) -> u128 {
    u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b)
}

pub(crate) fn common_start(a: &[u8], b: &[u8]) -> usize {
    let mut done = 0;
    for difference in a.as_chunks().0.iter().zip(b.as_chunks().0).map(difference) {
        if difference != 0 {
            return done + difference.trailing_zeros() as usize / 8;
        }
        done += STEP;
    }
    let bytes = a[done..].iter().zip(&b[done..]);
    done + bytes.take_while(|(a, b)| a == b).count()
}

pub(crate) fn common_end(a: &[u8], b: &[u8]) -> usize {
    let (a_steps, b_steps) = (a.as_rchunks().1.iter(), b.as_rchunks().1.iter());
    let mut done = 0;
    for difference in a_steps.rev().zip(b_steps.rev()).map(difference) {
        if difference != 0 {
            return done + difference.leading_zeros() as usize / 8;
        }
        done += STEP;
    }
    let bytes = a.iter().rev().skip(done).zip(b.iter().rev().skip(done));
    done + bytes.take_while(|(a, b)| a == b).count()
}
