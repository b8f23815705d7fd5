//! Tars that are not in a huffar stream: plain, or in gzip, zstd, xz or bzip2.
//!
//! They are cut into pieces that look like frames, so all that reads an archive reads them too.

mod chunks;
mod decoder;
mod feed;
mod pieces;

use std::sync::Arc;

pub(super) use self::pieces::Pieces;
use super::error::{Error, Result};
use super::tar::{END_MARKER, RECORD, is_header};
use crate::io::schedule::{self, FollowUp};
use crate::io::{Checked, Input, SelfCheck};
use crate::{MAGIC, Options, Totals};

/// What tar programs write for no members: an end marker, or that padded to 20 records.
const EMPTY_TARS: [usize; 2] = [END_MARKER.len(), 20 * RECORD];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "foreign"), allow(dead_code))]
pub(super) enum Format {
    Tar,
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

impl Format {
    /// It takes so many bytes to tell a compressed format, and whether its stream has a checksum.
    const MAGIC_LEN: usize = 8;

    fn of_magic(start: &[u8]) -> Option<Self> {
        match start {
            _ if !cfg!(feature = "foreign") => None,
            [0x1f, 0x8b, 8, ..] => Some(Self::Gzip),
            // The second is a skippable frame, with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            _ => None,
        }
    }

    /// A header comes first, as a member's name can be anything. Other zeros than those of an
    /// empty tar may be a huffar file that has lost its start.
    fn of(start: &[u8]) -> Option<Self> {
        let is_empty = EMPTY_TARS.contains(&start.len()) && is_zeros(start);
        match is_empty || start.first_chunk().is_some_and(is_header) {
            true => Some(Self::Tar),
            false => Self::of_magic(start),
        }
    }

    /// Whether the stream with this `start` has a checksum of its content.
    fn has_checksum(self, start: &[u8]) -> bool {
        match self {
            Self::Tar => false,
            Self::Zstd => start.get(4).is_some_and(|descriptor| descriptor & 4 != 0),
            Self::Xz => start.get(7).is_some_and(|&check| check != 0),
            Self::Gzip | Self::Bzip2 => true,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Tar => "tar",
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
        }
    }

    /// The error for content that is no tar, which `huffar decompress` could not read either.
    fn holds_no_tar(self) -> Error {
        let looks_like = Some(match self {
            Self::Tar => return Error::NotArchive,
            Self::Gzip => "a gzip file that holds no tar",
            Self::Zstd => "a zstd file that holds no tar",
            Self::Xz => "an xz file that holds no tar",
            Self::Bzip2 => "a bzip2 file that holds no tar",
        });
        crate::Error::NotHuffar { looks_like }.into()
    }
}

impl Error {
    /// This error, as it is told of a tar that comes in the `foreign` format.
    pub(super) fn within(self, foreign: Option<Format>) -> Self {
        match (self, foreign) {
            (Self::NotArchive, Some(format)) => format.holds_no_tar(),
            (error, _) => error,
        }
    }
}

fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// An archive to read, and what its tar comes in.
pub(crate) struct Archive<'a> {
    pub(super) input: Input<'a>,
    /// `None` for a huffar stream, and for what is nothing known.
    pub(super) foreign: Option<Format>,
}

/// For an input that must be a huffar stream.
impl<'a> From<Input<'a>> for Archive<'a> {
    fn from(input: Input<'a>) -> Self {
        Self {
            input,
            foreign: None,
        }
    }
}

impl<'a> Archive<'a> {
    /// Whether a checksum may yet condemn members that have been delivered.
    pub(super) fn is_checked_late(&self) -> bool {
        self.foreign.is_some_and(|format| format != Format::Tar)
    }

    /// Tells the format by the content. Of a huffar stream it waits only for the magic.
    pub(super) fn recognize(input: Input<'a>, options: &Options) -> Result<Self> {
        let wanted = |start: &[u8]| match start.len() {
            _ if MAGIC.starts_with(start) => MAGIC.len(),
            RECORD.. if is_zeros(start) => EMPTY_TARS[1] + 1,
            _ => RECORD,
        };
        let (mut start, mut input) = input.peek(options, wanted)?;
        // Another format shows damage late or never, and damage can make a stream look like one.
        if let Some(stored) = input.tail().filter(|_| !start.starts_with(&MAGIC))
            && stored.is_plainly_protected()
            && stored.inspect(options)?
        {
            (start, input) = input.peek(options, wanted)?;
        }
        let foreign = Format::of(&start);
        if let Some(stored) = input.tail().filter(|_| foreign.is_some()) {
            stored.check_sidecar()?;
        }
        Ok(Self { input, foreign })
    }
}

/// Like [`crate::io::decode`]. One thread decodes while the others deliver.
pub(super) fn decode<Later: FollowUp<Error>>(
    pieces: &mut Pieces<'_>,
    options: &Options,
    mut sink: impl FnMut(Checked) -> Result<Later> + Send,
) -> Result<Totals> {
    let (stop, chunks) = (pieces.stop.clone(), Arc::clone(&pieces.chunks));
    let (is_compressed, mut broken_tar) = (pieces.format != Format::Tar, None);
    let ran = schedule::run(
        options,
        &stop,
        || (),
        |()| Ok(pieces.next()?.map(|piece| (piece, pieces.totals))),
        |(), taken| {
            chunks.read_ahead();
            Ok(taken)
        },
        |(piece, totals)| {
            options.report(totals);
            if broken_tar.is_some() {
                return Ok(None);
            }
            match sink(piece) {
                // Damage to the compressed data shows here first. Its own check says which it is,
                // and so whether the members before can be trusted.
                Err(error @ Error::Tar { .. }) if is_compressed => {
                    broken_tar = Some(error);
                    Ok(None)
                }
                later => later.map(Some),
            }
        },
    );
    match (ran, broken_tar) {
        (Err(error @ Error::Foreign { .. }), _) | (_, Some(error)) | (Err(error), _) => Err(error),
        (Ok(()), None) => Ok(pieces.totals),
    }
}

/// What the checksums of another program's file say of it, whatever it holds.
pub(crate) fn self_check(input: Input<'_>, options: &Options) -> SelfCheck {
    let Ok(Archive {
        input,
        foreign: Some(format),
    }) = Archive::recognize(input, options)
    else {
        return SelfCheck::Fails;
    };
    if format == Format::Tar {
        return SelfCheck::Absent;
    }
    let mut pieces = Pieces::new(input, format, options);
    loop {
        match pieces.next() {
            Ok(Some(_)) => {}
            Ok(None) if pieces.is_unchecked => return SelfCheck::Absent,
            Ok(None) => return SelfCheck::Holds,
            Err(_) => return SelfCheck::Fails,
        }
    }
}
