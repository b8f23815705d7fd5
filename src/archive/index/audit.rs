//! Checks in one pass and in constant memory that an index says just what its tar says.

use std::hash::{BuildHasher, DefaultHasher, Hash, Hasher, RandomState};
use std::ops::Range;

use super::Part;
use super::root::Summary;
use crate::archive::error::{Error, Result};
use crate::archive::member::Member;
use crate::archive::tar::END_MARKER;

/// Two digests of what should be the same list. The key is random, so that no archive can be
/// made to give equal digests for different lists.
#[derive(Debug)]
struct Accounts {
    actual: DefaultHasher,
    claimed: DefaultHasher,
}

impl Accounts {
    fn new() -> Self {
        let hasher = RandomState::new().build_hasher();
        Self {
            actual: hasher.clone(),
            claimed: hasher,
        }
    }

    fn agree(&self) -> bool {
        self.actual.finish() == self.claimed.finish()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Progress {
    NoIndex,
    Open,
    /// The last root has come, and agreed.
    Closed,
    LaterVersion,
}

/// The audit of one tar.
#[derive(Debug)]
pub(in crate::archive) struct Audit {
    /// Where the tar starts in the content, which is not at 0 if archives were concatenated.
    base: u64,
    progress: Progress,
    /// The tar against the leaves.
    members: Accounts,
    /// The leaves against the roots.
    summaries: Accounts,
}

impl Audit {
    pub(in crate::archive) fn new(base: u64) -> Self {
        Self {
            base,
            progress: Progress::NoIndex,
            members: Accounts::new(),
            summaries: Accounts::new(),
        }
    }

    /// Takes the tar's next member.
    pub(in crate::archive) fn member(&mut self, member: &Member, span: &Range<u64>) {
        let span = span.start - self.base..span.end - self.base;
        (member, &span).hash(&mut self.members.actual);
    }

    /// Takes the next part of the index, which stands at `offset` in the content.
    pub(in crate::archive) fn part(&mut self, part: Part<'_>, offset: u64) -> Result<()> {
        // An empty archive has no member to start an audit of its own.
        let is_empty =
            matches!(&part, Part::Root(root) if root.tar_length == Some(END_MARKER.len() as u64));
        match self.progress {
            Progress::NoIndex | Progress::Closed if is_empty => return Ok(()),
            Progress::Closed if matches!(part, Part::Later) => return Ok(()),
            Progress::Closed => return Err(Error::Index),
            _ => self.progress = Progress::Open,
        }
        match part {
            Part::Later => self.progress = Progress::LaterVersion,
            Part::Leaf(mut leaf) => {
                let mut summary = None;
                while let Some(listed) = leaf.next()? {
                    (&listed.member, &listed.span).hash(&mut self.members.claimed);
                    Summary::include(&mut summary, listed);
                }
                summary
                    .ok_or(Error::Index)?
                    .hash(&mut self.summaries.actual);
            }
            Part::Root(root) => {
                for summary in &root.leaves {
                    summary.hash(&mut self.summaries.claimed);
                }
                let is_whole = |length| length == offset - self.base && self.members.agree();
                if !self.summaries.agree() || !root.tar_length.is_none_or(is_whole) {
                    return Err(Error::Index);
                }
                if root.tar_length.is_some() {
                    self.progress = Progress::Closed;
                }
            }
        }
        Ok(())
    }

    /// Fails if the tar ends here while its index is incomplete or disagrees.
    pub(in crate::archive) fn finish(&self) -> Result<()> {
        match self.progress {
            Progress::Open => Err(Error::Index),
            Progress::Closed if !self.members.agree() => Err(Error::Index),
            _ => Ok(()),
        }
    }
}
