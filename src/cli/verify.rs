//! `huffar verify`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Map, Value, json};

use super::damage;
use super::flags::Common;
use super::input::InputFile;
use super::message::{self, Direction};
use super::output::Output;
use super::progress::Bar;
use super::status::{Failure, Outcome, Status, carry_on};
use crate::Error;
use crate::stream::{self, Foreign, Piece, Salvaged};

const EXAMPLES: &str = "\
Examples:
  huffar verify *.hfr                  Name every damaged range
  huffar verify -v model.hfr           Show the bytes that went through each method
  huffar verify --json backup.tar.hfr";

/// Check that each FILE is whole, and name all that is damaged
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The files to check; `-` or none means standard input
    #[arg(value_name = "FILE", default_value = "-", hide_default_value = true)]
    files: Vec<PathBuf>,
    /// Print an array with a report on each file
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, common: &Common) -> Outcome {
    let (mut worst, mut reports) = (Status::Complete, Vec::new());
    let common = &if args.json {
        common.beside_stdout()
    } else {
        common.clone()
    };
    for path in &args.files {
        let mut report = Report::default();
        let outcome = verify(path, common, &mut report);
        if let Err(Failure::Error(text)) = &outcome {
            report.errors.push(text.clone());
        }
        let status = carry_on(outcome)?;
        worst = worst.max(status);
        reports.push(report.to_json(path, status));
    }
    if args.json {
        Output::print(format!("{:#}\n", Value::from(reports)).as_bytes())?;
    }
    Ok(worst)
}

/// All that was learnt about one file.
#[derive(Default)]
struct Report {
    stream: Salvaged,
    errors: Vec<String>,
}

fn verify(path: &Path, common: &Common, report: &mut Report) -> Outcome {
    let start = Instant::now();
    let input = InputFile::open(path)?;
    input.refuse_terminal(false)?;
    let bar = Bar::new(common, &input.name, input.size());
    let meter = bar.meter();
    let options = common
        .options()
        .progress(move |totals| meter.set(totals.compressed, totals));
    let inspect = |_: Piece| Ok::<(), Error>(());
    report.stream = stream::recover(input.reader()?, Foreign::Refuse, &options, inspect)
        .map_err(|error| input.failure(error))?;
    drop(bar);

    damage::list(&input.name, &report.stream);
    let faults = &report.stream.faults;
    report.errors.extend(
        faults
            .iter()
            .map(|fault| format!("{}: {fault}", input.name)),
    );
    let status = match faults[..] {
        [] => Status::Complete,
        [Error::TrailingBytes { .. }] => Status::Losses,
        _ => return Ok(Status::Failed),
    };
    let totals = report.stream.totals;
    let figures = message::figures(Direction::Decompress, totals, start.elapsed());
    common.summary(format_args!("{}: OK, {figures}", input.name));
    if common.verbose {
        message::methods(totals.methods);
    }
    Ok(status)
}

impl Report {
    fn to_json(&self, path: &Path, status: Status) -> Value {
        let Salvaged {
            totals, lost, cuts, ..
        } = &self.stream;
        let methods: Map<String, Value> = message::by_method(totals.methods)
            .into_iter()
            .map(|(name, bytes)| (name.to_owned(), bytes.into()))
            .collect();
        let ranges = lost
            .iter()
            .map(|range| (range.start, Some(range.end - range.start)));
        let mut ranges: Vec<_> = ranges.chain(cuts.iter().map(|&cut| (cut, None))).collect();
        ranges.sort_unstable();
        let ranges = ranges
            .iter()
            .map(|(offset, length)| json!({ "offset": offset, "length": length }));
        json!({
            "file": path.to_string_lossy(),
            "ok": status == Status::Complete,
            "compressed": totals.compressed,
            "original": totals.original + damage::lost_bytes(&self.stream),
            "methods": methods,
            "damaged": ranges.collect::<Value>(),
            "errors": self.errors,
        })
    }
}
