//! `huffar verify`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use huffar::archive::{self, Cause, Verifier, Warning};
use huffar::io::{Condition, Salvaged};
use huffar::store::{Edits, Url, Wanted, names};
use huffar::{Damage, Error, Escaped};
use serde_json::{Value, json};

use super::damage;
use crate::args::common::Common;
use crate::args::keys::{Keyring, Unlocking};
use crate::args::operands::Operands;
use crate::args::remote;
use crate::input::{InputFile, is_standard};
use crate::output::Output;
use crate::sync::lock;
use crate::ui::condition;
use crate::ui::message::{self, Direction};
use crate::ui::status::{Failure, Outcome, Status, carry_on};
use crate::ui::units::Size;

const EXAMPLES: &str = "\
Examples:
  huffar verify *.hfr                  Report every damaged range
  huffar verify -r /backups            Check a whole directory tree
  huffar verify -v model.hfr           Show the compression methods used
  huffar verify --json backup.tar.hfr";

/// The memory for the names of one file's damaged members, in the JSON report.
const KEPT_NAMES: usize = 64 << 20;

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    inputs: Operands,
    /// Print a report on each file as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    unlocking: Unlocking,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    let keyring = args.unlocking.keyring(args.inputs.uses_stdin());
    files(&args.inputs, args.json, &keyring, common)
}

pub(crate) fn files(
    inputs: &Operands,
    as_json: bool,
    keyring: &Keyring,
    common: &Common,
) -> Outcome {
    let ((operands, mut worst), mut reports) = (inputs.operands(Wanted::Checkable), Vec::new());
    let common = &common.beside_stdout(as_json);
    let all = operands.iter().flat_map(|it| &it.files);
    let (mut verifier, ranks) = plan(&Vec::from_iter(all), keyring, common);
    for operand in &operands {
        let (mut locked, mut files) = (0, Vec::from_iter(&operand.files));
        files.sort_by_key(|&it| ranks.get(it));
        for path in files {
            let mut report = Report::default();
            let outcome = match verify(path, (keyring, &mut verifier), common, &mut report) {
                // Every file gets its report, even if no key can be read.
                Err(Failure::Fatal(text)) if as_json => Err(Failure::Error(text)),
                Err(Failure::NoKey(text)) => {
                    let text = format!("{text}; its content is not checked");
                    locked += 1;
                    match operand.directory {
                        Some(_) => Ok(Status::Complete).inspect(|_| message::warn(text)),
                        None => Err(Failure::Error(text)),
                    }
                }
                outcome => outcome,
            };
            if let Err(Failure::Error(text)) = &outcome {
                report.errors.push(text.clone());
            }
            let status = carry_on(outcome)?;
            worst = worst.max(status);
            reports.extend(as_json.then(|| report.to_json(path, status)));
        }
        if let Some(directory) = &operand.directory {
            let (checked, others) = (operand.files.len() - locked, operand.others + locked);
            worst = worst.max(sum_up(directory, checked, others, common)?);
        }
    }
    if as_json {
        Output::print(format!("{:#}\n", Value::from(reports)).as_bytes())?;
    }
    Ok(worst)
}

/// A verifier that knows the backups among `files`, and the rank of each file, which is above those of its bases.
fn plan<'a>(
    files: &[&'a PathBuf],
    keyring: &Keyring,
    common: &Common,
) -> (Verifier, HashMap<&'a PathBuf, usize>) {
    let (mut verifier, mut added) = (Verifier::new(), Vec::new());
    for &path in files.iter().filter(|_| files.len() > 1) {
        // A pipe can be read only once, and a link on the web may be for one use.
        let opening = match Url::of(path) {
            Some(url) if url.public().starts_with("s3:") => {
                common.opening().remote(remote::options())
            }
            None if path.is_file() && !is_standard(path) => common.opening(),
            _ => continue,
        };
        // Whatever is wrong is told when the file is verified.
        let Ok(store) = opening.random_access(true).open(path) else {
            continue;
        };
        if store.is_compressed().is_ok_and(|it| it) && keyring.unlock_silently(&store) {
            verifier.add(&store);
            added.push(path);
        }
    }
    let ranks = verifier
        .order()
        .into_iter()
        .map(|it| added[it])
        .zip(0..)
        .collect();
    (verifier, ranks)
}

