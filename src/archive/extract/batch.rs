//! What one frame holds of files. It is written in parallel with what other frames hold.

use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;

use super::destination::{Destination, PRIVATE, PendingMember};
use super::spanning::Spanning;
use crate::archive::cursor::Cursor;
use crate::archive::error::{Error, Result};
use crate::engine::schedule::{FollowUp, Turn};
use crate::os::Staged;

pub(super) struct Batch<'a> {
    pub(super) destination: &'a Destination<'a>,
    /// Those for which the frame has queued steps.
    pub(super) spanning: Vec<Arc<Spanning>>,
    /// Those that lie whole in the frame.
    pub(super) files: Vec<(PendingMember, Bytes)>,
    /// Lets a later member wait for these files.
    pub(super) _turn: Turn,
}

impl Batch<'_> {
    fn create(
        &self,
        cursor: &mut Cursor<'_>,
        pending: &PendingMember,
        content: &[u8],
    ) -> io::Result<()> {
        let mut staged = Staged::create(cursor.parent_of(&pending.member.name)?.0, PRIVATE)?;
        staged.sink.write_all(content)?;
        self.destination.complete(cursor, pending, staged)
    }
}

impl FollowUp<Error> for Batch<'_> {
    fn run(self) -> Result<()> {
        let mut cursor = self.destination.cursor();
        for file in &self.spanning {
            file.work_off(self.destination, &mut cursor)?;
        }
        for (pending, content) in &self.files {
            self.create(&mut cursor, pending, content)
                .or_else(|error| self.destination.fail(&pending.member.name, error))?;
        }
        Ok(())
    }
}
