//! `huffar create`.

use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use clap::{Arg, ArgMatches};
use huffar::Escaped;
use huffar::archive::{Options, Tree, blocking};

use super::members;
use crate::args::backup::Drawing;
use crate::args::choosing::{Choosing, places};
use crate::args::common::{Common, Writing};
use crate::args::level::Coding;
use crate::args::storing::Storing;
use crate::args::{naming, path_list};
use crate::input::is_standard;
use crate::output::Output;
use crate::ui::message::Direction;
use crate::ui::progress::{Bar, Meter};
use crate::ui::report::{self, Reporting, Shape};
use crate::ui::status::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  huffar create photos.tar.hfr photos
  huffar create src.tar.hfr -C project . --exclude target --exclude '*.o'
  huffar create --catalogue srv.catalogue s3://backups/srv-$(date +%F).tar.hfr /srv
  huffar create - data | ssh backup 'cat > data.tar.hfr'";

/// Only work that lasts this long is worth a second walk, which gives the bar its total.
const MEASURE_AFTER: Duration = Duration::from_millis(500);

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, mut_args(shorten_help))]
pub(crate) struct Args {
    /// The archive to write, usually NAME.tar.hfr; `-` is standard output
    ///
    /// It may be s3://BUCKET/KEY.
    archive: PathBuf,
    /// The files and directories to archive
    #[arg(value_name = "PATH", required_unless_present = "files_from")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    writing: Writing,
    /// List what would be archived, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    reporting: Reporting,
    #[command(flatten)]
    storing: Storing,
    #[command(flatten)]
    drawing: Drawing,
    /// Make the same files give an identical archive
    ///
    /// Members get owner 0 with no name, and the time SOURCE_DATE_EPOCH or 0.
    #[arg(long)]
    reproducible: bool,
    /// Store users and groups, which is the default
    #[arg(long, conflicts_with = "reproducible")]
    owners: bool,
    #[command(flatten)]
    choosing: Choosing,
    /// Read more paths from FILE
    ///
    /// Put one path on each line, or separate them with NUL. `-` means standard input.
    #[arg(long, value_name = "FILE")]
    files_from: Vec<PathBuf>,
    /// Split --files-from lists only at NUL
    #[arg(long, requires = "files_from")]
    null: bool,
    /// Store directories without their contents
    #[arg(long)]
    no_recursion: bool,
    #[command(flatten)]
    coding: Coding,
}

/// `--help` fits on a screen without these. `huffar help create` has them.
fn shorten_help(flag: Arg) -> Arg {
    let is_rare = ["owners", "fast", "best"].contains(&flag.get_id().as_str());
    let is_hidden = is_rare || flag.is_hide_short_help_set();
    flag.hide_short_help(is_hidden)
}

pub(crate) fn run(args: Args, matches: &ArgMatches, common: &Common) -> Outcome {
    let is_stdout_taken = Output::is_stdout(&args.archive) && !args.dry_run;
    args.reporting.begin(Shape::Object, is_stdout_taken);
    let time = args.reproducible.then(source_date).transpose()?;
    let starts = args.choosing.starts(matches, &["paths", "files_from"])?;
    let mut tree = starts.tree(args.paths, matches);
    for (place, list) in places(matches, "files_from").zip(&args.files_from) {
        let base = starts.at(place);
        tree = tree.and(base, path_list::read(list, args.null, base, common)?);
    }
    let reads_stdin = args.files_from.iter().any(|list| is_standard(list));
    let roots = tree.paths().map(|(base, path)| base.join(path));
    let storage = args.storing.storage(reads_stdin)?;
    let mut storage =
        storage.guarding(|it| it.trees(roots).keys(args.drawing.identifying().files()));
    storage.is_dry_run = args.dry_run;
    let first = storage.first_piece(&args.archive);
    report::describe(|it| it.output = Some(first.clone()));
    naming::refuse_misnomer(&args.archive, storage.is_encrypted())?;
    if args.drawing.base.is_some() {
        args.coding.check_with_base()?;
    }
    let keys = (&args.storing.locking, &storage.guard);
    let mut backup = match args.dry_run {
        true => None,
        false => (args.drawing).open(&args.archive, keys, reads_stdin, common)?,
    };
    if let (Some((_, Some(base))), true) = (&backup, args.writing.sync) {
        base.store.sync()?;
    }
    let mut output = storage.open(&args.archive, args.writing, None, common)?;
    let tree = tree.without_store(&output.writer);
    if args.reproducible && storage.is_encrypted() {
        let note = "encryption differs each time; only what it decrypts to is reproducible";
        common.note_about(&output.name, note);
    }
    storage.encrypt(&mut output)?;
    let start = Instant::now();

    let name = output.name.clone();
    let shown = common.beside_stdout(is_stdout_taken || args.reporting.json);
    let bar = Bar::new(shown.wants_bar() && !args.dry_run, &name, None);
    let meter = bar.meter();
    let stream = args.coding.apply(storage.apply(common.options()))?;
    let mut options = members::warning_options(common, &name)
        .stream(stream.progress(move |totals| meter.set(totals.original, totals)))
        .recurse(!args.no_recursion);
    options = args.choosing.apply(options, reads_stdin)?;
    options = time.into_iter().fold(options, Options::reproducible);
    let fail = |error| members::failure(&name, error);
    if args.dry_run {
        let tree = args
            .drawing
            .catalogue
            .iter()
            .fold(tree, Tree::without_catalogue);
        let report = tree.preview(&options, |member| report::step("add", member.name()));
        let report = report.map_err(fail)?;
        report::step_at("write", &first)?;
        return Ok(members::finish_dry_run(&shown, &name, &report));
    }
    options = members::show_members(options, common, bar.meter());
    measure_meanwhile(&tree, &options, bar.meter());

    let created = match &mut backup {
        Some((backup, _)) => backup.write(tree, &mut output.writer, &options),
        None => blocking::create(tree, &mut output, &options),
    };
    let (mut report, length) = output.finish_counted(created.map_err(fail))?;
    if let Some((backup, _base)) = backup {
        backup.finish().map_err(fail)?;
    }
    report.stream.compressed = length;
    drop(bar);
    members::describe(&report);
    members::summarize(&shown, &name, Direction::Compress, &report, start.elapsed());
    Ok(members::status(&report))
}

fn source_date() -> Result<SystemTime, Failure> {
    let Some(text) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| !text.is_empty()) else {
        return Ok(UNIX_EPOCH);
    };
    let seconds = text.to_str().and_then(|text| text.trim().parse().ok());
    let time = seconds.and_then(|seconds| UNIX_EPOCH.checked_add(Duration::from_secs(seconds)));
    time.ok_or_else(|| {
        let text = Escaped::path(&text);
        Failure::usage(format_args!(
            "SOURCE_DATE_EPOCH={text} is not a number of seconds since 1970"
        ))
    })
}

fn measure_meanwhile(tree: &Tree, options: &Options, meter: Meter) {
    if !meter.is_shown() {
        return;
    }
    let (tree, options) = (tree.clone(), options.clone());
    // Without the thread or its result, the bar stays a spinner.
    let _ = thread::Builder::new().spawn(move || {
        thread::sleep(MEASURE_AFTER);
        tree.measure(&options).map(|length| meter.set_total(length))
    });
}
