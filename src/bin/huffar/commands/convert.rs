//! `huffar convert`.

use std::io::Write;
use std::path::{Path, PathBuf};

use huffar::Error::{Cancelled, NotHuffar};
use huffar::Options;
use huffar::archive::{self, Error, blocking};
use huffar::io::Input;
use huffar::store::Wanted;
use tokio_util::sync::CancellationToken;

use super::batch::FileCommand;
use super::each_file::Files;
use super::members;
use crate::args::common::Common;
use crate::args::keys::{Identifying, Keyring};
use crate::args::level::Coding;
use crate::args::naming;
use crate::args::storing::Storing;
use crate::input::InputFile;
use crate::ui::message::Direction;
use crate::ui::status::{Failure, Outcome, Status};

const EXAMPLES: &str = "\
Examples:
  huffar convert src.tar.gz                    Write src.tar.hfr
  huffar convert app.log.1.gz                  Write app.log.1.hfr
  huffar convert -r --rm /var/log/app          Migrate a directory; try --dry-run first
  huffar convert tue.db.hfr -o full.db.hfr     Make it need no base
  git archive HEAD | huffar convert -o src.tar.hfr";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    files: Files,
    /// List what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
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
    /// Whether an input is replaced by an output that is not encrypted.
    leaves_plaintext: bool,
    is_dry_run: bool,
    coding: Coding,
    common: &'a Common,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    let (files, storing, coding) = (args.files, args.storing, args.coding);
    files.begin_report(args.dry_run);
    coding.check()?;
    let is_stdin_taken = files.inputs.uses_stdin();
    let locking = &storing.locking;
    let keyring = args.identifying.keyring_beside(locking, is_stdin_taken);
    let storage = storing.storage(is_stdin_taken)?;
    let mut storage = storage.guarding(|it| it.keys(keyring.files()));
    storage.is_dry_run = args.dry_run;
    let recompression = Recompression {
        keyring,
        encrypts: storage.is_encrypted(),
        leaves_plaintext: files.remove && !storage.is_encrypted(),
        is_dry_run: args.dry_run,
        coding,
        common,
    };
    files.convert(&recompression, storage, common)
}

impl FileCommand for Recompression<'_> {
    const DIRECTION: Direction = Direction::Compress;

    fn wanted(&self) -> Wanted {
        Wanted::Foreign
    }

    fn open(&self, path: &Path, common: &Common) -> Result<InputFile, Failure> {
        let input = InputFile::open_compressed(path, self.keyring.opening(common))?;
        input.refuse_terminal(false).map(|()| input)
    }

    fn reader(&self, input: &InputFile, common: &Common) -> Result<Input<'static>, Failure> {
        let store = &input.store;
        if self.leaves_plaintext && store.is_encrypted()? && self.keyring.has_ambient_key(store) {
            return Err(input.failure(
                "--rm would leave only an unencrypted copy; give --recipient to encrypt it, or -i FILE if you mean that",
            ));
        }
        let reader = self.keyring.reader(input, common)?;
        if input.is_decrypted() && !self.encrypts {
            let note = "its archive will not be encrypted; that takes --recipient or --passphrase";
            common.note_about(&input.name, note);
        }
        Ok(reader)
    }

    fn default_output(&self, input: &InputFile, whole: &Path) -> Result<PathBuf, Failure> {
        let (store, options) = (
            &input.store,
            archive::Options::new().stream(self.common.options()),
        );
        Ok(naming::converted(whole, || {
            store.is_seekable()
                && self.keyring.unlock_silently(store)
                && store
                    .input()
                    .is_ok_and(|it| blocking::holds_tar(it, &options))
        }))
    }

    /// Progress counts the content's bytes, and only a plain tar tells how many they are.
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
        let mut stream = self.coding.apply(options)?;
        // The first frame shows whether the input can be converted.
        if self.is_dry_run {
            let stop = CancellationToken::new();
            stream = stream
                .cancellation(stop.clone())
                .progress(move |_| stop.cancel());
        }
        let options = members::warning_options(self.common, &input.name).stream(stream);
        match blocking::convert(reader, output, &options) {
            Ok(report) => {
                if report.members > 0 && !self.is_dry_run {
                    members::describe(&report);
                }
                Ok(members::status(&report))
            }
            Err(Error::Stream(Cancelled)) if self.is_dry_run => Ok(Status::Complete),
            Err(error @ Error::NotForeign) => Err(input.failure(format_args!(
                "{error}; to convert its tar: huffar cat FILE | huffar convert -o OUT{}",
                if input.is_decrypted() {
                    ", with -i for the one and --recipient for the other"
                } else {
                    ""
                }
            ))),
            Err(
                error @ Error::Stream(NotHuffar {
                    looks_like: None, ..
                }),
            ) => {
                let error = input.describe(&error);
                Err(input.failure(format_args!(
                    "{error}; only compressed files and tars are converted"
                )))
            }
            Err(error) => Err(input.reading_failure(error)),
        }
    }
}
