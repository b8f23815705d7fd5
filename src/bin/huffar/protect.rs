//! `huffar protect`.

use std::path::Path;
use std::time::Instant;

use huffar::{Escaped, Totals};

use super::flags::{Common, Writing, parse_percent};
use super::guard::Guard;
use super::input::InputFile;
use super::inputs::{Inputs, Wanted};
use super::message::{self, Direction};
use super::output::Output;
use super::progress::Bar;
use super::sidecar;
use super::status::{Failure, Outcome, Status, carry_on};
use super::volumes::Gaps;

const EXAMPLES: &str = "\
Examples:
  huffar protect wedding.mkv                Write wedding.mkv.parity
  huffar protect -r photos                  Protect each file with no .parity
  huffar protect --parity 20% backup.7z.001";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("force", |flag| flag.help("Replace an existing FILE.parity").long_help(None)))]
#[command(mut_arg("paths", |it| it.required(true).help("Files of any format").long_help(None)))]
pub(super) struct Args {
    #[command(flatten)]
    inputs: Inputs,
    /// How much parity, from 1% to 50%
    #[arg(long, value_name = "N%", value_parser = parse_percent, default_value = "5%")]
    parity: u8,
    #[command(flatten)]
    writing: Writing,
}

pub(super) fn run(args: Args, common: &Common) -> Outcome {
    let wanted = match args.writing.force {
        true => Wanted::Any,
        false => Wanted::Unprotected,
    };
    let (operands, mut worst) = args.inputs.operands(wanted);
    let mut guard = Guard::default();
    guard.add_inputs(operands.iter().flat_map(|it| it.files.clone()));
    for operand in &operands {
        for path in &operand.files {
            let outcome = protect(path, args.parity, (args.writing, &guard), common);
            worst = worst.max(carry_on(outcome)?);
        }
        if let Some(directory) = &operand.directory {
            let (new, old) = (
                message::counted(operand.files.len(), "file"),
                operand.others,
            );
            common.summary(
                &Escaped::path(directory).to_string(),
                format_args!("{new} to protect; {old} had a sidecar already"),
            );
        }
    }
    Ok(worst)
}

pub(super) fn protect(
    path: &Path,
    percent: u8,
    (writing, guard): (Writing, &Guard),
    common: &Common,
) -> Outcome {
    let start = Instant::now();
    if path.metadata().is_ok_and(|it| !it.is_file()) {
        return Err(Failure::about(
            Escaped::path(path),
            "only a regular file can have a sidecar",
        ));
    }
    let input = InputFile::open_compressed(path, Gaps::Pass)?;
    if input
        .volumes
        .as_ref()
        .is_some_and(|set| set.gap().is_some())
    {
        return Err(input.failure("only a whole set can be protected"));
    }
    let target = sidecar::path_of(&input);
    let target = target.ok_or_else(|| {
        input.failure("only a file with a name, or an object in S3, can have a sidecar")
    })?;
    if guard.is_input(&target) {
        let cause = "is an input too, so it is not replaced by a sidecar";
        return Err(Failure::about(Escaped::path(&target), cause));
    }
    let mut output = Output::open_sidecar(&target, writing, &input)?;
    let names = format!("{} -> {}", input.name, output.name);

    let bar = Bar::new(common, &input.name, input.size());
    let meter = bar.meter();
    let options = (common.options().parity(percent))
        .progress(move |totals| meter.set(totals.original, Totals::default()));
    let written = huffar::io::protect(
        input.reader()?.unhealed(),
        sidecar::modified(&input),
        &mut output,
        &options,
    );
    let written = written.map_err(|error| input.failure(error));
    let totals = output.finish(input.check_unchanged("not protected").and(written))?;
    drop(bar);
    common.summary(
        &names,
        message::figures(Direction::Compress, totals, start.elapsed()),
    );
    Ok(Status::Complete)
}
