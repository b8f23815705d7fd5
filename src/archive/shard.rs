//! Cuts the members into runs of about equal size, so that several machines can each restore one.

use std::ops::Range;

use super::index::Listed;
use super::member::MemberKind;
use super::name;

#[derive(Debug, Clone, Copy)]
pub(super) struct Shard {
    /// From 1 to `count`.
    pub(super) number: u32,
    pub(super) count: u32,
}

impl Shard {
    pub(super) fn cut(self) -> Cut {
        Cut {
            shard: self,
            total: 0,
            passed: 0,
            path: Vec::new(),
            directories: Vec::new(),
        }
    }
}

/// Goes through the members twice: to [measure](Self::measure) them all, and to [take](Self::take) some.
pub(super) struct Cut {
    shard: Shard,
    total: u128,
    passed: u128,
    /// The plain name of the last member before the shard.
    path: Vec<u8>,
    /// The directories on that path: how long each one's name is, and its span.
    directories: Vec<(usize, Range<u64>)>,
}

impl Cut {
    pub(super) fn measure(&mut self, listed: &Listed) {
        self.total += size(listed);
    }

    /// `None` for a member of another shard. The first of this one brings the spans of the
    /// directories above it, which would otherwise be made with the wrong mode.
    pub(super) fn take(&mut self, listed: &Listed) -> Option<Vec<Range<u64>>> {
        let middle = self.passed + size(listed) / 2;
        self.passed += size(listed);
        let number = middle * u128::from(self.shard.count) / self.total.max(1) + 1;
        let own = u128::from(self.shard.number);
        if number > own {
            return None;
        }
        let name = name::plain(&listed.member.name);
        let is_left = |&mut (length, _): &mut (usize, _)| {
            length == name.len() || !name::is_below(&name, &self.path[..length])
        };
        while self.directories.pop_if(is_left).is_some() {}
        if number == own {
            return Some(self.directories.drain(..).map(|(_, span)| span).collect());
        }
        if listed.member.kind == MemberKind::Directory {
            self.directories.push((name.len(), listed.span.clone()));
        }
        self.path = name;
        None
    }
}

fn size(listed: &Listed) -> u128 {
    listed.span.end.saturating_sub(listed.span.start).into()
}
