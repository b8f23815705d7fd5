//! The stream header, and the error for an input that has none.

use super::kind::FileKind;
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

/// Whether `start` is the magic, or as much of it as there is.
pub(crate) fn could_be_magic(start: &[u8]) -> bool {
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
            let feature = Unsupported::Version(version);
            Err(Error::NeedsNewer { position, feature })
        }
        Some(_) => Err(Damage::StreamHeader.at(position)),
    }
}

fn without_magic(start: &[u8], position: u64) -> Error {
    match FileKind::of(&start[..start.len().min(SNIFF_LEN)]) {
        FileKind::Frames => Damage::StreamHeader.at(position),
        FileKind::Sidecar if position > 0 => Damage::StreamHeader.at(position),
        _ if position > 0 => Error::TrailingBytes { position },
        kind => Error::NotHuffar {
            looks_like: kind.description(),
        },
    }
}
