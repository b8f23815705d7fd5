//! Finds the parts of a file that hold data.

use std::fs::File;
use std::ops::Range;

use crate::archive::tar::{MAX_EXTENTS, RECORD};
use crate::os::{self, Status};
use crate::source::fill_at;

/// The size of a page. No file system makes a hole in a smaller file.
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
            Self::Unallocated => status.size > PAGE && status.is_sparse(),
            Self::Zeros => status.size >= RUN,
        }
    }

    /// The parts of the first `size` bytes that are not holes. What cannot be probed counts as data.
    pub(super) fn extents(self, file: &File, size: u64) -> Vec<Range<u64>> {
        let (mut extents, mut reached) = (Vec::new(), 0);
        while reached < size && extents.len() < MAX_EXTENTS {
            // GNU tar needs whole records.
            let data = os::next_data(file, reached..size, RECORD as u64);
            reached = data.end;
            if self == Self::Unallocated || data.is_empty() {
                push(&mut extents, data);
                continue;
            }
            for start in (data.start / RUN * RUN..data.end).step_by(RUN as usize) {
                reached = (start + RUN).min(size);
                // Most data shows itself in its first bytes.
                if !(is_zeros(file, start, RECORD as u64) && is_zeros(file, start, RUN)) {
                    push(&mut extents, start..reached);
                }
            }
        }
        push(&mut extents, reached..size);
        extents
    }
}

/// Adds `data` to the `extents`. It extends the last one if it touches that, or if the map is full.
fn push(extents: &mut Vec<Range<u64>>, data: Range<u64>) {
    let is_full = extents.len() >= MAX_EXTENTS;
    match extents.last_mut() {
        _ if data.is_empty() => {}
        Some(last) if last.end == data.start || is_full => last.end = data.end,
        _ => extents.push(data),
    }
}

fn is_zeros(file: &File, start: u64, length: u64) -> bool {
    let mut bytes = vec![0; length as usize];
    fill_at(file, &mut bytes, start).is_ok() && bytes.iter().fold(0, |any, byte| any | byte) == 0
}
