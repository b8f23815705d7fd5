//! One frame of a new archive: its headers are in place, and a worker reads its content.

use std::ops::Range;
use std::sync::Arc;

use super::content::Content;
use super::extents::Extents;
use super::found::Found;
use crate::archive::cursor::Cursor;
use crate::archive::member::Member;
use crate::archive::report::Reporter;
use crate::archive::tar::{RECORD, padded, set_mode};
use crate::format::MAX_FRAME;
use crate::io::Buffer;
use crate::os::acl;

pub(super) struct Job {
    pub(super) body: Buffer,
    pub(super) length: usize,
    pub(super) pieces: Vec<Piece>,
    /// The members that end in this frame.
    pub(super) slots: Vec<Slot>,
    pub(super) extents: Extents,
}

/// A part of an open file that belongs in the body.
pub(super) struct Piece {
    pub(super) content: Arc<Content>,
    pub(super) offset: u64,
    pub(super) target: Range<usize>,
}

/// A member's place in the tar.
pub(super) struct Slot {
    pub(super) member: Member,
    /// With its headers and padding.
    pub(super) length: u64,
    pub(super) supply: Supply,
}

/// What is left to do for a member's content.
pub(super) enum Supply {
    Done,
    /// All of the member is in this frame, from this index on, and its file is still to be opened.
    Unopened(Found, usize),
    /// To be closed once this frame and all before it have been read.
    Open(Arc<Content>),
}

impl Slot {
    /// Corrects the mode if the file has an ACL. The member's header is the last of `headers`.
    fn drop_acl(&mut self, content: &Content, headers: &mut [u8]) {
        let mode = acl::mode_without_acl(&content.file, self.member.mode);
        if std::mem::replace(&mut self.member.mode, mode) != mode {
            let start = headers.len() - RECORD;
            set_mode(&mut headers[start..], mode);
        }
    }

    /// Closes the member's file if it is open. Every piece of it must have been read.
    pub(super) fn close(&mut self, reporter: &Reporter<'_>) {
        if let Supply::Open(content) = std::mem::replace(&mut self.supply, Supply::Done)
            && let Some(content) = Arc::into_inner(content)
        {
            content.close(reporter);
        }
    }
}

impl Job {
    pub(super) fn new(body: Buffer) -> Self {
        Self {
            body,
            length: 0,
            pieces: Vec::new(),
            slots: Vec::new(),
            extents: Extents::default(),
        }
    }

    pub(super) fn spare_capacity(&self) -> u64 {
        (MAX_FRAME - self.length) as u64
    }

    /// Takes up to `wanted` more bytes of the body.
    pub(super) fn claim(&mut self, wanted: u64) -> Range<usize> {
        let start = self.length;
        self.length += wanted.min(self.spare_capacity()) as usize;
        start..self.length
    }

    /// Reads the pieces from the `first` on.
    pub(super) fn read_pieces(&mut self, first: usize) {
        for piece in self.pieces.drain(first..) {
            self.extents
                .add(&piece.content.found, piece.offset, piece.target.clone());
            piece
                .content
                .read(&mut self.body[piece.target], piece.offset);
        }
    }

    /// Reads all content. A member whose file cannot be opened is cut out, headers and all, so that
    /// no extraction shows a file of zeros in its place.
    pub(super) fn fill(&mut self, cursor: &mut Cursor<'_>, reporter: &Reporter<'_>) {
        self.read_pieces(0);
        let mut cuts = Vec::new();
        self.slots.retain_mut(
            |slot| match std::mem::replace(&mut slot.supply, Supply::Done) {
                Supply::Unopened(found, start) => {
                    let end = start + slot.length as usize;
                    let size = slot.member.size;
                    let (headers, rest) = self.body.split_at_mut(end - padded(size) as usize);
                    self.extents
                        .add(&found, 0, headers.len()..headers.len() + size as usize);
                    let is_read = Content::open(found, cursor, reporter).is_some_and(|content| {
                        slot.drop_acl(&content, headers);
                        content.read(&mut rest[..size as usize], 0);
                        content.close(reporter)
                    });
                    cuts.extend((!is_read).then_some(start..end));
                    is_read
                }
                supply => {
                    slot.supply = supply;
                    true
                }
            },
        );
        for cut in cuts.into_iter().rev() {
            self.body.copy_within(cut.end..self.length, cut.start);
            self.length -= cut.len();
            self.extents = Extents::default();
        }
    }
}
