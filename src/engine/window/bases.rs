//! Finds the bases that a stream declares, and fills in a frame's excerpts from them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use crate::Escaped;
use crate::base::{BaseContent, Candidate, Descent, MAX_READ_DEPTH, Wanted};
use crate::engine::frame_reader::Located;
use crate::error::{BaseFault, Damage, Error, Result};
use crate::format::{BaseId, CodedDifferences, FrameDecoder};
use crate::resources::Resources;
use crate::sync::lock;
use crate::transform::excerpts::Excerpts;

/// What salvage has found wrong with bases. Each base is told once.
pub(crate) type BaseFaults = Arc<Mutex<Vec<Error>>>;

/// The bases of one stream. Each is looked for once, when it is first needed.
pub(crate) struct Bases {
    resources: Resources,
    /// With no declaration there is one slot, for whatever the caller has given.
    slots: Vec<Slot>,
    /// If there is such a list, a file that is not the base is used as far as the checksums hold.
    faults: Option<BaseFaults>,
    depth: OnceLock<usize>,
}

#[derive(Default)]
struct Slot {
    id: Option<BaseId>,
    found: OnceLock<Result<Candidate, BaseFault>>,
    is_told: AtomicBool,
}

impl Slot {
    fn error(&self, cause: BaseFault) -> Error {
        cause.of(self.id.as_ref().map(BaseId::name))
    }
}

impl Bases {
    /// `declared` is empty if damage has hidden it.
    pub(crate) fn new(
        declared: &[BaseId],
        resources: &Resources,
        faults: Option<BaseFaults>,
    ) -> Self {
        (resources.base_finder.iter()).for_each(|finder| finder.note(declared));
        let slot = |id: &BaseId| Slot {
            id: Some(id.clone()),
            ..Slot::default()
        };
        Self {
            resources: resources.clone(),
            slots: match declared {
                [] => vec![Slot::default()],
                _ => declared.iter().map(slot).collect(),
            },
            faults,
            depth: OnceLock::new(),
        }
    }

    /// Opens the bases of a stream that is at `depth`, and all that it needs behind them. Returns the longest chain.
    pub(crate) fn open_all(&self, depth: usize) -> Result<usize> {
        if let Some(&known) = self.depth.get() {
            return Ok(known);
        }
        let mut longest = 0;
        for slot in self.slots.iter().filter(|slot| slot.id.is_some()) {
            let behind = self.open(slot, depth).and_then(|(content, _)| {
                match slot.id.as_ref().is_some_and(BaseId::is_direct) {
                    true => Ok(0),
                    false => content.open_bases(depth + 1),
                }
            });
            match behind {
                Ok(behind) => longest = longest.max(1 + behind),
                Err(error) => self.tell(slot, error)?,
            }
        }
        Ok(*self.depth.get_or_init(|| longest))
    }

    /// The content of each base that has been declared.
    pub(crate) fn contents(&self) -> impl Iterator<Item = Result<Arc<dyn BaseContent>>> {
        let declared = self.slots.iter().filter(|slot| slot.id.is_some());
        declared.map(|slot| Ok(Arc::clone(&self.open(slot, 0)?.0)))
    }

    /// Notes the first `error` of a base if salvage is to go on, and else fails with it.
    fn tell(&self, slot: &Slot, error: Error) -> Result<()> {
        match (&self.faults, error) {
            (Some(faults), error @ Error::Base { .. }) => {
                lock(faults).extend((!slot.is_told.swap(true, Relaxed)).then_some(error));
                Ok(())
            }
            (_, error) => Err(error),
        }
    }

