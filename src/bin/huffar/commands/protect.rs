//! `huffar protect`.

use std::path::Path;
use std::time::Instant;

use huffar::store::{Guard, Wanted};
use huffar::{Escaped, Totals};
use tokio_util::sync::CancellationToken;

use crate::args::common::{Common, Writing, parse_percent};
use crate::args::operands::Operands;
use crate::input::InputFile;
use crate::output::Output;
use crate::signals::{LONG_GRACE, with_cleanup};
use crate::ui::message::{self, Direction};
use crate::ui::status::{Failure, Outcome, Status, carry_on};

const EXAMPLES: &str = "\
Examples:
  huffar protect wedding.mkv                Write wedding.mkv.parity
  huffar protect -r photos                  Protect each file with no .parity
  huffar protect --parity 20% backup.7z.001";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("force", |flag| flag.help("Replace an existing FILE.parity").long_help(None)))]
#[command(mut_arg("paths", |it| it.required(true).help("Files of any format").long_help(None)))]
pub(crate) struct Args {
    #[command(flatten)]
    inputs: Operands,
    /// How much parity, from 1% to 50%
    #[arg(long, value_name = "N%", value_parser = parse_percent, default_value = "5%")]
    parity: u8,
    #[command(flatten)]
    writing: Writing,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    let wanted = match args.writing.force {
        true => Wanted::Any,
        false => Wanted::Unprotected,
    };
    let (operands, mut worst) = args.inputs.operands(wanted);
    let guard = Guard::new().inputs(operands.iter().flat_map(|it| &it.files));
    for operand in &operands {
        for path in &operand.files {
            let outcome = protect(path, &args, &guard, common);
            worst = worst.max(carry_on(outcome)?);
        }
        if let Some(directory) = &operand.directory {
            let new = message::counted(operand.files.len(), "file");
            let old = operand.others;
            let figures = format_args!("{new} to protect; {old} had a sidecar already");
            common.summary(directory, figures);
        }
    }
    Ok(worst)
}

fn protect(path: &Path, args: &Args, guard: &Guard, common: &Common) -> Outcome {
    let start = Instant::now();
    if path.metadata().is_ok_and(|it| !it.is_file()) {
        let cause = "only a regular file can have a sidecar";
        return Err(Failure::about(Escaped::path(path), cause));
    }
    let stop = CancellationToken::new();
    let options = common.options().cancellation(stop.clone());
    let opening = common
        .opening()
        .stream(options.clone())
        .allow_missing_volumes(true);
    let input = InputFile::open_compressed(path, opening)?;
    let sidecar = input.store.sidecar_name().unwrap_or_default();
    let names = format!("{} -> {sidecar}", input.name);

    let bar = common.bar(&input.name, input.size());
    let meter = bar.meter();
    let options = options.progress(move |totals| meter.set(totals.original, Totals::default()));
    let sidecar = Output::options(path, args.writing, None)
        .parity(args.parity)
        .guard(guard)
        .stream(options);
    let totals = with_cleanup(stop, LONG_GRACE, || input.store.protect(&sidecar))?;
    drop(bar);
    let figures = message::figures(Direction::Compress, totals, start.elapsed());
    common.summary(&names, figures);
    Ok(Status::Complete)
}
