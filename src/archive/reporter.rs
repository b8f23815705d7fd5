//! Gathers the report while the work goes on.

use std::path::PathBuf;
use std::sync::Mutex;

use super::error::{Error, Result};
use super::member::Member;
use super::options::Options;
use super::report::{Cause, Report, Warning};
use crate::Totals;
use crate::os::as_path;
use crate::sync::lock;

pub(super) const KEPT_WARNINGS: usize = 1000;

/// Keeps the report and calls the hooks, for any number of threads.
pub(super) struct Reporter<'a> {
    options: &'a Options,
    report: Mutex<Report>,
}

impl<'a> Reporter<'a> {
    pub(super) fn new(options: &'a Options) -> Self {
        Self::continuing(options, Report::default())
    }

    pub(super) fn continuing(options: &'a Options, report: Report) -> Self {
        Self {
            options,
            report: Mutex::new(report),
        }
    }

    pub(super) fn warn(&self, name: &[u8], cause: Cause) {
        self.record(Some(as_path(name).into()), cause);
    }

    pub(super) fn warn_of_archive(&self, cause: Cause) {
        self.record(None, cause);
    }

    fn record(&self, name: Option<PathBuf>, cause: Cause) {
        let warning = Warning { name, cause };
        if let Some(hook) = &self.options.on_warning {
            hook(&warning);
        }
        let mut report = lock(&self.report);
        report.losses += u64::from(warning.is_loss());
        if report.warnings.len() < KEPT_WARNINGS {
            report.warnings.push(warning);
        }
    }

    /// Says that the work has reached `member`.
    pub(super) fn announce(&self, member: &Member) {
        if let Some(hook) = &self.options.on_member {
            hook(member);
        }
    }

    /// Counts a member that is done.
    pub(super) fn count(&self, member: &Member) {
        let mut report = lock(&self.report);
        report.members += 1;
        report.bytes = report.bytes.saturating_add(member.size);
    }

    pub(super) fn members(&self) -> u64 {
        lock(&self.report).members
    }

    /// Fails if all that was to be archived is lost, and notes an archive that is simply empty.
    pub(super) fn check_archived(&self) -> Result<()> {
        let losses = lock(&self.report).losses;
        match (self.members(), losses) {
            (0, 0) => self.warn_of_archive(Cause::Empty),
            (0, _) => return Err(Error::NothingArchived),
            _ => {}
        }
        Ok(())
    }

    pub(super) fn finish(&self, stream: Totals) -> Report {
        Report {
            stream,
            ..std::mem::take(&mut lock(&self.report))
        }
    }
}
