//! Stored bytes that are read as they stand until damage shows, and then as they were written.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::healer::{Findings, Verdict};
use super::locate::Files;
use super::outline;
use super::plan::Plan;
use super::probe::ends_with_parity;
use super::self_check::{self, SelfCheck};
use crate::error::{Damage, Error, Mismatch, Result};
use crate::io::layout::read_up_to;
use crate::io::{ReadAt, Stored};
use crate::options::Options;

#[derive(Clone, Default)]
pub(crate) struct Healed<B> {
    pub(super) bytes: B,
    pub(crate) findings: Arc<Findings>,
}

impl<B: ReadAt> Healed<B> {
    /// Bytes that heal from their own parity.
    pub(crate) fn new(bytes: B) -> Self {
        let findings = Arc::default();
        Self { bytes, findings }
    }

    /// The plan that reads go by, if they do.
    fn active(&self) -> Option<&Plan> {
        (self.findings.plan()).filter(|plan| !plan.condition.is_intact)
    }

    /// Whether its reads now differ from the stored bytes.
    pub(crate) fn is_healing(&self) -> bool {
        self.active().is_some()
    }

    pub(crate) fn has_sidecar(&self) -> bool {
        self.findings.sidecar.is_some()
    }

    /// Whether it has a sidecar, or ends as a stream with parity does.
    pub(crate) fn is_plainly_protected(&self) -> bool {
        self.has_sidecar() || ends_with_parity(&self.bytes).unwrap_or(false)
    }

    /// Examines bytes that have shown damage, unless that has been done. Returns whether it
    /// [is healing](Self::is_healing), and fails if it [may not be read](Self::check_readable).
    pub(crate) fn heal(&self, options: &Options) -> Result<bool> {
        self.settle(options, |_| Ok(SelfCheck::Fails))?;
        self.check_readable().map(|()| self.is_healing())
    }

    fn settle(
        &self,
        options: &Options,
        self_check: impl FnOnce(&Options) -> Result<SelfCheck>,
    ) -> Result<()> {
        let options = &options.clone().progress(|_| {});
        if self.findings.verdict.get().is_none()
            // If that fails, the reader has an error of its own to tell.
            && let Ok(mut verdict) = self.examine(options, self_check)
        {
            // To heal what may be an edit is for a repair alone.
            (verdict.plan).take_if(|_| verdict.objection == Some(Mismatch::Unchecked));
            self.findings.verdict.get_or_init(|| verdict);
        }
        options.check_cancelled()
    }

    /// Goes by the sidecar if there is one that fits, unless the bytes' own parity can do more.
    pub(super) fn examine(
        &self,
        options: &Options,
        self_check: impl FnOnce(&Options) -> Result<SelfCheck>,
    ) -> Result<Verdict> {
        let is_whole = |plan: &Plan| plan.condition.lost.is_empty();
        let mut verdict = match &self.findings.sidecar {
            Some(sidecar) => sidecar.judge(&self.bytes, options, self_check)?,
            None => Verdict::default(),
        };
        if !verdict.plan.as_ref().is_some_and(is_whole) {
            let does_more = |own: &Plan| {
                let by_sidecar = verdict.plan.as_ref();
                by_sidecar.is_none_or(|it| is_whole(own) && own.vouches_for(&it.condition.lost))
            };
            let own = outline::lay_out(&self.bytes, options)?;
            verdict.plan = own.filter(does_more).or(verdict.plan);
        }
        Ok(verdict)
    }

    /// Fails if an examination has found that content may be wrong or missing where no checksum would tell.
    pub(crate) fn check_readable(&self) -> Result<()> {
        self.check_sidecar()?;
        let unknown = self.findings.plan().and_then(|plan| plan.first_unknown);
        unknown.map_or(Ok(()), |position| Err(Damage::UnknownBytes.at(position)))
    }

    /// The part of that which only a sidecar can tell.
    pub(crate) fn check_sidecar(&self) -> Result<()> {
        let objection = self.findings.verdict.get().and_then(|it| it.objection);
        objection.map_or(Ok(()), |mismatch| Err(Error::Sidecar(mismatch)))
    }

    pub(super) fn files(&self, plan: &Plan) -> Files<'_> {
        let sidecar = (self.findings.sidecar.as_ref()).filter(|_| plan.condition.has_sidecar);
        Files {
            data: &self.bytes,
            parity: sidecar.map_or(&self.bytes, |sidecar| &*sidecar.bytes),
        }
    }

    /// Whether healing has left the bytes at `positions` as they were read before.
    pub(super) fn is_unchanged(&self, positions: Range<u64>) -> Result<bool> {
        let is_in_place =
            |plan: &Plan| plan.pieces_in(positions.clone()).all(|it| it.is_in_place());
        let read = |bytes| read_up_to(bytes, positions.start, positions.clone().count());
        Ok(self.active().is_none_or(is_in_place) || read(self)? == read(&self.bytes)?)
    }
}

impl Stored<'_> {
    /// Examines bytes that have shown no damage so far, unless that has been done. Returns whether
    /// it [is healing](Self::is_healing).
    pub(crate) fn inspect(&self, options: &Options) -> Result<bool> {
        self.settle(options, |options| self_check::run(&self.bytes, options))?;
        Ok(self.is_healing())
    }

    /// For a reader that starts. A file that has lost its last streams would look whole to it.
    pub(crate) fn prepare(&self, options: &Options) -> Result<()> {
        let sidecar = self.findings.sidecar.as_ref();
        if sidecar.is_some_and(|it| it.may_know_more_than(&self.bytes)) {
            self.inspect(options)?;
        }
        self.check_readable()
    }
}

impl<B: ReadAt> ReadAt for Healed<B> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        match self.active() {
            Some(plan) => plan.read_at(self.files(plan), buffer, position),
            None => self.bytes.read_at(buffer, position),
        }
    }

    fn size(&self) -> io::Result<u64> {
        (self.active()).map_or_else(|| self.bytes.size(), |plan| Ok(plan.length()))
    }

    fn is_remote(&self) -> bool {
        self.bytes.is_remote()
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.bytes.prefetch(ranges);
    }
}
