//! Restores members into a directory, compares them with one, or writes their content one after the other.
//!
//! One worker at a time parses a frame and does what must be done in order: directories, links, and
//! opening a file that spans frames. It then writes the frame's files while the next worker has its turn.

mod ancestors;
mod attributes;
mod basis;
mod batch;
mod comparison;
mod concatenation;
mod destination;
mod directories;
mod names;
mod policy;
mod replaced;
mod router;
mod shortfall;
mod spanning;
mod spelling;
mod spool;
mod tree;

use std::io::{self, Write};
use std::path::Path;

pub(crate) use self::basis::Agreed;
use self::comparison::{Comparison, OnDifference};
use self::concatenation::Concatenation;
use self::destination::Destination;
pub(super) use self::names::{Key, Names};
use self::policy::Policy;
use self::router::{Router, Target};
use self::spool::Spool;
use self::tree::Tree;
use super::error::{Error, Result};
use super::foreign::Archive;
use super::member::Member;
use super::options::Options;
use super::read::read;
use super::report::{Report, Reporter};
use super::select::Selection;
use crate::Totals;
use crate::io::Input;
use crate::os::{self, Dir, OnClash, Staged};

/// Lets a caller have a say in how members take their places. Names are plain.
pub(crate) trait Placement: Sync {
    /// What to do about something that has a member's name, if it is not to be overwritten anyway.
    fn on_clash(&self, _name: &[u8]) -> OnClash {
        OnClash::Keep
    }

    /// Whether a directory that is there already gets its member's time.
    fn dates_directories(&self) -> bool {
        false
    }

    /// Tells that a directory will be made in `parent`, unless something has its name.
    fn making_directory(&self, _parent: &Dir, _name: &[u8]) {}

    /// Whether an earlier run has made this directory, so that it still gets all its attributes.
    fn has_made_directory(&self, _name: &[u8]) -> bool {
        false
    }

    /// The file to write a member to that spans frames, in place of a new one. It must hold the
    /// `omitted` bytes that the archive leaves out of the member's start, and no more.
    fn stage(
        &self,
        _directory: &Dir,
        _member: &Member,
        _omitted: u64,
    ) -> io::Result<Option<Staged>> {
        Ok(None)
    }

    /// What the archive's writer is known to have of the file that has this name already.
    fn agreed(&self, _name: &[u8]) -> Option<&Agreed> {
        None
    }

    /// Tells that a member other than a directory has got its name, which ends in `directory`.
    fn placed(&self, _directory: &Dir, _name: &[u8]) {}
}

/// As the options say, and no more.
pub(super) struct Plainly;

impl Placement for Plainly {}

/// The error for a member with a part that is neither in the archive nor at hand.
pub(crate) fn missing_start() -> io::Error {
    io::Error::other("it continues a file whose earlier part is not here")
}

/// Restores the selected members below `directory`, which is made if it is missing.
/// Everything has been written and checked when it returns.
pub(crate) fn unpack(
    archive: Archive<'_>,
    directory: &Path,
    options: &Options,
    placement: &dyn Placement,
) -> Result<Report> {
    let reporter = Reporter::new(options);
    let policy = Policy::new(&archive, options);
    let destination = Destination::open(directory, &archive, options, &reporter, placement)?;
    let totals = deliver(archive, Tree::new(&destination, policy), options, &reporter)?;
    Ok(reporter.finish(totals))
}

/// Tells `each` how the selected members differ from what is below `directory`.
pub(super) fn compare(
    archive: Archive<'_>,
    directory: &Path,
    options: &Options,
    each: &mut OnDifference<'_>,
) -> Result<Report> {
    let root = Dir::open(directory).map_err(|error| Error::file(os::as_bytes(directory), error))?;
    let (reporter, policy) = (Reporter::new(options), Policy::new(&archive, options));
    let comparison = Comparison::new(&root, policy, &reporter, each);
    let totals = deliver(archive, comparison, options, &reporter)?;
    Ok(reporter.finish(totals))
}

/// Writes the content of the selected files to `output`.
pub(super) fn concatenate(
    archive: Archive<'_>,
    output: &mut (dyn Write + Send),
    options: &Options,
) -> Result<Report> {
    let reporter = Reporter::new(options);
    let totals = deliver(
        archive,
        Concatenation::new(output, &reporter),
        options,
        &reporter,
    )?;
    Ok(reporter.finish(totals))
}

fn deliver(
    Archive { input, foreign }: Archive<'_>,
    target: impl Target,
    options: &Options,
    reporter: &Reporter<'_>,
) -> Result<Totals> {
    let selection = Selection::of(options)?;
    let mut router = Router::new(target, selection.clone(), options, reporter);
    let spool = Spool::default();
    let archive = input.tail();
    let input = if selection.is_everything() && !options.may_keep() {
        input
    } else {
        spool.record(input)
    };

    let read_all = || {
        let mut totals = read(
            Archive { input, foreign },
            &selection,
            &mut router,
            options,
            reporter,
        )?;
        // A hard link whose target was passed over needs that content after all.
        if let Some(targets) = router.turn_to_orphans()?
            && let Some(again) = archive.clone().or(spool.recorded())
        {
            let mut quiet = Options::new().salvage(options.salvage);
            quiet.stream = options.stream.clone().progress(|_| {});
            match read(
                Archive {
                    input: Input::of(again),
                    foreign,
                },
                &targets,
                &mut router,
                &quiet,
                &Reporter::new(&quiet),
            ) {
                // The copy may stop short.
                Err(
                    Error::Stream(crate::Error::Truncated { .. })
                    | Error::Foreign { .. }
                    | Error::Tar { .. },
                ) if archive.is_none() => {}
                read if archive.is_some() => totals += read?,
                read => drop(read?),
            }
        }
        Ok(totals)
    };
    let read = read_all();
    router.finish(read)
}
