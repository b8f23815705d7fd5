//! The fixed-size header in front of every frame.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::error::{Damage, Error, Result, Unsupported};

/// The most bytes in a frame's body, and so in its payload.
pub(crate) const MAX_FRAME: usize = 1 << 20;
pub(crate) const HEADER_LEN: usize = 26;

/// Neither byte starts a UTF-8 character, so a scan seldom stops in text.
const MARKER: [u8; 2] = [0xf9, 0xb6];
/// The length of a header without its own checksum.
pub(super) const SEALED_LEN: usize = HEADER_LEN - 4;

/// What a frame's body is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Kind(pub(crate) u8);

impl Kind {
    pub(crate) const DATA: Self = Self(0x01);
    pub(crate) const END: Self = Self(0x02);
    /// Declares what a decoder must remember.
    pub(crate) const WINDOW: Self = Self(0x03);
    pub(crate) const INDEX: Self = Self(0x81);
    /// A part of an archive's member index.
    pub(crate) const MEMBERS: Self = Self(0x82);
    /// A part of a run of parity. Like a filler, it is skipped as if it were unknown.
    pub(crate) const PARITY: Self = Self(0x83);
    /// Zeros that complete a sector. An empty one at the start says that the stream has parity.
    pub(crate) const FILLER: Self = Self(0x84);

    fn is_skippable(self) -> bool {
        self.0 & 0x80 != 0
    }

    fn is_known(self) -> bool {
        matches!(
            self,
            Self::DATA | Self::END | Self::WINDOW | Self::INDEX | Self::MEMBERS
        )
    }

    /// Fails if a stream that has a frame of this kind at `position` cannot be read without it.
    pub(crate) fn check(self, position: u64) -> Result<()> {
        if self.is_known() || self.is_skippable() {
            return Ok(());
        }
        let feature = Unsupported::FrameKind(self.0);
        Err(Error::NeedsNewer { position, feature })
    }
}

/// How the payload holds the body.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Coding(u8);

impl Coding {
    pub(crate) const STORED: Self = Self(0);
    pub(crate) const SECTIONS: Self = Self(1);
    /// A preamble, and then sections that may use any method.
    pub(crate) const EXTENDED: Self = Self(2);
    /// The body after the filter for code, and nothing else.
    pub(crate) const FILTERED: Self = Self(3);
    /// As [`EXTENDED`](Self::EXTENDED), and with sections of columns.
    pub(crate) const COLUMNS: Self = Self(4);
    /// Excerpts from bases, and then the rest as in [`COLUMNS`](Self::COLUMNS).
    pub(crate) const EXCERPTS: Self = Self(5);

    /// No header has it. Only the frame reader and writer see all [messages](super::message) in
    /// order, so they do the coding, and in between the engine carries the body as the payload.
    const MESSAGE: Self = Self(16);

    pub(super) fn has_sections(self) -> bool {
        self == Self::SECTIONS || self.has_preamble()
    }

    pub(crate) fn has_preamble(self) -> bool {
        self == Self::EXTENDED || self.has_tables()
    }

    pub(super) fn has_tables(self) -> bool {
        matches!(self, Self::COLUMNS | Self::EXCERPTS)
    }

    /// The limit on blocks for a body of `length` bytes. A Huffman table takes about as long to set
    /// up as a KiB takes to decode in the slowest way. Columns need more of them.
    pub(crate) fn most_blocks(self, length: usize) -> usize {
        match self.has_tables() {
            true => 64 + length / 256,
            false => 16 + length / 1024,
        }
    }
}

/// A frame header whose checksum and limits hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct FrameHeader {
    pub(crate) kind: Kind,
    pub(crate) coding: Coding,
    /// The payload's mask, from 0 to 15.
    pub(crate) mask: u8,
    /// The length of the stream's content before this frame.
    pub(crate) offset: u64,
    /// The body's length.
    pub(crate) length: usize,
    pub(crate) payload_length: usize,
    /// The body's CRC-32.
    pub(crate) crc: u32,
}

impl FrameHeader {
    /// The header of a frame whose payload is its body.
    pub(super) fn stored(kind: Kind, offset: u64, length: usize, crc: u32) -> Self {
        Self {
            kind,
            coding: Coding::STORED,
            mask: 0,
            offset,
            length,
            payload_length: length,
            crc,
        }
    }

    /// A stand-in header for a message of `length` bytes, which takes `size` bytes in its stream.
    pub(crate) fn message(offset: u64, length: usize, size: usize, crc: u32) -> Self {
        Self {
            coding: Coding::MESSAGE,
            payload_length: size,
            ..Self::stored(Kind::DATA, offset, length, crc)
        }
    }

    pub(crate) fn is_message(self) -> bool {
        self.coding == Coding::MESSAGE
    }

    /// Whether `bytes` start as a header does, and so not as a message.
    pub(crate) fn may_start(bytes: &[u8]) -> bool {
        bytes.first() == MARKER.first()
    }

    /// Reads the header at `position`, which serves only to name it in an error.
    pub(crate) fn parse(bytes: &[u8; HEADER_LEN], position: u64) -> Result<Self> {
        let header = Self::parse_any_coding(bytes, position)?;
        header.check_coding(position).map(|()| header)
    }

