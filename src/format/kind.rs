//! The one place that tells what a file is, by its first bytes.

use std::ops::Range;

use super::header::FrameHeader;
use super::parity::starts_sidecar;
use super::signature::{MAGIC, STREAM_HEADER};

/// How an age file starts, in any version, and how its armour does.
pub(crate) const AGE_MAGIC: &[u8] = b"age-encryption.org/";
pub(crate) const AGE_ARMOUR: &[u8] = b"-----BEGIN AGE ENCRYPTED FILE-----";
/// So much white space may come before armour, as when it has been pasted.
const MAX_BLANK: usize = 1024;

/// A tar's headers and content are padded to this. (A *block* is something else in huffar.)
pub(crate) const TAR_RECORD: usize = 512;
const TAR_CHECKSUM: Range<usize> = 148..156;
/// What tar programs write for no members: an end marker, or that padded to 20 records.
const EMPTY_TARS: [usize; 2] = [2 * TAR_RECORD, 20 * TAR_RECORD];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileKind {
    Stream,
    /// Frames whose stream header is damaged or gone.
    Frames,
    Sidecar,
    Age,
    /// An age file as text, behind so many bytes of white space.
    Armour(usize),
    Foreign(ForeignFormat),
    /// A format that huffar can only name.
    Named(&'static str),
    /// A script, a program or an archive of a kind that often ends in another file.
    Carrier,
    Unknown,
}

/// Another program's format that huffar reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ForeignFormat {
    Tar,
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

impl FileKind {
    /// Tells a file's kind. `start` has the [bytes that are needed](Self::bytes_needed), or all of the file.
    pub(crate) fn of(start: &[u8]) -> Self {
        let has_frame_at = |at: usize| {
            let header = start.get(at..).and_then(<[u8]>::first_chunk);
            header.is_some_and(FrameHeader::is_sealed)
        };
        // Other zeros than those of an empty tar may be a huffar file that has lost its start.
        let is_empty_tar = EMPTY_TARS.contains(&start.len()) && is_zeros(start);
        let (blank, text) = skip_blank(start);
        match start {
            _ if start.starts_with(&MAGIC) => Self::Stream,
            _ if has_frame_at(0) && starts_sidecar(start) => Self::Sidecar,
            _ if has_frame_at(0) || has_frame_at(STREAM_HEADER.len()) => Self::Frames,
            // This comes before the magics, as a member's name can be anything.
            _ if is_empty_tar || is_tar_header(start) => Self::Foreign(ForeignFormat::Tar),
            _ if start.starts_with(AGE_MAGIC) => Self::Age,
            _ if blank < MAX_BLANK && text.starts_with(AGE_ARMOUR) => Self::Armour(blank),
            _ => Self::by_magic(start),
        }
    }

    /// Tells the kind of what cannot be a tar, such as the next of several joined gzip streams.
    pub(crate) fn by_magic(start: &[u8]) -> Self {
        use ForeignFormat::{Bzip2, Gzip, Xz, Zstd};
        const CARRIERS: [&[u8]; 5] = [b"#!", b"\x7fELF", b"MZ", b"!<arch>", b"07070"];
        match start {
            [0x1f, 0x8b, 8, ..] => Self::Foreign(Gzip),
            // The second is a skippable frame, with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Self::Foreign(Zstd)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Foreign(Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Foreign(Bzip2),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Named("a zip file"),
            [0x04, 0x22, 0x4d, 0x18, ..] => Self::Named("an lz4 file"),
            [b'7', b'z', 0xbc, 0xaf, 0x27, 0x1c, ..] => Self::Named("a 7z file"),
            _ if start.get(257..262) == Some(b"ustar") => Self::Named("a plain tar file"),
            _ if CARRIERS.iter().any(|it| start.starts_with(it)) => Self::Carrier,
            _ => Self::Unknown,
        }
    }

    /// How many bytes it takes to tell, given those so far. A live stream is known by its magic alone.
    pub(crate) fn bytes_needed(start: &[u8]) -> usize {
        let (blank, text) = skip_blank(start);
        match start.len() {
            ..4 => MAGIC.len(),
            _ if start.starts_with(&MAGIC) || start.starts_with(AGE_MAGIC) => 0,
            _ if AGE_MAGIC.starts_with(start) => AGE_MAGIC.len(),
            _ if blank < MAX_BLANK && AGE_ARMOUR.starts_with(text) => blank + AGE_ARMOUR.len(),
            TAR_RECORD.. if is_zeros(start) => EMPTY_TARS[1] + 1,
            _ => TAR_RECORD,
        }
    }

    pub(crate) fn is_foreign_compressed(self) -> bool {
        matches!(self, Self::Foreign(format) if format != ForeignFormat::Tar)
    }

    pub(crate) fn is_encrypted(self) -> bool {
        matches!(self, Self::Age | Self::Armour(_))
    }

    /// Words for a file that is no huffar stream, such as "a gzip file".
    pub(crate) fn description(self) -> Option<&'static str> {
        Some(match self {
            Self::Sidecar => "a sidecar; name the file that it protects",
            Self::Age | Self::Armour(_) => "an encrypted age file",
            Self::Foreign(ForeignFormat::Tar) => "a plain tar file",
            Self::Foreign(ForeignFormat::Gzip) => "a gzip file",
            Self::Foreign(ForeignFormat::Zstd) => "a zstd file",
            Self::Foreign(ForeignFormat::Xz) => "an xz file",
            Self::Foreign(ForeignFormat::Bzip2) => "a bzip2 file",
            Self::Named(name) => name,
            Self::Stream | Self::Frames | Self::Carrier | Self::Unknown => return None,
        })
    }
}

/// How many bytes a byte-order mark and white space take, and the rest.
fn skip_blank(start: &[u8]) -> (usize, &[u8]) {
    let text = start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(start);
    let text = text.trim_ascii_start();
    (start.len() - text.len(), text)
}

pub(crate) fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// Whether `start` begins with a tar header whose checksum holds.
pub(crate) fn is_tar_header(start: &[u8]) -> bool {
    let Some(record) = start.first_chunk() else {
        return false;
    };
    let digits = record[TAR_CHECKSUM].split(|&byte| byte == 0).next();
    let add_digit =
        |sum: i64, digit: &u8| Some(sum << 3 | i64::from(char::from(*digit).to_digit(8)?));
    let stated = digits.and_then(|it| it.trim_ascii().iter().try_fold(0, add_digit));
    let unsigned = i64::from(tar_checksum(record));
    // Some old programs summed signed bytes.
    let signed = || unsigned - 256 * record.iter().filter(|&&byte| byte > 127).count() as i64;
    stated.is_some_and(|it| it == unsigned || it == signed())
}

pub(crate) fn tar_checksum(record: &[u8; TAR_RECORD]) -> u32 {
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    sum(record) - sum(&record[TAR_CHECKSUM]) + sum(b"        ")
}
