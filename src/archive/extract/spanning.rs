//! A file whose content comes in pieces. They are queued in turn, and any thread may write them.
//!
//! A file system takes one write to a file at a time, so only different files are written at once.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Mutex;

use bytes::Bytes;

use super::basis::Basis;
use super::destination::{Destination, PendingMember};
use crate::archive::cursor::Cursor;
use crate::archive::error::Result;
use crate::os::Staged;
use crate::sync::lock;

pub(super) enum Step {
    /// Content, and its offset in the file.
    Write(Bytes, u64),
    Complete,
}

pub(super) struct Spanning {
    pub(super) pending: PendingMember,
    steps: Mutex<VecDeque<Step>>,
    /// The file being written, or `None` once it has its name or has failed.
    open: Mutex<Option<Open>>,
}

struct Open {
    staged: Staged,
    /// The existing file that a patch applies to.
    basis: Option<Basis>,
}

impl Spanning {
    pub(super) fn new(pending: PendingMember, staged: Staged, basis: Option<Basis>) -> Self {
        Self {
            pending,
            steps: Mutex::default(),
            open: Mutex::new(Some(Open { staged, basis })),
        }
    }

    pub(super) fn queue(&self, step: Step) {
        lock(&self.steps).push_back(step);
    }

    /// Returns once all steps so far have been taken, in their order, or dropped after a failure.
    pub(super) fn work_off(
        &self,
        destination: &Destination<'_>,
        cursor: &mut Cursor<'_>,
    ) -> Result<()> {
        let mut open = lock(&self.open);
        for step in std::iter::from_fn(|| lock(&self.steps).pop_front()) {
            let taken = (open.take()).map(|file| self.take(step, file, destination, cursor));
            match taken.transpose() {
                Ok(file) => *open = file.flatten(),
                Err(error) => destination.fail(&self.pending.member.name, error)?,
            }
        }
        Ok(())
    }

    /// Carries out one `step`, and returns the `file` if it is still open.
    fn take(
        &self,
        step: Step,
        mut file: Open,
        destination: &Destination<'_>,
        cursor: &mut Cursor<'_>,
    ) -> io::Result<Option<Open>> {
        let (sink, options) = (&mut file.staged.sink, &destination.options.stream);
        match step {
            Step::Write(bytes, offset) => {
                if let Some(basis) = &mut file.basis {
                    basis.supply(sink, offset..offset + bytes.len() as u64, options)?;
                }
                sink.skip_to(offset)?;
                sink.write_all(&bytes).map(|()| Some(file))
            }
            Step::Complete => {
                if let Some(basis) = file.basis {
                    basis.finish(sink, options)?;
                }
                (destination.complete(cursor, &self.pending, file.staged)).map(|()| None)
            }
        }
    }
}
