//! Restores members into a directory, or writes their content one after the other.
//!
//! One worker at a time parses a frame and does what must be done in order: directories, links, and
//! files that span frames. It then creates the frame's other files while the next worker has its turn.

mod attributes;
mod batch;
mod concatenation;
mod destination;
mod directories;
mod names;
mod publish;
mod router;
mod spelling;
mod spool;
mod staged;
mod tree;

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;

use self::concatenation::Concatenation;
use self::destination::Destination;
use self::router::{Router, Target};
use self::spool::Spool;
use self::tree::Tree;
use super::error::{Error, Result};
use super::options::Options;
use super::read::read;
use super::report::{Report, Reporter};
use super::select::Selection;
use crate::Totals;
use crate::stream::{Input, Tail};

/// What a transfer adds to an extraction, so that it can be run again after it was cut short.
/// Names are plain. Something identical to a member is then no clash with it.
pub(crate) trait Resume: Sync {
    /// Whether what has this name may be replaced. It is asked only on a clash.
    fn may_replace(&self, name: &[u8]) -> bool;

    /// Tells that a member other than a directory has got its real name.
    fn placed(&self, name: &[u8], stat: &rustix::fs::Stat);

    /// The name, in its own directory, for a file that spans frames while it is not whole. The file
    /// is written from front to back, and stays there after an error.
    fn partial(&self, name: &[u8], size: u64) -> Option<OsString>;
}

/// Restores the selected members below `directory`, which is made if it is missing.
/// Everything has been written and checked when it returns.
pub(crate) fn unpack(
    input: Input<'_>,
    directory: &Path,
    options: &Options,
    resume: Option<&dyn Resume>,
) -> Result<Report> {
    let reporter = Reporter::new(options);
    let destination = Destination::open(directory, options, &reporter, resume)?;
    let totals = deliver(input, Tree::new(&destination), options, &reporter)?;
    Ok(reporter.finish(totals))
}

/// Writes the content of the selected files to `output`.
pub(crate) fn concatenate(
    input: Input<'_>,
    output: impl Write + Send,
    options: &Options,
) -> Result<Report> {
    let reporter = Reporter::new(options);
    let totals = deliver(
        input,
        Concatenation::new(output, &reporter),
        options,
        &reporter,
    )?;
    Ok(reporter.finish(totals))
}

fn deliver(
    input: Input<'_>,
    target: impl Target,
    options: &Options,
    reporter: &Reporter<'_>,
) -> Result<Totals> {
    let selection = Selection::new(&options.selection)?;
    let mut router = Router::new(target, selection.clone(), options, reporter);
    let spool = Spool::default();
    let archive = Tail::of(&input);
    let input = if selection.is_everything() {
        input
    } else {
        spool.record(input)
    };

    let read_all = || {
        let mut totals = read(input, &selection, &mut router, options, reporter)?;
        // A hard link whose target was passed over needs that content after all.
        if let Some(targets) = router.turn_to_orphans()?
            && let Some(again) = archive.or(spool.recorded())
        {
            let mut quiet = Options::new().salvage(options.salvage);
            quiet.stream = options.stream.clone().progress(|_| {});
            match read(
                again.input(),
                &targets,
                &mut router,
                &quiet,
                &Reporter::new(&quiet),
            ) {
                Err(Error::Stream(crate::Error::Truncated { .. })) if archive.is_none() => {}
                read if archive.is_some() => totals.add(read?),
                read => drop(read?),
            }
        }
        Ok(totals)
    };
    let read = read_all();
    router.finish(read)
}
