//! Other programs' files: gzip, zstd, xz and bzip2 with the feature `foreign`, and plain bytes as they are.

mod decoder;
mod decompressor;
mod feed;
mod read_ahead;
mod relay;

pub(crate) use self::decompressor::{Decompressor, Unchecked};
use crate::format::{FileKind, ForeignFormat};

/// The format of a file of this `kind`, if it is another program's and this build reads it.
pub(crate) fn readable(kind: FileKind) -> Option<ForeignFormat> {
    match kind {
        FileKind::Foreign(format) if cfg!(feature = "foreign") || format == ForeignFormat::Tar => {
            Some(format)
        }
        _ => None,
    }
}
