//! Which members the caller asked for, and which requests found nothing.

use std::collections::HashMap;
use std::path::PathBuf;

use memchr::memmem::Finder;

use super::error::{Error, Result};
use super::exclusions::Exclusions;
use super::glob::{self, Glob, GlobSet, Start};
use super::name;
use super::options::{Options, Shard};
use super::similar::Similar;
use crate::os;

/// The most requests that get `marks`. With more, a search for each takes longer than a look-up.
const MOST_SEARCHED: usize = 8;

/// Names, directories and globs. With none, everything is selected.
#[derive(Debug, Clone, Default)]
pub(super) struct Selection {
    /// Each request as it was given, until something matches it.
    unmatched: Vec<Option<PathBuf>>,
    /// The requests by their plain names. A glob is tried as a name too, since names can hold `*`.
    names: HashMap<Vec<u8>, usize>,
    longest_name: usize,
    globs: GlobSet,
    /// The request that each glob comes from.
    glob_requests: Vec<usize>,
    /// For each request, a plain name at or below which all its matches are.
    scopes: Vec<Vec<u8>>,
    /// The last component of each scope, if they are few. A name that has none of them matches nothing.
    marks: Option<Vec<Finder<'static>>>,
    exclusions: Option<Exclusions>,
    similar: Similar,
    /// The shard to read. It goes by offsets, so only the reader of an index applies it.
    pub(super) shard: Option<Shard>,
}

impl Selection {
    pub(super) fn of(options: &Options) -> Result<Self> {
        let globs = &options.deselection;
        let exclusions = (!globs.is_empty()).then(|| Exclusions::new(globs));
        Ok(Self {
            exclusions: exclusions.transpose()?,
            shard: options.shard,
            ..Self::new(&options.selection, options.is_literal)?
        })
    }

    pub(super) fn new(requests: &[PathBuf], is_literal: bool) -> Result<Self> {
        let (mut selection, mut globs) = (Self::default(), Vec::new());
        for request in requests {
            let name = name::plain(os::as_bytes(request));
            let number = selection.unmatched.len();
            if selection.names.contains_key(&name) {
                continue;
            }
            let own_glob = (!is_literal).then(|| glob_for(&name)).flatten();
            let is_fixed = |ancestor: &&[u8]| own_glob.is_none() || !glob::is_pattern(ancestor);
            let scope = name::lineage(&name).take_while(is_fixed).last();
            selection.scopes.push(scope.unwrap_or_default().to_vec());
            if let Some(glob) = own_glob {
                selection.glob_requests.push(number);
                globs.push(glob);
            }
            selection.longest_name = selection.longest_name.max(name.len());
            selection.similar.add_request(number, &name);
            selection.names.insert(name, number);
            selection.unmatched.push(Some(request.clone()));
        }
        selection.globs = GlobSet::new(&globs)?;
        let mark = |scope: &Vec<u8>| Finder::new(os::split(scope).1).into_owned();
        let scopes = &selection.scopes;
        selection.marks =
            (scopes.len() <= MOST_SEARCHED).then(|| scopes.iter().map(mark).collect());
        Ok(selection)
    }

    pub(super) fn is_everything(&self) -> bool {
        self.unmatched.is_empty() && self.exclusions.is_none() && self.shard.is_none()
    }

    /// The plain names to look up in an index.
    pub(super) fn scopes(&self) -> Vec<Vec<u8>> {
        match self.unmatched.is_empty() {
            true => vec![Vec::new()],
            false => self.scopes.clone(),
        }
    }

    /// Whether a member of this name is asked for.
    pub(super) fn covers(&self, name: &[u8]) -> bool {
        self.concerns(name) && !self.excludes(name)
    }

    /// Whether a reader must see this member. An excluded member still shows that a request has a match.
    pub(super) fn concerns(&self, name: &[u8]) -> bool {
        match self.unmatched.is_empty() {
            true => !self.excludes(name),
            false => !self.requests_for(name).is_empty(),
        }
    }

    fn excludes(&self, name: &[u8]) -> bool {
        self.exclusions.as_ref().is_some_and(|exclusions| {
            let name = name::plain(name);
            name::lineage(&name).any(|name| !name.is_empty() && exclusions.exclude(name, name))
        })
    }

    /// Like [`covers`](Self::covers), for a member that has been found.
    pub(super) fn takes(&mut self, name: &[u8]) -> bool {
        if self.unmatched.is_empty() {
            return !self.excludes(name);
        }
        self.similar.consider(name);
        let requests = self.requests_for(name);
        requests
            .iter()
            .for_each(|&request| self.unmatched[request] = None);
        !requests.is_empty() && !self.excludes(name)
    }

    fn requests_for(&self, name: &[u8]) -> Vec<usize> {
        let lacks_all = |marks: &Vec<Finder>| marks.iter().all(|mark| mark.find(name).is_none());
        if self.marks.as_ref().is_some_and(lacks_all) {
            return Vec::new();
        }
        let name = name::plain(name);
        let ancestry = [&name[..0]].into_iter().chain(name::lineage(&name));
        let by_name = ancestry
            .take_while(|ancestor| ancestor.len() <= self.longest_name)
            .filter_map(|ancestor| self.names.get(ancestor));
        let globs = self.globs.matches(&name);
        let by_glob = globs.iter().map(|&glob| &self.glob_requests[glob]);
        by_name.chain(by_glob).copied().collect()
    }

    pub(super) fn has_unmatched(&self) -> bool {
        self.unmatched.iter().any(Option::is_some)
    }

    /// Fails if a request has matched nothing.
    pub(super) fn finish(self) -> Result<()> {
        let similar = (self.similar).finish(|request| self.unmatched[request].is_some());
        let names: Vec<_> = self.unmatched.into_iter().flatten().collect();
        match names.is_empty() {
            true => Ok(()),
            false => Err(Error::NotFound { names, similar }),
        }
    }
}

/// The glob for what `name` matches and for all below that, if it is a valid pattern.
fn glob_for(name: &[u8]) -> Option<Glob> {
    let start = match name.contains(&b'/') {
        true => Start::Top,
        false => Start::AnyDepth,
    };
    glob::is_pattern(name).then(|| Glob::with_descendants(name, start).ok())?
}
