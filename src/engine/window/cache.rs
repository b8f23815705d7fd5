//! The frames that are in memory as sources, or that a running job has promised.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use bytes::Bytes;

use super::Access;
use super::forecast::Forecast;
use crate::engine::frame_reader::Located;
use crate::format::Window;
use crate::source::ReadAt;
use crate::sync::lock;
use crate::transform::copies::MAX_SOURCES;
use crate::transform::matches::GROUP;

/// The forms that a frame takes as it is decoded. Each depends only on those before it, and on
/// earlier frames, so no two jobs can wait for each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// The coded bytes, for links. They are unchecked: the checksum of the frame that uses it decides.
    Coded,
    /// The own bytes, for far copies.
    Own,
    /// The residue, for long copies.
    Residue,
    /// The body without its excerpts.
    Remainder,
}

/// The number of stages that the cache keeps: all but the last.
const STAGES_KEPT: usize = 3;

/// With so many frames in memory, another source is decoded again when it is first needed.
const MOST_FORESEEN: usize = 20;

/// A frame at one stage.
#[derive(Clone)]
pub(super) struct Part {
    pub(super) bytes: PartBytes,
    pub(super) identity: u32,
    /// The ranges that are missing because a source is lost.
    pub(super) holes: Arc<[Range<u32>]>,
}

#[derive(Clone)]
pub(super) enum PartBytes {
    Buffer(Bytes),
    /// A range of the slice that is being decoded into.
    Content(Range<usize>),
}

/// A part that a job has promised. It is set to `None` if that job fails.
pub(super) type Cell = Arc<OnceLock<Option<Part>>>;

pub(super) struct Cache {
    window: Window,
    access: Access,
    /// Whether the stream is a base that has a base itself. Many such can be open at once.
    is_in_chain: bool,
    state: Mutex<State>,
    /// `None` if the stream cannot be foreseen, or once that has failed. Whoever has it may lock the state.
    forecast: Mutex<Option<Forecast>>,
}

#[derive(Default)]
struct State {
    entries: BTreeMap<(u32, Stage), Entry>,
    /// The admitted frames whose jobs have not ended.
    running: Vec<u32>,
    /// The number behind the last admitted frame's.
    next: u32,
    clock: u64,
}

struct Entry {
    cell: Cell,
    /// When it was last used, or `None` while its job runs.
    used: Option<u64>,
}

/// The stages that a job has yet to give. Dropping it tells those who wait that they will not come.
pub(super) struct Promise {
    cache: Arc<Cache>,
    pub(super) number: u32,
    is_admitted: bool,
    cells: Vec<(Stage, Cell)>,
    /// The stages up to this one stay in the cache when the job ends.
    pub(super) kept: Option<Stage>,
}

impl Cache {
    pub(super) fn new(window: Window, access: Access, is_in_chain: bool) -> Self {
        let is_plain = window
            == Window {
                frames: window.frames,
                ..Window::default()
            };
        Self {
            forecast: Mutex::new((is_plain && access == Access::Stored).then(Forecast::default)),
            window,
            access,
            is_in_chain,
            state: Mutex::default(),
        }
    }

    /// A frame with no `number` promises nothing.
    pub(super) fn admit(self: &Arc<Self>, number: Option<u32>) -> Promise {
        let Some(number) = number else {
            return Promise {
                cache: Arc::clone(self),
                number: 0,
                is_admitted: false,
                cells: Vec::new(),
                kept: None,
            };
        };
        let mut state = lock(&self.state);
        state.running.push(number);
        state.next = number + 1;
        state.entries.retain(|&(known, _), _| known != number);
        self.promise(&mut state, number, Stage::Remainder)
    }

    /// Whether to keep a frame, if it can be told which frames later ones copy from.
    pub(super) fn foresee(&self, frame: Located, stored: &dyn ReadAt) -> Option<bool> {
        let (mut forecast, number) = (lock(&self.forecast), frame.header.number()?);
        forecast.take_if(|it| stored.is_remote() || !it.look_ahead(frame, number, stored));
        let is_source = forecast.as_ref()?.is_used(number, number);
        let state = lock(&self.state);
        let idle = state.entries.values().filter(|it| it.used.is_some());
        Some(is_source && idle.count() < MOST_FORESEEN)
    }

    pub(super) fn has(&self, number: u32, stage: Stage) -> bool {
        lock(&self.state).entries.contains_key(&(number, stage))
    }

