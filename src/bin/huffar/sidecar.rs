//! Finds an input's sidecar, and tells whether the input is still the file that it was made for.

use std::fs::Metadata;
use std::io::ErrorKind;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use huffar::io::{Healer, SidecarInfo};
use huffar::{Error, Escaped, Mismatch};

use super::input::InputFile;
use super::naming;
use super::os::files;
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

/// `None` unless there is a sidecar at `path`. Anyone's file may have such a name.
pub(super) fn info(path: &Path) -> Option<SidecarInfo> {
    SidecarInfo::of(&files::open_regular(path).ok()??)
}

/// Whether the sidecar at `path` was made of a file of this `length`.
pub(super) fn fits(path: &Path, length: u64) -> bool {
    info(path).is_some_and(|it| it.file_length == Some(length))
}

/// Whether there is a sidecar that belongs to the file `whole`, or to the set if `is_set`, whose `length`
/// is given if it exists. A file and a set can lie side by side, and share the sidecar's name.
pub(super) fn is_own(whole: &Path, is_set: bool, length: Option<u64>) -> bool {
    let (path, first) = (path_for(whole), naming::volume_of(whole, 1));
    let other = if is_set { whole } else { &first };
    let fits_only_this =
        |other: Metadata| length.is_some_and(|it| fits(&path, it)) && !fits(&path, other.len());
    info(&path).is_some() && other.metadata().ok().is_none_or(fits_only_this)
}

/// The file, or the first volume, that the operand `path` stands for if it is a sidecar.
pub(super) fn file_of(path: &Path) -> Option<PathBuf> {
    let whole = protected_by(path).filter(|_| info(path).is_some())?;
    let volumes = [1, 2].map(|number| naming::volume_of(&whole, number));
    let is_set = match whole.metadata() {
        Ok(file) => volumes[0].is_file() && !fits(path, file.len()),
        Err(_) => volumes.iter().any(|it| it.is_file()),
    };
    let [first, _] = volumes;
    Some(if is_set { first } else { whole })
}

/// Returns whether there was a sidecar at `url`.
pub(super) fn remove_object(url: &Url) -> Result<bool, Failure> {
    match remote::open_if_there(url)?.and_then(|object| SidecarInfo::of(&object)) {
        Some(_) => remote::remove(url).map(|()| true),
        None => Ok(false),
    }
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
        None => {
            let parts = input.parts().into_iter();
            let times = parts.filter_map(|(_, part)| part.modified().ok());
            times.max().unwrap_or(UNIX_EPOCH)
        }
    }
}

/// The times that its sidecar may hold if `input` has not been edited.
pub(super) fn times(input: &InputFile) -> (Bound<SystemTime>, Bound<SystemTime>) {
    let may_lack_newest = |set: &Volumes| set.gap().is_some() || set.next().is_some();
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
    match files::open_regular(&path) {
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

/// The same for an object that is only read. It makes no request until a reader needs the sidecar.
pub(super) fn lazy_healer(input: &InputFile) -> Healer {
    match path_of(input).as_deref().and_then(Url::of) {
        Some(url) => Healer::with_sidecar(LazySidecar::new(url), times(input)),
        None => Healer::new(),
    }
}

/// Why the sidecar of `input` is not used, and what to do about it.
pub(super) fn explain(input: &InputFile, mismatch: Mismatch) -> String {
    let path = path_of(input).unwrap_or_default();
    let sidecar = Escaped::path(&path);
    match mismatch {
        Mismatch::Modified => format!(
            "its modification time is not the one in {sidecar}, so it may have been edited; \
             `repair -f` undoes any edit, and `protect -f` accepts it"
        ),
        Mismatch::OtherFile => format!("{sidecar} is the sidecar of another file, or is stale"),
        Mismatch::Stale => format!(
            "{sidecar} is stale: the file differs from it, but its own checksums hold; \
             `huffar protect -f` writes a new one"
        ),
        Mismatch::Unchecked => format!(
            "it differs from {sidecar}, and has no checksums to tell whether it is damaged or has been edited; \
             `huffar repair` undoes the difference, and `huffar protect -f` accepts it"
        ),
        Mismatch::Incomplete => format!(
            "truncated: by {sidecar}, more streams followed; `huffar verify` tells whether they can be \
             repaired, and `huffar protect -f` accepts the file as it is"
        ),
        _ => format!("{sidecar} holds no parity that can be read"),
    }
}

/// For an error from examining `input`.
pub(super) fn failure(input: &InputFile, error: &Error) -> Failure {
    match error {
        Error::Sidecar(mismatch) => input.failure(explain(input, *mismatch)),
        _ => input.failure(error),
    }
}
