//! Tells which file a sidecar belongs to.

use std::fs::Metadata;
use std::ops::Bound::{self, Excluded, Included};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::error::Result;
use super::names::{self, protected_by, sidecar_of};
use super::objects::Client;
use super::url::Url;
use crate::os::paths;
use crate::recover::SidecarInfo;

/// `None` unless there is a sidecar at `path`. Anyone's file may have such a name.
pub(super) fn info(path: &Path) -> Option<SidecarInfo> {
    SidecarInfo::of(&paths::open_regular(path).ok()??)
}

/// Whether the sidecar at `path` was made of a file of this `length`.
pub(super) fn fits(path: &Path, length: u64) -> bool {
    info(path).is_some_and(|it| it.file_length == Some(length))
}

/// Whether there is a sidecar that belongs to the file `whole`, or to the set if `is_set`, whose `length`
/// is given if it exists. A file and a set can lie side by side, and share the sidecar's name.
pub(super) fn is_own(whole: &Path, is_set: bool, length: Option<u64>) -> bool {
    let (path, first) = (sidecar_of(whole), names::volume_of(whole, 1));
    let other = if is_set { whole } else { &first };
    let fits_only_this =
        |other: Metadata| length.is_some_and(|it| fits(&path, it)) && !fits(&path, other.len());
    info(&path).is_some() && other.metadata().ok().is_none_or(fits_only_this)
}

/// The file, or the first volume, that the operand `path` stands for if it is a sidecar.
pub(super) fn file_of(path: &Path) -> Option<PathBuf> {
    let whole = protected_by(path).filter(|_| info(path).is_some())?;
    let volumes = [1, 2].map(|number| names::volume_of(&whole, number));
    let is_set = match whole.metadata() {
        Ok(file) => volumes[0].is_file() && !fits(path, file.len()),
        Err(_) => volumes.iter().any(|it| it.is_file()),
    };
    let [first, _] = volumes;
    Some(if is_set { first } else { whole })
}

/// Returns whether there was a sidecar at `url`.
pub(super) fn remove_object(client: &Client, url: &Url) -> Result<bool> {
    let object = client.open_if_there(url)?;
    match object.and_then(|it| SidecarInfo::of(&*it)) {
        Some(_) => client.remove(url).map(|()| true),
        None => Ok(false),
    }
}

pub(super) type Times = (Bound<SystemTime>, Bound<SystemTime>);

/// The times that may have become this one. A copy on another file system, or through tar, may have lost a time's last digits.
pub(super) fn before_rounding(time: SystemTime) -> Times {
    const SECOND: u128 = 1_000_000_000;
    let since_epoch = time.duration_since(UNIX_EPOCH);
    let nanoseconds = since_epoch.map_or(1, |it| it.as_nanos());
    let units = [2 * SECOND, SECOND, 10_000_000, 1_000_000, 1000, 100];
    let unit = units.into_iter().find(|&it| nanoseconds.is_multiple_of(it));
    let end = time.checked_add(Duration::from_nanos(unit.unwrap_or(1) as u64));
    (Included(time), end.map_or(Included(time), Excluded))
}
