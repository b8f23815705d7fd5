//! Finds one of a frame's two lists of copies: the long ones, or the far ones.
//!
//! A frame takes two turns. In the first it looks its anchors up and enters them. In the second it
//! chooses its copies, for which it must know those of its sources. The bytes are compared in between,
//! except where a long repeat goes on from the frame before.

use std::collections::BTreeMap;
use std::sync::Mutex;

use bytes::Bytes;

use super::{EarlierContent, Rebuild};
use crate::cpu::Kernel;
use crate::engine::schedule::{Turn, Turns};
use crate::error::Result;
use crate::format::{MAX_FRAME, Window};
use crate::held::Held;
use crate::source::{Buffers, Spool, Spooled, fill_at};
use crate::sync::lock;
use crate::transform::Level;
use crate::transform::copies::{
    Copies, Earlier, MAX_SOURCES, NEAR, Policy, Repeat, Spread, Table, continue_repeat,
    find_anchors, find_repeats, select,
};
use crate::transform::matches::GROUP;

const FAR: Policy = Policy {
    least_repeat: 192,
    least_run: 192,
    least_from_source: 2 << 10,
    least_from_distant: 2 << 10,
    bytes_for_pair: 1 << 10,
    sources: MAX_SOURCES,
};
/// It gives up about 1% of the size. Searching then takes half the time, and both ends half the memory.
const FAR_IN_HASTE: Policy = Policy {
    least_from_source: 8 << 10,
    least_from_distant: 32 << 10,
    bytes_for_pair: 2 << 10,
    ..FAR
};
/// A long copy costs a decoder the work of its source all over again.
const LONG: Policy = Policy {
    least_repeat: 2 << 10,
    least_run: 2 << 10,
    least_from_source: 16 << 10,
    least_from_distant: 16 << 10,
    bytes_for_pair: 8 << 10,
    // A later copy of two such frames then needs no more than `MAX_SOURCES`.
    sources: 3,
};
/// Within a group a match does better than a copy that is shorter than this.
const LEAST_IN_GROUP: u32 = 4 << 10;
/// A source's list of long copies is kept to the stream's end. All together may have so many copies,
/// which fill 20 MiB, and so many more for each frame.
const FREE_COPIES: usize = 1 << 20;
const COPIES_PER_FRAME: usize = 32;
/// How many sources of long copies one frame may have in memory.
const MOST_LOADED: usize = 16;

/// Bytes to look for copies in, which are then what those leave.
pub(super) struct Whole<'a, 'i> {
    pub(super) bytes: Held<'a>,
    pub(super) offset: u64,
    /// The CRC-32 of a body: see [`Copies::identity`].
    pub(super) identity: u32,
    /// Whether they are still a body, as `input` has it.
    pub(super) is_body: bool,
    pub(super) input: EarlierContent<'i>,
}

#[derive(Default)]
pub(super) struct Layer {
    window: Window,
    /// Only the layer of long copies has a spool.
    spool: Option<Spool>,
    turns: Mutex<[Turns; 2]>,
    /// The table of anchors, which is made on first use.
    table: Mutex<Option<Table>>,
    frames: Mutex<Frames>,
    /// The frames that can be sources, once they have chosen their own copies.
    earlier: Mutex<BTreeMap<u32, Earlier>>,
}

#[derive(Default)]
struct Frames {
    by_number: BTreeMap<u32, Kept>,
    /// The latest frame that has had a source read again.
    last_reading: Option<u32>,
    /// How many long copies the lists of the sources hold.
    listed: usize,
    /// The long repeat that reaches the end of the latest frame.
    open: Option<Repeat>,
}

/// Where a frame's whole is: in memory, elsewhere, or both.
struct Kept {
    memory: Option<Bytes>,
    /// With the whole's length and CRC-32.
    elsewhere: Option<(Location, usize, u32)>,
    /// The latest frame that has looked at it.
    last_use: u32,
}

#[derive(Clone)]
enum Location {
    /// The offset in the input.
    EarlierContent(u64),
    Spool(Spooled),
    SpooledDescription(Spooled),
    Description(Bytes),
}

pub(super) struct LayerTurns<'a> {
    layer: &'a Layer,
    number: u32,
    turns: [Turn; 2],
}

impl Layer {
    /// Makes the layer of long copies if there is a `spool`, and else that of far copies.
    pub(super) fn new(window: Window, spool: Option<Spool>) -> Self {
        Self {
            window,
            spool,
            ..Self::default()
        }
    }

