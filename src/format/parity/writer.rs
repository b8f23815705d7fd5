//! Cuts bytes into groups, and writes their runs.

use std::mem;
use std::ops::Range;

use super::run::{Closing, Run};
use super::table::{self, Table};
use crate::format::header::FrameHeader;
use crate::parity::{Backlog, CELL, Encoder, Group, Parity};

/// A group's run waits until the next group is full, because the last two share theirs.
pub(in crate::format) struct Protector {
    pub(in crate::format) encoder: Encoder,
    percent: u8,
    identity: Option<u32>,
    /// The groups that have no run yet, with their positions.
    closed: Vec<(Group, Range<u64>)>,
}

/// A run that has all but its [closing](Run::closing).
pub(in crate::format) struct Draft {
    pub(in crate::format) run: Run,
    table: Table,
    parity: Parity,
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
    pub(in crate::format) fn close_group(&mut self, end: u64, is_last: bool) {
        let group = self.encoder.close(is_last && self.closed.is_empty());
        let positions = end - group.length as u64..end;
        self.closed.push((group, positions));
    }

    /// The run that is due once a group has been closed, if any. Its frames get `offset`.
    pub(in crate::format) fn draft(
        &mut self,
        position: u64,
        offset: u64,
        is_last: bool,
    ) -> Option<Draft> {
        let kept = self
            .closed
            .split_off(self.closed.len() - usize::from(!is_last));
        let due = mem::replace(&mut self.closed, kept);
        let (first, second) = (due.first()?, due.get(1));
        let mut parity = self.encoder.finish(&first.0, second.map(|it| &it.0));
        let (shape, crcs) = (parity.shape, mem::take(&mut parity.crcs));
        let checksum = |crcs| crc32fast::hash(&table::to_bytes(crcs));
        let run = Run {
            shape,
            percent: self.percent,
            is_in_sidecar: false,
            identity: *(self.identity).get_or_insert_with(|| checksum(&crcs[..shape.groups[0]])),
            table_crc: checksum(&crcs),
            position,
            offset,
            groups: [first.1.clone(), second.map_or(0..0, |it| it.1.clone())],
            closing: None,
        };
        let table = Table::new(&run, crcs);
        Some(Draft { run, table, parity })
    }
}

impl Draft {
    /// They do not depend on the closing.
    pub(in crate::format) fn headers(&self) -> impl Iterator<Item = FrameHeader> {
        (0..self.run.pages()).map(|page| self.table.header(&self.run, page))
    }

    /// Appends the run's frames, and the end frame if it closes a stream.
    pub(in crate::format) fn write(self, out: &mut Vec<u8>) {
        let Self { run, table, parity } = self;
        out.reserve(run.extents()[2].len() * CELL);
        for page in 0..run.pages() {
            out.extend(table.page(&run, page));
            (run.cells_behind(page)).for_each(|cell| out.extend_from_slice(parity.cell(cell)));
        }
        out.extend(run.end_frame());
    }
}

/// Makes the sidecar of a file in one pass over it.
pub(crate) struct SidecarWriter {
    protector: Protector,
    /// The lengths of the file and of the sidecar so far.
    pub(crate) protected: u64,
    pub(crate) written: u64,
}

impl SidecarWriter {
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
                self.protector.close_group(self.protected, false);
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
        self.protector.close_group(self.protected, true);
    }

    /// The sidecar's last bytes, once it has been [closed](Self::close).
    pub(crate) fn finish(&mut self, closing: Closing) -> Vec<u8> {
        let mut out = Vec::new();
        self.append_run(Some(closing), &mut out);
        out
    }

    fn append_run(&mut self, closing: Option<Closing>, out: &mut Vec<u8>) {
        if let Some(mut draft) = self.protector.draft(self.written, 0, closing.is_some()) {
            (draft.run.is_in_sidecar, draft.run.closing) = (true, closing);
            self.written += (draft.run.extents()[2].len() * CELL) as u64;
            draft.write(out);
        }
    }
}