    fn open<'a>(&self, slot: &'a Slot, depth: usize) -> Result<&'a Candidate> {
        if depth >= MAX_READ_DEPTH {
            return Err(slot.error(BaseFault::TooDeep));
        }
        let found = slot.found.get_or_init(|| self.find(slot));
        found.as_ref().map_err(|cause| slot.error(cause.clone()))
    }

    fn find(&self, slot: &Slot) -> Result<Candidate, BaseFault> {
        let given = (self.resources.bases.iter()).map(|base| {
            Ok((
                Arc::clone(&base.content),
                Escaped::path(&base.name).to_string(),
            ))
        });
        let name = slot.id.as_ref().map(BaseId::name);
        let stored = (self.resources.base_finder.iter()).flat_map(|it| it.candidates(name));
        let (mut first_fault, mut first_other) = (None, None);
        for candidate in given.chain(stored) {
            let fault = match (candidate, &slot.id) {
                (Err(error), _) => BaseFault::unreadable(error),
                (Ok(found), None) => return Ok(found),
                (Ok(found), Some(id)) => match found.0.check(id, &found.1) {
                    Ok(()) => return Ok(found),
                    Err(fault) => {
                        first_other.get_or_insert(found);
                        fault
                    }
                },
            };
            first_fault.get_or_insert(fault);
        }
        let fault = first_fault.unwrap_or(BaseFault::Missing);
        match first_other {
            Some(other) if self.tell(slot, slot.error(fault.clone())).is_ok() => Ok(other),
            _ => Err(fault),
        }
    }

    /// The slot of the base with this CRC-32.
    fn slot(&self, base: u32) -> Option<&Slot> {
        (self.slots.iter()).find(|slot| slot.id.as_ref().is_none_or(|id| id.crc == base))
    }

    /// Fails unless `excerpts` lie within bases that have been declared.
    pub(super) fn check(&self, excerpts: &Excerpts) -> Result<(), Damage> {
        for run in excerpts.0.chunk_by(|a, b| a.base == b.base) {
            let id = &self.slot(run[0].base).ok_or(Damage::Excerpts)?.id;
            let length = id.as_ref().map_or(u64::MAX, BaseId::length);
            if run
                .iter()
                .any(|it| it.start + u64::from(it.length) > length)
            {
                return Err(Damage::Excerpts);
            }
        }
        Ok(())
    }

    /// Reads each of `wanted` from the base with its CRC-32, unchecked.
    pub(crate) fn gather(
        &self,
        mut wanted: Vec<(u32, Wanted)>,
        descent: &mut Descent,
    ) -> Result<()> {
        wanted.sort_unstable_by_key(|(base, it)| (*base, it.offset));
        while let Some(&(base, _)) = wanted.last() {
            let own = wanted.split_off(wanted.partition_point(|it| it.0 < base));
            let slot = self.slot(base).expect("the excerpts have been checked");
            let (content, _) = self.open(slot, descent.depth)?;
            descent.depth += 1;
            let gathered = content.gather(own.into_iter().map(|it| it.1).collect(), descent);
            descent.depth -= 1;
            gathered
                .map_err(|error| BaseFault::blame(slot.id.as_ref().map(BaseId::name), error))?;
        }
        Ok(())
    }

    /// Completes and checks the `body` of `frame`. Its excerpts have been [gathered](Self::gather),
    /// and all else in it has been checked.
    pub(crate) fn finish(
        &self,
        frame: Located,
        (excerpts, differences): (&Excerpts, &CodedDifferences<impl AsRef<[u8]>>),
        body: &mut [u8],
        decoder: &mut FrameDecoder,
    ) -> Result<()> {
        let applied = decoder.apply_differences(excerpts, differences, body);
        match applied.and_then(|()| frame.header.check_body(body)) {
            Ok(()) => Ok(()),
            // A checksum has covered all that the frame says, so other bytes have come from a base.
            Err(Damage::Checksum { .. } | Damage::Differences) => {
                let slot = self.first_slot(excerpts);
                let file = self.open(slot, 0)?.1.clone();
                Err(slot.error(BaseFault::Content { file }))
            }
            Err(cause) => Err(cause.at(frame.position)),
        }
    }

    /// Notes why `excerpts` are lost if salvage is to go on, and else fails with that `error`.
    pub(super) fn lose(&self, excerpts: &Excerpts, error: Error) -> Result<()> {
        self.tell(self.first_slot(excerpts), error)
    }

    /// The error for `excerpts` that a read may not follow any further.
    pub(crate) fn too_deep(&self, excerpts: &Excerpts) -> Error {
        self.first_slot(excerpts).error(BaseFault::TooDeep)
    }

    fn first_slot(&self, excerpts: &Excerpts) -> &Slot {
        (self.slot(excerpts.0[0].base)).expect("the excerpts have been checked")
    }
}
