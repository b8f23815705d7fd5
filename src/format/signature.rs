//! The stream header, and what an input is when it has none.

use super::header::FrameHeader;
use super::parity::starts_sidecar;
use crate::error::{Damage, Error, Result, Unsupported};

/// The bytes that every stream starts with, in any version of the format.
///
/// ```
/// assert!(huffar::compress(b"abracadabra").starts_with(&huffar::MAGIC));
/// ```
pub const MAGIC: [u8; 4] = *b"\x89HFR";
const VERSION: u8 = 1;

/// The version's complement follows it, so that damage is not taken for a later version.
pub(crate) const STREAM_HEADER: [u8; 6] =
    [MAGIC[0], MAGIC[1], MAGIC[2], MAGIC[3], VERSION, !VERSION];

/// How much of a foreign input it takes to name it: tar's magic ends here.
pub(crate) const SNIFF_LEN: usize = 262;

/// How an age file starts, in any version, and how its armour does.
pub(crate) const AGE_MAGIC: &[u8] = b"age-encryption.org/";
pub(crate) const AGE_ARMOUR: &[u8] = b"-----BEGIN AGE ENCRYPTED FILE-----";

const FOREIGN: [(usize, &[u8], &str); 11] = [
    (0, AGE_MAGIC, "an encrypted age file"),
    (0, AGE_ARMOUR, "an encrypted age file"),
    (0, b"\x1f\x8b", "a gzip file"),
    (0, b"\x28\xb5\x2f\xfd", "a zstd file"),
    (0, b"\xfd7zXZ\0", "an xz file"),
    (0, b"PK\x03\x04", "a zip file"),
    (0, b"PK\x05\x06", "a zip file"),
    (0, b"BZh", "a bzip2 file"),
    (0, b"\x04\x22\x4d\x18", "an lz4 file"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z file"),
    (257, b"ustar", "a plain tar file"),
];

/// Whether `start` is the magic, or as much of it as there is.
pub(super) fn could_be_magic(start: &[u8]) -> bool {
    start.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic)
}

/// Checks the header of the stream at `position`. `start` holds [`SNIFF_LEN`] bytes from there,
/// or all that there are; when the magic is right, the header alone is enough.
pub(crate) fn check_stream_header(start: &[u8], position: u64) -> Result<()> {
    if !could_be_magic(start) {
        return Err(without_magic(start, position));
    }
    match start.get(MAGIC.len()..STREAM_HEADER.len()) {
        None => Err(Error::Truncated {
            position: position + start.len() as u64,
        }),
        Some(&[VERSION, check]) if check == !VERSION => Ok(()),
        Some(&[version, check]) if version > VERSION && check == !version => {
            Err(Error::NeedsNewer {
                position,
                feature: Unsupported::Version(version),
            })
        }
        Some(_) => Err(Damage::StreamHeader.at(position)),
    }
}

fn without_magic(start: &[u8], position: u64) -> Error {
    let frame_at = |at: usize| {
        start
            .get(at..)
            .and_then(<[u8]>::first_chunk)
            .is_some_and(FrameHeader::is_sealed)
    };
    if position == 0 && frame_at(0) && starts_sidecar(start) {
        let looks_like = Some("a sidecar; name the file that it protects");
        return Error::NotHuffar { looks_like };
    }
    if frame_at(0) || frame_at(STREAM_HEADER.len()) {
        return Damage::StreamHeader.at(position);
    }
    if position > 0 {
        return Error::TrailingBytes { position };
    }
    let known = FOREIGN
        .iter()
        .find(|(at, magic, _)| start.get(*at..).is_some_and(|rest| rest.starts_with(magic)));
    Error::NotHuffar {
        looks_like: known.map(|&(_, _, name)| name),
    }
}
