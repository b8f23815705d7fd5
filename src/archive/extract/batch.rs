//! The files that lie whole in one frame. They are created in parallel with those of other frames.

use std::io;
use std::sync::{Condvar, Mutex};

use bytes::Bytes;

use super::destination::{Destination, Newcomer};
use super::staged::Staged;
use crate::archive::cursor::Cursor;
use crate::archive::error::{Error, Result};
use crate::stream::{FollowUp, lock};

/// Counts the batches that are not done.
#[derive(Debug, Default)]
pub(super) struct InFlight {
    count: Mutex<usize>,
    done: Condvar,
}

impl InFlight {
    pub(super) fn wait(&self) {
        drop(self.done.wait_while(lock(&self.count), |count| *count > 0));
    }
}

pub(super) struct Batch<'a> {
    destination: &'a Destination<'a>,
    files: Vec<(Newcomer, Bytes)>,
}

impl<'a> Batch<'a> {
    pub(super) fn new(destination: &'a Destination<'a>, files: Vec<(Newcomer, Bytes)>) -> Self {
        *lock(&destination.in_flight.count) += 1;
        Self { destination, files }
    }

    fn create(
        &self,
        cursor: &mut Cursor<'_>,
        newcomer: &Newcomer,
        content: &[u8],
    ) -> io::Result<()> {
        let mut staged = Staged::create(cursor.parent_of(&newcomer.member.name)?.0)?;
        staged.write(0, content)?;
        self.destination.complete(cursor, newcomer, staged)
    }
}

impl FollowUp<Error> for Batch<'_> {
    fn run(self) -> Result<()> {
        let mut cursor = self.destination.cursor();
        for (newcomer, content) in &self.files {
            self.create(&mut cursor, newcomer, content)
                .or_else(|error| self.destination.fail(&newcomer.member.name, error))?;
        }
        Ok(())
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        let in_flight = &self.destination.in_flight;
        let mut count = lock(&in_flight.count);
        *count -= 1;
        if *count == 0 {
            in_flight.done.notify_one();
        }
    }
}
