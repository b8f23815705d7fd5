//! `huffar extract`.

use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::ArgMatches;
use huffar::archive::{Error, Options, blocking};
use tokio_util::sync::CancellationToken;

use super::choosing::places;
use super::flags::{Common, Limit, Writing};
use super::input::InputFile;
use super::members::{self, Restoring};
use super::message::Direction;
use super::output::Output;
use super::progress::Bar;
use super::signals::tidily;
use super::status::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  huffar extract photos.tar.hfr                     Restore everything, here
  huffar extract photos.tar.hfr photos/2024 '*.raw' -C picks
  huffar extract logs.tar.hfr logs/app.log --stdout | grep ERROR
  huffar extract --salvage broken.tar.hfr           Restore what is intact";

/// Restore an archive's members
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The archive to read; `-` means standard input
    archive: PathBuf,
    /// Only these members, directories or globs
    #[arg(value_name = "MEMBER")]
    members: Vec<PathBuf>,
    /// Restore below DIR, which is made if it is missing
    #[arg(short = 'C', long = "directory", value_name = "DIR")]
    directories: Vec<PathBuf>,
    /// Write the files' content to standard output instead
    #[arg(short = 'c', short_alias = 'O', long, conflicts_with = "directories")]
    stdout: bool,
    /// Drop the first N components of each name
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    strip_components: usize,
    /// Restore every member outside the damage of a damaged archive, and name the others
    #[arg(long)]
    salvage: bool,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    writing: Writing,
    #[command(flatten)]
    restoring: Restoring,
}

pub(super) fn run(args: Args, matches: &ArgMatches, common: &Common) -> Outcome {
    let start = Instant::now();
    let directory = directory(&args, matches)?;
    let input = InputFile::open(&args.archive)?;
    input.refuse_terminal(args.writing.force)?;
    let shown = match args.stdout {
        true => common.beside_stdout(),
        false => common.clone(),
    };
    let total = input.size().filter(|_| args.members.is_empty());
    let bar = Bar::new(&shown, &input.name, total);
    let (meter, stop) = (bar.meter(), CancellationToken::new());
    let stream = (args.limit.apply(common.options()))
        .cancellation(stop.clone())
        .progress(move |totals| meter.set(totals.compressed, totals));
    let mut options = members::warning_options(common, &input.name)
        .stream(stream)
        .strip_components(args.strip_components)
        .salvage(args.salvage);
    options = args.restoring.apply(options, args.writing);
    options = args.members.iter().fold(options, Options::select);
    options = members::show_members(options, common, bar.meter());

    let (reader, fail) = (input.reader()?, |error| {
        failure(&input, error, args.salvage)
    });
    let report = if args.stdout {
        let mut output = Output::open("-".as_ref(), args.writing, Some(&input))?;
        let written = blocking::read(reader, BufWriter::new(&mut output), &options);
        output.finish(written.map_err(fail))?
    } else {
        tidily(stop, || blocking::extract(reader, directory, &options)).map_err(fail)?
    };
    drop(bar);
    members::summarize(
        &shown,
        &input.name,
        Direction::Decompress,
        &report,
        start.elapsed(),
    );
    Ok(members::status(&report))
}

/// The last -C. In tar, one between members would give them different directories.
fn directory<'a>(args: &'a Args, matches: &ArgMatches) -> Result<&'a Path, Failure> {
    let range = |id| places(matches, id).next().zip(places(matches, id).last());
    if let Some((directories, members)) = range("directories").zip(range("members"))
        && args.directories.len() > 1
        && members.0 < directories.1
        && directories.0 < members.1
    {
        return Err(Failure::usage(
            "all members go to one directory; run `extract` once for each -C",
        ));
    }
    Ok(args
        .directories
        .last()
        .map_or(Path::new("."), PathBuf::as_path))
}

fn failure(input: &InputFile, error: Error, has_salvaged: bool) -> Failure {
    use huffar::Error::{Damaged, Truncated};
    match error {
        Error::Stream(Damaged { .. } | Truncated { .. }) | Error::Tar { .. } | Error::Index
            if !has_salvaged =>
        {
            input.failure(format_args!("{error}; --salvage restores what is intact"))
        }
        _ => members::failure(&input.name, error),
    }
}
