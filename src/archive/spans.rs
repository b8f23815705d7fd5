//! Finds in the member index which stretches of the tar a selection needs.

use std::collections::BTreeSet;
use std::ops::Range;

use super::error::{Error, Result};
use super::index::{Index, Listed};
use super::member::MemberKind;
use super::name;
use super::name_set::{Key, Names};
use super::scan::Visitor;
use super::select::Selection;
use super::shard::Cut;
use super::tar::may_have_attributes;
use crate::format::MAX_FRAME;

pub(super) struct Span {
    pub(super) offsets: Range<u64>,
    /// Whether it is one directory, of which the index tells all.
    pub(super) is_listed: bool,
}

/// The stretches that hold the selection, in order. Those that may share a frame are joined, unless
/// a member of another shard lies between. `visitor` hears of those members, as they match a request.
pub(super) fn find(
    index: &Index<'_>,
    selection: &Selection,
    visitor: &mut impl Visitor,
) -> Result<Vec<Span>> {
    let (scopes, wants_ancestors) = (selection.scopes(), visitor.wants_ancestors());
    let above = scopes
        .iter()
        .flat_map(|scope| [&scope[..0]].into_iter().chain(name::lineage(scope)));
    let above = BTreeSet::from_iter(above.filter(|_| wants_ancestors));
    let mut cut = selection.shard.map(Cut::new);
    if let Some(cut) = &mut cut {
        index.search(&scopes, |listed| {
            if selection.concerns(&listed.member.name) {
                cut.measure(listed);
            }
            Ok(())
        })?;
    }
    let mut spans = Spans {
        length: index.stream.length(),
        ..Spans::default()
    };
    index.search_with(&scopes, &above, |listed| {
        let Listed { member, span } = listed;
        if !selection.concerns(&member.name) {
            if wants_ancestors && member.kind == MemberKind::Directory {
                spans.pass_directory(listed);
            }
            return Ok(());
        }
        if let Some(cut) = &mut cut {
            let wanted = cut.take(listed);
            wanted.iter().try_for_each(|span| spans.add(span))?;
            if wanted.last() != Some(span) {
                visitor.miss(member);
                spans.barrier = span.end;
            }
        } else {
            spans.add(span)?;
        }
        if wants_ancestors {
            spans.ancestors.extend(Key::above(&member.name));
        }
        Ok(())
    })?;
    if let Some(cut) = cut {
        visitor.share(cut.shared);
    }
    Ok(spans.finish())
}

#[derive(Default)]
struct Spans {
    list: Vec<Range<u64>>,
    /// The end of another shard's last member. A stretch that ends before it grows only by what touches it.
    barrier: u64,
    /// The tar's length.
    length: u64,
    /// The directories that are not selected, and the names of those above a member that is.
    directories: Vec<(Key, Span)>,
    ancestors: Names,
}

impl Spans {
    fn add(&mut self, span: &Range<u64>) -> Result<()> {
        let reach = |last: &Range<u64>| match last.end < self.barrier {
            true => 1,
            false => MAX_FRAME as u64,
        };
        match self.list.last_mut() {
            Some(last) if span.start < last.end => return Err(Error::Index),
            Some(last) if span.start - last.end < reach(last) => last.end = span.end,
            _ if span.start >= self.length => return Err(Error::Index),
            _ => self.list.push(span.clone()),
        }
        Ok(())
    }

    fn pass_directory(&mut self, Listed { member, span }: &Listed) {
        let span = Span {
            is_listed: !may_have_attributes(member, span.end.saturating_sub(span.start)),
            offsets: span.clone(),
        };
        self.directories.push((Key::of(&member.name), span));
    }

    /// Adds the ancestors that lie in none of the stretches.
    fn finish(self) -> Vec<Span> {
        let is_read = |offset| {
            let next = self.list.partition_point(|it| it.end <= offset);
            self.list.get(next).is_some_and(|it| it.start <= offset)
        };
        let is_due = |(key, span): &(Key, Span)| {
            self.ancestors.contains(key) && !is_read(span.offsets.start)
        };
        let mut spans = Vec::from_iter(self.directories.into_iter().filter(is_due).map(|it| it.1));
        spans.extend(self.list.into_iter().map(|offsets| Span {
            offsets,
            is_listed: false,
        }));
        spans.sort_unstable_by_key(|span| span.offsets.start);
        spans
    }
}
