//! What `compress`, `decompress` and `convert` share: each input becomes one output.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use huffar::io::Input;
use huffar::store::{Url, Wanted, names};
use huffar::{Escaped, Options, Totals};

use crate::args::common::{Common, Writing};
use crate::args::naming;
use crate::args::operands::Operands;
use crate::args::storing::Storage;
use crate::input::{InputFile, is_standard};
use crate::os::process;
use crate::output::Output;
use crate::sync::lock;
use crate::ui::message::{self, Direction};
use crate::ui::status::{Failure, Outcome, Status, carry_on};

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Files {
    #[command(flatten)]
    pub(crate) inputs: Operands,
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

/// A command that turns one input into one output: `compress`, `decompress` or `convert`.
pub(crate) trait FileCommand {
    const DIRECTION: Direction;
    /// Whether its inputs are compressed, and so may have volumes.
    const READS_COMPRESSED: bool = true;

    fn open(&self, path: &Path, common: &Common) -> Result<InputFile, Failure>;

    /// What [`convert`](Self::convert) is to read. It may ask for a passphrase.
    fn reader(&self, input: &InputFile, common: &Common) -> Result<Input<'static>, Failure>;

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

    /// What the summary says of an output besides its figures.
    fn remark(&self, _: Totals) -> Option<String> {
        None
    }

    fn figures(&self, totals: Totals, start: Instant) -> String {
        let figures = message::figures(Self::DIRECTION, totals, start.elapsed()).to_string();
        (self.remark(totals).into_iter()).fold(figures, |figures, it| format!("{figures}; {it}"))
    }
}

impl Files {
    /// The flags that write each of `inputs` to standard output.
    pub(crate) fn to_stdout(inputs: Operands) -> Self {
        Self {
            inputs,
            stdout: true,
            ..Self::default()
        }
    }

    /// Converts each input. One that fails does not stop the others.
    pub(crate) fn convert<C: FileCommand>(
        mut self,
        command: &C,
        storage: Storage,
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
        let storage = &storage.guarding(|it| it.inputs(&paths));
        if self.stdout {
            self.output = Some("-".into());
        }
        self.writing.sync = self.is_synced();
        self.check_usage(&paths, storage)?;
        if wanted == Wanted::Uncompressed && !self.writing.force {
            worst = worst.max(self.skip_compressed(&mut paths));
        }
        let common = &common.beside_stdout(self.uses_stdout());

        let inputs = paths.len();
        if inputs > 1 {
            process::keep_freed_memory();
        }
        let (start, options) = (Instant::now(), common.options());
        let (mut done, mut sum) = (0, Totals::default());
        for path in &paths {
            let is_alone = inputs == 1;
            let outcome = self.convert_one(path, command, storage, common, &options, is_alone);
            worst = worst.max(carry_on(outcome.map(|(status, totals)| {
                done += 1;
                sum += totals;
                status
            }))?);
        }
        if inputs > 1 && done > 0 {
            let figures = command.figures(sum, start);
            let subject = match done == inputs {
                true => format!("{inputs} files"),
                false => format!("{done} of {inputs} files"),
            };
            common.summary(&subject, figures);
        }
        Ok(worst)
    }

    /// Whether the outputs must be on the disk when the command ends.
    pub(crate) fn is_synced(&self) -> bool {
        self.writing.sync || self.remove
    }

    pub(crate) fn uses_stdout(&self) -> bool {
        match &self.output {
            Some(output) => is_standard(output),
            None => self.stdout || self.inputs.uses_stdin(),
        }
    }

    /// Drops the `paths` that are compressed already. With -o or -c that fails, as the output lacks
    /// them.
    fn skip_compressed(&self, paths: &mut Vec<PathBuf>) -> Status {
        let is_compressed = |path: &mut PathBuf| {
            let name = Url::of(path).map(|url| url.file_name());
            let name = name.or_else(|| path.is_file().then(|| path.clone()));
            name.is_some_and(|name| names::is_compressed(&names::whole(&name)))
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

    fn convert_one<C: FileCommand>(
        &self,
        path: &Path,
        command: &C,
        storage: &Storage,
        common: &Common,
        options: &Options,
        is_alone: bool,
    ) -> Result<(Status, Totals), Failure> {
        let input = command.open(path, common)?;
        if self.remove {
            check_removable(&input, storage)?;
        }
        let target = match (&self.output, input.store.whole_path()) {
            (Some(output), _) => output.clone(),
            (None, Some(whole)) => storage.name(command.default_output(&whole)?),
            (None, None) => path.to_owned(),
        };
        if self.remove && Output::is_in_place(&target) {
            let cause = "--rm needs a regular file as the output";
            return Err(Failure::about(Escaped::path(&target), cause));
        }
        let mut output = storage.open(&target, self.writing, Some(&input), common)?;
        if C::DIRECTION == Direction::Decompress {
            input.refuse_terminal(self.writing.force)?;
        }
        let reader = command.reader(&input, common)?;
        storage.encrypt(&mut output)?;
        let (start, names) = (Instant::now(), format!("{} -> {}", input.name, output.name));

        let bar = common.bar(&input.name, command.expected(&input));
        let latest = Arc::new(Mutex::new(Totals::default()));
        let (meter, reported) = (bar.meter(), Arc::clone(&latest));
        let options = storage.apply(options.clone()).progress(move |totals| {
            *lock(&reported) = totals;
            match C::DIRECTION {
                Direction::Compress => meter.set(totals.original, totals),
                Direction::Decompress => meter.set(totals.compressed, totals),
            }
        });
        let converted = command
            .convert(&input, reader, &mut output, options)
            .map(|status| {
                // A compressed input has checksums to tell.
                if C::DIRECTION == Direction::Decompress || !input.store.has_changed() {
                    return status;
                }
                input.warn(
                    "it changed while it was being read, so the output may mix old and new bytes",
                );
                status.max(Status::Losses)
            });
        let (status, length) = output.finish_counted(converted)?;
        drop(bar);

        match status {
            _ if !self.remove => {}
            Status::Complete if input.is_stdin() => {}
            Status::Complete => input.store.remove(&storage.guard)?,
            _ if input.store.has_changed() => input.warn("not removed: it changed"),
            _ => input.warn("not removed"),
        }
        let mut totals = *lock(&latest);
        if C::DIRECTION == Direction::Compress {
            totals.compressed = length;
        }
        if is_alone || common.verbose {
            let figures = command.figures(totals, start);
            common.summary(&names, figures);
        }
        if common.verbose {
            message::methods(totals.methods);
        }
        Ok((status, totals))
    }
}

/// Fails if `--rm` must not remove `input`.
fn check_removable(input: &InputFile, storage: &Storage) -> Result<(), Failure> {
    let store = &input.store;
    if !input.is_stdin() && (store.url().is_some() || !store.is_seekable()) {
        return Err(input.failure("--rm removes only regular files"));
    }
    if store.files().iter().any(|it| storage.guard.is_key(it)) {
        let cause = "it holds this command's key or passphrase, so --rm leaves it as it is";
        return Err(input.failure(cause));
    }
    Ok(())
}