    fn is_long(&self) -> bool {
        self.spool.is_some()
    }

    /// Reserves a frame's turns. Frames must ask in order.
    pub(super) fn turns(&self, number: u32) -> LayerTurns<'_> {
        let turns = lock(&self.turns).each_mut().map(Turns::next);
        LayerTurns {
            layer: self,
            number,
            turns,
        }
    }

    /// Whether the frame with this `number` may copy from `source`. Each layer has its own distances.
    fn reaches(&self, number: u32, source: u32) -> bool {
        source < number && (number - source > self.window.frames) == self.is_long()
    }

    /// Whether the frame's long `copies` may be kept. If so, they are counted.
    fn has_room_for(&self, number: u32, copies: &Copies) -> bool {
        let mut frames = lock(&self.frames);
        let listed = frames.listed + copies.list.len();
        let has_room = listed <= FREE_COPIES + number as usize * COPIES_PER_FRAME;
        if has_room {
            frames.listed = listed;
        }
        has_room
    }

    /// Decides where a frame is kept. Fresh memory costs more than reading it again, unless that is likely.
    fn keep(&self, number: u32, whole: &Whole, buffers: &Buffers) -> Result<Kept> {
        let (is_in_input, description) = match whole.input {
            _ if !whole.is_body => (false, None),
            EarlierContent::Nowhere => (false, None),
            // To fetch a frame again would cost more than its memory.
            EarlierContent::Stored(stored) if stored.is_remote() && !self.is_long() => {
                (false, None)
            }
            EarlierContent::Slice(_) | EarlierContent::Stored(_) => (true, None),
            EarlierContent::Described { description, .. } => (false, description),
        };
        let place = match (description, &self.spool) {
            _ if is_in_input => Some(Location::EarlierContent(whole.offset)),
            (Some(description), None) if description.len() < whole.bytes.len() => {
                Some(Location::Description(Bytes::copy_from_slice(description)))
            }
            (Some(description), Some(spool)) => {
                Some(Location::SpooledDescription(spool.put(description)?))
            }
            (None, Some(spool)) => Some(Location::Spool(spool.put(&whole.bytes)?)),
            (_, None) => None,
        };
        let last_reading = lock(&self.frames).last_reading;
        let is_likely = !self.is_long()
            && !matches!(whole.input, EarlierContent::Slice(_))
            && last_reading.is_some_and(|last| number <= last + 2);
        let crc = || match whole.is_body {
            true => whole.identity,
            false => crc32fast::hash(&whole.bytes),
        };
        Ok(Kept {
            memory: (place.is_none() || is_likely).then(|| buffers.share(&whole.bytes)),
            elsewhere: place.map(|place| (place, whole.bytes.len(), crc())),
            last_use: number,
        })
    }

    /// The bytes of the frame `source`, or `None` if the input has changed since.
    fn load<'i>(
        &self,
        (number, source): (u32, u32),
        input: EarlierContent<'i>,
        buffers: &Buffers,
    ) -> Result<Option<Held<'i>>> {
        let mut frames = lock(&self.frames);
        frames.last_reading = frames.last_reading.max(Some(number));
        let Some(kept) = frames.by_number.get_mut(&source) else {
            return Ok(None);
        };
        kept.last_use = kept.last_use.max(number);
        let (None, Some((place, length, crc))) = (&kept.memory, kept.elsewhere.clone()) else {
            return Ok(kept.memory.clone().map(Held::Shared));
        };
        drop(frames);
        let rebuilt = |rebuild: &Rebuild, description: &[u8]| {
            let made = buffers.make(length, |body| rebuild(description, body).ok_or(()));
            made.ok().map(|(bytes, ())| bytes)
        };
        let bytes = match (place, input, &self.spool) {
            (Location::EarlierContent(offset), EarlierContent::Slice(content), _) => {
                return Ok(Some(Held::Borrowed(&content[offset as usize..][..length])));
            }
            (Location::EarlierContent(offset), EarlierContent::Stored(stored), _) => {
                let (bytes, count) =
                    buffers.make(length, |buffer| fill_at(stored, buffer, offset))?;
                (count == length).then_some(bytes)
            }
            (
                Location::SpooledDescription(spooled),
                EarlierContent::Described { rebuild, .. },
                Some(spool),
            ) => rebuilt(rebuild, &spool.get(&spooled)?),
            (Location::Description(description), EarlierContent::Described { rebuild, .. }, _) => {
                rebuilt(rebuild, &description)
            }
            (Location::Spool(spooled), _, Some(spool)) => Some(spool.get(&spooled)?),
            _ => None,
        };
        let Some(bytes) = bytes.filter(|bytes| crc32fast::hash(bytes) == crc) else {
            return Ok(None);
        };
        if !self.is_long()
            && let Some(kept) = lock(&self.frames).by_number.get_mut(&source)
        {
            kept.memory = Some(bytes.clone());
        }
        Ok(Some(Held::Shared(bytes)))
    }
}

