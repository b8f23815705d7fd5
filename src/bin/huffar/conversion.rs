//! What `compress`, `decompress` and `convert` share: each input becomes one output.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use huffar::io::Input;
use huffar::{Options, Totals};

use super::flags::{Common, Writing};
use super::input::{InputFile, is_standard};
use super::inputs::{Inputs, Wanted};
use super::message::{self, Direction};
use super::naming;
use super::os::process;
use super::progress::Bar;
use super::remote::Url;
use super::status::{Failure, Outcome, Status, carry_on};
use super::storage::Storage;
use crate::lock;

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Files {
    #[command(flatten)]
    pub(super) inputs: Inputs,
    /// Write to OUT; `-` means standard output
    ///
    /// It may be s3://BUCKET/KEY.
    #[arg(short, long, value_name = "OUT", conflicts_with = "stdout")]
    output: Option<PathBuf>,
    /// Write to standard output
    #[arg(short = 'c', long, alias = "to-stdout")]
    stdout: bool,
    #[command(flatten)]
    writing: Writing,
    /// Remove each input once its output is on the disk
    #[arg(long = "rm", conflicts_with_all = ["stdout", "keep"])]
    remove: bool,
    /// Keep the inputs, which is the default
    #[arg(short, long)]
    keep: bool,
}

/// The part that differs between the commands.
pub(super) trait Conversion {
    const DIRECTION: Direction;
    /// Whether its inputs are compressed, and so may have volumes.
    const READS_COMPRESSED: bool = true;

    fn open(&self, path: &Path) -> Result<InputFile, Failure>;

    /// What [`convert`](Self::convert) is to read. It may ask for a passphrase.
    fn reader<'a>(&self, input: &'a InputFile, common: &Common) -> Result<Input<'a>, Failure>;

    /// Where the output of the file at `input` goes if the user does not say.
    fn default_output(&self, input: &Path) -> Result<PathBuf, Failure>;

    /// How many of the input's bytes will be read, where that is known.
    fn expected(&self, input: &InputFile) -> Option<u64> {
        input.size()
    }

    fn convert(
        &self,
        input: &InputFile,
        reader: Input<'_>,
        output: &mut (dyn Write + Send),
        options: Options,
    ) -> Outcome;
}

impl Files {
    /// From each of `inputs` to standard output.
    pub(super) fn to_stdout(inputs: Inputs) -> Self {
        Self {
            inputs,
            stdout: true,
            ..Self::default()
        }
    }

    /// Converts each input. One that fails does not stop the others.
    pub(super) fn convert<C: Conversion>(
        mut self,
        conversion: &C,
        mut storage: Storage,
        common: &Common,
    ) -> Outcome {
        if let (Direction::Compress, Some(output)) = (C::DIRECTION, &self.output) {
            naming::refuse_misnomer(output, storage.is_encrypted())?;
        }
        let wanted = match C::READS_COMPRESSED {
            true => Wanted::Compressed,
            false if storage.is_encrypted() => Wanted::Unencrypted,
            false => Wanted::Uncompressed,
        };
        let (mut paths, mut worst) = self.inputs.find(wanted, common);
        storage.guard.add_inputs(paths.iter().cloned());
        let storage = &storage;
        if self.stdout {
            self.output = Some("-".into());
        }
        self.writing.sync |= self.remove;
        self.check_usage(&paths, storage)?;
        if wanted == Wanted::Uncompressed && !self.writing.force {
            worst = worst.max(self.skip_compressed(&mut paths));
        }
        let common = &match self.uses_stdout() {
            true => common.beside_stdout(),
            false => common.clone(),
        };

        let inputs = paths.len();
        if inputs > 1 {
            process::keep_freed_memory();
        }
        let (start, options) = (Instant::now(), common.options());
        let (mut done, mut sum) = (0, Totals::default());
        for path in &paths {
            let outcome = self.convert_one(
                path,
                (conversion, storage),
                common,
                options.clone(),
                inputs == 1,
            );
            worst = worst.max(carry_on(outcome.map(|(status, totals)| {
                done += 1;
                sum += totals;
                status
            }))?);
        }
        if inputs > 1 && done > 0 {
            let figures = message::figures(C::DIRECTION, sum, start.elapsed());
            let subject = match done == inputs {
                true => format!("{inputs} files"),
                false => format!("{done} of {inputs} files"),
            };
            common.summary(&subject, figures);
        }
        Ok(worst)
    }

    pub(super) fn uses_stdout(&self) -> bool {
        match &self.output {
            Some(output) => is_standard(output),
            None => self.stdout || self.inputs.uses_stdin(),
        }
    }

