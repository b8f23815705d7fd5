//! What a file's own checksums say of it. That tells a damaged file from one that has been replaced.

use crate::MAGIC;
use crate::error::{Error, Result};
use crate::io::layout::read_up_to;
use crate::io::salvage::{Foreign, Forgiving, Piece, recover};
use crate::io::{Input, ReadAt};
use crate::options::Options;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SelfCheck {
    Holds,
    /// They fail, or it is in no format that is read here.
    Fails,
    /// It is well formed, but no checksum covers its content.
    #[cfg_attr(not(feature = "archive"), allow(dead_code))]
    Absent,
}

/// Reads all of `bytes`, or up to the first loss.
pub(super) fn run(bytes: &(impl ReadAt + Sync), options: &Options) -> Result<SelfCheck> {
    let unlimited = options.clone().max_output(u64::MAX).progress(|_| {});
    let input = Input::stored(bytes).unhealed();
    let check = match read_up_to(&Forgiving::new(bytes), 0, MAGIC.len())? == MAGIC {
        true => of_streams(input, &unlimited),
        #[cfg(feature = "archive")]
        false => crate::archive::self_check(input, &unlimited),
        #[cfg(not(feature = "archive"))]
        false => SelfCheck::Fails,
    };
    options.check_cancelled().map(|()| check)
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
