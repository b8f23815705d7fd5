//! The paths that the caller gave, and the names that they get.

use std::collections::VecDeque;

use super::Tree;
use crate::archive::error::{Error, Result};
use crate::archive::name;
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::os::{self, Errno, as_path};

/// How a given path, and each path below it, starts.
#[derive(Debug, Clone, Copy)]
pub(super) struct Origin {
    /// The length of the directory that its group starts in, unless that is the walk's base.
    directory: usize,
    /// The length of what is not part of the name: that directory, a `/`, and all up to the last `..`.
    /// With [base names](Tree::base_names), it is all of an absolute path but its last component.
    prefix: usize,
}

impl Origin {
    /// `path` as the caller would spell it.
    pub(super) fn spelling(self, path: &[u8]) -> &[u8] {
        match self.directory {
            0 => path,
            length => behind(path, length),
        }
    }

    /// The plain name of what lies at `path`.
    pub(super) fn name(self, path: &[u8]) -> &[u8] {
        behind(path, self.prefix)
    }
}

fn behind(path: &[u8], length: usize) -> &[u8] {
    let rest = &path[length..];
    rest.strip_prefix(b"/").unwrap_or(rest)
}

#[derive(Debug, Clone)]
pub(super) struct Given {
    /// The path in its plain form, except that it keeps a leading `/`.
    pub(super) path: Box<[u8]>,
    pub(super) origin: Origin,
    /// Whether it ended in `/` or `/.`, which asks for the directory behind a symlink.
    pub(super) is_directory: bool,
}

impl Given {
    fn new(directory: &[u8], given: &[u8], has_base_name: bool) -> Self {
        let is_rooted = given.starts_with(b"/");
        let directory = if is_rooted { b"" } else { directory };
        let is_absolute = is_rooted || directory.starts_with(b"/");
        let mut path = Vec::from(if is_absolute { "/" } else { "" });
        name::components(directory).for_each(|component| name::push(&mut path, component));
        let mut origin = Origin {
            directory: if directory.is_empty() { 0 } else { path.len() },
            prefix: path.len(),
        };
        for component in name::components(given) {
            if has_base_name && is_rooted {
                origin.prefix = path.len();
            }
            name::push(&mut path, component);
            if component == b".." {
                origin.prefix = path.len();
            }
        }
        Self {
            path: path.into(),
            origin,
            is_directory: matches!(os::split(given).1, b"" | b"."),
        }
    }

    pub(super) fn name(&self) -> &[u8] {
        self.origin.name(&self.path)
    }

    /// The directory that the name starts in.
    pub(super) fn prefix(&self) -> &[u8] {
        &self.path[..self.origin.prefix]
    }

    /// The path's ancestors that have a name, and the path itself.
    pub(super) fn lineage(&self) -> impl Iterator<Item = &[u8]> {
        name::lineage(&self.path).filter(|path| path.len() > self.origin.prefix)
    }

    fn loses_prefix(&self) -> bool {
        self.origin.prefix > self.origin.directory
    }

    fn is_absolute(&self) -> bool {
        self.origin.directory == 0 && self.path.starts_with(b"/")
    }
}

/// All given paths in the order of their names, and which of them are still to visit.
pub(super) struct GivenPaths {
    sorted: Vec<Given>,
    next: usize,
    /// The paths that sort within a directory that was walked, but did not turn up in it.
    passed: VecDeque<usize>,
}

impl GivenPaths {
    pub(super) fn new(tree: Tree, reporter: &Reporter<'_>) -> Self {
        let (base, mut sorted) = (tree.base().to_owned(), Vec::new());
        let has_base_names = tree.has_base_names;
        for group in tree.groups {
            let directory = match group.directory == base {
                true => b"",
                false => os::as_bytes(&group.directory),
            };
            for path in group.paths {
                match os::as_bytes(&path) {
                    [] => reporter.warn(b"", Cause::Unreadable(Errno::NOENT.into())),
                    path => sorted.push(Given::new(directory, path, has_base_names)),
                }
            }
        }
        sorted.sort_unstable_by(|a, b| {
            let rest = || (&a.path, b.is_directory).cmp(&(&b.path, a.is_directory));
            name::compare(a.name(), b.name()).then_with(rest)
        });
        sorted.dedup_by(|a, b| a.path == b.path && a.name() == b.name());
        let surprises = |it: &&Given| it.loses_prefix() && !(has_base_names && it.is_absolute());
        if let Some(first) = sorted.iter().find(surprises) {
            reporter.warn(&first.path, Cause::PrefixRemoved);
        }
        Self {
            sorted,
            next: 0,
            passed: VecDeque::new(),
        }
    }

    /// Fails if two paths get one name, or if an absolute one gets that of another's directory.
    pub(super) fn check_distinct(&self) -> Result<()> {
        let clash = |first: &Given, second: &Given| {
            let holds = first.is_absolute() && name::is_below(second.name(), first.name());
            !first.name().is_empty() && (holds || first.name() == second.name())
        };
        match self.sorted.windows(2).find(|it| clash(&it[0], &it[1])) {
            Some([first, second]) => Err(Error::SameName {
                paths: [first, second].map(|it| as_path(&it.path).into()),
            }),
            _ => Ok(()),
        }
    }

    pub(super) fn all(&self) -> &[Given] {
        &self.sorted
    }

    pub(super) fn pop(&mut self) -> Option<Given> {
        let number = self.passed.pop_front().unwrap_or(self.next);
        let given = self.sorted.get(number)?.clone();
        self.next = self.next.max(number + 1);
        Some(given)
    }

    /// Drops the given path that the walk has reached by itself, as happens with lists from `find`.
    /// Returns whether there is one.
    pub(super) fn pass(&mut self, path: &[u8], name: &[u8]) -> bool {
        let mut is_given = false;
        while let Some(given) = self.sorted.get(self.next)
            && name::compare(given.name(), name).is_le()
        {
            match *given.path == *path && given.name() == name {
                true => is_given = true,
                false => self.passed.push_back(self.next),
            }
            self.next += 1;
        }
        is_given
    }

    /// The first of the given names that does not sort before `name`.
    pub(super) fn name_from(&self, name: &[u8]) -> Option<&[u8]> {
        let is_before = |given: &Given| name::compare(given.name(), name).is_lt();
        let first = self.sorted.get(self.sorted.partition_point(is_before));
        first.map(Given::name)
    }
}
