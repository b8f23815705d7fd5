//! One frame, from its payload to its own bytes. Copies from other frames are the caller's to fill in.

use std::borrow::Cow;

use super::block::BlockReader;
use super::excerpts::{self, CodedDifferences};
use super::header::{Coding, FrameHeader};
use super::mask;
use super::preamble::Preamble;
use super::section::MethodBytes;
use super::tabular::TableReader;
use super::window::Window;
use crate::aligned::Aligned;
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::transform::calls::{self, Direction};
use crate::transform::excerpts::Excerpts;
use crate::transform::matches::Links;

/// The payload without its mask.
pub(crate) fn unmask(header: FrameHeader, payload: &[u8]) -> Cow<'_, [u8]> {
    let mut payload = Cow::Borrowed(payload);
    if header.mask != 0 {
        mask::toggle(payload.to_mut(), header.mask);
    }
    payload
}

/// The checked body of a small frame that draws on no other: a window, index or end frame.
pub(crate) fn decode_body(header: FrameHeader, payload: &[u8]) -> Result<Vec<u8>, Damage> {
    let mut body = vec![0; header.length];
    FrameDecoder::new().decode_into(header, payload, &mut body)?;
    Ok(body)
}

/// The checksum of all that a frame with copies says of itself. It holds even where a source is lost.
pub(super) fn second_checksum(own_crc: u32, preamble: &[u8], body_crc: u32) -> u32 {
    let mut crc = crc32fast::Hasher::new_with_initial(own_crc);
    crc.update(preamble);
    crc.update(&body_crc.to_le_bytes());
    crc.finalize()
}

/// A payload whose preamble has been read.
pub(crate) struct Payload<'a> {
    pub(crate) header: FrameHeader,
    pub(crate) preamble: Preamble,
    pub(crate) differences: CodedDifferences<&'a [u8]>,
    /// If there are copies: the preamble's bytes, and the second checksum.
    checksum: Option<(&'a [u8], u32)>,
    /// The payload behind the preamble.
    pub(super) blocks: BlockReader<'a>,
}

impl<'a> Payload<'a> {
    /// `bytes` are [unmasked](unmask), and `window` is that of the frame's stream.
    pub(crate) fn open(
        kernel: Kernel,
        header: FrameHeader,
        bytes: &'a [u8],
        window: Window,
    ) -> Result<Self, Damage> {
        assert_eq!(bytes.len(), header.payload_length);
        let mut blocks = BlockReader::new(bytes, header.coding.most_blocks(header.length), kernel);
        let (mut excerpts, mut differences) = Default::default();
        if header.coding == Coding::EXCERPTS {
            (excerpts, differences) = excerpts::read(kernel, &mut blocks.cursor, header.length)?;
        }
        let preamble = match header.coding {
            coding if coding.has_preamble() => {
                Preamble::read(&mut blocks, header.length, excerpts)?
            }
            coding => Preamble {
                is_filtered: coding == Coding::FILTERED,
                ..Preamble::default()
            },
        };
        preamble.check(header, window)?;
        let mut checksum = None;
        if preamble.has_copies() {
            let covered = &bytes[..bytes.len() - blocks.cursor.0.len()];
            let expected = blocks.cursor.array().ok_or(Damage::Copies)?;
            checksum = Some((covered, u32::from_le_bytes(expected)));
        }
        Ok(Self {
            header,
            preamble,
            differences,
            checksum,
            blocks,
        })
    }

    /// The length of both the coded bytes and the own bytes.
    pub(crate) fn own_length(&self) -> usize {
        self.header.length - self.preamble.copied()
    }

    /// Where the second checksum is, if there is one.
    #[cfg(any(test, fuzzing))]
    pub(crate) fn covered_length(&self) -> Option<usize> {
        self.checksum.map(|(covered, _)| covered.len())
    }

    /// Turns the coded bytes into the own bytes.
    pub(crate) fn unfilter(&self, kernel: Kernel, bytes: &mut [u8]) {
        if self.preamble.is_filtered {
            let place = (self.header.offset, &self.preamble.far);
            calls::convert(kernel, bytes, place, Direction::ToDisplacements);
        }
    }

    pub(crate) fn check_own(&self, own: &[u8]) -> Result<(), Damage> {
        let Some((preamble, expected)) = self.checksum else {
            return self.header.check_body(own);
        };
        match second_checksum(crc32fast::hash(own), preamble, self.header.crc) {
            found if found == expected => Ok(()),
            found => Err(Damage::Checksum { expected, found }),
        }
    }
}

/// Decodes frames. It holds only scratch memory: keep one for each thread.
pub(crate) struct FrameDecoder {
    pub(crate) kernel: Kernel,
    /// The byte streams of one section.
    pub(super) streams: Aligned,
    /// `None` until a frame has a table.
    pub(super) tables: Option<Box<TableReader>>,
}

impl FrameDecoder {
    pub(crate) fn new() -> Self {
        Self::with_kernel(Kernel::current())
    }

    pub(crate) fn with_kernel(kernel: Kernel) -> Self {
        Self {
            kernel,
            streams: Aligned::default(),
            tables: None,
        }
    }

    /// Decodes a frame that draws on no other into `body`, and checks the checksum. `payload` and
    /// `body` have the lengths in `header`. After an error `body` holds rubbish.
    pub(crate) fn decode_into(
        &mut self,
        header: FrameHeader,
        payload: &[u8],
        body: &mut [u8],
    ) -> Result<MethodBytes, Damage> {
        let bytes = unmask(header, payload);
        let payload = Payload::open(self.kernel, header, &bytes, Window::default())?;
        let methods = self.decode_coded(&payload, &Links::default, body)?;
        payload.unfilter(self.kernel, body);
        payload.check_own(body).map(|()| methods)
    }

    /// Fills `coded`, unchecked. It asks for the `links` as late as it can, since that may wait.
    pub(crate) fn decode_coded<'l>(
        &mut self,
        payload: &Payload,
        links: &dyn Fn() -> Links<'l>,
        coded: &mut [u8],
    ) -> Result<MethodBytes, Damage> {
        assert_eq!(coded.len(), payload.own_length());
        let coding = payload.header.coding;
        if !coding.has_sections() {
            coded.copy_from_slice(payload.blocks.cursor.0);
            return Ok(MethodBytes::all_stored(coded.len()));
        }
        let mut blocks = payload.blocks.clone();
        let mut methods = self.decode_sections(&mut blocks, coding, links, coded)?;
        if !blocks.cursor.0.is_empty() {
            return Err(Damage::Section);
        }
        methods += payload.preamble.methods();
        Ok(methods)
    }

    /// Turns the base's bytes at the places of `excerpts` in `body` into the frame's, unchecked.
    pub(crate) fn apply_differences(
        &mut self,
        excerpts: &Excerpts,
        differences: &CodedDifferences<impl AsRef<[u8]>>,
        body: &mut [u8],
    ) -> Result<(), Damage> {
        differences.apply(self.kernel, excerpts, body, &mut self.streams)
    }

    /// Checks the payload of a verbatim frame, which is its body and needs no copy.
    pub(crate) fn check_verbatim(
        header: FrameHeader,
        payload: &[u8],
    ) -> Result<MethodBytes, Damage> {
        debug_assert!(header.is_verbatim());
        header.check_body(payload)?;
        Ok(MethodBytes::all_stored(payload.len()))
    }
}
