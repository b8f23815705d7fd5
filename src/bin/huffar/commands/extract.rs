//! `huffar extract`.

use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::ArgMatches;
use huffar::Error::{Damaged, Truncated};
use huffar::archive::{Action, Cause, Error, Member, Options, Warning, blocking};
use huffar::io::ByteRange;
use tokio_util::sync::CancellationToken;

use super::members;
use crate::args::choosing::places;
use crate::args::common::{Common, Limit, Writing, parse_range};
use crate::args::remote::refuse_urls;
use crate::args::restoring::{Permissions, Restoring};
use crate::args::selecting::Selecting;
use crate::input::{InputFile, is_cut};
use crate::output::Output;
use crate::signals::{SHORT_GRACE, with_cleanup};
use crate::ui::message::Direction;
use crate::ui::progress::Bar;
use crate::ui::report::{self, Reporting, Shape};
use crate::ui::status::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  huffar extract src.tar.gz                  Extract into the current directory
  huffar extract photos.tar.hfr photos/2024 '*.raw' -C picks
  huffar extract s3://backups/data.tar.hfr --shard 2/8
  huffar extract logs.tar.hfr logs/app.log --stdout | grep ERROR";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Extract into DIR, and create it if needed
    #[arg(short = 'C', long = "directory", value_name = "DIR")]
    directories: Vec<PathBuf>,
    /// Write the content to standard output instead
    #[arg(short = 'c', short_alias = 'O', long, conflicts_with = "directories")]
    stdout: bool,
    /// With -O, output only this part of one member
    ///
    /// Leave LENGTH out to read to the end. With -N as START, it starts N bytes before the end.
    #[arg(long, value_name = "START:LENGTH", value_parser = parse_range, allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["salvage", "shard"])]
    range: Option<ByteRange>,
    /// List what would be extracted, and change nothing
    #[arg(long, conflicts_with = "stdout")]
    dry_run: bool,
    #[command(flatten)]
    reporting: Reporting,
    #[command(flatten)]
    selecting: Selecting,
    /// Extract only part K of N about equal parts
    ///
    /// This lets N machines extract one archive in parallel, each reading about an Nth of it. The
    /// first part is 1/N.
    #[arg(long, value_name = "K/N", value_parser = parse_shard, conflicts_with = "salvage")]
    shard: Option<(u32, u32)>,
    /// Drop the first N components of each name
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    strip_components: usize,
    /// Extract the intact files of a damaged archive
    ///
    /// The lost files are listed.
    #[arg(long)]
    salvage: bool,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    writing: Writing,
    /// Skip files that already exist
    #[arg(long, conflicts_with_all = ["force", "keep_newer_files", "stdout"])]
    skip_old_files: bool,
    /// Replace a file only if the archived one is newer
    #[arg(long, conflicts_with = "stdout")]
    keep_newer_files: bool,
    #[command(flatten)]
    restoring: Restoring,
    #[command(flatten)]
    permissions: Permissions,
}

fn parse_shard(text: &str) -> Result<(u32, u32), &'static str> {
    let parse = |(number, count): (&str, &str)| number.parse().ok().zip(count.parse().ok());
    let shard = text.split_once('/').and_then(parse);
    (shard.filter(|&(number, count)| (1..=count).contains(&number)))
        .ok_or("expected K/N with K from 1 to N, such as 2/8")
}

