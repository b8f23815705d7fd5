//! What the sender leaves out of its tar: by resuming, and by comparing.

use std::fs::File;
use std::io;
use std::sync::Mutex;

use super::compare::Verdicts;
use super::digest;
use super::resume::Holdings;
use super::total::Total;
use crate::archive::{Abridge, Skipped, Spared, name};
use crate::io::schedule::lock;
use crate::os::Status;

pub(super) struct Omissions<'a> {
    pub(super) holdings: Holdings,
    pub(super) verdicts: Verdicts,
    pub(super) skipped: Mutex<Skipped>,
    pub(super) total: &'a Total<'a>,
    pub(super) options: &'a crate::Options,
}

impl Abridge for Omissions<'_> {
    fn spared(&self, name: &[u8], status: &Status) -> Option<&Spared> {
        if self.verdicts.spared.is_empty() {
            return None;
        }
        let (version, spared) = self
            .verdicts
            .spared
            .get(&digest::of_name(&name::plain(name)))?;
        version.matches(status).then_some(spared)
    }

    fn may_omit(&self, name: &[u8]) -> bool {
        self.holdings.find(name).is_some()
    }

    fn omitted(&self, name: &[u8], file: &File, size: u64) -> io::Result<u64> {
        let held = self.holdings.held(name, file, size, self.options);
        self.total.skip(held.min(Status::of(file)?.allocated));
        Ok(held)
    }

    fn count(&self, skipped: Skipped) {
        lock(&self.skipped).add(skipped);
    }
}
