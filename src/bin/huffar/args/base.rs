//! The base that a command compresses against.

use std::path::Path;

use huffar::store::Guard;
use huffar::{Base, Escaped};

use super::common::Common;
use super::keys::Keyring;
use crate::input::{InputFile, is_standard};
use crate::ui::message;
use crate::ui::status::Failure;

pub(crate) struct OpenBase {
    /// It reports any damage that its parity has met once the command is over.
    pub(crate) file: InputFile,
    pub(crate) base: Base,
}

/// To open a FIFO would be to wait for its writer.
pub(crate) fn check_regular(path: &Path) -> Result<(), Failure> {
    match is_standard(path) || path.metadata().is_ok_and(|it| !it.is_file()) {
        true => Err(Failure::about(
            InputFile::name_of(path),
            "a base must be a regular file",
        )),
        false => Ok(()),
    }
}

impl OpenBase {
    /// Opens the first `--base`. Any further ones say where the bases behind that are.
    pub(crate) fn open(keyring: &Keyring, common: &Common) -> Result<Option<Self>, Failure> {
        let Some(path) = keyring.bases.first() else {
            return Ok(None);
        };
        check_regular(path)?;
        let file = InputFile::open_compressed(path, keyring.opening(common).random_access(true))?;
        keyring.unlock_base(&file)?;
        // Only its compressed bytes could serve, and `convert` or gunzip would take those away.
        if file.store.is_foreign()? {
            let note = "another program has compressed it, so the output is stored whole and needs no base; `huffar convert` makes a base of it";
            common.note_about(&file.name, note);
            return Ok(None);
        }
        let base = file.store.to_base()?;
        if !base.is_usable() {
            let cause = match base.depth() {
                0 => "it is empty".to_owned(),
                depth => format!("{depth} bases lie behind it already"),
            };
            common.note_about(
                &file.name,
                format_args!("{cause}, so the output is stored whole and needs no base"),
            );
        }
        if base.depth() == 0 && keyring.bases[1..].iter().any(|it| it.is_file()) {
            common.note("only the first --base is used");
        }
        Ok(Some(Self { file, base }))
    }

    pub(crate) fn guard(&self, guard: Guard) -> Guard {
        guard.base(&self.file.store)
    }

    /// What the summary says of an output that has used it.
    pub(crate) fn remark(&self) -> Option<String> {
        let name = Escaped::path(self.base.name());
        self.base.is_usable().then(|| match self.base.depth() {
            0 => format!("it needs its base {name}"),
            depth => format!(
                "it needs its base {name}, and {} behind that",
                message::counted(depth, "base")
            ),
        })
    }
}