    /// The cell of a frame at `stage`. If there is none, the caller gets to make it.
    pub(super) fn claim(self: &Arc<Self>, number: u32, stage: Stage) -> Result<Cell, Promise> {
        let state = &mut *lock(&self.state);
        state.clock += 1;
        match state.entries.get_mut(&(number, stage)) {
            Some(entry) if !matches!(entry.cell.get(), Some(None)) => {
                entry.used = entry.used.and(Some(state.clock));
                Ok(Arc::clone(&entry.cell))
            }
            _ => {
                state.entries.remove(&(number, stage));
                Err(self.promise(state, number, stage))
            }
        }
    }

    /// Promises the stages up to `last` that the stream can need, and that no other job has.
    fn promise(self: &Arc<Self>, state: &mut State, number: u32, last: Stage) -> Promise {
        let stages = [
            (Stage::Coded, self.window.is_linked),
            (Stage::Own, self.window.frames > 0),
            (Stage::Residue, self.window.is_long),
        ];
        let mut cells = Vec::new();
        for (stage, is_needed) in stages {
            if is_needed && stage <= last && !state.entries.contains_key(&(number, stage)) {
                let cell = Cell::default();
                cells.push((stage, Arc::clone(&cell)));
                let entry = Entry { cell, used: None };
                state.entries.insert((number, stage), entry);
            }
        }
        Promise {
            cache: Arc::clone(self),
            number,
            is_admitted: last == Stage::Remainder,
            cells,
            kept: Some(last),
        }
    }

    /// Drops what no frame can ask for any more, and then what has not been used for longest.
    fn trim(&self, state: &mut State, forecast: Option<&Forecast>) {
        let (frames, is_long) = (self.window.frames, self.window.is_long);
        let oldest = state.running.iter().copied().min().unwrap_or(state.next);
        if self.access != Access::Indexed && !is_long {
            state.entries.retain(|&(number, stage), entry| {
                entry.used.is_none()
                    || match stage {
                        Stage::Coded => number >= oldest - oldest % GROUP as u32,
                        _ => forecast
                            .map_or(number + frames >= oldest, |it| it.is_used(number, oldest)),
                    }
            });
            return;
        }
        // A long copy's source has a window of its own.
        let most_frames = if self.is_in_chain {
            MAX_SOURCES
        } else {
            usize::MAX
        };
        let frames = most_frames.min(frames as usize);
        let window = frames + usize::from(self.window.is_linked) * GROUP;
        let most = if is_long { 2 * window + 8 } else { window };
        let idle = state.entries.iter().filter_map(|(&key, entry)| {
            let address = match &entry.cell.get()?.as_ref()?.bytes {
                PartBytes::Buffer(bytes) => bytes.as_ptr().addr(),
                PartBytes::Content(range) => range.start,
            };
            Some((entry.used?, key, address))
        });
        let (mut idle, mut addresses) = (Vec::from_iter(idle), Vec::new());
        idle.sort_unstable();
        for (rank, (_, key, address)) in idle.into_iter().rev().enumerate() {
            // The stages of a frame are often the same bytes, and so are all that are empty.
            let is_known = addresses.contains(&address);
            if rank >= STAGES_KEPT * most || !is_known && addresses.len() == most {
                state.entries.remove(&key);
            } else if !is_known {
                addresses.push(address);
            }
        }
    }
}

impl Promise {
    /// Gives nothing after all. Whoever needs the frame decodes it again.
    pub(super) fn withdraw(&self) {
        for (_, cell) in &self.cells {
            let _ = cell.set(None);
        }
    }

    pub(super) fn give(&self, stage: Stage, part: &Part) {
        for (_, cell) in self.cells.iter().filter(|(promised, _)| *promised == stage) {
            let _ = cell.set(Some(part.clone()));
        }
    }
}

impl Drop for Promise {
    fn drop(&mut self) {
        let forecast = lock(&self.cache.forecast);
        let state = &mut *lock(&self.cache.state);
        state.clock += 1;
        for (stage, cell) in &self.cells {
            let (key, is_given) = ((self.number, *stage), cell.get_or_init(|| None).is_some());
            let entry = state.entries.get_mut(&key);
            match entry.filter(|entry| Arc::ptr_eq(&entry.cell, cell)) {
                Some(entry) if is_given && Some(*stage) <= self.kept => {
                    entry.used = Some(state.clock)
                }
                Some(_) => drop(state.entries.remove(&key)),
                None => {}
            }
        }
        if self.is_admitted {
            state.running.retain(|&number| number != self.number);
        }
        self.cache.trim(state, forecast.as_ref());
    }
}
