//! Cuts the members into runs of about equal size, so that several machines can each restore one.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::ops::Range;

use super::index::Listed;
use super::member::MemberKind;
use super::name;
use super::name_set::{Key, Names};
use super::options::Shard;

/// Goes through the members twice: to [measure](Self::measure) them all, and to [take](Self::take) some.
pub(super) struct Cut {
    shard: Shard,
    total: u128,
    seen: Names,
    /// Where the last member of a name starts, if there are several.
    repeated: HashMap<Vec<u8>, u64>,
    passed: u128,
    /// The plain name of the last member, and how its shard compares with this one.
    last: (Vec<u8>, Ordering),
    /// The directories on its path: how long each one's name is, and its span.
    directories: Vec<(usize, Range<u64>)>,
    /// Where the directories start that another shard has members in too.
    pub(super) shared: Vec<u64>,
}

impl Cut {
    pub(super) fn new(shard: Shard) -> Self {
        Self {
            shard,
            total: 0,
            seen: Names::new(),
            repeated: HashMap::new(),
            passed: 0,
            last: (Vec::new(), Ordering::Less),
            directories: Vec::new(),
            shared: Vec::new(),
        }
    }

    pub(super) fn measure(&mut self, Listed { member, span }: &Listed) {
        self.total += size(span);
        let name = name::plain(&member.name);
        if !self.seen.insert(Key::of(&name)) {
            self.repeated.insert(name, span.start);
        }
    }

    /// The spans to read for a member: none if it is another shard's. The first of this one brings
    /// the directories above it, which would otherwise be made with the wrong mode.
    pub(super) fn take(&mut self, Listed { member, span }: &Listed) -> Vec<Range<u64>> {
        let middle = self.passed + size(span) / 2;
        self.passed += size(span);
        let number = middle * u128::from(self.shard.count) / self.total.max(1) + 1;
        let name = name::plain(&member.name);
        let place = number.cmp(&self.shard.number.into());
        let is_left = |&mut (length, _): &mut (usize, _)| {
            length == name.len() || !name::is_below(&name, &self.last.0[..length])
        };
        while self.directories.pop_if(is_left).is_some() {}

        let (above, mut spans) = (self.directories.iter().map(|it| &it.1), Vec::new());
        if place.is_eq() != self.last.1.is_eq() {
            self.shared.extend(above.clone().map(|span| span.start));
            spans.extend(above.filter(|_| place.is_eq()).cloned());
        }
        // The later of two members with one name must win, in whatever order the shards are restored.
        let is_superseded = (self.repeated.get(&name)).is_some_and(|&last| last > span.start);
        let is_directory = member.kind == MemberKind::Directory;
        spans.extend((place.is_eq() && (is_directory || !is_superseded)).then(|| span.clone()));
        (self.directories).extend(is_directory.then(|| (name.len(), span.clone())));
        self.last = (name, place);
        spans
    }
}

fn size(span: &Range<u64>) -> u128 {
    span.end.saturating_sub(span.start).into()
}
