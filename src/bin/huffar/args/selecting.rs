//! Which members a command takes: the flags that leave some out, and the operands that name some.

use std::path::PathBuf;

use huffar::archive::Options;

use super::keys::{Keyring, Unlocking};
use super::path_list;
use crate::input::is_standard;
use crate::ui::status::Failure;

#[derive(Debug, clap::Args)]
pub(crate) struct Excluding {
    /// Skip paths that match GLOB
    ///
    /// GLOB matches the last components of a path, and ./GLOB the whole path. A directory that
    /// matches is skipped with its contents.
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Skip paths that match a glob listed in FILE
    #[arg(short = 'X', long, value_name = "FILE")]
    exclude_from: Vec<PathBuf>,
}

impl Excluding {
    /// `is_stdin_taken` says that another argument reads standard input.
    pub(crate) fn globs(&self, is_stdin_taken: bool) -> Result<Vec<String>, Failure> {
        if is_stdin_taken && self.exclude_from.iter().any(|list| is_standard(list)) {
            return Err(Failure::usage(
                "--exclude-from cannot read standard input as well",
            ));
        }
        let mut globs = self.exclude.clone();
        for list in &self.exclude_from {
            globs.extend(path_list::read_globs(list)?);
        }
        Ok(globs)
    }
}

// For commands that read an archive.
#[derive(Debug, clap::Args)]
pub(crate) struct Selecting {
    /// An archive, or any tar; `-` means standard input
    ///
    /// A tar may be plain, gzip, zstd, xz or bzip2. For a set of volumes, give the first.
    /// It may be an s3://, http:// or https:// URL.
    pub(crate) archive: PathBuf,
    /// Only these members, directories or globs
    #[arg(value_name = "MEMBER")]
    pub(crate) members: Vec<PathBuf>,
    #[command(flatten)]
    excluding: Excluding,
    #[command(flatten)]
    unlocking: Unlocking,
}

impl Selecting {
    pub(crate) fn keyring(&self) -> Keyring {
        let mut others = self.excluding.exclude_from.iter().chain([&self.archive]);
        self.unlocking.keyring(others.any(|path| is_standard(path)))
    }

    pub(crate) fn apply(&self, options: Options) -> Result<Options, Failure> {
        let globs = self.excluding.globs(is_standard(&self.archive))?;
        let options = globs.into_iter().fold(options, Options::deselect);
        Ok(self.members.iter().fold(options, Options::select))
    }
}
