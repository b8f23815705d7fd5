//! The operations of [`archive`](super) over `std::io`, on the calling thread and others.
//!
//! An archive to read is any `Read + Send`, or an [`Input`]. Of a regular [file](Input::file) or of
//! [stored](Input::stored) bytes, only the frames that are needed are read.
//!
//! ```
//! use huffar::archive::{Options, Tree, blocking};
//! use huffar::io::Input;
//!
//! # let home = tempfile::tempdir()?;
//! # let home = home.path();
//! std::fs::write(home.join("monday.txt"), "rain")?;
//! let mut packed = Vec::new();
//! let report = blocking::create(Tree::new(home, ["."]), &mut packed, &Options::new())?;
//! assert_eq!(report.losses, 0);
//!
//! let (options, mut content) = (Options::new().select("monday.txt"), Vec::new());
//! let report = blocking::read(Input::stored(&packed), &mut content, &options)?;
//! assert_eq!((&content[..], report.losses), (&b"rain"[..], 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::io::{self, Write};
use std::path::Path;

use super::create::{Tree, pack};
use super::error::Result;
use super::extract::{Plainly, concatenate, unpack};
use super::member::Member;
use super::options::Options;
use super::read::list_members;
use super::report::Report;
use super::salvage::{self, Survey};
use crate::io::Input;

/// Archives `tree` to `writer`. What cannot be read is a loss in the report.
///
/// After an error the output has no end frame, so no reader takes it for whole.
pub fn create(tree: Tree, mut writer: impl Write + Send, options: &Options) -> Result<Report> {
    pack(tree, &mut writer, options, None)
}

/// Restores the selected members below `directory`, which is made if it is missing.
///
/// Nothing is written outside it, and a file gets its name only when it is whole and checked.
pub fn extract<'a>(
    archive: impl Into<Input<'a>>,
    directory: impl AsRef<Path>,
    options: &Options,
) -> Result<Report> {
    unpack(archive.into(), directory.as_ref(), options, &Plainly)
}

/// Writes the content of the selected files to `writer`, one after the other.
pub fn read<'a>(
    archive: impl Into<Input<'a>>,
    mut writer: impl Write + Send,
    options: &Options,
) -> Result<Report> {
    concatenate(archive.into(), &mut writer, options)
}

/// Gives `each` the selected members, in order and from any thread, until it fails.
pub fn list<'a>(
    archive: impl Into<Input<'a>>,
    options: &Options,
    mut each: impl FnMut(&Member) -> io::Result<()> + Send,
) -> Result<Report> {
    list_members(archive.into(), options, |member| {
        Ok(each(member).map_err(crate::Error::from)?)
    })
}

/// Checks every frame, the tar, and that the index agrees with it.
///
/// Damage is no error here: each fault, and each member that it touches, is a loss in the report.
pub fn verify<'a>(archive: impl Into<Input<'a>>, options: &Options) -> Result<Report> {
    salvage::check(archive.into(), options)
}

/// Like [`verify`], for a stream that need not hold an archive. Only damaged members are warnings
/// in the report; the faults themselves are in the survey.
pub fn survey<'a>(stream: impl Into<Input<'a>>, options: &Options) -> Result<(Survey, Report)> {
    salvage::survey(stream.into(), options)
}
