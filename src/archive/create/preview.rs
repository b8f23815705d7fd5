//! Looks at a tree before it is archived: at its names, its members and its size.

use std::collections::HashSet;
use std::io;

use super::found::Found;
use super::given::GivenPaths;
use super::tree::Tree;
use super::walk::Walk;
use crate::archive::error::{Error, Result};
use crate::archive::member::Member;
use crate::archive::options::Options;
use crate::archive::report::Report;
use crate::archive::reporter::Reporter;
use crate::archive::tar::{RECORD, padded};
use crate::os::{Dir, Timestamp};

impl Tree {
    /// Names each absolute path by its last component, as a transfer does: `/home/me/photos` becomes
    /// `photos`. It fails with [`Error::SameName`] if two of the paths so far then have one name.
    pub fn base_names(mut self) -> Result<Self> {
        self.has_base_names = true;
        GivenPaths::new(self.clone(), &Reporter::new(&Options::new())).check_distinct()?;
        Ok(self)
    }

    /// Gives `each` the members that an archive would get, until it fails. It blocks, and reads no
    /// file's content. What cannot be listed is a loss in the report. A file's further names have the size 0.
    pub fn preview(
        &self,
        options: &Options,
        mut each: impl FnMut(&Member) -> io::Result<()>,
    ) -> Result<Report> {
        let (reporter, mut linked) = (Reporter::new(options), HashSet::new());
        self.walk(
            &self.open_base()?,
            options,
            &reporter,
            |mut member, found| {
                if found.status.links > 1 && !linked.insert(found.status.identity) {
                    member.size = 0;
                }
                reporter.count(&member);
                Ok::<_, Error>(each(&member).map_err(crate::Error::from)?)
            },
        )?;
        reporter.check_archived()?;
        Ok(reporter.finish(crate::Totals::default()))
    }

    /// Walks the tree, and estimates what [`Totals::original`](crate::Totals::original) will come
    /// to, for a progress bar. It blocks, and calls no hook.
    pub fn measure(&self, options: &Options) -> Result<u64> {
        let mut length = 0;
        self.walk_silently(&self.open_base()?, options, |member, found| {
            let size = member.size.min(found.status.allocated);
            length += Self::estimate(options.fixed_time.unwrap_or(member.modified), size);
            Ok::<(), Error>(())
        })?;
        Ok(length)
    }

    /// The approximate length in the tar of a member with this time and `size` bytes of data.
    pub(crate) fn estimate(modified: Timestamp, size: u64) -> u64 {
        RECORD as u64 * if modified.nanos == 0 { 1 } else { 3 } + padded(size)
    }

    /// Gives `each` what an archive would hold, and calls no hook. `base` is the tree's, opened.
    pub(crate) fn walk_silently<E: From<Error>>(
        &self,
        base: &Dir,
        options: &Options,
        each: impl FnMut(Member, Found) -> Result<(), E>,
    ) -> Result<(), E> {
        self.walk(base, options, &Reporter::new(&Options::new()), each)
    }

    fn walk<E: From<Error>>(
        &self,
        base: &Dir,
        options: &Options,
        reporter: &Reporter<'_>,
        mut each: impl FnMut(Member, Found) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut walk = Walk::new(base, self.clone(), options, reporter)?;
        for (member, found) in std::iter::from_fn(|| walk.step()).flatten() {
            options.stream.check_cancelled().map_err(Error::from)?;
            each(member, found)?;
        }
        Ok(())
    }
}
