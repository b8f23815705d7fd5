//! Finds an input's sidecar, and tells whether the input is still the file that it was made for.

use std::fs::{File, Metadata};
use std::io::ErrorKind;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use huffar::io::Healer;
use huffar::{Error, Escaped, Mismatch};

use super::input::InputFile;
use super::naming;
use super::remote::{self, LazySidecar, Url};
use super::status::Failure;
use super::volumes::Volumes;

const EXTENSION: &str = "parity";

pub(super) fn path_for(whole: &Path) -> PathBuf {
    naming::extended(whole, EXTENSION)
}

/// The other way, if `path` is named as a sidecar.
pub(super) fn protected_by(path: &Path) -> Option<PathBuf> {
    (path.extension()? == EXTENSION).then(|| path.with_extension(""))
}

/// `None` for a pipe, for what has no name, and for a URL with a query.
pub(super) fn path_of(input: &InputFile) -> Option<PathBuf> {
    let whole = match input.object() {
        Some((_, url)) => url.extensible(),
        None => input.whole_path(),
    };
    whole.filter(|_| input.is_stored()).as_deref().map(path_for)
}

pub(super) fn exists(path: &Path) -> bool {
    match Url::of(path) {
        Some(url) => matches!(remote::open_if_there(&url), Ok(Some(_))),
        None => path.is_file(),
    }
}

/// The time that a sidecar holds for `input`. That of a set is its newest volume's.
pub(super) fn modified(input: &InputFile) -> SystemTime {
    match input.object() {
        Some((object, _)) => object.modified().unwrap_or(UNIX_EPOCH),
        None => newest(input.parts().into_iter().map(|(_, part)| part)),
    }
}

pub(super) fn newest<'a>(parts: impl IntoIterator<Item = &'a Metadata>) -> SystemTime {
    let times = parts.into_iter().filter_map(|part| part.modified().ok());
    times.max().unwrap_or(UNIX_EPOCH)
}

/// The times that its sidecar may hold if `input` has not been edited.
pub(super) fn times(input: &InputFile) -> (Bound<SystemTime>, Bound<SystemTime>) {
    // An object has the time of its upload, which no copy keeps. And nobody edits a ciphertext.
    if input.object().is_some() && input.is_locked() {
        return (Unbounded, Unbounded);
    }
    let may_lack_newest = |set: &Volumes| set.gap().is_some() || set.next.is_some();
    match input.volumes.as_ref().is_some_and(may_lack_newest) {
        true => (Included(modified(input)), Unbounded),
        false => before_rounding(modified(input)),
    }
}

pub(super) fn is_of_its_time(input: &InputFile, time: SystemTime) -> bool {
    before_rounding(modified(input)).contains(&time)
}

/// A copy on another file system, or through tar, may have lost a time's last digits.
fn before_rounding(time: SystemTime) -> (Bound<SystemTime>, Bound<SystemTime>) {
    let nanoseconds = time
        .duration_since(UNIX_EPOCH)
        .map_or(1, |it| it.as_nanos());
    let mut units = [
        2_000_000_000_u32,
        1_000_000_000,
        10_000_000,
        1_000_000,
        1000,
        100,
    ]
    .into_iter();
    let unit = units
        .find(|&unit| nanoseconds.is_multiple_of(unit.into()))
        .unwrap_or(1);
    let end = time.checked_add(Duration::from_nanos(unit.into()));
    (Included(time), end.map_or(Included(time), Excluded))
}

/// A healer that has the sidecar of `input`, if there is one.
pub(super) fn healer(
    input: &InputFile,
    times: impl RangeBounds<SystemTime>,
) -> Result<Healer, Failure> {
    let Some(path) = path_of(input) else {
        return Ok(Healer::new());
    };
    if let Some(url) = Url::of(&path) {
        let sidecar = remote::open_if_there(&url)?;
        return Ok(sidecar.map_or_else(Healer::new, |it| Healer::with_sidecar(it, times)));
    }
    // To open a FIFO would wait for a writer.
    match path
        .metadata()
        .and_then(|it| it.is_file().then(|| File::open(&path)).transpose())
    {
        Ok(Some(sidecar)) => Ok(Healer::with_sidecar(sidecar, times)),
        Ok(None) => Ok(Healer::new()),
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::NotFound | ErrorKind::InvalidFilename
            ) =>
        {
            Ok(Healer::new())
        }
        Err(error) => Err(Failure::about(Escaped::path(&path), error)),
    }
}

/// The same for an object that is only read. It makes no request unless it meets damage.
pub(super) fn lazy_healer(input: &InputFile) -> Healer {
    match path_of(input).as_deref().and_then(Url::of) {
        Some(url) => Healer::with_sidecar(LazySidecar::new(url), times(input)),
        None => Healer::new(),
    }
}

/// For an error from examining `input`.
pub(super) fn failure(input: &InputFile, error: &Error) -> Failure {
    let path = path_of(input).unwrap_or_default();
    let sidecar = Escaped::path(&path);
    match error {
        Error::Sidecar(Mismatch::Modified) => input.failure(format_args!(
            "its modification time is not the one in {sidecar}, so it may have been edited; \
             `repair -f` undoes any edit, and `protect -f` accepts it"
        )),
        Error::Sidecar(Mismatch::OtherFile) => {
            input.failure(format_args!("{sidecar} is the sidecar of another file"))
        }
        Error::Sidecar(_) => {
            input.failure(format_args!("{sidecar} holds no parity that can be read"))
        }
        _ => input.failure(error),
    }
}
