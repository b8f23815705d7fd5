//! The sender's view of what the receiver has.

use std::fs::File;
use std::io;

use super::{digest, name_hash};
use crate::Options;
use crate::archive::{Abridge, name};
use crate::net::message::Holding;
use crate::net::total::Total;
use crate::os::Status;

pub(in crate::net) struct Holdings<'a> {
    /// By the hash of their names.
    sorted: Vec<Holding>,
    total: &'a Total<'a>,
    options: &'a Options,
}

impl<'a> Holdings<'a> {
    pub(in crate::net) fn new(
        mut sorted: Vec<Holding>,
        total: &'a Total<'a>,
        options: &'a Options,
    ) -> Self {
        sorted.sort_unstable_by_key(|holding| holding.name_hash);
        Self {
            sorted,
            total,
            options,
        }
    }

    fn find(&self, name: &[u8]) -> Option<&Holding> {
        if self.sorted.is_empty() {
            return None;
        }
        let hash = name_hash(&name::plain(name));
        let found = self
            .sorted
            .binary_search_by_key(&hash, |holding| holding.name_hash);
        found.ok().map(|at| &self.sorted[at])
    }
}

impl Abridge for Holdings<'_> {
    fn may_omit(&self, name: &[u8]) -> bool {
        self.find(name).is_some()
    }

    /// A file that cannot be read for its digest is sent afresh, which tells what is wrong with it.
    fn omitted(&self, name: &[u8], file: &File, size: u64) -> io::Result<u64> {
        let is_start = |holding: &&Holding| {
            let fits = holding.length == size || holding.length < size && !holding.is_whole;
            fits && digest::of_file(file, holding.length, self.options).ok() == Some(holding.digest)
        };
        let held = self
            .find(name)
            .filter(is_start)
            .map_or(0, |holding| holding.length);
        self.total.skip(held.min(Status::of(file)?.allocated));
        Ok(held)
    }
}
