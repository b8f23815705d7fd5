//! `huffar decompress` and `huffar cat`.

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use huffar::Escaped;
use huffar::io::{self, Input};
use huffar::store::names;
use huffar::{Error, Options};

use super::damage;
use super::each_file::{FileCommand, Files};
use crate::args::common::{Common, Limit};
use crate::args::keys::{Keyring, Unlocking};
use crate::args::naming::EXTENSION;
use crate::args::operands::Operands;
use crate::args::storing::Storage;
use crate::input::InputFile;
use crate::ui::message::Direction;
use crate::ui::status::{Failure, Outcome, Status};
use crate::ui::units::parse_size;

const EXAMPLES: &str = "\
Examples:
  huffar decompress data.bin.hfr            Write data.bin
  huffar decompress -i key.txt a.hfr.age    Decrypt and decompress
  huffar decompress --salvage broken.hfr    Recover what is intact";

const CAT_EXAMPLES: &str = "\
Examples:
  huffar cat app.log.hfr | grep ERROR
  huffar cat --range 2G:4K disk.img.hfr    Print 4 KiB, starting 2 GiB in";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("range", |range| range.conflicts_with("remove")))]
pub(crate) struct Args {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    extent: Extent,
    #[command(flatten)]
    unlocking: Unlocking,
}

#[derive(Debug, clap::Args)]
#[command(after_help = CAT_EXAMPLES)]
pub(crate) struct CatArgs {
    #[command(flatten)]
    inputs: Operands,
    #[command(flatten)]
    extent: Extent,
    #[command(flatten)]
    unlocking: Unlocking,
}

// How much of each input is wanted.
#[derive(Debug, Default, clap::Args)]
struct Extent {
    /// Output only LENGTH bytes, from offset START
    ///
    /// Leave LENGTH out to read to the end.
    #[arg(long, value_name = "START:LENGTH", value_parser = parse_range)]
    #[arg(conflicts_with_all = ["salvage"])]
    range: Option<Range<u64>>,
    /// Continue after damage; write zeros for lost data
    #[arg(long)]
    salvage: bool,
    #[command(flatten)]
    limit: Limit,
}

struct Decompression {
    extent: Extent,
    keyring: Keyring,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    let keyring = args.unlocking.keyring(args.files.inputs.uses_stdin());
    decompress(args.files, args.extent, keyring, common)
}

pub(crate) fn cat(args: CatArgs, common: &Common) -> Outcome {
    let keyring = args.unlocking.keyring(args.inputs.uses_stdin());
    let files = Files::to_stdout(args.inputs);
    decompress(files, args.extent, keyring, &common.only_on_request())
}

/// Decompresses all of each file.
pub(crate) fn whole(files: Files, limit: Limit, keyring: Keyring, common: &Common) -> Outcome {
    let extent = Extent {
        limit,
        ..Extent::default()
    };
    decompress(files, extent, keyring, common)
}

fn decompress(files: Files, extent: Extent, keyring: Keyring, common: &Common) -> Outcome {
    let storage = Storage::default().guarding(|it| it.keys(keyring.files()));
    files.convert(&Decompression { extent, keyring }, storage, common)
}

fn parse_range(text: &str) -> Result<Range<u64>, String> {
    let (start, length) = text
        .split_once(':')
        .ok_or("expected START:LENGTH, such as 1G:4K")?;
    let start = parse_size(start)?;
    let length = match length {
        "" => u64::MAX,
        _ => parse_size(length)?,
    };
    Ok(start..start.saturating_add(length))
}

impl FileCommand for Decompression {
    const DIRECTION: Direction = Direction::Decompress;

    fn open(&self, path: &Path, common: &Common) -> Result<InputFile, Failure> {
        let opening = self
            .keyring
            .opening(common)
            .random_access(self.extent.range.is_some());
        InputFile::open_compressed(path, opening.allow_missing_volumes(self.extent.salvage))
    }

    fn reader(&self, input: &InputFile, common: &Common) -> Result<Input<'static>, Failure> {
        self.keyring.reader(input, common)
    }

    fn default_output(&self, input: &Path) -> Result<PathBuf, Failure> {
        let whole = names::whole(input);
        if names::is_compressed(&whole) {
            return Ok(names::decrypted(&whole).with_extension(""));
        }
        if names::is_encrypted(input) {
            return Ok(names::decrypted(input));
        }
        let advice = match names::is_tar(input) {
            true => "`huffar extract` reads any tar",
            false => "give -o OUT or -c",
        };
        let cause = format_args!("the name does not end in .{EXTENSION}; {advice}");
        Err(Failure::about(Escaped::path(input), cause))
    }

    fn expected(&self, input: &InputFile) -> Option<u64> {
        input.size().filter(|_| self.extent.range.is_none())
    }

    fn convert(
        &self,
        input: &InputFile,
        reader: Input<'_>,
        output: &mut (dyn Write + Send),
        options: Options,
    ) -> Outcome {
        let options = &self.extent.limit.apply(options);
        let result = match &self.extent.range {
            Some(range) => io::decompress_range(reader, range.clone(), output, options).map(drop),
            None if self.extent.salvage => {
                let report =
                    io::salvage(reader, output, options).map_err(|it| input.failure(it))?;
                damage::list(input, &report);
                return Ok(Status::finished(report.faults.is_empty()));
            }
            None => io::decompress(reader, output, options).map(drop),
        };
        match result {
            Ok(()) => Ok(Status::Complete),
            Err(error @ Error::TrailingBytes { .. }) => {
                input.warn(error);
                Ok(Status::Losses)
            }
            Err(error) => Err(input.reading_failure(error)),
        }
    }
}
