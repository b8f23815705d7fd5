//! `huffar repair`.

use std::path::{Path, PathBuf};

use huffar::Totals;
use huffar::io::Condition;
use huffar::store::{self, Cause, Edits, Examination, Url, Wanted};
use tokio_util::sync::CancellationToken;

use crate::args::common::{Common, Writing};
use crate::args::operands::Operands;
use crate::args::storing::Storage;
use crate::input::{InputFile, is_standard};
use crate::signals::{LONG_GRACE, with_cleanup};
use crate::ui::status::{Failure, Outcome, Status, carry_on};
use crate::ui::{condition, message};

const EXAMPLES: &str = "\
Examples:
  huffar repair backup.tar.hfr
  huffar repair -r photos
  huffar repair /mnt/dvd/wedding.mkv -o wedding.mkv

Exit status:
  0 if the file is intact afterwards, otherwise 1";

const OPERANDS: &str = "Files that have parity or a FILE.parity; for volumes, the first";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("paths", |it| it.required(true).help(OPERANDS).long_help(None)))]
#[command(mut_arg("recursive", |it| it.conflicts_with_all(["output", "stdout"])))]
pub(crate) struct Args {
    #[command(flatten)]
    inputs: Operands,
    /// Write a repaired copy to OUT, and leave FILE as it is
    #[arg(short, long, value_name = "OUT", conflicts_with = "stdout")]
    output: Option<PathBuf>,
    /// Write a repaired copy to standard output
    #[arg(short = 'c', long)]
    stdout: bool,
    /// Repair even if FILE may have been edited; replace OUT
    ///
    /// huffar suspects an edit if FILE's modification time has changed since `protect`, or if other
    /// bytes come before or after its compressed data.
    #[arg(short, long)]
    force: bool,
}

pub(crate) fn run(mut args: Args, common: &Common) -> Outcome {
    if args.stdout || args.output.is_none() && args.inputs.uses_stdin() {
        args.output = Some("-".into());
    }
    let (operands, mut worst) = args.inputs.operands(Wanted::Checkable);
    if args.output.is_some() && operands.len() > 1 {
        return Err(Failure::usage("-o, -c and standard input take one FILE"));
    }
    let common = &common.beside_stdout(args.output.as_deref().is_some_and(is_standard));
    for operand in &operands {
        let mut without = 0;
        for path in &operand.files {
            let outcome = match repair(path, &args, common) {
                Ok(None) => Ok(Status::Complete),
                Ok(Some(_)) if operand.directory.is_some() => {
                    Ok(Status::Complete).inspect(|_| without += 1)
                }
                Ok(Some(no_parity)) => Err(no_parity.into()),
                Err(failure) => Err(failure),
            };
            worst = worst.max(carry_on(outcome)?);
        }
        if let Some(directory) = &operand.directory {
            let with = operand.files.len() - without;
            let (files, without) = (message::counted(with, "file"), without + operand.others);
            let figures = format!("{files} with parity, and {without} without");
            match with {
                0 => worst = worst.max(carry_on(Err(Failure::about(directory, figures)))?),
                _ => common.summary(directory, figures),
            }
        }
    }
    Ok(worst)
}

/// Repairs one file. The error of one with no parity is returned as `Some`, as `-r` only counts those.
fn repair(path: &Path, args: &Args, common: &Common) -> Result<Option<store::Error>, Failure> {
    if let (Some(url), None) = (Url::of(path), &args.output) {
        let cause = "an object cannot be repaired in place; give -o OUT";
        return Err(Failure::about(url, cause));
    }
    let mut input = InputFile::open_compressed(path, common.opening().allow_missing_volumes(true))?;
    input.is_examined = true;
    let writing = Writing {
        force: args.force,
        sync: false,
    };
    let open = |path| Storage::default().open(path, writing, Some(&input), common);
    let mut copy = args.output.as_deref().map(open).transpose()?;
    (copy.iter().filter(|_| !args.force)).try_for_each(|it| it.refuse_terminal())?;

    let bar = common.bar(&input.name, input.size());
    let stop = CancellationToken::new();
    let (meter, options) = (bar.meter(), common.options().cancellation(stop.clone()));
    let options = options.progress(move |totals| meter.set(totals.compressed, Totals::default()));
    let edits = if args.force { Edits::Undo } else { Edits::Keep };
    let repaired = match &mut copy {
        Some(copy) => input.store.repair_to(copy, edits, &options),
        None => with_cleanup(stop, LONG_GRACE, || input.store.repair(edits, &options)),
    };
    drop(bar);
    let repaired = match repaired {
        Err(error) if matches!(error.cause, Cause::NoParity) => return Ok(Some(error)),
        repaired => repaired.map_err(|error| failure(&input, &error, copy.is_some(), common)),
    };
    let examination = match copy {
        Some(copy) => copy.finish(repaired)?,
        None => repaired?,
    };
    tell(&input, &examination, args.output.is_none(), common);
    Ok(None)
}

fn failure(input: &InputFile, error: &store::Error, is_copy: bool, common: &Common) -> Failure {
    let Cause::Unrepaired {
        condition: found,
        is_patched,
        ..
    } = &error.cause
    else {
        return input.store_failure(error);
    };
    name_losses(input, found, common);
    let advice = match found.leading {
        _ if !found.lost.is_empty() => "",
        0 => ", and -f drops them",
        _ => "; -f drops them",
    };
    let outcome = match (is_copy, is_patched) {
        (true, _) => "nothing was written",
        (_, true) => "the rest was repaired",
        _ => "nothing was changed",
    };
    Failure::new(format_args!("{error}{advice}; {outcome}"))
}

fn name_losses(input: &InputFile, found: &Condition, common: &Common) {
    for loss in condition::losses(found) {
        input.warn(loss);
    }
    if let bytes @ 1.. = found.unprotected {
        let note =
            format_args!("{bytes} bytes of joined streams have no parity, and were not checked");
        common.note_about(&input.name, note);
    }
}

/// Says what was found in a file that is whole now.
fn tell(input: &InputFile, examination: &Examination, is_in_place: bool, common: &Common) {
    match input.sidecar_refusal(examination) {
        Some(text) if examination.is_stale(false) => message::warn(text),
        Some(text) => message::warn(format_args!("{text}, so the file's own parity is used")),
        None => {}
    }
    let Some(found) = &examination.condition else {
        return common.summary(&input.name, "intact, by its own checksums");
    };
    name_losses(input, found, common);
    let (damage, margin) = (condition::damage(found), condition::margin(found));
    let verdict = match found.is_intact {
        true if found.trailing > 0 => format!("dropped {} trailing bytes", found.trailing),
        true => "intact".to_owned(),
        false => format!("repaired {damage}, with {margin} to spare"),
    };
    common.summary(&input.name, verdict);
    if found.is_sidecar_damaged && is_in_place {
        common.note_about(&input.name, "its sidecar was damaged, and is written anew");
    }
}
