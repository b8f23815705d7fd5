//! The map of a sparse file: which parts of it the tar holds.

use std::ops::Range;

use tar::GnuSparseHeader;

use super::header::{self, decimal, limit_size};
use crate::archive::error::TarDamage;

/// The most extents in one file's map, which then takes 16 MiB.
pub(in crate::archive) const MAX_EXTENTS: usize = 1 << 20;

/// A map being read. Every sparse format lists offsets and lengths in turn.
#[derive(Debug, Default)]
pub(super) struct Map {
    extents: Vec<Range<u64>>,
    offset: Option<u64>,
}

impl Map {
    pub(super) fn push(&mut self, number: u64) -> Result<(), TarDamage> {
        let number = limit_size(number)?;
        match self.offset.take() {
            None => self.offset = Some(number),
            Some(_) if self.extents.len() > MAX_EXTENTS => return Err(TarDamage::TooLarge),
            Some(offset) => self.extents.push(offset..offset + number),
        }
        Ok(())
    }

    pub(super) fn push_gnu(&mut self, slots: &[GnuSparseHeader]) -> Result<(), TarDamage> {
        for slot in slots.iter().take_while(|slot| !slot.is_empty()) {
            self.push(header::size(&slot.offset)?)?;
            self.push(header::size(&slot.numbytes)?)?;
        }
        Ok(())
    }

    /// The extents, if they lie in order in a file of `size` and add up to `stored`.
    pub(super) fn finish(mut self, size: u64, stored: u64) -> Result<Vec<Range<u64>>, TarDamage> {
        let (mut end, mut total) = (0, 0);
        for extent in &self.extents {
            if extent.start < end || extent.end > size {
                return Err(TarDamage::SparseMap);
            }
            end = extent.end;
            total += extent.end - extent.start;
        }
        if total != stored || self.offset.is_some() {
            return Err(TarDamage::SparseMap);
        }
        self.extents.retain(|extent| !extent.is_empty());
        Ok(self.extents)
    }
}

/// Reads the map that leads the content in GNU's format 1.0: a count and the numbers, one a line.
#[derive(Debug, Default)]
pub(super) struct LeadingMap {
    count: Option<usize>,
    digits: Vec<u8>,
}

impl LeadingMap {
    /// Returns whether the map ends in `record`.
    pub(super) fn read(&mut self, record: &[u8], map: &mut Map) -> Result<bool, TarDamage> {
        const MAX_DIGITS: usize = 20;
        for &byte in record {
            if byte != b'\n' {
                self.digits.push(byte);
                if self.digits.len() > MAX_DIGITS {
                    return Err(TarDamage::SparseMap);
                }
                continue;
            }
            match self.count {
                None => self.count = Some(decimal(&self.digits)?),
                Some(_) => map.push(decimal(&self.digits)?)?,
            }
            self.digits.clear();
            if self.count == Some(map.extents.len()) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The map that leads the content of a file of `size`, without its padding.
pub(super) fn leading_map(extents: &[Range<u64>], size: u64) -> String {
    // GNU tar takes the file's length from the last extent.
    let ends_in_hole = extents.last().is_none_or(|last| last.end < size);
    let closing = ends_in_hole.then_some(size..size);
    let mut map = format!("{}\n", extents.len() + usize::from(ends_in_hole));
    for extent in extents.iter().chain(&closing) {
        map += &format!("{}\n{}\n", extent.start, extent.end - extent.start);
    }
    map
}