pub(crate) fn run(args: Args, matches: &ArgMatches, common: &Common) -> Outcome {
    let directory = directory(&args, matches)?;
    refuse_urls([directory])?;
    if args.range.is_some() && !(args.stdout && args.selecting.members.len() == 1) {
        return Err(Failure::usage("--range takes -O and one MEMBER"));
    }
    args.reporting.begin(Shape::Object, args.stdout);
    report::describe(|it| {
        it.file = Some(args.selecting.archive.clone());
        it.output = Some(
            if args.stdout {
                Path::new("-")
            } else {
                directory
            }
            .into(),
        );
    });
    let is_partial = !args.selecting.members.is_empty() || args.shard.is_some() || args.dry_run;
    let keyring = args.selecting.keyring();
    let opening = keyring
        .opening(common)
        .random_access(is_partial)
        .allow_missing_volumes(args.salvage);
    let input = InputFile::open_compressed(&args.selecting.archive, opening)?;
    input.refuse_terminal(args.writing.force)?;
    let reader = keyring.reader(&input, common)?;
    let start = Instant::now();
    let shown = common.beside_stdout(args.stdout || args.reporting.json);
    let total = input.size().filter(|_| !is_partial);
    let bar = Bar::new(shown.wants_bar() && !args.dry_run, &input.name, total);
    let (meter, stop) = (bar.meter(), CancellationToken::new());
    let stream = (args.limit.apply(common.options()))
        .cancellation(stop.clone())
        .progress(move |totals| meter.set(totals.compressed, totals));
    let mut options = members::warning_options(common, &input.name)
        .stream(stream)
        .strip_components(args.strip_components)
        .salvage(args.salvage);
    options = (args.restoring.apply(options))
        .sync(args.writing.sync)
        .overwrite(args.writing.force || args.keep_newer_files)
        .skip_existing(args.skip_old_files)
        .keep_newer(args.keep_newer_files);
    for key in keyring.files() {
        let files = [key.metadata(), key.symlink_metadata()].into_iter();
        options = files.flatten().fold(options, |it, file| it.spare(&file));
    }
    if let Some((number, count)) = args.shard {
        options = options.shard(number, count);
    }
    options = args.selecting.apply(args.permissions.apply(options))?;
    options = args.range.into_iter().fold(options, Options::range);
    if !args.dry_run {
        options = members::show_members(options, common, bar.meter());
    }

    let fail = |error| failure(&input, error, args.salvage);
    let outcome = if args.dry_run {
        blocking::preview(reader, directory, &options, list_step).map_err(fail)
    } else if args.stdout {
        let mut output = Output::open("-".as_ref(), args.writing, Some(&input))?;
        let written = blocking::read(reader, BufWriter::new(&mut output), &options);
        output.finish(written.map_err(fail))
    } else {
        with_cleanup(stop, SHORT_GRACE, || {
            blocking::extract(reader, directory, &options)
        })
        .map_err(fail)
    };
    report::describe(|it| {
        it.input_size = input.size();
        it.need(&input.store.bases());
    });
    let report = outcome?;
    if args.dry_run {
        return Ok(members::finish_dry_run(&shown, &input.name, &report));
    }
    members::describe(&report);
    drop(bar);
    let is_early =
        |it: &Warning| matches!(it.cause(), Cause::Flaw(Error::Stream(it)) if is_cut(it));
    if let Some(next) = input.next_volume()
        && report.warnings.iter().any(is_early)
    {
        input.warn(next);
    }
    let elapsed = start.elapsed();
    members::summarize(&shown, &input.name, Direction::Decompress, &report, elapsed);
    Ok(members::status(&report))
}

fn list_step(member: &Member, action: Action) -> io::Result<()> {
    let verb = match action {
        Action::Replace => "replace",
        Action::Merge => "merge",
        _ => "create",
    };
    report::step(verb, member.name())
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
    Ok(args.directories.last().map_or(Path::new("."), |it| it))
}

fn failure(input: &InputFile, error: Error, has_salvaged: bool) -> Failure {
    match error {
        Error::Stream(Damaged { .. } | Truncated { .. }) | Error::Tar { .. } | Error::Index
            if !has_salvaged =>
        {
            let error = input.describe(&error);
            input.failure(format_args!("{error}; --salvage restores what is intact"))
        }
        Error::Foreign { ref cause, .. } if cause.kind() != io::ErrorKind::OutOfMemory => input.failure(format_args!(
            "{}; that format is checked only at its end, so what was extracted cannot be trusted",
            input.describe(&error)
        )),
        _ => input.reading_failure(error),
    }
}
