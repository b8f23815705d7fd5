//! The sender's view of what earlier runs have delivered.

use std::fs::File;

use crate::Options;
use crate::archive::name;
use crate::net::digest;
use crate::net::message::ResumePoint;

/// The receiver's resume points, sorted by the hashes of their names.
pub(in crate::net) struct ResumePoints(Vec<ResumePoint>);

impl ResumePoints {
    pub(in crate::net) fn new(mut resume_points: Vec<ResumePoint>) -> Self {
        resume_points.sort_unstable_by_key(|point| point.name_hash);
        Self(resume_points)
    }

    pub(in crate::net) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(in crate::net) fn find(&self, name: &[u8]) -> Option<&ResumePoint> {
        if self.is_empty() {
            return None;
        }
        let hash = digest::of_name(&name::plain(name));
        let found = self.0.binary_search_by_key(&hash, |point| point.name_hash);
        found.ok().map(|at| &self.0[at])
    }

    /// How much of the start of `file` has arrived. One that cannot be read for its digest is sent
    /// afresh, which tells what is wrong with it.
    pub(in crate::net) fn delivered(
        &self,
        name: &[u8],
        file: &File,
        size: u64,
        options: &Options,
    ) -> u64 {
        let is_start = |point: &&ResumePoint| {
            let fits = point.length == size || point.length < size && !point.is_whole;
            fits && digest::of_file(file, point.length, options).ok() == Some(point.digest)
        };
        let start = self.find(name).filter(is_start);
        start.map_or(0, |point| point.length)
    }
}
