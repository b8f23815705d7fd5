//! Examines stored bytes against their parity, and decides which parity counts.

use std::any::Any;
use std::ops::Range;

use super::condition::Condition;
use super::plan::Plan;
use super::probe::ends_with_parity;
use super::self_check::SelfCheck;
use super::stream_bounds;
use crate::error::{Damage, Error, Mismatch, Result};
use crate::options::Options;
use crate::source::{Findings, Healed, ReadAt, Stored, Verdict, read_up_to};
use crate::sync::lock;

impl Verdict {
    fn plan(&self) -> Option<&Plan> {
        (self.original.as_deref()? as &dyn Any).downcast_ref()
    }
}

impl Findings {
    pub(super) fn plan(&self) -> Option<&Plan> {
        self.verdict.get()?.plan()
    }

    pub(crate) fn condition(&self) -> Option<&Condition> {
        self.plan().map(|plan| &plan.condition)
    }
}

impl<B: ReadAt> Healed<B> {
    /// Whether it has a sidecar, or ends as a stream with parity does.
    pub(crate) fn is_plainly_protected(&self) -> bool {
        self.has_sidecar() || ends_with_parity(&self.bytes).unwrap_or(false)
    }

    /// Examines bytes that have shown damage, unless that has been done. Returns whether it
    /// [is healing](Self::is_healing), and fails if it [may not be read](Self::check_readable).
    pub(in crate::recover) fn heal(&self, options: &Options) -> Result<bool> {
        self.settle(options, |_| Ok(SelfCheck::Fails))?;
        self.check_readable().map(|()| self.is_healing())
    }

    fn settle(
        &self,
        options: &Options,
        self_check: impl FnOnce(&Options) -> Result<SelfCheck>,
    ) -> Result<()> {
        let options = &options.clone().progress(|_| {});
        let _alone = lock(&self.findings.examining);
        if self.findings.verdict.get().is_none()
            // If that fails, the reader has an error of its own to tell.
            && let Ok(mut verdict) = self.examine(options, self_check)
        {
            // To heal what may be an edit is for a repair alone.
            (verdict.original).take_if(|_| verdict.objection == Some(Mismatch::Unchecked));
            self.findings.verdict.get_or_init(|| verdict);
        }
        options.check_cancelled()
    }

    /// The one rule for sidecars: it goes by the sidecar if that fits, and by the bytes' own parity if
    /// it does not, or if that can do more.
    fn examine(
        &self,
        options: &Options,
        self_check: impl FnOnce(&Options) -> Result<SelfCheck>,
    ) -> Result<Verdict> {
        let is_whole = |plan: &Plan| plan.condition.lost.is_empty();
        let mut verdict = match &self.findings.sidecar {
            Some(sidecar) => sidecar.judge(&self.bytes, options, self_check)?,
            None => Verdict::default(),
        };
        let by_sidecar = verdict.plan();
        if !by_sidecar.is_some_and(is_whole)
            && let Some(own) = stream_bounds::lay_out(&self.bytes, options)?
            && by_sidecar.is_none_or(|it| is_whole(&own) && own.vouches_for(&it.condition.lost))
        {
            verdict.original = Some(Box::new(own));
        }
        Ok(verdict)
    }

    /// Fails if an examination has found that content may be wrong or missing where no checksum would tell.
    pub(crate) fn check_readable(&self) -> Result<()> {
        self.check_sidecar()?;
        let unknown = self.findings.plan().and_then(|plan| plan.first_unknown);
        unknown.map_or(Ok(()), |position| Err(Damage::UnknownBytes.at(position)))
    }

    /// The part of [`Self::check_readable`] that only a sidecar can tell.
    pub(crate) fn check_sidecar(&self) -> Result<()> {
        let objection = self.findings.verdict.get().and_then(|it| it.objection);
        objection.map_or(Ok(()), |mismatch| Err(Error::Sidecar(mismatch)))
    }

    /// Whether healing has left the bytes at `positions` as they were read before.
    pub(in crate::recover) fn is_unchanged(&self, positions: Range<u64>) -> Result<bool> {
        let is_in_place =
            |plan: &Plan| plan.pieces_in(positions.clone()).all(|it| it.is_in_place());
        let read = |bytes| read_up_to(bytes, positions.start, positions.clone().count());
        let active = self.findings.plan().filter(|_| self.is_healing());
        Ok(active.is_none_or(is_in_place) || read(self)? == read(&self.bytes)?)
    }
}

impl Stored<'_> {
    /// Examines bytes that have shown no damage so far, unless that has been done. Returns whether
    /// it [is healing](Self::is_healing).
    pub(crate) fn inspect(&self, options: &Options) -> Result<bool> {
        self.settle(options, |options| SelfCheck::of(&self.bytes, options))?;
        Ok(self.is_healing())
    }

    /// Examines the bytes for a caller who wants to check or repair them, and returns why the sidecar
    /// is not used. Unlike a reader, such a caller wants the sidecar's view of a file that may have been edited.
    pub(crate) fn examine_for_repair(&self, options: &Options) -> Result<Option<Mismatch>> {
        let mut verdict = self.examine(options, |options| SelfCheck::of(&self.bytes, options))?;
        let mismatch = verdict.mismatch;
        (verdict.objection).take_if(|it| *it == Mismatch::Unchecked && mismatch.is_none());
        self.findings.verdict.get_or_init(|| verdict);
        Ok(mismatch)
    }

    /// Checks the sidecar before a reader starts, to whom a file that has lost its last streams would look whole.
    pub(crate) fn prepare(&self, options: &Options) -> Result<()> {
        let sidecar = self.findings.sidecar.as_ref();
        if sidecar.is_some_and(|it| it.may_know_more_than(&self.bytes)) {
            self.inspect(options)?;
        }
        self.check_readable()
    }
}
