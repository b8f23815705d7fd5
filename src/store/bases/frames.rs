//! The content of a base that is a huffar file.
//!
//! Its frames are decoded without their own excerpts. Only those stretches of a read that lie in such
//! excerpts go on to the next base, so a long chain costs little more than a short one.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use bytes::Bytes;

use crate::base::{BaseContent, Descent, Wanted};
use crate::engine::window::Bases;
use crate::engine::{Indexed, Located, Worker};
use crate::error::{Damage, Result};
use crate::format::{CodedDifferences, MAX_FRAME, Payload, unmask};
use crate::source::{Buffers, Tail};
use crate::sync::lock;
use crate::transform::excerpts::{Excerpts, Form};

/// How many frames are kept, besides two for each thread. A chain has one file with no base, and many with one.
const KEPT_ALONE: usize = 12;
const KEPT_WITH_BASES: usize = 2;

pub(super) struct Frames {
    indexed: Indexed<Tail<'static>>,
    /// The frames that were used last, the latest in front.
    recent: Mutex<VecDeque<Entry>>,
    most_recent: usize,
}

/// A frame and its cell. The first thread to lock that decodes the frame.
type Entry = (Located, Arc<Mutex<Option<Arc<Remainder>>>>);

/// A frame that has been decoded as far as it can be with no base.
struct Remainder {
    frame: Located,
    bytes: Bytes,
    excerpts: Excerpts,
    /// For the gap before each excerpt and for the last one: where it starts in `bytes`.
    gaps: Vec<(Range<usize>, usize)>,
    differences: CodedDifferences<Vec<u8>>,
    bases: Option<Arc<Bases>>,
    /// All of the frame, once its differences have been needed.
    body: OnceLock<Bytes>,
}

/// Stretches that are to be read from the bases of a stream.
type Deeper<'a> = Vec<(Arc<Bases>, Vec<(u32, Wanted<'a>)>)>;

impl Frames {
    pub(super) fn new(indexed: Indexed<Tail<'static>>) -> Self {
        let kept = indexed
            .bases()
            .next()
            .map_or(KEPT_ALONE, |_| KEPT_WITH_BASES);
        Self {
            most_recent: kept + 2 * indexed.options.thread_count(),
            indexed,
            recent: Mutex::default(),
        }
    }

    fn locate(&self, offset: u64) -> Result<Located> {
        let ended = || std::io::Error::new(std::io::ErrorKind::UnexpectedEof, "it ends too early");
        Ok(self.indexed.try_locate(offset)?.ok_or_else(ended)?)
    }

    /// The entry of the frame that holds `offset`.
    fn entry_at(&self, offset: u64) -> Result<Entry> {
        let take = |recent: &mut VecDeque<Entry>| {
            recent.remove(
                recent
                    .iter()
                    .position(|(it, _)| it.offsets().contains(&offset))?,
            )
        };
        let mut recent = lock(&self.recent);
        let entry = match take(&mut recent) {
            Some(entry) => entry,
            None => {
                drop(recent);
                let frame = self.indexed.healing(|| self.locate(offset))?;
                recent = lock(&self.recent);
                take(&mut recent).unwrap_or((frame, Arc::default()))
            }
        };
        recent.push_front(entry.clone());
        recent.truncate(self.most_recent);
        Ok(entry)
    }

    fn remainder(&self, (frame, cell): &Entry) -> Result<Arc<Remainder>> {
        let (mut cell, mut located) = (lock(cell), Some(*frame));
        // Healing may move the frame.
        let mut decode = || match located
            .take()
            .map_or_else(|| self.locate(frame.offset), Ok)?
        {
            found if found.offsets() == frame.offsets() => self.decode(found),
            found => Err(Damage::Index.at(found.position)),
        };
        let decode = || self.indexed.healing(&mut decode).map(Arc::new);
        let known = cell.clone();
        Ok(Arc::clone(cell.insert(known.map_or_else(decode, Ok)?)))
    }

    fn decode(&self, frame: Located) -> Result<Remainder> {
        self.indexed.options.check_cancelled()?;
        let mut job = self.indexed.admit(frame)?;
        let bases = job.admitted.as_ref().map(|it| Arc::clone(it.bases()));
        Worker::with_local(|worker| {
            let payload = job.take_payload(&self.indexed.bytes, &worker.buffers)?;
            job.payload = Some(payload.clone());
            let bytes = self.indexed.run(worker, job)?.frame.body;
            let (mut excerpts, mut differences) = Default::default();
            if bytes.len() < frame.header.length {
                let (kernel, payload) = (worker.decoder().kernel, unmask(frame.header, &payload));
                let opened = Payload::open(kernel, frame.header, &payload, frame.window);
                let opened = opened.map_err(|cause: Damage| cause.at(frame.position))?;
                (excerpts, differences) = (opened.preamble.excerpts, opened.differences.to_owned());
            }
            Ok(Remainder {
                frame,
                bytes,
                gaps: Excerpts::gaps(&excerpts, frame.header.length).collect(),
                excerpts,
                differences,
                bases,
                body: OnceLock::new(),
            })
        })
    }
}

