//! What a file's own checksums say of it. That tells a damaged file from one that has been replaced.

use crate::error::{Error, Result};
use crate::foreign::{self, Decompressor};
use crate::format::{FileKind, ForeignFormat};
use crate::options::Options;
use crate::recover::salvage::{Foreign, Piece, recover};
use crate::source::{Input, ReadAt};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SelfCheck {
    Holds,
    /// The checksums fail, or the file is in no format that is read here.
    Fails,
    /// It is well formed, but no checksum covers its content.
    Absent,
}

impl SelfCheck {
    /// Reads all of `bytes`, or up to the first loss.
    pub(crate) fn of(bytes: &(impl ReadAt + Sync), options: &Options) -> Result<Self> {
        let unlimited = &options
            .clone()
            .max_output(u64::MAX)
            .progress(|_| {})
            .skipping_excerpts();
        let (kind, input) = Input::stored(bytes).unhealed().peek(options)?;
        let check = match (kind, foreign::readable(kind)) {
            (FileKind::Stream, _) => of_streams(input, unlimited),
            (_, Some(ForeignFormat::Tar)) => Self::Absent,
            (_, Some(format)) => of_foreign(Decompressor::new(input, format, unlimited)),
            (_, None) => Self::Fails,
        };
        options.check_cancelled().map(|()| check)
    }
}

fn of_foreign(mut file: Decompressor<'_>) -> SelfCheck {
    loop {
        match file.next() {
            Ok(Some(_)) => {}
            Ok(None) if file.is_unchecked => return SelfCheck::Absent,
            Ok(None) => return SelfCheck::Holds,
            Err(_) => return SelfCheck::Fails,
        }
    }
}

/// Only salvage checks the frames that decoding skips.
fn of_streams(input: Input<'_>, options: &Options) -> SelfCheck {
    let stop_at_loss = |piece| match piece {
        Piece::Frame(_) => Ok(()),
        Piece::Lost(_) | Piece::Cut => Err(Error::Cancelled),
    };
    match recover(input, Foreign::Refuse, options, stop_at_loss) {
        Ok(report) if report.faults.is_empty() => SelfCheck::Holds,
        _ => SelfCheck::Fails,
    }
}