    /// Like [`parse`](Self::parse), for a reader that can pass over a frame it cannot decode.
    pub(crate) fn parse_any_coding(bytes: &[u8; HEADER_LEN], position: u64) -> Result<Self> {
        if !Self::is_sealed(bytes) {
            return Err(Damage::FrameHeader.at(position));
        }
        let header = Self {
            kind: Kind(bytes[2]),
            coding: Coding(bytes[3] & 15),
            mask: bytes[3] >> 4,
            offset: little_endian(&bytes[4..12]),
            length: little_endian(&bytes[12..15]) as usize,
            payload_length: little_endian(&bytes[15..18]) as usize,
            crc: little_endian(&bytes[18..22]) as u32,
        };
        header.kind.check(position)?;
        let lengths_agree = match header.coding {
            Coding::STORED | Coding::FILTERED if header.kind.is_known() => {
                header.payload_length == header.length
            }
            coding if coding.has_sections() && header.kind.is_known() => {
                header.payload_length < header.length
            }
            _ => header.payload_length <= MAX_FRAME,
        };
        let is_empty_data = header.kind == Kind::DATA && header.length == 0;
        if !lengths_agree || header.length > MAX_FRAME || is_empty_data || header.offset >= 1 << 63
        {
            // A later coding may have other limits.
            header.check_coding(position)?;
            let cause = Damage::FrameSize {
                length: header.length as u32,
                payload_length: header.payload_length as u32,
            };
            return Err(cause.at(position));
        }
        Ok(header)
    }

    /// Fails if the frame must be decoded, and this version cannot.
    pub(crate) fn check_coding(self, position: u64) -> Result<()> {
        if self.coding.0 <= Coding::EXCERPTS.0 || !self.kind.is_known() {
            return Ok(());
        }
        let feature = Unsupported::Coding(self.coding.0);
        Err(Error::NeedsNewer { position, feature })
    }

    pub(crate) fn to_bytes(self) -> [u8; HEADER_LEN] {
        let mut bytes = [0; HEADER_LEN];
        bytes[..2].copy_from_slice(&MARKER);
        bytes[2] = self.kind.0;
        bytes[3] = self.mask << 4 | self.coding.0;
        bytes[4..12].copy_from_slice(&self.offset.to_le_bytes());
        bytes[12..15].copy_from_slice(&self.length.to_le_bytes()[..3]);
        bytes[15..18].copy_from_slice(&self.payload_length.to_le_bytes()[..3]);
        bytes[18..22].copy_from_slice(&self.crc.to_le_bytes());
        let seal = crc32fast::hash(&bytes[..SEALED_LEN]);
        bytes[SEALED_LEN..].copy_from_slice(&seal.to_le_bytes());
        bytes
    }

    /// Whether the marker and the header's own checksum hold.
    pub(crate) fn is_sealed(bytes: &[u8; HEADER_LEN]) -> bool {
        bytes[..2] == MARKER
            && crc32fast::hash(&bytes[..SEALED_LEN]).to_le_bytes() == bytes[SEALED_LEN..]
    }

    /// Where the first sealed header lies whole in `bytes`. No payload holds one: see [`super::mask`].
    pub(crate) fn find(bytes: &[u8]) -> Option<usize> {
        static FINDER: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(&MARKER));
        FINDER
            .find_iter(bytes)
            .find(|&at| bytes[at..].first_chunk().is_some_and(Self::is_sealed))
    }

    /// The frame's size in the stream, with this header.
    pub(crate) fn frame_length(self) -> usize {
        HEADER_LEN * usize::from(!self.is_message()) + self.payload_length
    }

    /// How much content the frame holds: only data frames hold any.
    pub(crate) fn content_length(self) -> u64 {
        if self.kind == Kind::DATA {
            self.length as u64
        } else {
            0
        }
    }

    /// See [`frame_number`].
    pub(crate) fn number(self) -> Option<u32> {
        frame_number(self.offset, self.content_length()).filter(|_| !self.is_message())
    }

    pub(crate) fn has_excerpts(self) -> bool {
        (self.kind, self.coding) == (Kind::DATA, Coding::EXCERPTS)
    }

    /// Whether the payload is the body, byte for byte.
    pub(crate) fn is_verbatim(self) -> bool {
        self.coding == Coding::STORED && self.mask == 0
    }

    pub(crate) fn check_body(self, body: &[u8]) -> Result<(), Damage> {
        let (expected, found) = (self.crc, crc32fast::hash(body));
        if found == expected {
            Ok(())
        } else {
            Err(Damage::Checksum { expected, found })
        }
    }
}

/// The frame that holds the first byte of a MiB of content has that MiB's number. Only such frames
/// draw on each other, so a window has few of them, however short a stream's frames are.
pub(crate) fn frame_number(offset: u64, length: u64) -> Option<u32> {
    const NUMBERS: u64 = 1 << 28;
    let number = offset.div_ceil(MAX_FRAME as u64);
    (number < NUMBERS && number * (MAX_FRAME as u64) < offset + length).then_some(number as u32)
}

/// The value of up to 8 bytes.
pub(super) fn little_endian(bytes: &[u8]) -> u64 {
    let append = |value, &byte| value << 8 | u64::from(byte);
    bytes.iter().rfold(0, append)
}