impl LayerTurns<'_> {
    /// Finds the copies of `whole`, and cuts them out of it.
    pub(super) fn cut(
        self,
        (kernel, level): (Kernel, Level),
        whole: &mut Whole,
        buffers: &Buffers,
    ) -> Result<Copies> {
        let (layer, number, [first, second]) = (self.layer, self.number, self.turns);
        let (length, mut anchors) = (whole.bytes.len(), Vec::new());
        let (policy, spread) = match layer.is_long() {
            true => (LONG, Spread::Everywhere),
            false => match Spread::suiting(kernel, &whole.bytes) {
                Spread::Everywhere if level.is_hasty() && length > MAX_FRAME / 2 => {
                    (FAR_IN_HASTE, Spread::Thinly)
                }
                spread => (FAR, spread),
            },
        };
        find_anchors(kernel, &whole.bytes, spread, &mut anchors);
        let kept = layer.keep(number, whole, buffers)?;

        first.wait();
        let mut hits = {
            let new = if layer.is_long() {
                Table::for_whole_stream
            } else {
                Table::for_window
            };
            let mut table = lock(&layer.table);
            let table = table.get_or_insert_with(new);
            let hits = table.look_up(&anchors, number);
            table.enter(&anchors, number);
            hits
        };
        lock(&layer.frames).by_number.insert(number, kept);
        drop(first);

        hits.retain(|hit| layer.reaches(number, hit.frame));
        let mut loaded = BTreeMap::new();
        let load = |source| -> Result<_> {
            let has_room = !layer.is_long() || loaded.len() < MOST_LOADED;
            if !loaded.contains_key(&source) && has_room && layer.reaches(number, source) {
                loaded.insert(source, layer.load((number, source), whole.input, buffers)?);
            }
            Ok(loaded.get(&source).cloned().flatten())
        };
        let mut repeats = find_repeats(&whole.bytes, &hits, (number, policy), load)?;
        if layer.window.is_linked {
            let is_in_group =
                |repeat: &Repeat| repeat.frame / GROUP as u32 == number / GROUP as u32;
            repeats.retain(|repeat| repeat.length >= LEAST_IN_GROUP || !is_in_group(repeat));
        }

        second.wait();
        if layer.is_long() {
            let open = lock(&layer.frames).open.take();
            if let Some(before) = open {
                let load = |source| match loaded.get(&source) {
                    Some(bytes) => Ok(bytes.clone()),
                    None if layer.reaches(number, source) => {
                        layer.load((number, source), whole.input, buffers)
                    }
                    None => Ok(None),
                };
                repeats = continue_repeat(&whole.bytes, before, repeats, load)?;
            }
            let open = repeats.last().filter(|it| it.end() as usize == length);
            lock(&layer.frames).open = open.copied();
        }
        drop(loaded);
        let mut earlier = lock(&layer.earlier);
        let reachable = |source| {
            earlier
                .get(&source)
                .filter(|_| layer.reaches(number, source))
        };
        let copies = select(&repeats, (number, length), policy, reachable);
        whole.identity = copies.identity(whole.identity);
        if !layer.is_long() || layer.has_room_for(number, &copies) {
            earlier.insert(number, Earlier::new(number, whole.identity, &copies));
        }
        if !layer.is_long() {
            let is_needed = |source: u32| source + layer.window.frames > number;
            earlier.retain(|&source, _| is_needed(source));
            let by_number = &mut lock(&layer.frames).by_number;
            by_number.retain(|&source, _| is_needed(source));
            // A hasty search seldom comes back to a frame that it has left alone for long.
            for kept in by_number.values_mut().filter(|_| level.is_hasty()) {
                let is_stale = kept.elsewhere.is_some() && kept.last_use + NEAR <= number;
                kept.memory.take_if(|_| is_stale);
            }
        }
        drop((earlier, second));

        if !copies.is_empty() {
            let rest = buffers.filled(length - copies.length(), |rest| {
                copies.cut_out(&whole.bytes, rest)
            });
            (whole.bytes, whole.is_body) = (Held::Shared(rest), false);
        }
        Ok(copies)
    }
}
