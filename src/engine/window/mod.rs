//! What the decoding of a frame takes from the frames before it, and from its bases.
//!
//! Frames are admitted in order. Each then promises its bytes to the later ones, which wait for them
//! if they must. A source that is no longer in memory is decoded again, if its payload can be had.

mod bases;
mod cache;
mod forecast;
mod restore;

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

use bytes::Bytes;

pub(crate) use self::bases::{BaseFaults, Bases};
use self::cache::{Cache, Promise, Stage};
pub(crate) use self::restore::{Holes, Restorer};
use super::decode_jobs::read_payload;
use super::frame_reader::Located;
use crate::error::Result;
use crate::format::{BaseId, Window};
use crate::options::Options;
use crate::resources::Resources;
use crate::source::{Buffers, PollRead, ReadAt, Spool, Spooled};
use crate::sync::lock;

/// How a decoder's input can be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// Once, from start to end.
    Once,
    /// From start to end, and then anywhere behind.
    Stored,
    /// As `Stored`, and into one slice that holds the content so far.
    Slice,
    /// In any order, through a [`Directory`].
    Indexed,
}

/// Knows where the data frames are.
pub(crate) trait Directory {
    /// The data frame that holds `offset`.
    fn find(&self, offset: u64) -> Result<Option<Located>>;

    /// The approximate positions of the frame that holds `offset`. This reads nothing.
    fn extent(&self, offset: u64) -> Range<u64>;
}

/// What a job can reach besides its frame.
#[derive(Clone, Copy)]
pub(crate) struct DecodeContext<'a> {
    pub(crate) stored: &'a dyn ReadAt,
    pub(crate) directory: Option<&'a dyn Directory>,
    /// The content before the frame, for [`Access::Slice`].
    pub(crate) content: &'a [u8],
}

impl<'a> DecodeContext<'a> {
    pub(crate) fn of(stored: &'a dyn ReadAt) -> Self {
        Self {
            stored,
            directory: None,
            content: &[],
        }
    }
}

/// The earlier frames that the decoder of one input may draw on. Each frame is admitted to it before it is decoded.
pub(crate) struct DecodeWindow {
    access: Access,
    /// Whether damage has hidden what a stream declares. It may then need no spool at all.
    pub(crate) is_guessing: bool,
    /// Where salvage wants to be told of bases that cannot be used. Other decoders fail.
    pub(crate) base_faults: Option<BaseFaults>,
    resources: Resources,
    current: Option<Arc<Sources>>,
}

impl DecodeWindow {
    pub(crate) fn new(access: Access, options: &Options) -> Self {
        Self {
            access,
            is_guessing: false,
            base_faults: None,
            resources: options.resources.clone(),
            current: None,
        }
    }

    /// A window for a decoder that goes through `source` from its start.
    pub(crate) fn for_source(source: &mut impl PollRead, options: &Options) -> Self {
        let access = source
            .stored_position()
            .map_or(Access::Once, |_| Access::Stored);
        Self::new(access, &source.adapt(options))
    }

    /// Admits the next frame of a stream with these `bases`. Returns `None` if it neither draws on others nor can be a source.
    #[inline(always)]
    pub(crate) fn admit(&mut self, frame: Located, bases: &[BaseId]) -> Result<Option<Admitted>> {
        frame.window.check(self.resources.max_window)?;
        let number = frame.header.number().filter(|_| !frame.window.is_empty());
        let has_excerpts = frame.window.has_bases && frame.header.has_excerpts();
        Ok((number.is_some() || has_excerpts).then(|| self.admit_as(frame, number, bases)))
    }

    fn admit_as(&mut self, frame: Located, number: Option<u32>, bases: &[BaseId]) -> Admitted {
        let (base, window) = (frame.offset - frame.header.offset, frame.window);
        self.current.take_if(|sources| sources.base != base);
        let sources = self.current.get_or_insert_with(|| {
            let needs_spool = self.access == Access::Once && window.is_long;
            let is_in_chain =
                self.access == Access::Indexed && self.resources.skips_excerpts && window.has_bases;
            Arc::new(Sources {
                base,
                window,
                access: self.access,
                cache: Arc::new(Cache::new(window, self.access, is_in_chain)),
                bases: Bases::new(bases, &self.resources, self.base_faults.clone()).into(),
                skips_excerpts: self.resources.skips_excerpts,
                origins: Mutex::default(),
                spool: needs_spool.then(|| Spool::new(self.resources.clone())),
                is_guessed: self.is_guessing,
                copying_until: AtomicU32::new(0),
            })
        });
        number.inspect(|&number| sources.note(number, frame, None));
        Admitted {
            promise: sources.cache.admit(number),
            sources: Arc::clone(sources),
        }
    }

