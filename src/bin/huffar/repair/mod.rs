//! `huffar repair`.

mod borders;
mod patcher;

use std::fs::File;
use std::io::{self, Write};
use std::ops::Bound::Unbounded;
use std::path::{Path, PathBuf};

use huffar::io::{Condition, Healer, Repair};
use huffar::{Error, Escaped, Mismatch, Options, Totals};

use self::patcher::Patcher;
use super::flags::{Common, Writing};
use super::guard::Guard;
use super::input::{InputFile, is_standard};
use super::inputs::{Inputs, Wanted};
use super::output::{self, Output};
use super::progress::Bar;
use super::remote::Url;
use super::status::{Failure, Outcome, Status, carry_on};
use super::storage::{Storage, Store};
use super::volumes::{Gaps, Model, Volumes};
use super::{condition, message, protect, sidecar};

const EXAMPLES: &str = "\
Examples:
  huffar repair backup.tar.hfr
  huffar repair -r photos
  huffar repair /mnt/dvd/wedding.mkv -o wedding.mkv

Exit status:
  0 if the file is intact afterwards, otherwise 1";

const NO_PARITY: &str = "no parity was found, in the file or beside it; without any, `--salvage` recovers what is intact";

const OPERANDS: &str = "Files that have parity or a FILE.parity; for volumes, the first";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("paths", |it| it.required(true).help(OPERANDS).long_help(None)))]
#[command(mut_arg("recursive", |it| it.conflicts_with_all(["output", "stdout"])))]
pub(super) struct Args {
    #[command(flatten)]
    inputs: Inputs,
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

pub(super) fn run(mut args: Args, common: &Common) -> Outcome {
    if args.stdout || args.output.is_none() && args.inputs.uses_stdin() {
        args.output = Some("-".into());
    }
    let (operands, mut worst) = args.inputs.operands(Wanted::Checkable);
    if args.output.is_some() && operands.len() > 1 {
        return Err(Failure::usage("-o, -c and standard input take one FILE"));
    }
    let common = &match args.output.as_deref().is_some_and(is_standard) {
        true => common.beside_stdout(),
        false => common.clone(),
    };
    for operand in &operands {
        let mut without = 0;
        for path in &operand.files {
            let outcome = repair(path, &args, common).transpose();
            without += usize::from(outcome.is_none());
            let outcome = outcome.unwrap_or_else(|| match operand.directory {
                Some(_) => Ok(Status::Complete),
                None => Err(Failure::about(InputFile::name_of(path), NO_PARITY)),
            });
            worst = worst.max(carry_on(outcome)?);
        }
        if let Some(directory) = &operand.directory {
            let (name, with) = (Escaped::path(directory), operand.files.len() - without);
            let (files, without) = (message::counted(with, "file"), without + operand.others);
            let figures = format!("{files} with parity, and {without} without");
            match with {
                0 => worst = worst.max(carry_on(Err(Failure::about(name, figures)))?),
                _ => common.summary(&name.to_string(), figures),
            }
        }
    }
    Ok(worst)
}

/// `None` if the file has no parity.
fn repair(path: &Path, args: &Args, common: &Common) -> Result<Option<Status>, Failure> {
    if let (Some(url), None) = (Url::of(path), &args.output) {
        return Err(Failure::about(
            url,
            "an object cannot be repaired in place; give -o OUT",
        ));
    }
    let input = InputFile::open_compressed(path, Gaps::Pass)?;
    let writing = Writing {
        force: args.force,
        sync: false,
    };
    let storage = Storage::default();
    let copy = (args.output.as_deref()).map(|path| storage.open(path, writing, Some(&input)));
    let copy = copy.transpose()?;
    copy.iter().try_for_each(|it| it.output.refuse_terminal())?;

    let bar = Bar::new(common, &input.name, input.size());
    let meter = bar.meter();
    let options =
        (common.options()).progress(move |totals| meter.set(totals.compressed, Totals::default()));
    let repair = match examine(&input, args.force, &options)? {
        Examined::Protected(repair) => repair,
        Examined::Unprotected => return Ok(None),
        Examined::Sound => {
            if let Some(copy) = copy {
                copy.fill(common, |output| copy_as_it_is(&input, output))?;
            }
            common.summary(&input.name, "intact, by its own checksums");
            return Ok(Some(Status::Complete));
        }
    };
    let job = Job {
        input: &input,
        repair: &repair,
        found: repair.condition(),
        options: &options,
        force: args.force,
    };
    let verdict = match copy {
        Some(copy) => job.copy(copy, common),
        None => job.mend(),
    };
    drop(bar);
    for loss in condition::losses(job.found) {
        message::warn(format_args!("{}: {loss}", input.name));
    }
    if let bytes @ 1.. = job.found.unprotected {
        common.note(format_args!(
            "{}: {bytes} bytes of joined streams have no parity, and were not checked",
            input.name
        ));
    }
    common.summary(&input.name, verdict?);
    if job.found.is_sidecar_damaged && args.output.is_none() {
        common.note(format_args!(
            "{}: its sidecar is damaged, and is written anew",
            input.name
        ));
        let writing = Writing {
            force: true,
            sync: true,
        };
        let (percent, guard) = (job.found.percent.max(1), Guard::default());
        return protect::protect(path, percent, (writing, &guard), common).map(Some);
    }
    Ok(Some(Status::Complete))
}

fn copy_as_it_is(input: &InputFile, output: &mut dyn Write) -> Result<(), Failure> {
    let copied = match &input.volumes {
        Some(set) => (set.files())
            .try_for_each(|(path, _)| io::copy(&mut File::open(path)?, output).map(drop)),
        None => io::copy(&mut input.bytes(), output).map(drop),
    };
    copied.map_err(|error| input.failure(error))
}

enum Examined<'a> {
    Protected(Repair<'a>),
    /// Its sidecar is stale, and its own checksums hold.
    Sound,
    Unprotected,
}

fn examine<'a>(
    input: &'a InputFile,
    force: bool,
    options: &Options,
) -> Result<Examined<'a>, Failure> {
    let times = if force {
        (Unbounded, Unbounded)
    } else {
        sidecar::times(input)
    };
    let examine = |healer| {
        Ok::<_, Failure>(Repair::examine(
            input.stored_reader()?.healed_by(&healer),
            options,
        ))
    };
    let repair = match examine(sidecar::healer(input, times)?)? {
        Err(Error::Sidecar(stale @ Mismatch::Stale)) => {
            message::warn(format_args!(
                "{}: {}",
                input.name,
                sidecar::explain(input, stale)
            ));
            return Ok(Examined::Sound);
        }
        // A file that has been made anew may have left its old sidecar behind.
        Err(error @ Error::Sidecar(Mismatch::OtherFile | Mismatch::Unreadable)) => {
            let (own, refusal) = (examine(Healer::new())?, sidecar::failure(input, &error));
            let (Ok(Some(own)), Failure::Error(text)) = (own, &refusal) else {
                return Err(refusal);
            };
            message::warn(format_args!("{text}, so the file's own parity is used"));
            Some(own)
        }
        examined => examined.map_err(|error| sidecar::failure(input, &error))?,
    };
    Ok(repair.map_or(Examined::Unprotected, Examined::Protected))
}

