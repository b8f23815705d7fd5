//! `huffar convert`.

use std::io::Write;
use std::path::{Path, PathBuf};

use huffar::Options;
use huffar::archive::{Error, blocking};
use huffar::io::Input;

use super::each_file::{FileCommand, Files};
use super::members;
use crate::args::common::Common;
use crate::args::keys::{Identifying, Keyring};
use crate::args::level::Coding;
use crate::args::naming;
use crate::args::storing::Storing;
use crate::input::InputFile;
use crate::ui::message::Direction;
use crate::ui::status::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  huffar convert src.tar.gz                    Write src.tar.hfr
  huffar convert -9 --rm *.tar.xz
  huffar convert tue.db.hfr -o full.db.hfr     Make it need no base
  git archive HEAD | huffar convert -o src.tar.hfr";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("recursive", |flag| flag.hide(true)))]
pub(crate) struct Args {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    storing: Storing,
    #[command(flatten)]
    identifying: Identifying,
    #[command(flatten)]
    coding: Coding,
}

struct Recompression<'a> {
    keyring: Keyring,
    encrypts: bool,
    coding: Coding,
    common: &'a Common,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    let (files, storing, coding) = (args.files, args.storing, args.coding);
    if files.inputs.recursive {
        return Err(Failure::usage("`convert` takes no -r; name the tars"));
    }
    coding.check()?;
    let is_stdin_taken = files.inputs.uses_stdin();
    let locking = &storing.locking;
    let keyring = args.identifying.keyring_beside(locking, is_stdin_taken);
    let storage = storing.storage(is_stdin_taken)?;
    let storage = storage.guarding(|it| it.keys(keyring.files()));
    let recompression = Recompression {
        keyring,
        encrypts: storage.is_encrypted(),
        coding,
        common,
    };
    files.convert(&recompression, storage, common)
}

impl FileCommand for Recompression<'_> {
    const DIRECTION: Direction = Direction::Compress;

    fn open(&self, path: &Path, common: &Common) -> Result<InputFile, Failure> {
        let input = InputFile::open_compressed(path, self.keyring.opening(common))?;
        input.refuse_terminal(false).map(|()| input)
    }

    fn reader(&self, input: &InputFile, common: &Common) -> Result<Input<'static>, Failure> {
        let reader = self.keyring.reader(input, common)?;
        if input.is_decrypted() && !self.encrypts {
            let note = "its archive will not be encrypted; that takes --recipient or --passphrase";
            common.note_about(&input.name, note);
        }
        Ok(reader)
    }

    fn default_output(&self, input: &Path) -> Result<PathBuf, Failure> {
        Ok(naming::converted(input))
    }

    /// Progress counts the tar's bytes, and only a plain one tells how many they are.
    fn expected(&self, input: &InputFile) -> Option<u64> {
        let is_plain = |path: &PathBuf| path.extension().is_some_and(|it| it == "tar");
        input.store.whole_path().filter(is_plain).and(input.size())
    }

    fn convert(
        &self,
        input: &InputFile,
        reader: Input<'_>,
        output: &mut (dyn Write + Send),
        options: Options,
    ) -> Outcome {
        let stream = self.coding.apply(options)?;
        let options = members::warning_options(self.common, &input.name).stream(stream);
        match blocking::convert(reader, output, &options) {
            Ok(report) => Ok(members::status(&report)),
            Err(error @ Error::NotForeign) => Err(input.failure(format_args!(
                "{error}; to convert its tar: huffar cat FILE | huffar convert -o OUT{}",
                if input.is_decrypted() {
                    ", with -i for the one and --recipient for the other"
                } else {
                    ""
                }
            ))),
            Err(error) => Err(input.reading_failure(error)),
        }
    }
}
