//! Writes an archive's stream, with the member index between its data frames.

use std::io::Write;
use std::ops::Range;

use super::error::Result;
use super::index::IndexWriter;
use super::member::Member;
use crate::engine::lookback::{EarlierContent, Ticket};
use crate::engine::{Encoded, FrameWriter, Worker};
use crate::format::Kind;
use crate::parity::Backlog;
use crate::{Options, Totals};

pub(super) struct ArchiveWriter<'a> {
    frames: FrameWriter,
    output: &'a mut (dyn Write + Send),
    options: &'a Options,
    index: Option<IndexWriter>,
    index_worker: Worker,
    /// Whether its frames may be waiting for a peer, so that each must be flushed.
    pub(super) is_live: bool,
}

impl<'a> ArchiveWriter<'a> {
    pub(super) fn new(
        output: &'a mut (dyn Write + Send),
        options: &'a Options,
        has_index: bool,
    ) -> Self {
        Self {
            frames: FrameWriter::new(options),
            output,
            options,
            index: has_index.then(IndexWriter::new),
            index_worker: Worker::new(),
            is_live: true,
        }
    }

    /// Writes a frame, and returns the parity that can be worked out meanwhile.
    pub(super) fn write(&mut self, frame: Encoded) -> Result<Option<Backlog>> {
        Ok(self
            .frames
            .write(frame, self.is_live, &mut *self.output, self.options)?)
    }

    /// Adds a member to the index, once its frames have been written.
    pub(super) fn list(&mut self, member: Member, span: Range<u64>) -> Result<()> {
        let bodies = self.index.as_mut().map(|index| index.push(member, span));
        self.write_index(bodies)
    }

    /// Leaves the stream without an index, though a part of one may have been written.
    pub(super) fn withdraw_index(&mut self) -> Result<()> {
        let bodies = self.index.take().map(IndexWriter::withdraw);
        self.write_index(bodies)
    }

    fn write_index(&mut self, bodies: Option<Vec<Vec<u8>>>) -> Result<()> {
        for body in bodies.into_iter().flatten() {
            let (ticket, worker) = (Ticket::alone(self.options.recipe), &mut self.index_worker);
            let frame =
                worker.encode(Kind::MEMBERS, ticket, body.into(), EarlierContent::Nowhere)?;
            self.write(frame)?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Totals> {
        let length = self.frames.totals.original;
        let bodies = self.index.take().map(|index| index.finish(length));
        self.write_index(bodies)?;
        Ok(self.frames.finish(self.output, self.options)?)
    }
}
