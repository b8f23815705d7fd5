//! One frame, from its body to its header and payload.

use std::sync::LazyLock;

use super::block::BlockWriter;
use super::cursor::put_length;
use super::header::{Coding, FrameHeader, Kind, MAX_FRAME};
use super::mask;
use super::payload::second_checksum;
use super::preamble::Preamble;
use super::section::{MethodBytes, write_zeros};
use super::tabular::TableWriter;
use super::window::Declaration;
use crate::cpu::Kernel;
use crate::os;
use crate::transform::excerpts::Differences;
use crate::transform::matches::Links;
use crate::transform::{Chooser, Recipe};

/// An encoded frame. In the stream it is `header.to_bytes()`, then `payload`.
pub(crate) struct Frame<P> {
    pub(crate) header: FrameHeader,
    pub(crate) payload: P,
    pub(crate) methods: MethodBytes,
    /// What to declare, if the frame must be the first of a new stream.
    pub(crate) declared: Option<Declaration>,
    /// How many more times it stands in the stream, as the frames of a hole do.
    pub(crate) repeats: usize,
}

/// A body, and what is left of it to code.
pub(crate) struct Draft<'a, 'c> {
    pub(crate) kind: Kind,
    pub(crate) body: &'a [u8],
    pub(crate) crc: u32,
    /// The preamble without its links, which follow from the search.
    pub(crate) preamble: Preamble,
    /// The CRC-32 of the own bytes, if there are copies.
    pub(crate) own_crc: u32,
    pub(crate) coded: &'c [u8],
    pub(crate) links: Links<'c>,
}

/// Encodes frames. It holds only scratch memory: keep one for each thread.
pub(crate) struct FrameEncoder {
    pub(crate) kernel: Kernel,
    pub(crate) chooser: Chooser,
    pub(super) blocks: BlockWriter,
    pub(super) tables: TableWriter,
    pub(crate) differences: Differences,
    /// The next frame's excerpts as they are written, if its draft has any.
    pub(super) excerpts: Vec<u8>,
}

impl FrameEncoder {
    pub(crate) fn new() -> Self {
        Self::with_kernel(Kernel::current())
    }

    pub(crate) fn with_kernel(kernel: Kernel) -> Self {
        Self {
            kernel,
            chooser: Chooser::new(kernel),
            blocks: BlockWriter::new(kernel),
            tables: TableWriter::new(kernel),
            differences: Differences::new(kernel),
            excerpts: Vec::new(),
        }
    }

