//! A data cell's checksum: the CRC-32 of its bytes, each with its two halves swapped.
//!
//! A plain CRC-32 is the same for all records that end in their own, as frame headers and the pages
//! of many databases do. It would take a stale or misplaced one for the right one.

use std::sync::LazyLock;

use super::CELL;
use crate::cpu::{Kernel, run_on};

fn swapped(byte: u8) -> u8 {
    byte.rotate_left(4)
}

/// The scratch memory for computing checksums.
#[repr(align(64))]
pub(super) struct Checksummer([u8; CELL]);

impl Checksummer {
    pub(super) fn new() -> Self {
        Self([0; CELL])
    }

    pub(super) fn of(&mut self, cell: &[u8]) -> u32 {
        let scratch = &mut self.0[..cell.len()];
        run_on!(
            Kernel::current(),
            (scratch.iter_mut().zip(cell)).for_each(|(to, &byte)| *to = swapped(byte)),
        );
        crc32fast::hash(scratch)
    }
}

/// The checksum of `cell`, which has at most [`CELL`] bytes.
pub(crate) fn checksum(cell: &[u8]) -> u32 {
    Checksummer::new().of(cell)
}

/// Moves the checksum of a whole cell on by one byte.
pub(crate) struct Rolling {
    /// What a CRC's lowest byte becomes when it is shifted out.
    shifted: [u32; 256],
    /// What each byte changes as it enters the cell, and as it leaves.
    entering: [u32; 256],
    leaving: [u32; 256],
}

impl Rolling {
    pub(crate) fn get() -> &'static Self {
        static TABLES: LazyLock<Rolling> = LazyLock::new(Rolling::new);
        &TABLES
    }

    /// A CRC is linear but for a constant, which is that of as many zeros.
    fn new() -> Self {
        let linear = |byte: usize, zeros: usize| {
            let mut bytes = vec![0; 1 + zeros];
            let constant = crc32fast::hash(&bytes);
            bytes[0] = byte as u8;
            crc32fast::hash(&bytes) ^ constant
        };
        let shifted: [u32; 256] = std::array::from_fn(|byte| linear(byte, 0));
        let zeros = checksum(&[0; CELL]);
        let constant = zeros ^ zeros >> 8 ^ shifted[zeros as usize & 255];
        let swapped = |byte: usize| usize::from(swapped(byte as u8));
        Self {
            shifted,
            entering: std::array::from_fn(|byte| shifted[swapped(byte)] ^ constant),
            leaving: std::array::from_fn(|byte| linear(swapped(byte), CELL)),
        }
    }

    #[inline]
    pub(crate) fn roll(&self, checksum: u32, leaving: u8, entering: u8) -> u32 {
        let change = self.leaving[usize::from(leaving)] ^ self.entering[usize::from(entering)];
        change ^ checksum >> 8 ^ self.shifted[checksum as usize & 255]
    }
}
