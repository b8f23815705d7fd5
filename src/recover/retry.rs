//! The one place that heals an input and tries again. An intact file costs nothing here.

use crate::error::{Error, Result};
use crate::format::FileKind;
use crate::options::Options;
use crate::os;
use crate::source::{Healed, Input, ReadAt};

/// Whether `error` is damage that parity might repair.
pub(super) fn is_damage(error: &Error) -> bool {
    match error {
        Error::NotHuffar { .. }
        | Error::Truncated { .. }
        | Error::Damaged { .. }
        | Error::TrailingBytes { .. } => true,
        Error::Io(error) => os::is_medium_error(error),
        _ => false,
    }
}

impl<B: ReadAt> Healed<B> {
    /// Makes an `attempt`. If the result `shows_damage` and parity can heal that, it makes another.
    ///
    /// It fails only if the examination is cancelled, or forbids reading these bytes at all.
    pub(crate) fn retrying<T>(
        &self,
        options: &Options,
        attempt: impl FnMut() -> T,
        shows_damage: impl FnOnce(&T) -> bool,
    ) -> Result<T> {
        self.retry_if(attempt, |first| {
            Ok(shows_damage(first) && self.heal(options)?)
        })
    }

    fn retry_if<T>(
        &self,
        mut attempt: impl FnMut() -> T,
        has_healed: impl FnOnce(&T) -> Result<bool>,
    ) -> Result<T> {
        let (was_healing, first) = (self.is_healing(), attempt());
        Ok(match !was_healing && has_healed(&first)? {
            true => attempt(),
            false => first,
        })
    }
}

/// Tells what `input` is, and returns it with all its bytes still to come.
///
/// Damage can hide a magic or fake one, and other formats show damage late or never. So what has parity
/// is examined first, unless it starts as a stream or a binary age file does.
pub(crate) fn identify<'a>(input: Input<'a>, options: &Options) -> Result<(FileKind, Input<'a>)> {
    let Some(stored) = input.tail() else {
        return input.peek(options);
    };
    let peek = || Ok(Input::of(stored.clone()).peek(options)?.0);
    let kind = stored.retry_if(peek, |kind: &Result<_>| match kind {
        Ok(FileKind::Stream | FileKind::Age) | Err(_) => Ok(false),
        Ok(_) => Ok(stored.is_plainly_protected() && stored.inspect(options)?),
    })?;
    Ok((kind?, input))
}