/// Prints a directory's counts. It fails with nothing checked, as that may be a disk that is not
/// mounted.
fn sum_up(directory: &str, checked: usize, others: usize, common: &Common) -> Outcome {
    let rest = (others > 0).then(|| format!("; {} not checked", message::counted(others, "file")));
    let rest = rest.unwrap_or_default();
    if checked == 0 {
        let cause = format_args!("holds nothing that can be checked{rest}");
        return carry_on(Err(Failure::about(directory, cause)));
    }
    let checked = message::counted(checked, "file");
    common.summary(directory, format_args!("{checked} checked{rest}"));
    Ok(Status::Complete)
}

/// All that was learnt about one file.
#[derive(Default)]
struct Report {
    stream: Salvaged,
    /// Whether checksums, its own or its sidecar's, cover its content and have been compared.
    is_checked: bool,
    /// `None` unless it is an archive.
    members: Option<u64>,
    damaged_members: Vec<PathBuf>,
    parity: Option<Condition>,
    errors: Vec<String>,
}

fn verify(
    path: &Path,
    (keyring, verifier): (&Keyring, &mut Verifier),
    common: &Common,
    report: &mut Report,
) -> Outcome {
    let start = Instant::now();
    let mut input =
        InputFile::open_compressed(path, keyring.opening(common).allow_missing_volumes(true))?;
    input.refuse_terminal(false)?;
    let with_bar = |input: &InputFile| {
        let bar = common.bar(&input.name, input.size());
        let (meter, options) = (bar.meter(), common.options());
        let options = options.progress(move |totals| meter.set(totals.compressed, totals));
        (bar, options)
    };
    let (bar, options) = with_bar(&input);
    input.is_examined = true;
    let examination = input.store.examine(Edits::Keep, &options);
    let examination = examination.map_err(|error| input.store_failure(&error))?;
    drop(bar);
    let can_decrypt = examination.is_encrypted && keyring.is_meant_for(&input.store);
    match input.sidecar_refusal(&examination) {
        Some(text) if examination.is_stale(can_decrypt) => message::warn(text),
        refusal => report.errors.extend(refusal),
    }
    // A file that has only been touched is sound.
    if examination.is_touched {
        let note = "its modification time is not the one in its sidecar, so `repair` will need -f";
        common.note_about(&input.name, note);
    }
    report.parity.clone_from(&examination.condition);
    let faults = report.parity.iter().flat_map(condition::faults);
    report
        .errors
        .extend(faults.map(|fault| format!("{}: {fault}", input.name)));
    report.errors.iter().for_each(message::warn);
    let parity = report
        .parity
        .as_ref()
        .map(|it| format!("; {}% parity", it.percent));
    let parity = parity.unwrap_or_default();
    let is_parity_sound = report.errors.is_empty();
    if examination.is_final(can_decrypt) {
        let (size, totals) = (input.size().unwrap_or(0), &mut report.stream.totals);
        (totals.compressed, totals.original) = (size, size);
        report.is_checked = !examination.is_encrypted;
        if !is_parity_sound {
            return Ok(Status::Failed);
        }
        if examination.is_encrypted {
            let note = "only its sidecar has checked it; its content is not checked without -i or --passphrase";
            common.note_about(&input.name, note);
        }
        common.summary(&input.name, format_args!("OK, {}{parity}", Size(size)));
        return Ok(Status::Complete);
    }
    let has_gap = !input.store.missing_volumes().is_empty();
    let reader = match keyring.reader(&input, common) {
        Err(Failure::NoKey(text)) if !is_parity_sound || has_gap => {
            return Err(Failure::Error(text));
        }
        reader => reader?,
    };
    let has_sidecar = report.parity.as_ref().is_some_and(|it| it.has_sidecar);
    let (bar, options) = with_bar(&input);
    let damaged = Arc::new(Mutex::new((Vec::new(), 0)));
    let (names, name, notes) = (Arc::clone(&damaged), input.name.clone(), common.clone());
    let on_warning = move |warning: &Warning| match warning.name() {
        Some(member) => {
            let kind = format!("{name}: damaged member");
            message::warn_as(&kind, &format!("{kind}: {}", Escaped::path(member)));
            let (kept, memory) = &mut *lock(&names);
            *memory += size_of::<PathBuf>() + member.as_os_str().len();
            kept.extend((*memory <= KEPT_NAMES).then(|| member.to_owned()));
        }
        // Bytes behind a tar's end are part of the content, and they are intact.
        None if warning.is_loss() => notes.note_about(&name, "other content follows the tar"),
        None if has_sidecar && matches!(warning.cause(), Cause::Unchecked) => {}
        None => notes.note_about(&name, warning),
    };
    let options = archive::Options::new()
        .stream(options)
        .on_warning(on_warning);
    let surveyed = match verifier.knows(&input.store) {
        true => verifier.survey(&input.store, &options),
        false => archive::blocking::survey(reader, &options),
    };
    let (mut survey, archive) = surveyed.map_err(|error| match &error {
        _ if input.is_decrypted() => input.reading_failure(error),
        archive::Error::Stream(cause) => {
            input.failure(format_args!("{error}{}", input.note_on(cause)))
        }
        _ => input.failure(error),
    })?;
    drop(bar);
    // An empty tar is all zeros, and so is a file that a crash has wiped.
    let is_plain = |warning: &Warning| matches!(warning.cause(), Cause::Unchecked);
    let is_unchecked = archive.warnings.iter().any(is_plain);
    report.is_checked = has_sidecar || !is_unchecked;
    let totals = survey.stream.totals;
    let is_wiped = archive.members == 0 && is_unchecked && totals.compressed == totals.original;
    if is_wiped && !names::is_tar(&names::whole(path)) {
        return Err(input.failure("not a huffar file: it holds nothing but zeros"));
    }
    report.stream = survey.stream;
    report.stream.totals.compressed = input.stored_size(report.stream.totals.compressed);
    // The input tells this itself, once it is closed.
    let inner_damage = input.inner_damage();
    let is_parity_sound = is_parity_sound && inner_damage.is_none();
    report.errors.extend(inner_damage);
    report.members = (archive.members > 0).then_some(archive.members);
    report.damaged_members = std::mem::take(&mut lock(&damaged).0);

    survey.flaws.retain(|flaw| !is_told(flaw));
    let (faults, name) = (&report.stream.faults, &input.name);
    // What a base alone costs may be thousands of ranges, and none of them is damage to this file.
    match faults
        .iter()
        .all(|fault| matches!(fault, Error::Base { .. }))
    {
        true => damage::list_faults(&input, &report.stream),
        false => damage::list(&input, &report.stream),
    }
    report.errors.extend(damage::faults(&input, &report.stream));
    for flaw in survey.flaws.iter().map(|flaw| input.describe(flaw)) {
        input.warn(&flaw);
        report.errors.push(format!("{name}: {flaw}"));
    }
    let status = match (&faults[..], &survey.flaws[..]) {
        _ if !is_parity_sound => return Ok(Status::Failed),
        ([], []) => Status::Complete,
        ([Error::TrailingBytes { .. }], []) => Status::Losses,
        _ => return Ok(Status::Failed),
    };
    let totals = report.stream.totals;
    let figures = message::figures(Direction::Decompress, totals, start.elapsed());
    let members = match report.members {
        Some(count) => message::counted(count, "member") + ", ",
        None => String::new(),
    };
    let bases = match &report.stream.bases[..] {
        [] => String::new(),
        bases => format!("; it needs {}", message::bases(bases)),
    };
    common.summary(name, format_args!("OK, {members}{figures}{parity}{bases}"));
    if common.verbose {
        message::methods(totals.methods);
    }
    Ok(status)
}

