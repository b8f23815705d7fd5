//! One frame of a new archive: its headers are in place, and a worker reads its content.

use std::mem;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::attributes::AttributeReader;
use super::extents::Extents;
use super::found::Found;
use super::open_file::{OpenFile, Reading};
use crate::archive::backup::Hash;
use crate::archive::backup::frames::{Lookahead, Part, Source};
use crate::archive::cursor::Cursor;
use crate::archive::member::Member;
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::archive::tar::{Entry, padded, write_headers};
use crate::os::{Errno, Node};
use crate::source::Buffer;
use crate::transform::chunks::REACH;

/// The memory for the attributes that a worker finds on the files of one frame.
const MAX_ATTRIBUTES: usize = 256 << 20;

pub(super) struct Job {
    pub(super) body: Buffer,
    pub(super) length: usize,
    /// The length at which the frame ends.
    pub(super) limit: usize,
    pub(super) pieces: Vec<Piece>,
    /// The members that end in this frame.
    pub(super) slots: Vec<Slot>,
    pub(super) extents: Extents,
    /// What the body consists of. Only a backup wants to know.
    pub(super) parts: Option<Vec<Part>>,
    /// For a backup, the content that goes on in the next frame.
    pub(super) sequel: Option<Sequel>,
}

/// The rest of an extent, and the padding behind it.
pub(super) struct Sequel {
    pub(super) content: Arc<OpenFile>,
    pub(super) rest: Range<u64>,
    pub(super) padding: u64,
}

impl Sequel {
    /// Reads as much as the frame's last chunk can depend on.
    pub(super) fn read(self) -> Lookahead {
        let rest = self.rest.end - self.rest.start;
        let (length, is_all) = (rest.min(REACH as u64) as usize, rest <= REACH as u64);
        let mut bytes = vec![0; length + self.padding as usize * usize::from(is_all)];
        self.content.read(&mut bytes[..length], self.rest.start);
        Lookahead { bytes, is_all }
    }
}

/// A part of an open file that belongs in the body.
pub(super) struct Piece {
    pub(super) content: Arc<OpenFile>,
    pub(super) offset: u64,
    pub(super) target: Range<usize>,
}

/// A member's place in the tar.
pub(super) struct Slot {
    pub(super) member: Member,
    /// With its headers and padding.
    pub(super) length: u64,
    pub(super) supply: Supply,
    /// The hash under which a catalogue is to have the file. One that has been a loss must be read again.
    pub(super) hash: Option<Hash>,
}

/// What is left to do for a member's content.
pub(super) enum Supply {
    Done,
    /// All of the member is in this frame, from this index on, and its file is still to be opened.
    Unopened(Found, usize),
    /// To be closed once this frame and all before it have been read.
    Open(Arc<OpenFile>),
}

impl Slot {
    /// The member's new headers, if its open file has more to say than its status did.
    fn reread(
        &mut self,
        content: &OpenFile,
        attributes: &AttributeReader<'_>,
        budget: &mut usize,
        reporter: &Reporter<'_>,
    ) -> Option<Vec<u8>> {
        let (mode, path) = (self.member.mode, &content.found.path);
        let mut entry = Entry::from(mem::take(&mut self.member));
        let is_whole = attributes.read(Node::Open(&content.file), path, &mut entry);
        self.hash.take_if(|_| !is_whole);
        match budget.checked_sub(entry.attributes_size()) {
            Some(left) => *budget = left,
            None => {
                reporter.warn(path, Cause::Attributes(Errno::TOOBIG.into()));
                (entry, self.hash) = (entry.member.into(), None);
            }
        }
        let headers = (entry.attributes_size() > 0 || entry.member.mode != mode).then(|| {
            let mut headers = Vec::new();
            write_headers(&entry, &mut headers);
            headers
        });
        self.member = entry.member;
        headers
    }

    /// Closes the member's file if it is open. Every piece of it must have been read.
    pub(super) fn close(&mut self, reporter: &Reporter<'_>) {
        if let Supply::Open(content) = mem::replace(&mut self.supply, Supply::Done)
            && let Some(content) = Arc::into_inner(content)
            && content.close(reporter) != Reading::Sound
        {
            self.hash = None;
        }
    }
}

