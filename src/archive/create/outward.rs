//! Counts the symlinks whose targets are not archived with them, judging by names alone.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::path::PathBuf;

use super::given::{Given, GivenPaths};
use crate::archive::member::Member;
use crate::archive::name;
use crate::archive::report::Cause;
use crate::os::{self, as_path};

pub(super) struct OutwardLinks {
    base: PathBuf,
    recurses: bool,
    /// The real paths of the directories that names start in, for absolute targets.
    tops: OnceCell<Vec<PathBuf>>,
    count: u64,
}

impl OutwardLinks {
    pub(super) fn new(base: PathBuf, recurses: bool) -> Self {
        Self {
            base,
            recurses,
            tops: OnceCell::new(),
            count: 0,
        }
    }

    pub(super) fn consider(&mut self, symlink: &Member, given: &GivenPaths) {
        let is_given = |name: &[u8]| given.name_from(name) == Some(name);
        let is_archived = |target: Vec<u8>| {
            let is_walked = || is_given(b"") || name::lineage(&target).any(is_given);
            // A list of files implies their directories, but not those above the link itself.
            let is_implied = || {
                let next = given.name_from(&target);
                next.is_some_and(|next| name::is_below(next, &target))
                    && !name::is_below(&symlink.name, &target)
            };
            is_given(&target) || self.recurses && is_walked() || is_implied()
        };
        let stays_inside = if symlink.link.starts_with(b"/") {
            let tops = self.tops.get_or_init(|| self.find_tops(given)).iter();
            let below = tops.filter_map(|top| as_path(&symlink.link).strip_prefix(top).ok());
            below
                .filter_map(|path| resolve(b"", os::as_bytes(path)))
                .any(is_archived)
        } else {
            resolve(os::split(&symlink.name).0, &symlink.link).is_some_and(is_archived)
        };
        self.count += u64::from(!stays_inside);
    }

    fn find_tops(&self, given: &GivenPaths) -> Vec<PathBuf> {
        let prefixes: BTreeSet<_> = given.all().iter().map(Given::prefix).collect();
        let real = |prefix| self.base.join(as_path(prefix)).canonicalize().ok();
        prefixes.into_iter().filter_map(real).collect()
    }

    pub(super) fn take_note(&mut self) -> Option<Cause> {
        let count = std::mem::take(&mut self.count);
        (count > 0).then_some(Cause::LinksLeadOut { count })
    }
}

/// The plain name that `path` leads to from `directory`, unless it climbs above the top.
fn resolve(directory: &[u8], path: &[u8]) -> Option<Vec<u8>> {
    let mut components = Vec::new();
    for component in name::components(directory).chain(name::components(path)) {
        match component {
            b".." => drop(components.pop()?),
            _ => components.push(component),
        }
    }
    Some(components.join(&b'/'))
}