/// Whether a flaw of an archive says only what the examination's faults do.
fn is_told(flaw: &archive::Error) -> bool {
    let archive::Error::Stream(Error::Damaged { cause, .. }) = flaw else {
        return false;
    };
    matches!(cause, Damage::NeedsRepair | Damage::BeyondRepair)
}

impl Report {
    fn to_json(&self, path: &Path, status: Status) -> Value {
        let (totals, lost, cuts) = (self.stream.totals, &self.stream.lost, &self.stream.cuts);
        let mut ranges = Vec::from_iter(lost.iter().map(|it| (it.start, Some(it.end - it.start))));
        ranges.extend(cuts.iter().map(|&cut| (cut, None)));
        ranges.sort_unstable();
        let range = |(offset, length)| json!({ "offset": offset, "length": length });
        json!({
            "file": Url::of(path).map_or_else(|| path.to_string_lossy(), |url| url.public().into()),
            "ok": status == Status::Complete,
            "checked": self.is_checked,
            "compressed": totals.compressed,
            "original": totals.original + condition::bytes_in(lost),
            "methods": Value::from_iter(message::by_method(totals.methods)),
            "damaged": Value::from_iter(ranges.into_iter().map(range)),
            "members": self.members,
            "damaged_members": self.damaged_members.iter().map(|name| name.to_string_lossy()).collect::<Value>(),
            "bases": message::bases_to_json(&self.stream.bases),
            "parity": self.parity.as_ref().map(condition::to_json),
            "errors": self.errors,
        })
    }
}
