//! `huffar decompress`.

use std::ops::Range;
use std::path::{Path, PathBuf};

use huffar::Escaped;
use huffar::io::{self, Input};
use huffar::{Error, Options};

use super::convert::{Conversion, EXTENSION, Files};
use super::damage;
use super::flags::{Common, Limit};
use super::input::InputFile;
use super::message::{self, Direction};
use super::output::Output;
use super::status::{Failure, Outcome, Status};
use super::units::parse_size;

const EXAMPLES: &str = "\
Examples:
  huffar decompress data.bin.hfr                     Write data.bin
  huffar decompress -c app.log.hfr | grep ERROR
  huffar decompress -c --range 2G:4K disk.img.hfr    Read only the frames that hold it
  huffar decompress --salvage broken.hfr             Recover what is intact";

/// Decompress each FILE.hfr to FILE
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    decompression: Decompression,
}

#[derive(Debug, Default, clap::Args)]
pub(super) struct Decompression {
    /// Write only LENGTH bytes from offset START; with no LENGTH, all the rest
    #[arg(long, value_name = "START:LENGTH", value_parser = parse_range)]
    #[arg(conflicts_with_all = ["salvage", "remove"])]
    range: Option<Range<u64>>,
    /// Recover every intact frame of a damaged file, with zeros for what is lost
    #[arg(long)]
    salvage: bool,
    #[command(flatten)]
    limit: Limit,
}

pub(super) fn run(args: Args, common: &Common) -> Outcome {
    args.files.convert(&args.decompression, common)
}

fn parse_range(text: &str) -> Result<Range<u64>, String> {
    let (start, length) = text
        .split_once(':')
        .ok_or("expected START:LENGTH, such as 1G:4K")?;
    let start = parse_size(start)?;
    let length = if length.is_empty() {
        u64::MAX
    } else {
        parse_size(length)?
    };
    Ok(start..start.saturating_add(length))
}

impl Conversion for Decompression {
    const DIRECTION: Direction = Direction::Decompress;

    fn default_output(&self, input: &Path) -> Result<PathBuf, Failure> {
        if input.extension().is_some_and(|found| found == EXTENSION) {
            return Ok(input.with_extension(""));
        }
        let cause = format_args!("the name does not end in .{EXTENSION}; give -o OUT or -c");
        Err(Failure::about(Escaped::path(input), cause))
    }

    fn expected(&self, input: &InputFile) -> Option<u64> {
        input.size().filter(|_| self.range.is_none())
    }

    fn convert(&self, input: &InputFile, output: &mut Output, options: Options) -> Outcome {
        let (reader, options) = (input.reader()?, &self.limit.apply(options));
        let result = match &self.range {
            Some(range) => io::decompress_range(reader, range.clone(), output, options).map(drop),
            None if self.salvage => return salvage(input, reader, output, options),
            None => io::decompress(reader, output, options).map(drop),
        };
        match result {
            Ok(()) => Ok(Status::Complete),
            Err(error @ Error::TrailingBytes { .. }) => {
                message::warn(format_args!("{}: {error}", input.name));
                Ok(Status::Losses)
            }
            Err(error) => Err(input.failure(error)),
        }
    }
}

impl Decompression {
    pub(super) fn whole(limit: Limit) -> Self {
        Self {
            limit,
            ..Self::default()
        }
    }
}

fn salvage(
    input: &InputFile,
    reader: Input<'_>,
    output: &mut Output,
    options: &Options,
) -> Outcome {
    let report = io::salvage(reader, output, options).map_err(|error| input.failure(error))?;
    damage::list(&input.name, &report);
    Ok(if report.faults.is_empty() {
        Status::Complete
    } else {
        Status::Losses
    })
}