/// Its methods return what to say of a file that is whole afterwards.
struct Job<'a> {
    input: &'a InputFile,
    repair: &'a Repair<'a>,
    found: &'a Condition,
    options: &'a Options,
    force: bool,
}

impl Job<'_> {
    /// Why the file will not be whole, if it will not.
    fn obstacle(&self) -> Option<String> {
        match self.found.trailing {
            _ if !self.found.lost.is_empty() => {
                Some("the damage is more than the parity can repair".to_owned())
            }
            _ if self.found.leading > 0 && !self.force => {
                Some(condition::leading(self.found) + "; -f drops them")
            }
            bytes @ 1.. if !self.force => Some(format!(
                "{bytes} bytes that are no part of it follow its end, and -f drops them"
            )),
            _ => None,
        }
    }

    fn verdict(&self) -> String {
        let margin = condition::margin(self.found);
        match self.found.is_intact {
            true if self.found.trailing > 0 => {
                format!("dropped {} trailing bytes", self.found.trailing)
            }
            true => format!("intact, with {margin}"),
            false => format!(
                "repaired {}, with {margin} to spare",
                condition::damage(self.found)
            ),
        }
    }

    fn write(&self, output: &mut dyn Write) -> Result<(), Failure> {
        let written = self.repair.write_to(output, self.options);
        written.map_err(|error| self.input.failure(error))
    }

    fn copy(&self, copy: Store<'_>, common: &Common) -> Result<String, Failure> {
        if let Some(obstacle) = self.obstacle() {
            return Err(self
                .input
                .failure(format_args!("{obstacle}; nothing was written")));
        }
        copy.fill(common, |output| self.write(output))?;
        Ok(self.verdict())
    }

    fn mend(&self) -> Result<String, Failure> {
        let (input, found, obstacle) = (self.input, self.found, self.obstacle());
        let size = input.size().unwrap_or(0);
        // Volumes can be patched only while each has its length.
        let keeps_volumes = |set: &Volumes| set.gap().is_none() && size == found.length;
        let can_patch = self.repair.can_patch() && input.volumes.as_ref().is_none_or(keeps_volumes);
        if let Some(obstacle) = obstacle {
            let has_patched = can_patch && self.patch(None)?;
            let outcome = if has_patched {
                "the rest was repaired"
            } else {
                "nothing was changed"
            };
            return Err(input.failure(format_args!("{obstacle}; {outcome}")));
        }
        match can_patch {
            _ if found.is_intact && found.trailing == 0 && !self.force => return Ok(self.verdict()),
            _ if found.is_intact && found.trailing == 0 => {}
            true => drop(self.patch(Some(found.length).filter(|&it| it != size))?),
            false => self.rewrite()?,
        }
        self.restore_time()?;
        Ok(self.verdict())
    }

    /// Returns whether it has written anything.
    fn patch(&self, new_length: Option<u64>) -> Result<bool, Failure> {
        self.input.check_unchanged("not repaired")?;
        let mut patcher = Patcher::new(self.input.parts());
        let patched = (self.repair).patch(
            |bytes, position| patcher.write(bytes, position),
            self.options,
        );
        let finished = patched.and_then(|()| Ok(patcher.finish(new_length)?));
        finished.map_err(|error| self.input.failure(error))
    }

    /// The old file stays until the new one is whole. A link to it stays a link.
    fn rewrite(&self) -> Result<(), Failure> {
        let (input, found) = (self.input, self.found);
        let whole = input.whole_path().unwrap_or_default();
        let fail = |error| input.failure(error);
        let original = output::model(Some(input))
            .ok_or_else(|| input.failure("only a regular file can be repaired"))?;
        let writing = Writing {
            force: true,
            sync: true,
        };
        let (mut output, old) = match &input.volumes {
            Some(set) => {
                let sizes = borders::sizes(&set.sizes(), found, self.force);
                let sizes = sizes.map_err(|cause| input.failure(cause))?;
                let model = Model::Version(original.try_clone().map_err(fail)?);
                let old = set.files().map(|(path, _)| path).collect();
                (Output::volumes(&whole, sizes, writing, model)?, old)
            }
            None => {
                let path = whole.canonicalize().map_err(fail)?;
                (Output::new_version(&path, original, writing)?, Vec::new())
            }
        };
        let written = self.write(&mut output);
        output.close(written.and_then(|()| input.check_unchanged("not repaired")))?;
        output.publish(None, &old)
    }

    /// A file that is what it was gets the time that it had, so that its sidecar serves again.
    fn restore_time(&self) -> Result<(), Failure> {
        let (Some(time), Some(path)) = (self.found.modified, &self.input.path) else {
            return Ok(());
        };
        let repaired = InputFile::open_compressed(path, Gaps::Pass)?;
        if sidecar::is_of_its_time(&repaired, time) {
            return Ok(());
        }
        repaired.parts().into_iter().try_for_each(|(path, _)| {
            let set = File::open(path).and_then(|file| file.set_modified(time));
            set.map_err(|error| {
                Failure::about(
                    Escaped::path(path),
                    format_args!("cannot set its time: {error}"),
                )
            })
        })
    }
}
