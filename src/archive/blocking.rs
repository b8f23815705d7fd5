//! The operations of [`archive`](super) over `std::io`, on the calling thread and others.
//!
//! An archive to read is any `Read + Send`, or an [`Input`] such as a [stored file's](crate::store::Store::input).
//! Of a regular [file](Input::file) or of
//! [stored](Input::stored) bytes, only the frames that are needed are read. It may also be
//! [another program's tar](super#other-programs-tars).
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

use super::container::Container;
use super::create::{Tree, pack};
use super::difference::Difference;
use super::error::Result;
use super::extract::{self, Action, Plainly, concatenate, unpack};
use super::member::Member;
use super::options::Options;
use super::overview::Overview;
use super::read::list_members;
use super::report::Report;
use super::salvage::{self, Survey};
use crate::source::Input;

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
    let archive = open(archive, options)?;
    unpack(archive, directory.as_ref(), options, &Plainly)
}

/// Gives `each` what [`extract`] would do with each member, under the name that it would get, and
/// changes nothing. What would be refused is a loss in the report. With a member index it reads no content.
pub fn preview<'a>(
    archive: impl Into<Input<'a>>,
    directory: impl AsRef<Path>,
    options: &Options,
    mut each: impl FnMut(&Member, Action) -> io::Result<()> + Send,
) -> Result<Report> {
    extract::rehearse(
        open(archive, options)?,
        directory.as_ref(),
        options,
        &mut each,
    )
}

/// Whether the content of a file in any [format](crate::io::Formats) starts as a tar does.
/// It decodes only the start, and says no if that fails.
pub fn holds_tar<'a>(file: impl Into<Input<'a>>, options: &Options) -> bool {
    crate::io::holds_tar(file.into(), &options.stream)
}

/// Writes the content of the selected files to `writer`, one after the other.
pub fn read<'a>(
    archive: impl Into<Input<'a>>,
    mut writer: impl Write + Send,
    options: &Options,
) -> Result<Report> {
    concatenate(open(archive, options)?, &mut writer, options)
}

/// Gives `each` the selected members, in order and from any thread, until it fails.
pub fn list<'a>(
    archive: impl Into<Input<'a>>,
    options: &Options,
    mut each: impl FnMut(&Member) -> io::Result<()> + Send,
) -> Result<Report> {
    list_members(open(archive, options)?, options, |member| {
        Ok(each(member).map_err(crate::Error::from)?)
    })
}

/// Checks every frame, the tar, and that the index agrees with it.
///
/// Damage is no error here: each fault, and each member that it touches, is a loss in the report.
pub fn verify<'a>(archive: impl Into<Input<'a>>, options: &Options) -> Result<Report> {
    salvage::check(open(archive, options)?, options)
}

/// Like [`verify`], for a stream that need not hold an archive. Only damaged members are warnings
/// in the report; the faults themselves are in the survey.
pub fn survey<'a>(stream: impl Into<Input<'a>>, options: &Options) -> Result<(Survey, Report)> {
    salvage::survey(open(stream, options)?, options)
}

/// Tells a stream's sizes and counts its members. Of a regular file or stored bytes it reads only
/// the indexes, and so checks no content. Any other input, one with history and another program's file are decoded.
pub fn overview<'a>(stream: impl Into<Input<'a>>, options: &Options) -> Result<Overview> {
    super::overview::overview(stream.into(), options)
}

/// Gives `each` the selected members that differ from what is below `directory`, in order and
/// from any thread, until it fails. A member has the name there that [`extract`] would give it.
///
/// Owners, extended attributes and ACLs are compared as far as [`extract`] would restore them with
/// these options. A mode agrees as archived or as extracted. Only a file's time is compared, and
/// only the last of the members with one name.
///
/// ```
/// use huffar::archive::{Difference, Options, Tree, blocking};
///
/// # let home = tempfile::tempdir()?;
/// # let home = home.path();
/// std::fs::write(home.join("monday.txt"), "rain")?;
/// let (mut packed, mut missing) = (Vec::new(), Vec::new());
/// let _ = blocking::create(Tree::new(home, ["."]), &mut packed, &Options::new())?;
/// std::fs::remove_file(home.join("monday.txt"))?;
/// let _ = blocking::compare(&packed[..], home, &Options::new(), |member, differences| {
///     assert!(matches!(differences, [Difference::Missing]));
///     missing.push(member.name().to_owned());
///     Ok(())
/// })?;
/// assert_eq!(missing, [std::path::Path::new("monday.txt")]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn compare<'a>(
    archive: impl Into<Input<'a>>,
    directory: impl AsRef<Path>,
    options: &Options,
    mut each: impl FnMut(&Member, &[Difference]) -> io::Result<()> + Send,
) -> Result<Report> {
    let each = &mut |member, differences: Vec<_>| each(&member, &differences);
    extract::compare(open(archive, options)?, directory.as_ref(), options, each)
}

/// Writes [another program's tar](super#other-programs-tars) as an archive with a member index, in
/// one pass. The tar's bytes stay as they are.
///
/// Other content in gzip, zstd, xz or bzip2 becomes a plain stream.
/// It also takes a huffar stream that has a [base](crate::Options::base), and writes it so that it needs none.
///
/// Joined tars get a stream each, also where they share one in `tar`. After an error, only those
/// before it have an end frame.
pub fn convert<'a>(
    tar: impl Into<Input<'a>>,
    mut writer: impl Write + Send,
    options: &Options,
) -> Result<Report> {
    super::convert::convert(open(tar, options)?, &mut writer, options)
}

fn open<'a>(archive: impl Into<Input<'a>>, options: &Options) -> Result<Container<'a>> {
    Container::recognize(archive.into(), &options.stream)
}