    /// Lets go of the window, as its stream has ended.
    pub(crate) fn end_stream(&mut self) {
        self.current = None;
    }
}

/// The part that a frame has in its stream, by its number or its excerpts.
pub(crate) struct Admitted {
    sources: Arc<Sources>,
    promise: Promise,
}

impl Admitted {
    pub(crate) fn bases(&self) -> &Arc<Bases> {
        &self.sources.bases
    }
}

/// The numbered frames of one stream.
struct Sources {
    /// The length of the content of earlier streams.
    base: u64,
    window: Window,
    access: Access,
    cache: Arc<Cache>,
    bases: Arc<Bases>,
    /// See [`Resources::skips_excerpts`].
    skips_excerpts: bool,
    /// The frames that can be decoded again, unless there is an index.
    origins: Mutex<BTreeMap<u32, Origin>>,
    spool: Option<Spool>,
    /// See [`DecodeWindow::is_guessing`].
    is_guessed: bool,
    /// Frames below this number are close behind one that had copies.
    copying_until: AtomicU32,
}

/// A frame, and its place in the spool. A spool's failure matters only if the frame is needed.
type Origin = (Located, Option<Result<Spooled, Arc<io::Error>>>);

impl Sources {
    fn note(&self, number: u32, frame: Located, spooled: Option<io::Result<Spooled>>) {
        let can_reload = self.access != Access::Once || self.spool.is_some();
        if self.access == Access::Indexed || !can_reload {
            return;
        }
        /// Covers the frames in flight, and the group of the window's oldest frame.
        const REMEMBERED: usize = 1024;
        let (mut origins, spooled) = (lock(&self.origins), spooled.map(|it| it.map_err(Arc::new)));
        origins.insert(number, (frame, spooled));
        if !self.window.is_long && origins.len() > REMEMBERED {
            origins.pop_first();
        }
    }

    /// Keeps the payload of an admitted frame, if a long stream has no other way to it.
    fn spool(&self, frame: Located, payload: &[u8]) {
        if let (Some(spool), Some(number)) = (&self.spool, frame.header.number()) {
            self.note(number, frame, Some(spool.put(payload)));
        }
    }

    /// Whether to cache a frame. Fresh memory costs more than decoding it again, unless that is likely.
    fn is_worth_keeping(&self, frame: Located, has_copies: bool, stored: &dyn ReadAt) -> bool {
        let number = frame.header.number().unwrap_or(0);
        if has_copies {
            self.copying_until
                .fetch_max(number + self.window.frames, Ordering::Relaxed);
        }
        matches!(self.access, Access::Once | Access::Slice)
            || self.window.is_linked
            || (self.cache.foresee(frame, stored))
                .unwrap_or_else(|| number < self.copying_until.load(Ordering::Relaxed))
    }

    fn offset_of(&self, number: u32) -> u64 {
        self.base + (u64::from(number) << 20)
    }

    /// Asks at once for those of the frames that are not in memory at `stage`.
    fn prefetch(&self, numbers: impl Iterator<Item = u32>, stage: Stage, context: DecodeContext) {
        if !context.stored.is_remote() {
            return;
        }
        let extent = |number| match context.directory {
            Some(directory) => Some(directory.extent(self.offset_of(number))),
            None => (lock(&self.origins).get(&number)).map(|(it, _)| it.start()..it.end()),
        };
        let missing = numbers.filter(|&number| !self.cache.has(number, stage));
        let mut extents = Vec::from_iter(missing.filter_map(extent));
        extents.sort_unstable_by_key(|extent| extent.start);
        context.stored.prefetch(&extents);
    }

    /// The frame with this `number` and its payload, unless it is not there.
    fn fetch(
        &self,
        number: u32,
        context: DecodeContext,
        buffers: &Buffers,
    ) -> Result<Option<(Located, Bytes)>> {
        let origin = match context.directory {
            Some(directory) => directory.find(self.offset_of(number))?.map(|it| (it, None)),
            None => lock(&self.origins).get(&number).cloned(),
        };
        let Some((frame, spooled)) = origin else {
            return Ok(None);
        };
        let payload = match (&self.spool, spooled) {
            (None, _) => read_payload(frame, context.stored, buffers)?,
            (Some(spool), Some(Ok(spooled))) => spool.get(&spooled)?,
            (_, Some(Err(error))) if !self.is_guessed => {
                return Err(io::Error::new(error.kind(), error).into());
            }
            _ => return Ok(None),
        };
        Ok(Some((frame, payload)))
    }
}
