//! The file content of one frame. It is written in parallel with that of other frames.

use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;

use super::destination::{Destination, PRIVATE, PendingMember};
use super::spanning::Spanning;
use crate::archive::error::{Error, Result};
use crate::engine::schedule::{FollowUp, Turn};
use crate::os::Staged;

pub(super) struct Batch<'a> {
    pub(super) destination: &'a Destination<'a>,
    /// The files that span frames, and for which this frame has queued steps.
    pub(super) spanning: Vec<Arc<Spanning>>,
    /// The files that lie whole in the frame, with their content.
    pub(super) files: Vec<(PendingMember, Bytes)>,
    /// Lets a later member wait for these files.
    pub(super) _turn: Turn,
}

impl FollowUp<Error> for Batch<'_> {
    fn run(self) -> Result<()> {
        let mut cursor = self.destination.cursor();
        for file in &self.spanning {
            file.work_off(self.destination, &mut cursor)?;
        }
        for (pending, content) in &self.files {
            let name = &pending.member.name;
            let mut create = || {
                let mut staged = Staged::create(cursor.parent_of(name)?.0, PRIVATE)?;
                staged.sink.write_all(content)?;
                self.destination.complete(&mut cursor, pending, staged)
            };
            create().or_else(|error| self.destination.fail(name, error))?;
        }
        Ok(())
    }
}
