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
mod part;
mod placement;
mod policy;
mod rehearsal;
mod replaced;
mod router;
mod shortfall;
mod spanning;
mod spelling;
mod spool;
mod tree;

use std::io::Write;
use std::path::Path;

pub(crate) use self::basis::Agreed;
use self::comparison::{Comparison, OnDifference};
use self::concatenation::Concatenation;
use self::destination::Destination;
pub(super) use self::placement::Plainly;
pub(crate) use self::placement::{Placement, missing_start};
use self::policy::Policy;
pub use self::rehearsal::Action;
use self::rehearsal::{OnAction, Rehearsal};
use self::router::{Router, Target};
use self::spool::PipeCopy;
use self::tree::TreeWriter;
use super::container::Container;
use super::error::{Error, Result};
use super::options::Options;
use super::read::{open_index, read};
use super::report::Report;
use super::reporter::Reporter;
use super::select::Selection;
use crate::os::{self, Dir, Errno};
use crate::source::{Input, PollRead};

/// Restores the selected members below `directory`, which is made if it is missing.
/// Everything has been written and checked when it returns.
pub(crate) fn unpack(
    archive: Container<'_>,
    directory: &Path,
    options: &Options,
    placement: &dyn Placement,
) -> Result<Report> {
    let reporter = Reporter::new(options);
    let policy = Policy::new(&archive, options);
    let destination = Destination::open(directory, &archive, options, &reporter, placement)?;
    let writer = TreeWriter::new(&destination, policy);
    deliver(archive, writer, options, &reporter)
}

/// Tells `each` what [`unpack`] would do.
pub(super) fn rehearse(
    archive: Container<'_>,
    directory: &Path,
    options: &Options,
    each: &mut OnAction<'_>,
) -> Result<Report> {
    let root = match Dir::open(directory) {
        Err(Errno::NOENT) => None,
        opened => Some(opened.map_err(|error| Error::file(os::as_bytes(directory), error))?),
    };
    let reporter = Reporter::new(options);
    let rehearsal = Rehearsal::new(root.as_ref(), &archive, options, &reporter, each);
    deliver(archive, rehearsal, options, &reporter)
}

/// Tells `each` how the selected members differ from what is below `directory`.
pub(super) fn compare(
    archive: Container<'_>,
    directory: &Path,
    options: &Options,
    each: &mut OnDifference<'_>,
) -> Result<Report> {
    let root = Dir::open(directory).map_err(|error| Error::file(os::as_bytes(directory), error))?;
    let (reporter, policy) = (Reporter::new(options), Policy::new(&archive, options));
    let comparison = Comparison::new(&root, policy, &reporter, each);
    deliver(archive, comparison, options, &reporter)
}

/// Writes the content of the selected files to `output`.
pub(super) fn concatenate(
    archive: Container<'_>,
    output: &mut (dyn Write + Send),
    options: &Options,
) -> Result<Report> {
    let reporter = Reporter::new(options);
    let concatenation = Concatenation::new(output, options.range, &reporter);
    if options.range.is_some()
        && options.shard.is_none()
        && let Some(index) = open_index(&archive, &Selection::default(), options)?
        && let Some(file) = part::find(&index, options)?
    {
        let totals = part::read(&index, &file, concatenation, options, &reporter)?;
        return Ok(reporter.finish(totals));
    }
    deliver(archive, concatenation, options, &reporter)
}

fn deliver(
    Container { input, foreign }: Container<'_>,
    target: impl Target,
    options: &Options,
    reporter: &Reporter<'_>,
) -> Result<Report> {
    let selection = Selection::of(options)?;
    let mut router = Router::new(target, selection.clone(), options, reporter);
    let spool = PipeCopy::default();
    let (stored, stream) = (input.tail(), input.adapt(&options.stream));
    let input = if selection.is_everything() && !options.may_keep() {
        input
    } else {
        spool.record(input, &options.stream)
    };

    let read_all = || {
        let archive = Container { input, foreign };
        let mut totals = read(archive, &selection, &mut router, options, reporter)?;
        // A hard link whose target was passed over needs that content after all.
        if let Some(targets) = router.turn_to_orphans()?
            && let Some(again) = stored.clone().or(spool.recorded())
        {
            let mut quiet = Options::new().salvage(options.salvage);
            quiet.stream = stream.progress(|_| {});
            let input = Input::of(again);
            let (archive, silent) = (Container { input, foreign }, Reporter::new(&quiet));
            match read(archive, &targets, &mut router, &quiet, &silent) {
                // The copy may stop short.
                Err(
                    Error::Stream(crate::Error::Truncated { .. })
                    | Error::Foreign { .. }
                    | Error::Tar { .. },
                ) if stored.is_none() => {}
                read if stored.is_some() => totals += read?,
                read => drop(read?),
            }
        }
        Ok(totals)
    };
    let read = read_all();
    router.finish(read).map(|totals| reporter.finish(totals))
}
