//! `huffar compress`.

use std::io::Write;
use std::path::{Path, PathBuf};

use huffar::Options;
use huffar::io::Input;

use super::conversion::{Conversion, Files};
use super::flags::{Common, Flushing};
use super::input::InputFile;
use super::level::Coding;
use super::message::Direction;
use super::naming;
use super::status::{Failure, Outcome, Status};
use super::storage::Storing;

const EXAMPLES: &str = "\
Examples:
  huffar compress data.bin                  Write data.bin.hfr
  huffar compress -9 --long disk.img        As small as it gets
  huffar compress --parity 5% disk.img      Add parity for repairs
  huffar compress --passphrase notes.txt    Write notes.txt.hfr.age
  huffar compress --rm *.log                Replace each log with its .hfr
  pg_dump shop | huffar compress -o shop.hfr
  tail -f app.log | huffar compress --flush-after 200 --history > app.hfr";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    compression: Compression,
}

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Compression {
    #[command(flatten)]
    pub(super) storing: Storing,
    #[command(flatten)]
    coding: Coding,
    #[command(flatten)]
    flushing: Flushing,
}

pub(super) fn run(args: Args, common: &Common) -> Outcome {
    args.compression.run(args.files, common)
}

impl Compression {
    pub(super) fn run(&self, files: Files, common: &Common) -> Outcome {
        self.coding.check()?;
        if self.flushing.is_wanted() && self.storing.locking.is_wanted() {
            return Err(Failure::usage(
                "--flush-after and --history do not go with encryption: age passes on only whole chunks of 64 KiB",
            ));
        }
        let storage = self.storing.storage(files.inputs.uses_stdin())?;
        files.convert(self, storage, common)
    }
}

impl Conversion for Compression {
    const DIRECTION: Direction = Direction::Compress;
    const READS_COMPRESSED: bool = false;

    fn open(&self, path: &Path) -> Result<InputFile, Failure> {
        InputFile::open(path)
    }

    fn reader<'a>(&self, input: &'a InputFile, _: &Common) -> Result<Input<'a>, Failure> {
        input.reader()
    }

    fn default_output(&self, input: &Path) -> Result<PathBuf, Failure> {
        Ok(naming::extended(input, naming::EXTENSION))
    }

    fn convert(
        &self,
        input: &InputFile,
        reader: Input<'_>,
        output: &mut (dyn Write + Send),
        options: Options,
    ) -> Outcome {
        let options = self.flushing.apply(self.coding.apply(options)?);
        huffar::io::compress(reader, output, &options).map_err(|error| input.failure(error))?;
        Ok(Status::Complete)
    }
}
