//! The patterns that keep paths out of a new archive, or members from being read.

use std::collections::HashSet;

use super::error::Result;
use super::glob::{self, Glob, GlobSet, Start};
use super::name;
use super::report::Cause;

#[derive(Debug, Clone)]
pub(super) struct Exclusions {
    /// The patterns that match the end of a path.
    floating: Patterns,
    /// The patterns that began with `./` or `/`, and match from the start of a name.
    anchored: Patterns,
    /// The anchored patterns as if they were floating. They are dropped once a note has been given.
    unanchored: Option<Patterns>,
}

impl Exclusions {
    pub(super) fn new(patterns: &[String]) -> Result<Self> {
        let is_anchored = |pattern: &&str| pattern.starts_with('/') || pattern.starts_with("./");
        let (anchored, floating): (Vec<_>, Vec<_>) =
            patterns.iter().map(String::as_str).partition(is_anchored);
        Ok(Self {
            floating: Patterns::new(&floating, Start::AnyDepth)?,
            anchored: Patterns::new(&anchored, Start::Top)?,
            unanchored: Some(Patterns::new(&anchored, Start::AnyDepth)?),
        })
    }

    /// Whether to leave out what is at `path`, and would get the plain `name`.
    pub(super) fn exclude(&self, path: &[u8], name: &[u8]) -> bool {
        self.floating.find(path).is_some() || self.anchored.find(name).is_some()
    }

    /// The note for the first path that is kept only because a pattern is anchored.
    pub(super) fn note_on_kept(&mut self, path: &[u8]) -> Option<Cause> {
        let unanchored = String::from_utf8_lossy(self.unanchored.as_ref()?.find(path)?).into();
        self.unanchored = None;
        Some(Cause::KeptDeeper { unanchored })
    }
}

/// Plain patterns. Those with no wildcard are looked up, so that there can be thousands.
#[derive(Debug, Clone)]
struct Patterns {
    start: Start,
    literals: HashSet<Vec<u8>>,
    longest_literal: usize,
    globs: GlobSet,
    glob_texts: Vec<Vec<u8>>,
}

impl Patterns {
    fn new(patterns: &[&str], start: Start) -> Result<Self> {
        let plain = patterns.iter().map(|it| name::plain(it.as_bytes()));
        let (glob_texts, literals): (Vec<_>, Vec<_>) = plain.partition(|it| glob::is_pattern(it));
        let globs = glob_texts.iter().map(|text| Glob::new(text, start));
        Ok(Self {
            start,
            longest_literal: literals.iter().map(Vec::len).max().unwrap_or(0),
            literals: literals.into_iter().collect(),
            globs: GlobSet::new(&globs.collect::<Result<Vec<_>>>()?)?,
            glob_texts,
        })
    }

    /// A pattern that matches `path`.
    fn find(&self, path: &[u8]) -> Option<&[u8]> {
        let starts_component = |&start: &usize| match start {
            0 => true,
            _ => self.start == Start::AnyDepth && path[start - 1] == b'/',
        };
        let starts = path.len().saturating_sub(self.longest_literal)..path.len();
        let literal = starts
            .filter(starts_component)
            .find_map(|start| self.literals.get(&path[start..]));
        let glob = || Some(&self.glob_texts[*self.globs.matches(path).first()?]);
        literal.or_else(glob).map(Vec::as_slice)
    }
}
