//! `huffar compress`.

use std::path::{Path, PathBuf};

use huffar::Options;

use super::conversion::{Conversion, Files};
use super::flags::{Common, Flushing, Storing};
use super::input::InputFile;
use super::level::Coding;
use super::message::Direction;
use super::naming;
use super::output::Output;
use super::status::{Failure, Outcome, Status};

const EXAMPLES: &str = "\
Examples:
  huffar compress data.bin                  Write data.bin.hfr
  huffar compress -9 --long disk.img        As small as it gets
  huffar compress --parity 5% disk.img      Able to heal
  huffar compress --rm *.log                Replace each log with its .hfr
  pg_dump shop | huffar compress -o shop.hfr
  tail -f app.log | huffar compress --flush-after 200 --history > app.hfr";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    pub(super) files: Files,
    #[command(flatten)]
    pub(super) compression: Compression,
}

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Compression {
    #[command(flatten)]
    storing: Storing,
    #[command(flatten)]
    pub(super) coding: Coding,
    #[command(flatten)]
    flushing: Flushing,
}

pub(super) fn run(args: Args, common: &Common) -> Outcome {
    args.compression.coding.check()?;
    args.files.convert(&args.compression, common)
}

impl Conversion for Compression {
    const DIRECTION: Direction = Direction::Compress;

    fn open(&self, path: &Path) -> Result<InputFile, Failure> {
        InputFile::open(path)
    }

    fn volume_size(&self) -> Option<u64> {
        self.storing.split
    }

    fn default_output(&self, input: &Path) -> Result<PathBuf, Failure> {
        Ok(naming::extended(input, naming::EXTENSION))
    }

    fn convert(&self, input: &InputFile, output: &mut Output, options: Options) -> Outcome {
        let options = self
            .flushing
            .apply(self.coding.apply(self.storing.apply(options))?);
        huffar::io::compress(input.reader()?, output, &options)
            .map_err(|error| input.failure(error))?;
        Ok(Status::Complete)
    }
}
