//! Finds the parts of a file that hold data.

use std::fs::File;
use std::ops::Range;

use crate::archive::tar::{MAX_EXTENTS, RECORD};
use crate::os::{self, Status};
use crate::source::fill_at;

/// No file system makes a hole in a smaller file.
const PAGE: u64 = 4096;
/// In a reproducible archive, zeros are a hole in aligned runs of this size.
const RUN: u64 = 1 << 20;

/// What counts as a hole.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Holes {
    /// What the file system has not allocated.
    Unallocated,
    /// Long runs of zeros, allocated or not, so that the same content gives the same extents.
    Zeros,
}

impl Holes {
    /// Whether the file is worth opening to look for any.
    pub(super) fn are_possible(self, status: &Status) -> bool {
        match self {
            Self::Unallocated => status.size > PAGE && status.allocated < status.size,
            Self::Zeros => status.size >= RUN,
        }
    }

    /// The parts of the first `size` bytes that are not holes. What cannot be probed counts as data.
    pub(super) fn extents(self, file: &File, size: u64) -> Vec<Range<u64>> {
        let mut extents = Extents {
            found: Vec::new(),
            size,
        };
        let mut reached = 0;
        while reached < size && extents.found.len() < MAX_EXTENTS {
            // GNU tar needs whole records.
            let data = os::next_data(file, reached..size, RECORD as u64);
            reached = match self {
                Self::Unallocated => extents.push(data),
                Self::Zeros => extents.push_unless_zeros(file, data),
            };
        }
        extents.push(reached..size);
        extents.found
    }
}

struct Extents {
    found: Vec<Range<u64>>,
    size: u64,
}

impl Extents {
    /// Returns the end of `data`.
    fn push(&mut self, data: Range<u64>) -> u64 {
        let is_full = self.found.len() >= MAX_EXTENTS;
        match self.found.last_mut() {
            _ if data.is_empty() => {}
            Some(last) if last.end == data.start || is_full => last.end = data.end,
            _ => self.found.push(data.clone()),
        }
        data.end
    }

    /// Takes the runs that overlap `data`, and returns the end of the last.
    fn push_unless_zeros(&mut self, file: &File, data: Range<u64>) -> u64 {
        let mut reached = data.end;
        let first = if data.is_empty() {
            data.end
        } else {
            data.start / RUN * RUN
        };
        for start in (first..data.end).step_by(RUN as usize) {
            reached = (start + RUN).min(self.size);
            // Most data shows itself in its first bytes.
            let is_zeros = is_zeros(file, start, RECORD as u64) && is_zeros(file, start, RUN);
            if !is_zeros {
                self.push(start..reached);
            }
        }
        reached
    }
}

fn is_zeros(file: &File, start: u64, length: u64) -> bool {
    let mut bytes = vec![0; length as usize];
    fill_at(file, &mut bytes, start).is_ok() && bytes.iter().fold(0, |any, byte| any | byte) == 0
}