    /// An output that has been asked for by name would lack them, so then that is a failure.
    fn skip_compressed(&self, paths: &mut Vec<PathBuf>) -> Status {
        let is_compressed = |path: &mut PathBuf| {
            let name = Url::of(path).map(|url| url.file_name());
            let name = name.or_else(|| path.is_file().then(|| path.clone()));
            name.is_some_and(|name| naming::is_compressed(&naming::whole(&name)))
        };
        let mut status = Status::Complete;
        for path in paths.extract_if(.., is_compressed) {
            message::warn(format_args!(
                "{}: skipped, as it is compressed already; -d decompresses it, and -f compresses it again",
                InputFile::name_of(&path)
            ));
            if self.output.is_some() {
                status = Status::Failed;
            }
        }
        status
    }

    fn check_usage(&self, paths: &[PathBuf], storage: &Storage) -> Result<(), Failure> {
        let shares_output = |path: &&PathBuf| self.output.is_some() || is_standard(path);
        if storage.is_encrypted() && paths.iter().filter(shares_output).count() > 1 {
            return Err(Failure::usage(
                "age files cannot be joined, so one output takes one input; `huffar create` takes several",
            ));
        }
        if self.remove && self.uses_stdout() {
            return Err(Failure::usage(
                "--rm needs an output file, not standard output",
            ));
        }
        if paths.len() > 1 && self.output.is_some() && !self.uses_stdout() {
            return Err(Failure::usage("-o takes one input; -c joins several"));
        }
        Ok(())
    }

    fn convert_one<C: Conversion>(
        &self,
        path: &Path,
        (conversion, storage): (&C, &Storage),
        common: &Common,
        options: Options,
        is_alone: bool,
    ) -> Result<(Status, Totals), Failure> {
        let (input, target) = self.open(path, conversion, storage)?;
        let store = storage.open(&target, self.writing, Some(&input))?;
        if self.remove && !store.output.is_new_file {
            return Err((store.output).failure("--rm needs a regular file as the output"));
        }
        match C::DIRECTION {
            Direction::Compress => store.check(common)?,
            Direction::Decompress => input.refuse_terminal(self.writing.force)?,
        }
        let reader = conversion.reader(&input, common)?;
        storage.ask_for_passphrase()?;
        let (start, names) = (
            Instant::now(),
            format!("{} -> {}", input.name, store.output.name),
        );

        let bar = Bar::new(common, &input.name, conversion.expected(&input));
        let latest = Arc::new(Mutex::new(Totals::default()));
        let (meter, reported) = (bar.meter(), Arc::clone(&latest));
        let options = storage.apply(options).progress(move |totals| {
            *lock(&reported) = totals;
            match C::DIRECTION {
                Direction::Compress => meter.set(totals.original, totals),
                Direction::Decompress => meter.set(totals.compressed, totals),
            }
        });
        let (status, added) = store.fill(common, |output| {
            let status = conversion.convert(&input, reader, output, options)?;
            // A compressed input has checksums to tell.
            if C::DIRECTION == Direction::Decompress || !input.has_changed() {
                return Ok(status);
            }
            message::warn(format_args!(
                "{}: it changed while it was being read, so the output may mix old and new bytes",
                input.name
            ));
            Ok(status.max(Status::Losses))
        })?;
        drop(bar);

        match status {
            Status::Complete if self.remove => input.remove(&storage.guard)?,
            _ if self.remove && input.has_changed() => {
                message::warn(format_args!("{}: not removed: it changed", input.name));
            }
            _ if self.remove => message::warn(format_args!("{}: not removed", input.name)),
            _ => {}
        }
        let mut totals = *lock(&latest);
        totals.compressed += added;
        if is_alone || common.verbose {
            let figures = message::figures(C::DIRECTION, totals, start.elapsed());
            common.summary(&names, figures);
        }
        if common.verbose {
            message::methods(totals.methods);
        }
        Ok((status, totals))
    }

    /// Also returns where its output goes.
    fn open<C: Conversion>(
        &self,
        path: &Path,
        conversion: &C,
        storage: &Storage,
    ) -> Result<(InputFile, PathBuf), Failure> {
        let input = conversion.open(path)?;
        if self.remove && !input.is_stdin() && input.regular_file().is_none() {
            return Err(input.failure("--rm removes only regular files"));
        }
        if self.remove && (input.parts().iter()).any(|(path, _)| storage.guard.is_key(path)) {
            return Err(input
                .failure("it holds this command's key or passphrase, so --rm leaves it as it is"));
        }
        let target = match (&self.output, input.whole_path()) {
            (Some(output), _) => output.clone(),
            (None, Some(whole)) => storage.name(conversion.default_output(&whole)?),
            (None, None) => path.to_owned(),
        };
        Ok((input, target))
    }
}
