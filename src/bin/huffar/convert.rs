//! `huffar convert`.

use std::path::{Path, PathBuf};

use huffar::Options;
use huffar::archive::{Error, blocking};

use super::conversion::{Conversion, Files};
use super::flags::{Common, Storing};
use super::input::InputFile;
use super::level::Coding;
use super::message::Direction;
use super::output::Output;
use super::status::{Failure, Outcome};
use super::volumes::Gaps;
use super::{members, naming};

const EXAMPLES: &str = "\
Examples:
  huffar convert src.tar.gz                    Write src.tar.hfr
  huffar convert -9 --rm *.tar.xz
  git archive HEAD | huffar convert -o src.tar.hfr";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("recursive", |flag| flag.hide(true)))]
pub(super) struct Args {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    storing: Storing,
    #[command(flatten)]
    coding: Coding,
}

struct Recompression<'a> {
    storing: Storing,
    coding: Coding,
    common: &'a Common,
}

pub(super) fn run(
    Args {
        files,
        storing,
        coding,
    }: Args,
    common: &Common,
) -> Outcome {
    if files.inputs.recursive {
        return Err(Failure::usage("`convert` takes no -r; name the tars"));
    }
    coding.check()?;
    files.convert(
        &Recompression {
            storing,
            coding,
            common,
        },
        common,
    )
}

impl Conversion for Recompression<'_> {
    const DIRECTION: Direction = Direction::Compress;

    fn open(&self, path: &Path) -> Result<InputFile, Failure> {
        let input = InputFile::open_compressed(path, Gaps::Refuse)?;
        input.refuse_terminal(false).map(|()| input)
    }

    fn volume_size(&self) -> Option<u64> {
        self.storing.split
    }

    fn default_output(&self, input: &Path) -> Result<PathBuf, Failure> {
        Ok(naming::converted(input))
    }

    /// Progress counts the tar's bytes, and only a plain one tells how many they are.
    fn expected(&self, input: &InputFile) -> Option<u64> {
        let is_plain = |path: &PathBuf| path.extension().is_some_and(|it| it == "tar");
        input.whole_path().filter(is_plain).and(input.size())
    }

    fn convert(&self, input: &InputFile, output: &mut Output, options: Options) -> Outcome {
        let stream = self.coding.apply(self.storing.apply(options))?;
        let options = members::warning_options(self.common, &input.name).stream(stream);
        match blocking::convert(input.reader()?, output, &options) {
            Ok(report) => Ok(members::status(&report)),
            Err(error @ Error::NotForeign) => Err(input.failure(format_args!(
                "{error}; to convert its tar: huffar cat FILE | huffar convert -o OUT"
            ))),
            Err(error) => Err(input.reading_failure(error)),
        }
    }
}