impl Job {
    pub(super) fn new(body: Buffer, limit: usize, has_parts: bool) -> Self {
        Self {
            body,
            length: 0,
            limit,
            parts: has_parts.then(Vec::new),
            sequel: None,
            pieces: Vec::new(),
            slots: Vec::new(),
            extents: Extents::default(),
        }
    }

    pub(super) fn spare_capacity(&self) -> u64 {
        (self.limit - self.length) as u64
    }

    /// Takes up to `wanted` more bytes of the body.
    pub(super) fn claim(&mut self, wanted: u64) -> Range<usize> {
        let start = self.length;
        self.length += wanted.min(self.spare_capacity()) as usize;
        start..self.length
    }

    /// Says what the `length` bytes that were claimed last are.
    pub(super) fn describe(&mut self, length: usize, source: Source) {
        if let Some(parts) = self.parts.as_mut().filter(|_| length > 0) {
            parts.push(Part::new(length, source));
        }
    }

    /// Reads the pieces from the `first` on.
    pub(super) fn read_pieces(&mut self, first: usize) {
        for piece in self.pieces.drain(first..) {
            let (file, target) = (&piece.content, piece.target);
            self.extents.add(&file.found, piece.offset, target.clone());
            file.read(&mut self.body[target], piece.offset);
        }
    }

    /// Reads all content, and returns the body. Attributes may have made it longer than a frame.
    ///
    /// A member whose file cannot be opened is cut out, headers and all, so that no extraction shows
    /// a file of zeros in its place.
    pub(super) fn fill(
        &mut self,
        cursor: &mut Cursor<'_>,
        attributes: &AttributeReader<'_>,
        reporter: &Reporter<'_>,
    ) -> Bytes {
        self.read_pieces(0);
        let (mut edits, mut budget) = (Vec::new(), MAX_ATTRIBUTES);
        self.slots.retain_mut(|slot| {
            let (found, start) = match mem::replace(&mut slot.supply, Supply::Done) {
                Supply::Unopened(found, start) => (found, start),
                supply => {
                    slot.supply = supply;
                    return true;
                }
            };
            let (end, size) = (start + slot.length as usize, slot.member.size);
            let headers = start..end - padded(size) as usize;
            let target = headers.end..headers.end + size as usize;
            self.extents.add(&found, 0, target.clone());
            let read = OpenFile::open(found, cursor, reporter).and_then(|content| {
                let new = slot.reread(&content, attributes, &mut budget, reporter);
                content.read(&mut self.body[target], 0);
                let reading = content.close(reporter);
                slot.hash.take_if(|_| reading != Reading::Sound);
                (reading != Reading::OtherFile).then_some(new)
            });
            let is_read = read.is_some();
            match read {
                None => edits.push((start..end, Vec::new())),
                Some(None) => {}
                Some(Some(new)) if new.len() == headers.len() => {
                    self.body[headers].copy_from_slice(&new);
                }
                Some(Some(new)) => {
                    slot.length = new.len() as u64 + padded(size);
                    edits.push((headers, new));
                }
            }
            is_read
        });
        let body = mem::take(&mut self.body).freeze(self.length);
        if edits.is_empty() {
            return body;
        }
        self.extents = Extents::default();
        self.parts
            .iter_mut()
            .for_each(|parts| edit_parts(parts, &edits));
        edited(&body, edits)
    }
}

/// Each of the `edits` replaces one part, or cuts some out.
fn edit_parts(parts: &mut Vec<Part>, mut edits: &[(Range<usize>, Vec<u8>)]) {
    let mut end = 0;
    parts.retain_mut(|part| {
        end += part.length;
        edits = &edits[edits.partition_point(|(range, _)| range.end < end)..];
        if let Some((_, bytes)) = edits.first().filter(|(range, _)| range.start < end) {
            part.length = bytes.len();
        }
        part.length > 0
    });
}

/// `body` with other bytes in place of some ranges, which are in order.
fn edited(body: &[u8], edits: Vec<(Range<usize>, Vec<u8>)>) -> Bytes {
    let added: usize = edits.iter().map(|(_, bytes)| bytes.len()).sum();
    let (mut edited, mut reached) = (Vec::with_capacity(body.len() + added), 0);
    for (range, bytes) in edits {
        edited.extend_from_slice(&body[reached..range.start]);
        edited.extend(bytes);
        reached = range.end;
    }
    edited.extend_from_slice(&body[reached..]);
    edited.into()
}
