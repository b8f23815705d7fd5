//! What the sender leaves out of its tar: by resuming, and by comparing.

use std::fs::File;
use std::io;
use std::sync::Mutex;

use super::compare::Comparison;
use super::digest;
use super::resume::ResumePoints;
use super::total::Total;
use crate::archive::{Baseline, Skipped, Spared, name};
use crate::os::Status;
use crate::sync::lock;

pub(super) struct Skips<'a> {
    pub(super) resume_points: ResumePoints,
    pub(super) comparison: Comparison,
    pub(super) skipped: Mutex<Skipped>,
    pub(super) total: &'a Total<'a>,
    pub(super) options: &'a crate::Options,
}

impl Baseline for Skips<'_> {
    fn spared(&self, name: &[u8], status: &Status) -> Option<&Spared> {
        if self.comparison.spared.is_empty() {
            return None;
        }
        let hash = digest::of_name(&name::plain(name));
        let (version, spared) = self.comparison.spared.get(&hash)?;
        version.matches(status).then_some(spared)
    }

    fn may_omit(&self, name: &[u8]) -> bool {
        self.resume_points.find(name).is_some()
    }

    fn omitted(&self, name: &[u8], file: &File, size: u64) -> io::Result<u64> {
        let delivered = self.resume_points.delivered(name, file, size, self.options);
        self.total.skip(delivered.min(Status::of(file)?.allocated));
        Ok(delivered)
    }

    fn count(&self, skipped: Skipped) {
        lock(&self.skipped).add(skipped);
    }
}
