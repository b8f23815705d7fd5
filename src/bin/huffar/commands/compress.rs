//! `huffar compress`.

use std::io::Write;
use std::path::{Path, PathBuf};

use huffar::io::Input;
use huffar::store::{Guard, Wanted, names};
use huffar::{Options, Totals};

use super::batch::FileCommand;
use super::each_file::Files;
use crate::args::base::OpenBase;
use crate::args::common::{Common, Flushing};
use crate::args::keys::Identifying;
use crate::args::level::Coding;
use crate::args::naming;
use crate::args::storing::Storing;
use crate::input::InputFile;
use crate::ui::message::Direction;
use crate::ui::report;
use crate::ui::status::{Failure, Outcome, Status};

const EXAMPLES: &str = "\
Examples:
  huffar compress data.bin                  Write data.bin.hfr
  huffar compress -9 --long disk.img        As small as it gets
  huffar compress --parity 5% disk.img      Add parity for repairs
  huffar compress --passphrase notes.txt    Write notes.txt.hfr.age
  huffar compress --base mon.db tue.db      Store only the changes
  huffar compress --rm *.log                Replace each log with its .hfr
  pg_dump shop | huffar compress -o shop.hfr
  tail -f app.log | huffar compress --flush-after 200 --history > app.hfr";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    identifying: Identifying,
    #[command(flatten)]
    compression: Compression,
}

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Compression {
    #[command(flatten)]
    pub(crate) storing: Storing,
    #[command(flatten)]
    coding: Coding,
    #[command(flatten)]
    flushing: Flushing,
}

struct Compressing<'a> {
    flags: &'a Compression,
    base: Option<OpenBase>,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    args.compression.run(args.files, &args.identifying, common)
}

impl Compression {
    pub(crate) fn run(&self, files: Files, identifying: &Identifying, common: &Common) -> Outcome {
        files.begin_report(false);
        let locking = &self.storing.locking;
        if identifying.has_only_keys() && !locking.is_wanted() {
            return Err(Failure::usage(
                "-i decrypts, with -d, -t or -l; to encrypt, give --recipient or --passphrase",
            ));
        }
        self.coding.check()?;
        if self.flushing.is_wanted() && locking.is_wanted() {
            return Err(Failure::usage(
                "--flush-after and --history do not go with encryption: age passes on only whole chunks of 64 KiB",
            ));
        }
        let keyring = identifying.keyring_beside(locking, files.inputs.uses_stdin());
        if self.flushing.is_wanted() && !keyring.bases.is_empty() {
            return Err(Failure::usage(
                "--flush-after and --history do not go with --base: only whole frames of 1 MiB draw on a base",
            ));
        }
        if !keyring.bases.is_empty() {
            self.coding.check_with_base()?;
        }
        let storage = self.storing.storage(files.inputs.uses_stdin())?;
        let base = OpenBase::open(&keyring, common)?;
        // An output that is on the disk is worth nothing without its base.
        (base.iter().filter(|_| files.is_synced())).try_for_each(|it| it.file.store.sync())?;
        let storage = storage.guarding(|it| {
            base.iter()
                .fold(it.keys(keyring.files()), |it, base| base.guard(it))
        });
        files.convert(&Compressing { flags: self, base }, storage, common)
    }
}

impl FileCommand for Compressing<'_> {
    const DIRECTION: Direction = Direction::Compress;

    fn wanted(&self) -> Wanted {
        match self.flags.storing.locking.is_wanted() {
            true => Wanted::Unencrypted,
            false => Wanted::Uncompressed,
        }
    }

    fn open(&self, path: &Path, _: &Common) -> Result<InputFile, Failure> {
        let is_base = |it: &OpenBase| it.guard(Guard::new()).is_base(path);
        if self.base.as_ref().is_some_and(is_base) {
            return Err(Failure::about(
                InputFile::name_of(path),
                "is the base, which cannot be stored as its own changes",
            ));
        }
        InputFile::open(path)
    }

    fn reader(&self, input: &InputFile, _: &Common) -> Result<Input<'static>, Failure> {
        Ok(input.store.input()?)
    }

    fn default_output(&self, _: &InputFile, whole: &Path) -> Result<PathBuf, Failure> {
        Ok(names::extended(whole, naming::EXTENSION))
    }

    fn convert(
        &self,
        input: &InputFile,
        reader: Input<'_>,
        output: &mut (dyn Write + Send),
        options: Options,
    ) -> Outcome {
        let options = self.flags.flushing.apply(self.flags.coding.apply(options)?);
        let options = (self.base.iter()).fold(options, |options, it| options.base(it.base.clone()));
        let totals =
            huffar::io::compress(reader, output, &options).map_err(|it| input.failure(it))?;
        let used = self
            .base
            .iter()
            .map(|it| &it.base)
            .filter(|it| it.is_usable() && totals.original > 0);
        report::describe(|it| {
            it.bases
                .extend(used.map(|base| (base.name().into(), base.length())))
        });
        Ok(Status::Complete)
    }

    fn remark(&self, totals: Totals) -> Option<String> {
        self.base.as_ref().filter(|_| totals.original > 0)?.remark()
    }
}
