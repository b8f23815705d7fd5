//! Cuts bytes into groups, and writes their runs.

use std::ops::Range;

use super::run::{Closing, Run, Sector};
use super::table::{self, Table};
use crate::format::{FrameHeader, MAX_END_LEN};
use crate::parity::{Backlog, CELL, Encoder, Group};

/// Makes runs of parity. A group's run waits until the next group is full, because the last two share one.
pub(in crate::format) struct Protector {
    pub(in crate::format) encoder: Encoder,
    percent: u8,
    identity: Option<u32>,
    /// The groups that have no run yet, with their positions.
    closed: Vec<(Group, Range<u64>)>,
}

/// A run whose cells have been written, but not its pages. They wait for its [closing](Run::closing).
pub(in crate::format) struct Draft {
    pub(in crate::format) run: Run,
    table: Table,
}

impl Protector {
    pub(in crate::format) fn new(percent: u8) -> Self {
        Self {
            encoder: Encoder::new(percent),
            percent,
            identity: None,
            closed: Vec::new(),
        }
    }

    /// Closes the open group, which reaches up to the position `end`.
    pub(in crate::format) fn close_group(&mut self, end: u64) {
        let group = self.encoder.close();
        let positions = end - group.length as u64..end;
        self.closed.push((group, positions));
    }

    /// Appends the run that is due once a group has been closed, if any. Its frames get `offset`.
    pub(in crate::format) fn draft(
        &mut self,
        (position, offset): (u64, u64),
        is_last: bool,
        out: &mut Vec<u8>,
    ) -> Option<Draft> {
        let count = self.closed.len() - usize::from(!is_last);
        let due = Vec::from_iter(self.closed.drain(..count));
        let positions = [
            due.first()?.1.clone(),
            due.get(1).map_or(0..0, |it| it.1.clone()),
        ];
        let groups = Vec::from_iter(due.iter().map(|(group, _)| group));
        let shape = self.encoder.shape(&groups);
        let mut run = Run {
            shape,
            percent: self.percent,
            is_in_sidecar: false,
            identity: 0,
            table_crc: 0,
            position,
            offset,
            groups: positions,
            closing: None,
        };
        let start = out.len();
        out.reserve_exact(run.length() + MAX_END_LEN);
        out.resize(start + run.length(), 0);
        let sectors = (shape.data_cells()..).zip(out[start..].chunks_mut(CELL));
        let cells = sectors.filter(|(sector, _)| matches!(run.sector(*sector), Sector::Cell(_)));
        let mut cells = Vec::from_iter(cells.map(|(_, cell)| cell));
        let mut crcs = self.encoder.finish(&groups, shape, &mut cells);
        crcs.extend(cells.iter().map(|cell| crc32fast::hash(cell)));

        let checksum = |crcs| crc32fast::hash(&table::to_bytes(crcs));
        run.identity = *(self.identity).get_or_insert_with(|| checksum(&crcs[..shape.groups[0]]));
        run.table_crc = checksum(&crcs);
        let table = Table::new(&run, crcs);
        Some(Draft { run, table })
    }
}

impl Draft {
    /// The run's frame headers, which do not depend on the closing.
    pub(in crate::format) fn headers(&self) -> impl Iterator<Item = FrameHeader> {
        (0..self.run.pages()).map(|page| self.table.header(&self.run, page))
    }

    /// Completes the run, with which `out` ends, and appends the end frame if it closes a stream.
    pub(in crate::format) fn finish(self, out: &mut Vec<u8>) {
        let (Self { run, table }, end) = (self, out.len());
        let frames = &mut out[end - run.length()..];
        for page in 0..run.pages() {
            let start = (run.page_sector(page) - run.shape.data_cells()) * CELL;
            frames[start..][..CELL].copy_from_slice(&table.page(&run, page));
        }
        out.extend(run.end_frame());
    }
}

/// Makes the sidecar of a file in one pass over it.
pub(crate) struct SidecarEncoder {
    protector: Protector,
    /// The lengths of the file and of the sidecar so far.
    pub(crate) protected: u64,
    pub(crate) written: u64,
}

impl SidecarEncoder {
    pub(crate) fn new(percent: u8) -> Self {
        Self {
            protector: Protector::new(percent),
            protected: 0,
            written: 0,
        }
    }

    pub(crate) fn backlog(&self) -> Backlog {
        self.protector.encoder.backlog.clone()
    }

    /// Takes the file's next bytes, and returns the sidecar's: seldom any.
    pub(crate) fn push(&mut self, mut bytes: &[u8]) -> Vec<u8> {
        let mut out = Vec::new();
        while !bytes.is_empty() {
            if self.protector.encoder.spare_capacity() == 0 {
                self.protector.close_group(self.protected);
                self.append_run(None, &mut out);
            }
            let encoder = &mut self.protector.encoder;
            let part;
            (part, bytes) = bytes.split_at(bytes.len().min(encoder.spare_capacity()));
            encoder.push(part);
            self.protected += part.len() as u64;
        }
        out
    }

    /// Ends the file. All that is left to work out is then in the [backlog](Self::backlog).
    pub(crate) fn close(&mut self) {
        self.protector.close_group(self.protected);
    }

    /// The sidecar's last bytes, once it has been [closed](Self::close).
    pub(crate) fn finish(&mut self, closing: Closing) -> Vec<u8> {
        let mut out = Vec::new();
        self.append_run(Some(closing), &mut out);
        out
    }

    fn append_run(&mut self, closing: Option<Closing>, out: &mut Vec<u8>) {
        let is_last = closing.is_some();
        if let Some(mut draft) = self.protector.draft((self.written, 0), is_last, out) {
            (draft.run.is_in_sidecar, draft.run.closing) = (true, closing);
            self.written += draft.run.length() as u64;
            draft.finish(out);
        }
    }
}
