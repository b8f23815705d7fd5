//! The sender's view of what earlier runs have delivered.

use std::fs::File;

use crate::Options;
use crate::archive::name;
use crate::net::digest;
use crate::net::message::Holding;

/// By the hashes of their names.
pub(in crate::net) struct Holdings(Vec<Holding>);

impl Holdings {
    pub(in crate::net) fn new(mut holdings: Vec<Holding>) -> Self {
        holdings.sort_unstable_by_key(|holding| holding.name_hash);
        Self(holdings)
    }

    pub(in crate::net) fn find(&self, name: &[u8]) -> Option<&Holding> {
        if self.0.is_empty() {
            return None;
        }
        let hash = digest::of_name(&name::plain(name));
        let found = self
            .0
            .binary_search_by_key(&hash, |holding| holding.name_hash);
        found.ok().map(|at| &self.0[at])
    }

    /// How much of the start of `file` has arrived. One that cannot be read for its digest is sent
    /// afresh, which tells what is wrong with it.
    pub(in crate::net) fn held(
        &self,
        name: &[u8],
        file: &File,
        size: u64,
        options: &Options,
    ) -> u64 {
        let is_start = |holding: &&Holding| {
            let fits = holding.length == size || holding.length < size && !holding.is_whole;
            fits && digest::of_file(file, holding.length, options).ok() == Some(holding.digest)
        };
        self.find(name)
            .filter(is_start)
            .map_or(0, |holding| holding.length)
    }
}
