//! Other programs' files: gzip, zstd, xz and bzip2 with the feature `foreign`, and a plain tar as it is.

mod decoder;
mod decompressor;
mod feed;
mod read_ahead;

pub(crate) use self::decompressor::{Decompressor, Unchecked};
use crate::format::{FileKind, ForeignFormat};

#[derive(Debug)]
pub(crate) enum Error {
    /// The input has failed, or has trailing bytes.
    Stream(crate::Error),
    /// The data is damaged or cut, or needs too large a window.
    Decoder {
        format: &'static str,
        cause: std::io::Error,
    },
}

impl From<crate::Error> for Error {
    fn from(error: crate::Error) -> Self {
        Self::Stream(error)
    }
}

/// The format of a file of this `kind`, if it is another program's and this build reads it.
pub(crate) fn readable(kind: FileKind) -> Option<ForeignFormat> {
    match kind {
        FileKind::Foreign(format) if cfg!(feature = "foreign") || format == ForeignFormat::Tar => {
            Some(format)
        }
        _ => None,
    }
}
