//! `huffar decompress`.

use std::path::{Path, PathBuf};

use super::convert::{Conversion, EXTENSION, Files};
use super::flags::{Common, Limit};
use super::input::InputFile;
use super::message::{self, Direction};
use super::output::Output;
use super::status::{Failure, Outcome, Status};
use crate::escape::Escaped;
use crate::stream::{self, Checked};
use crate::{Error, Options};

const EXAMPLES: &str = "";

/// Decompress each FILE.hfr to FILE
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    limit: Limit,
}

pub(super) struct Whole(pub(super) Limit);

pub(super) fn run(args: Args, common: &Common) -> Outcome {
    args.files.convert(&Whole(args.limit), common)
}

impl Conversion for Whole {
    const DIRECTION: Direction = Direction::Decompress;

    fn default_output(&self, input: &Path) -> Result<PathBuf, Failure> {
        if input.extension().is_some_and(|found| found == EXTENSION) {
            return Ok(input.with_extension(""));
        }
        let cause = format_args!("the name does not end in .{EXTENSION}; give -o OUT or -c");
        Err(Failure::about(Escaped::path(input), cause))
    }

    fn convert(&self, input: &InputFile, output: &mut Output, options: Options) -> Outcome {
        let write = |frame: Checked| Ok(output.write_sparse(frame.content())?);
        match stream::decode(input.reader()?, &self.0.apply(options), write) {
            Ok(_) => Ok(Status::Complete),
            Err(error @ Error::TrailingBytes { .. }) => {
                message::warn(format_args!("{}: {error}", input.name));
                Ok(Status::Losses)
            }
            Err(error) => Err(input.failure(error)),
        }
    }
}