impl Remainder {
    /// Fills `target` from `offset` on, or adds its parts to what lies `deeper`.
    fn read<'a>(
        &self,
        offset: u64,
        mut target: &'a mut [u8],
        deeper: &mut Deeper<'a>,
        descent: &mut Descent,
    ) -> Result<()> {
        let mut position = (offset - self.frame.offset) as usize;
        let end = position + target.len();
        let first = self
            .excerpts
            .0
            .partition_point(|it| it.range().end <= position);
        let mut met = self.excerpts.0[first..]
            .iter()
            .take_while(|it| it.range().start < end);
        if let Some(bases) = &self.bases
            && met.any(|it| it.form != Form::Equal)
        {
            target.copy_from_slice(&self.body(bases, descent)?[position..end]);
            return Ok(());
        }
        let mut take = |until: usize| {
            let (start, part);
            (start, position) = (position, until.clamp(position, end));
            (part, target) = std::mem::take(&mut target).split_at_mut(position - start);
            (!part.is_empty()).then_some((start, part))
        };
        for (at, (gap, start)) in self
            .gaps
            .iter()
            .enumerate()
            .skip(first)
            .take_while(|(_, it)| it.0.start < end)
        {
            if let Some((from, part)) = take(gap.end) {
                part.copy_from_slice(&self.bytes[start + (from - gap.start)..][..part.len()]);
            }
            if let Some((excerpt, bases)) = self.excerpts.0.get(at).zip(self.bases.as_ref())
                && let Some((from, target)) = take(excerpt.range().end)
            {
                let offset = excerpt.start + (from - excerpt.range().start) as u64;
                let wanted = (excerpt.base, Wanted { offset, target });
                match deeper.last_mut() {
                    Some((latest, list)) if Arc::ptr_eq(latest, bases) => list.push(wanted),
                    _ => deeper.push((Arc::clone(bases), vec![wanted])),
                }
            }
        }
        Ok(())
    }

    /// A difference can be applied only with all those before it.
    fn body(&self, bases: &Bases, descent: &mut Descent) -> Result<&Bytes> {
        if let Some(body) = self.body.get() {
            return Ok(body);
        }
        let left = descent.fills_left.checked_sub(1);
        descent.fills_left = left.ok_or_else(|| bases.too_deep(&self.excerpts))?;
        let (body, ()) = Buffers::shared().make(self.frame.header.length, |body| {
            self.excerpts.spread(&self.bytes, body);
            bases.gather(Wanted::of_excerpts(&self.excerpts, body), descent)?;
            let parts = (&self.excerpts, &self.differences);
            Worker::with_local(|worker| bases.finish(self.frame, parts, body, worker.decoder()))
        })?;
        Ok(self.body.get_or_init(|| body))
    }
}

impl BaseContent for Frames {
    fn length(&self) -> u64 {
        self.indexed.length()
    }

    fn crc(&self) -> Option<u32> {
        Some(self.indexed.crc())
    }

    fn own_length(&self) -> Result<u64> {
        let drawing = self.indexed.bases().next().map_or(0, |_| self.length());
        let mut frames = self.indexed.excerpts_in(0..drawing);
        frames.try_fold(self.length(), |own, frame| {
            Ok(own - frame?.1.length() as u64)
        })
    }

    fn gather(&self, wanted: Vec<Wanted>, descent: &mut Descent) -> Result<()> {
        let spread = wanted
            .last()
            .zip(wanted.first())
            .map(|(last, first)| last.offset - first.offset);
        if !descent.is_in_order || spread > Some(2 * MAX_FRAME as u64) {
            let mut ranges = Vec::from_iter(wanted.iter().map(|it| it.offset..it.end()));
            ranges.dedup_by_key(|it| [it.start, it.end].map(|offset| offset / MAX_FRAME as u64));
            self.indexed.prefetch(&ranges);
        }
        // A frame of the reader mostly spans two of the base, and another thread is at work on the first.
        // To wait for that before starting on the second would leave only one thread working.
        let (mut deeper, mut postponed) = (Deeper::new(), Vec::new());
        let mut latest = None::<(Entry, Option<Arc<Remainder>>)>;
        for Wanted {
            mut offset,
            mut target,
        } in wanted
        {
            while !target.is_empty() {
                let (entry, frame) = match latest
                    .take()
                    .filter(|(it, _)| it.0.offsets().contains(&offset))
                {
                    Some(known) => latest.insert(known),
                    None => {
                        let entry = self.entry_at(offset)?;
                        let is_free = entry.1.try_lock().is_ok();
                        let frame = is_free.then(|| self.remainder(&entry)).transpose()?;
                        latest.insert((entry, frame))
                    }
                };
                let part;
                let length = (entry.0.offsets().end - offset).min(target.len() as u64);
                (part, target) = target.split_at_mut(length as usize);
                match frame {
                    Some(frame) => frame.read(offset, part, &mut deeper, descent)?,
                    None => postponed.push((entry.clone(), offset, part)),
                }
                offset += length;
            }
        }
        drop(latest);
        for (entry, offset, part) in postponed {
            self.remainder(&entry)?
                .read(offset, part, &mut deeper, descent)?;
        }
        (deeper.into_iter()).try_for_each(|(bases, wanted)| bases.gather(wanted, descent))
    }

    fn prefetch_all(&self) {
        self.indexed
            .prefetch(std::slice::from_ref(&(0..self.length())));
    }

    fn open_bases(&self, depth: usize) -> Result<usize> {
        self.indexed.open_bases(depth)
    }
}
