//! The files that an input consists of: which they are, whether they have changed, and their removal.

use std::fs::Metadata;
use std::path::Path;

use huffar::Escaped;

use super::{InputFile, Source};
use crate::guard::Guard;
use crate::os::files;
use crate::sidecar;
use crate::status::Failure;
use crate::volumes::Volumes;

impl InputFile {
    /// All the files that its name stands for: itself or its volumes, and whatever has its sidecar's name.
    pub(crate) fn pieces(&self) -> impl Iterator<Item = Metadata> {
        let own = match &self.source {
            Source::Local(_, own) => Some(own),
            Source::Remote(..) => None,
        };
        let volumes = self.volumes.iter().flat_map(Volumes::files);
        let sidecar = std::iter::once_with(|| sidecar::path_of(self)?.metadata().ok());
        let data = own.into_iter().chain(volumes.map(|(_, volume)| volume));
        data.cloned().chain(sidecar.flatten())
    }

    /// Whether `other` is one of its pieces.
    pub(crate) fn includes(&self, other: &Metadata) -> bool {
        self.pieces().any(|it| files::is_same_file(&it, other))
    }

    /// The file or its volumes, as they were when it was opened. Standard input and a URL have none.
    pub(crate) fn parts(&self) -> Vec<(&Path, &Metadata)> {
        match (&self.volumes, &self.path, &self.source) {
            (Some(volumes), ..) => Vec::from_iter(volumes.files()),
            (_, Some(path), Source::Local(_, metadata)) => vec![(path, metadata)],
            _ => Vec::new(),
        }
    }

    /// Fails if a part has changed since it was opened. The message starts with the `consequence`.
    pub(crate) fn check_unchanged(&self, consequence: &str) -> Result<(), Failure> {
        self.parts().into_iter().try_for_each(|(path, before)| {
            let cause = match path.metadata() {
                Ok(now) if files::is_unchanged(before, &now) => return Ok(()),
                Ok(_) => "it changed while it was being read".to_owned(),
                Err(error) => error.to_string(),
            };
            Err(Failure::about(
                Escaped::path(path),
                format_args!("{consequence}: {cause}"),
            ))
        })
    }

    /// Whether a regular file has been written to, or has had its status changed, since it was opened.
    pub(crate) fn has_changed(&self) -> bool {
        match &self.source {
            Source::Local(..) if self.volumes.is_some() => self.check_unchanged("").is_err(),
            Source::Local(file, before) if before.is_file() => {
                (file.metadata()).is_ok_and(|now| !files::is_unchanged(before, &now))
            }
            _ => false,
        }
    }

    /// Removes the file or its volumes, and its sidecar, unless one has changed since it was opened.
    pub(crate) fn remove(&self, guard: &Guard) -> Result<(), Failure> {
        self.check_unchanged("not removed")?;
        let (parts, whole) = (self.parts(), self.whole_path().unwrap_or_default());
        let length = parts.iter().map(|(_, part)| part.len()).sum();
        let sidecar = sidecar::path_for(&whole);
        let goes_too = sidecar::is_own(&whole, self.volumes.is_some(), Some(length))
            && !guard.is_input(&sidecar);
        let paths = parts.into_iter().map(|(path, _)| path);
        (paths.chain(goes_too.then_some(&*sidecar))).try_for_each(|path| {
            let fail =
                |error| Failure::about(Escaped::path(path), format_args!("not removed: {error}"));
            std::fs::remove_file(path).map_err(fail)
        })
    }
}
