//! `huffar compress`.

use std::io::Write;
use std::path::{Path, PathBuf};

use huffar::Options;
use huffar::io::Input;
use huffar::store::names;

use super::each_file::{FileCommand, Files};
use crate::args::common::{Common, Flushing};
use crate::args::level::Coding;
use crate::args::naming;
use crate::args::storing::Storing;
use crate::input::InputFile;
use crate::ui::message::Direction;
use crate::ui::status::{Failure, Outcome, Status};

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
pub(crate) struct Args {
    #[command(flatten)]
    files: Files,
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

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    args.compression.run(args.files, common)
}

impl Compression {
    pub(crate) fn run(&self, files: Files, common: &Common) -> Outcome {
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

impl FileCommand for Compression {
    const DIRECTION: Direction = Direction::Compress;
    const READS_COMPRESSED: bool = false;

    fn open(&self, path: &Path, _: &Common) -> Result<InputFile, Failure> {
        InputFile::open(path)
    }

    fn reader(&self, input: &InputFile, _: &Common) -> Result<Input<'static>, Failure> {
        Ok(input.store.input()?)
    }

    fn default_output(&self, input: &Path) -> Result<PathBuf, Failure> {
        Ok(names::extended(input, naming::EXTENSION))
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
