//! The flags that `compress`, `decompress` and `convert` share, and their way through the inputs.

use std::path::PathBuf;
use std::time::Instant;

use huffar::Totals;
use huffar::store::{Url, Wanted, names};

use super::batch::{Batch, FileCommand};
use crate::args::common::{Common, Writing};
use crate::args::naming;
use crate::args::operands::Operands;
use crate::args::storing::Storage;
use crate::input::{InputFile, is_standard};
use crate::os::process;
use crate::output::Output;
use crate::ui::message::{self, Direction};
use crate::ui::report::{self, Reporting, Shape};
use crate::ui::status::{Failure, Outcome, Status, carry_on};

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Files {
    #[command(flatten)]
    pub(crate) inputs: Operands,
    /// Write to OUT; `-` means standard output
    ///
    /// It may be s3://BUCKET/KEY.
    #[arg(short, long, value_name = "OUT", conflicts_with = "stdout")]
    pub(super) output: Option<PathBuf>,
    /// Write to standard output
    #[arg(short = 'c', long, alias = "to-stdout")]
    stdout: bool,
    #[command(flatten)]
    pub(crate) writing: Writing,
    /// Remove each input once its output is on the disk
    #[arg(long = "rm", conflicts_with_all = ["stdout", "keep"])]
    pub(super) remove: bool,
    /// Keep the inputs, which is the default
    #[arg(short, long)]
    keep: bool,
    #[command(flatten)]
    pub(crate) reporting: Reporting,
}

impl Files {
    /// The flags that write each of `inputs` to standard output.
    pub(crate) fn to_stdout(inputs: Operands, force: bool) -> Self {
        Self {
            inputs,
            stdout: true,
            writing: Writing { force, sync: false },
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
        let wanted = command.wanted();
        let (mut paths, mut worst) = self.inputs.find(wanted, common);
        let storage = &storage.guarding(|it| it.inputs(&paths));
        if self.stdout {
            self.output = Some("-".into());
        }
        self.writing.sync = self.is_synced();
        self.check_usage(&paths, storage)?;
        report::finish_input(worst);
        if wanted == Wanted::Uncompressed && !self.writing.force {
            worst = worst.max(self.skip_compressed(&mut paths));
        }
        let common = &common.beside_stdout(self.uses_stdout() || self.reporting.json);

        let inputs = paths.len();
        if inputs > 1 {
            process::keep_freed_memory();
        }
        let (start, mut done, mut sum) = (Instant::now(), 0, Totals::default());
        let mut batch = Batch::new(&self, command, storage, common, inputs == 1);
        for path in &paths {
            report::describe(|it| it.file = Some(path.clone()));
            let status = carry_on(batch.convert(path).map(|(status, totals)| {
                done += 1;
                sum += totals;
                status
            }))?;
            report::finish_input(status);
            worst = worst.max(status);
        }
        message::count_omissions();
        let subject = match done == inputs {
            true => message::counted(inputs, "file"),
            false => format!("{done} of {inputs} files"),
        };
        if storage.is_dry_run {
            common.summary(&subject, "nothing was written");
        } else if inputs > 1 && done > 0 {
            common.summary(&subject, command.figures(sum, start));
        }
        Ok(worst)
    }

    /// Starts the report. It comes before anything that can fail.
    pub(crate) fn begin_report(&self, is_dry_run: bool) {
        let is_taken = self.uses_stdout() || self.output.as_deref().is_some_and(Output::is_stdout);
        self.reporting.begin(Shape::Array, is_taken && !is_dry_run);
    }

    /// Whether a flag joins all inputs on standard output.
    pub(crate) fn is_cat(&self) -> bool {
        self.stdout || self.output.as_deref().is_some_and(is_standard)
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
            report::describe(|it| it.file = Some(path.clone()));
            message::warn(format_args!(
                "{}: skipped, as it is compressed already; -d decompresses it, and -f compresses it again",
                InputFile::name_of(&path)
            ));
            if self.output.is_some() {
                status = Status::Failed;
            }
            report::finish_input(status);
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
}
