//! Tells which parts of a frame come from which files. Copies can then read those again, and only
//! the rest of the frame needs keeping.

use std::ops::Range;

use super::found::Found;
use crate::archive::cursor::Cursor;
use crate::format::cursor::{self, put_signed, put_string, put_varint};
use crate::os::{Dir, Status, Symlinks};
use crate::source::fill_at;

/// The shortest extent. A shorter part is cheaper to keep than to read from its file again.
const SHORTEST: usize = 4 << 10;

/// The parts of one frame that come straight from files, in any order.
#[derive(Default)]
pub(super) struct Extents(Vec<Extent>);

struct Extent {
    found: Found,
    offset: u64,
    target: Range<usize>,
}

impl Extents {
    pub(super) fn add(&mut self, found: &Found, offset: u64, target: Range<usize>) {
        if target.len() >= SHORTEST {
            self.0.push(Extent {
                found: found.clone(),
                offset,
                target,
            });
        }
    }

    /// Whether the description of a body of `length` bytes would be short.
    pub(super) fn are_nearly_all_of(&self, length: usize) -> bool {
        let covered: usize = self.0.iter().map(|extent| extent.target.len()).sum();
        length - covered <= length / 64
    }

    /// A description from which [`rebuild`] can make `body` again.
    pub(super) fn describe(mut self, body: &[u8]) -> Vec<u8> {
        self.0.sort_unstable_by_key(|extent| extent.target.start);
        let (mut out, mut end) = (Vec::new(), 0);
        for extent in &self.0 {
            let (found, target) = (&extent.found, &extent.target);
            put_string(&mut out, &body[end..target.start]);
            put_string(&mut out, &found.path);
            out.push((found.symlinks == Symlinks::Follow).into());
            for part in found.status.changed {
                put_signed(&mut out, part);
            }
            put_varint(&mut out, extent.offset);
            put_varint(&mut out, target.len() as u64);
            end = target.end;
        }
        put_string(&mut out, &body[end..]);
        out
    }
}

/// Fills `body`, unless one of its files is gone or has changed. The frame's CRC would notice an
/// accident, but not an owner who means to spoil the archive.
pub(super) fn rebuild(base: &Dir, description: &[u8], mut body: &mut [u8]) -> Option<()> {
    let (mut rest, mut files) = (cursor::Cursor(description), Cursor::free(base));
    loop {
        let between = rest.string()?;
        body.split_off_mut(..between.len())?
            .copy_from_slice(between);
        if body.is_empty() {
            return Some(());
        }
        let (directory, name) = files.parent_of(rest.string()?).ok()?;
        let symlinks = Symlinks::follow_if(rest.byte()? == 1);
        let file = directory.open_to_read(name, symlinks).ok()?;
        let (changed, offset) = ([rest.signed()?, rest.signed()?], rest.varint()?);
        let part = body.split_off_mut(..rest.varint()?)?;
        let is_same = fill_at(&file, part, offset).ok()? == part.len()
            && Status::of(&file).ok()?.changed == changed;
        is_same.then_some(())?;
    }
}