    /// Encodes a `body` of at most [`MAX_FRAME`] bytes on its own. Its offset is left at 0, for the
    /// writer to set.
    ///
    /// The payload is the start of `buffer`, or `body` itself if the header is verbatim. `buffer` grows
    /// as needed and its content means nothing: pass the same one again.
    pub(crate) fn encode<'a>(
        &mut self,
        kind: Kind,
        recipe: Recipe,
        body: &'a [u8],
        buffer: &'a mut Vec<u8>,
    ) -> Frame<&'a [u8]> {
        let recipe = self.chooser.adapt(recipe, body);
        let candidates = self.chooser.candidates();
        candidates.find_own(self.kernel, recipe.level.keys(), body);
        let draft = Draft {
            kind,
            body,
            crc: crc32fast::hash(body),
            preamble: Preamble::default(),
            own_crc: 0,
            coded: body,
            links: Links::default(),
        };
        self.encode_draft(draft, recipe, buffer)
    }

    /// Encodes `draft` as [`encode`](Self::encode) does, once the chooser has its candidates.
    pub(crate) fn encode_draft<'a>(
        &mut self,
        draft: Draft<'a, '_>,
        recipe: Recipe,
        buffer: &'a mut Vec<u8>,
    ) -> Frame<&'a [u8]> {
        let (body, coded, mut preamble) = (draft.body, draft.coded, draft.preamble);
        let mut written = self.encode_sections(recipe, coded, &draft.links, buffer);
        if preamble.has_copies() && !(1..coded.len()).contains(&buffer.len()) {
            written = self.store_section(coded, buffer);
        }
        preamble.links = written.links;
        let (mut coding, mut methods) = (Coding::SECTIONS, written.methods);
        let is_noise = buffer.is_empty() && !preamble.has_copies();
        if written.is_extended || preamble != Preamble::default() {
            let sections = buffer.len();
            if !preamble.excerpts.is_empty() {
                put_length(buffer, self.excerpts.len());
                buffer.extend_from_slice(&self.excerpts);
            }
            preamble.write(&mut self.blocks, buffer);
            if preamble.has_copies() {
                buffer.extend(
                    second_checksum(draft.own_crc, &buffer[sections..], draft.crc).to_le_bytes(),
                );
            }
            buffer.rotate_left(sections);
            methods += preamble.methods();
            coding = match methods.columns {
                _ if !preamble.excerpts.is_empty() => Coding::EXCERPTS,
                0 => Coding::EXTENDED,
                _ => Coding::COLUMNS,
            };
        }
        if is_noise || buffer.len() >= body.len() {
            assert!(!preamble.has_copies(), "copies are taken only if they pay");
            (coding, methods) = (Coding::STORED, MethodBytes::all_stored(body.len()));
            // Later frames may be linked to the filtered bytes by now.
            if preamble.is_filtered {
                coded.clone_into(buffer);
                coding = Coding::FILTERED;
            }
        }
        let mut header = FrameHeader::stored(draft.kind, 0, body.len(), draft.crc);
        header.coding = coding;
        let payload = seal(&mut header, body, buffer);
        Frame {
            header,
            payload,
            methods,
            declared: None,
            repeats: 0,
        }
    }
}

impl<P: From<&'static [u8]>> Frame<P> {
    /// A full frame of zeros, as the automatic method writes it at every level.
    pub(crate) fn of_zeros() -> Self {
        static CODED: LazyLock<(FrameHeader, Vec<u8>, MethodBytes)> = LazyLock::new(|| {
            let (crc, mut payload) = (crc32fast::hash(&os::zeros()[..MAX_FRAME]), Vec::new());
            let methods = write_zeros(MAX_FRAME, &mut payload);
            let header = FrameHeader {
                coding: Coding::SECTIONS,
                payload_length: payload.len(),
                ..FrameHeader::stored(Kind::DATA, 0, MAX_FRAME, crc)
            };
            (header, payload, methods)
        });
        Self {
            header: CODED.0,
            payload: CODED.1[..].into(),
            methods: CODED.2,
            declared: None,
            repeats: 0,
        }
    }
}

impl<'a> Frame<&'a [u8]> {
    /// A `body` that is still to be coded as a message.
    pub(crate) fn message(body: &'a [u8]) -> Self {
        Self {
            header: FrameHeader::message(0, body.len(), 0, 0),
            payload: body,
            methods: MethodBytes::all_matched(body.len()),
            declared: None,
            repeats: 0,
        }
    }
}

/// Appends a stored frame to `out`, and returns its header.
pub(super) fn append_stored(
    kind: Kind,
    offset: u64,
    body: &[u8],
    out: &mut Vec<u8>,
) -> FrameHeader {
    let mut header = FrameHeader::stored(kind, offset, body.len(), crc32fast::hash(body));
    let mut buffer = Vec::new();
    let payload = seal(&mut header, body, &mut buffer);
    out.extend_from_slice(&header.to_bytes());
    out.extend_from_slice(payload);
    header
}

/// Masks the payload if it must, and completes `header`. The payload is `buffer`, unless the body is stored.
fn seal<'a>(header: &mut FrameHeader, body: &'a [u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
    assert!(body.len() <= MAX_FRAME, "a frame's body is at most 1 MiB");
    let is_stored = header.coding == Coding::STORED;
    let payload = if is_stored { body } else { &buffer[..] };
    header.payload_length = payload.len();
    if FrameHeader::find(payload).is_some() {
        if is_stored {
            body.clone_into(buffer);
        }
        header.mask = mask::hide_headers(buffer);
    }
    if header.is_verbatim() { body } else { buffer }
}
