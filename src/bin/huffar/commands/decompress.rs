//! `huffar decompress`.

use std::io::Write;
use std::path::{Path, PathBuf};

use huffar::Escaped;
use huffar::io::{self, ByteRange, Formats, Input};
use huffar::store::{Wanted, names};
use huffar::{Error, Options};

use super::batch::FileCommand;
use super::damage;
use super::each_file::Files;
use crate::args::common::{Common, Limit, parse_range};
use crate::args::keys::{Keyring, Unlocking};
use crate::args::naming::EXTENSION;
use crate::args::storing::Storage;
use crate::input::InputFile;
use crate::ui::message::Direction;
use crate::ui::status::{Failure, Outcome, Status};

const EXAMPLES: &str = "\
Examples:
  huffar decompress data.bin.hfr            Write data.bin
  huffar decompress app.log.gz              Write app.log
  huffar decompress --max-window 2G a.zst   Allow what `zstd --long=31` writes
  huffar decompress -i key.txt a.hfr.age    Decrypt and decompress
  huffar decompress --salvage broken.hfr    Recover what is intact";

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

// How much of each input is wanted.
#[derive(Debug, Default, clap::Args)]
pub(super) struct Extent {
    /// Output only LENGTH bytes, from offset START
    ///
    /// Leave LENGTH out to read to the end. With -N as START, it starts N bytes before the end.
    #[arg(long, value_name = "START:LENGTH", value_parser = parse_range)]
    #[arg(conflicts_with_all = ["salvage"], allow_hyphen_values = true)]
    range: Option<ByteRange>,
    /// Continue after damage; write zeros for lost data
    #[arg(long)]
    salvage: bool,
    #[command(flatten)]
    limit: Limit,
}

struct Decompression {
    extent: Extent,
    keyring: Keyring,
    wanted: Wanted,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    let keyring = args.unlocking.keyring(args.files.inputs.uses_stdin());
    decompress(args.files, args.extent, keyring, common)
}

/// Decompresses all of each file.
pub(crate) fn whole(files: Files, limit: Limit, keyring: Keyring, common: &Common) -> Outcome {
    let extent = Extent {
        limit,
        ..Extent::default()
    };
    decompress(files, extent, keyring, common)
}

pub(super) fn decompress(
    files: Files,
    extent: Extent,
    keyring: Keyring,
    common: &Common,
) -> Outcome {
    files.begin_report(false);
    let storage = Storage::default().guarding(|it| it.keys(keyring.files()));
    let wanted = match (files.is_cat(), files.writing.force) {
        // `compress -r` makes a.gz.hfr of a.gz, and `decompress -r` must undo only that.
        (false, _) => Wanted::Compressed,
        (true, false) => Wanted::Decodable,
        (true, true) => Wanted::DecodableOrPlain,
    };
    files.convert(
        &Decompression {
            extent,
            keyring,
            wanted,
        },
        storage,
        common,
    )
}

/// Whether `path` is a regular file that is in no compressed format.
pub(super) fn is_plain_file(path: &Path) -> bool {
    let is_plain = |it: InputFile| Ok(!it.store.is_compressed()? && !it.store.is_foreign()?);
    path.is_file() && InputFile::open(path).and_then(is_plain).unwrap_or(false)
}

impl FileCommand for Decompression {
    const DIRECTION: Direction = Direction::Decompress;

    fn wanted(&self) -> Wanted {
        self.wanted
    }

    fn open(&self, path: &Path, common: &Common) -> Result<InputFile, Failure> {
        // Rotated logs may be named like volumes.
        let whole = names::whole(path);
        if self.wanted == Wanted::DecodableOrPlain
            && whole != path
            && !names::is_compressed(&whole)
            && is_plain_file(path)
        {
            return InputFile::open(path);
        }
        let opening = self
            .keyring
            .opening(common)
            .random_access(self.extent.range.is_some());
        InputFile::open_compressed(path, opening.allow_missing_volumes(self.extent.salvage))
    }

    fn reader(&self, input: &InputFile, common: &Common) -> Result<Input<'static>, Failure> {
        // A .hfr file that has lost its start must not pass for a plain one.
        let is_named_so = input
            .store
            .whole_path()
            .is_some_and(|it| names::is_compressed(&it));
        let formats = match self.wanted == Wanted::DecodableOrPlain && !is_named_so {
            true => Formats::Any,
            false => Formats::Compressed,
        };
        Ok(self.keyring.reader(input, common)?.formats(formats))
    }

    fn default_output(&self, _: &InputFile, path: &Path) -> Result<PathBuf, Failure> {
        let plain = names::decrypted(&names::whole(path));
        if names::is_compressed(&plain) {
            return Ok(plain.with_extension(""));
        }
        let decrypted = names::is_encrypted(path).then(|| names::decrypted(path));
        (names::without_foreign_ending(&plain).or(decrypted)).ok_or_else(|| {
            let advice = match names::is_tar(path) {
                true => "`huffar extract` reads any tar",
                false => "give -o OUT or -c",
            };
            let cause = format_args!(
                "the name does not end in .{EXTENSION}, .gz, .zst, .xz or .bz2; {advice}"
            );
            Failure::about(Escaped::path(path), cause)
        })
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
        let result = match self.extent.range {
            Some(range) => io::decompress_range(reader, range, output, options).map(drop),
            None if self.extent.salvage => {
                let report = io::salvage(reader, output, options).map_err(|error| match error {
                    Error::NotHuffar { .. } => {
                        input.failure(format_args!("{error}; --salvage reads no other format"))
                    }
                    _ => input.failure(error),
                })?;
                damage::list(input, &report);
                return Ok(Status::finished(report.faults.is_empty()));
            }
            None => io::decompress(reader, output, options).map(drop),
        };
        match result {
            Ok(()) => Ok(Status::Complete),
            Err(error @ Error::TrailingBytes { .. }) => {
                input.lose(error);
                Ok(Status::Losses)
            }
            Err(error @ Error::NotHuffar { .. })
                if self.wanted == Wanted::Decodable && !input.store.is_compressed()? =>
            {
                let error = input.describe(&error.into());
                Err(input.failure(format_args!("{error}; -f copies it as it is")))
            }
            Err(error) => Err(input.reading_failure(error)),
        }
    }
}
