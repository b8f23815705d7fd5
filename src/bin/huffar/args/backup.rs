//! How `create` draws on earlier archives.

use std::path::{Path, PathBuf};

use huffar::archive::Backup;
use huffar::store::{Guard, Url};

use super::base::check_regular;
use super::common::Common;
use super::keys::{Identifying, Locking};
use crate::input::{InputFile, is_standard};
use crate::output::Output;
use crate::ui::status::Failure;

#[derive(Debug, clap::Args)]
pub(crate) struct Drawing {
    /// Store only what has changed since ARCHIVE
    ///
    /// The new archive still restores the whole tree, as long as the earlier ones that -l names lie
    /// beside it. ARCHIVE and all files are read.
    #[arg(long, value_name = "ARCHIVE", conflicts_with = "catalogue")]
    pub(crate) base: Option<PathBuf>,
    /// Store only what has changed since the last run
    ///
    /// FILE is a local cache, which the first run makes. With it, neither the earlier archives nor the
    /// unchanged files are read, and a public key is enough. Put all the archives in one directory.
    #[arg(long, visible_alias = "catalog", value_name = "FILE")]
    pub(crate) catalogue: Option<PathBuf>,
    /// Read every file, even if it looks unchanged
    #[arg(long, requires = "catalogue")]
    rescan: bool,
    /// Decrypt the base with the secret keys in FILE
    #[arg(
        short,
        long,
        value_name = "FILE",
        requires = "base",
        hide_short_help = true
    )]
    identity: Vec<PathBuf>,
}

impl Drawing {
    pub(crate) fn identifying(&self) -> Identifying {
        Identifying::of_keys(self.identity.clone())
    }

    /// The backup for a new `archive`, unless that is to be a plain one. A base comes with it, which
    /// reports any damage that its parity has met once it is dropped.
    pub(crate) fn open(
        &self,
        archive: &Path,
        (locking, guard): (&Locking, &Guard),
        is_stdin_taken: bool,
        common: &Common,
    ) -> Result<Option<(Backup, Option<InputFile>)>, Failure> {
        if let Some(path) = &self.catalogue {
            let misuse = match path {
                _ if is_standard(path) || Url::of(path).is_some() => {
                    Some("--catalogue takes a local file")
                }
                _ if guard.is_key(path) => Some("--catalogue names a file of keys that is in use"),
                _ if path == archive => Some("--catalogue names the archive itself"),
                _ if Output::is_in_place(archive) => Some(
                    "with --catalogue the archive must be a file with a name, by which later ones find it",
                ),
                _ => None,
            };
            misuse.map_or(Ok(()), |text| Err(Failure::usage(text)))?;
            let backup = Backup::with_catalogue(path).map_err(Failure::new)?;
            return Ok(Some((backup.rescan(self.rescan), None)));
        }
        let Some(path) = &self.base else {
            return Ok(None);
        };
        check_regular(path)?;
        let keyring = self.identifying().keyring_beside(locking, is_stdin_taken);
        let opened = InputFile::open_compressed(path, keyring.opening(common).random_access(true));
        // Tonight's backup matters more than its size.
        match opened.and_then(|file| keyring.unlock_base(&file).map(|()| file)) {
            Ok(file) => Ok(Some((Backup::with_base(file.store.clone()), Some(file)))),
            Err(Failure::Error(text) | Failure::NoKey(text)) => {
                common.note(format_args!("{text}; so all data is stored afresh"));
                Ok(None)
            }
            Err(failure) => Err(failure),
        }
    }
}
