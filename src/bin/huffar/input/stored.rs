//! Opens the stored file that a name stands for, with its volumes and its sidecar.

use std::path::Path;

use huffar::io::Repair;
use huffar::{Escaped, Options};

use super::InputFile;
use crate::os::files;
use crate::status::Failure;
use crate::volumes::{Gaps, Volumes};
use crate::{message, naming, remote, sidecar};

impl InputFile {
    /// Opens compressed data, with all its volumes if `path` is the first. A sidecar stands for its file.
    pub(crate) fn open_compressed(path: &Path, gaps: Gaps) -> Result<Self, Failure> {
        if remote::is_url(path) {
            return Self::open(path)?.with_volumes(gaps);
        }
        let protected = sidecar::file_of(path);
        let path = protected.as_deref().unwrap_or(path);
        let failure = match Self::open(path) {
            Ok(input) => return input.with_volumes(gaps),
            Err(failure) if path.exists() => return Err(failure),
            Err(failure) => failure,
        };
        let (name, first) = (Escaped::path(path), naming::volume_of(path, 1));
        let set = Volumes::starting_with(path).ok().flatten();
        if let Some((later, _)) = set.as_ref().and_then(|set| set.files().next()) {
            let mut input = Self::open(later)?;
            (input.name, input.path, input.volumes) = (name.to_string(), Some(path.into()), set);
            return input.with_sidecar(gaps);
        }
        Err(match sidecar::path_for(path) {
            _ if first.is_file() => Self::refer_to(path, "no such file", &first),
            left if protected.is_some() => Failure::about(
                name,
                format_args!(
                    "is gone, and only its sidecar {} is left",
                    Escaped::path(&left)
                ),
            ),
            _ => failure,
        })
    }

    pub(crate) fn with_volumes(mut self, gaps: Gaps) -> Result<Self, Failure> {
        let Some((path, (_, opened))) = self.path.as_ref().zip(self.regular_file()) else {
            self.heal_by(sidecar::lazy_healer(&self));
            return Ok(self);
        };
        let set_from = |first: &Path| Volumes::starting_with(first).map_err(|it| self.failure(it));
        let Some((whole, number)) = naming::volume(path) else {
            return self.with_sidecar(gaps);
        };
        let first = naming::volume_of(&whole, 1);
        if number > 1 {
            if first.is_file()
                && naming::is_compressed(&whole)
                && set_from(&first)?.is_some_and(|set| set.count() >= number)
            {
                return Err(Self::refer_to(path, "is a later volume", &first));
            }
            return self.with_sidecar(gaps);
        }
        let set = set_from(path)?;
        // A set is replaced from its first volume on. If that is still there, the others are its own.
        if !(path.metadata()).is_ok_and(|now| files::is_same_file(opened, &now)) {
            return Err(self.failure("it was replaced while it was being opened"));
        }
        let count = set.as_ref().map_or(1, Volumes::count);
        let next = naming::volume_of(&whole, count + 1);
        if next.is_file() {
            let (name, next) = (&self.name, Escaped::path(&next));
            message::warn(match count {
                1 => format!("{name}: stands by itself, so {next} is not read"),
                _ => format!("{name}: its set ends before {next}, which is not read"),
            });
        }
        self.volumes = set;
        self.with_sidecar(gaps)
    }

    fn with_sidecar(mut self, gaps: Gaps) -> Result<Self, Failure> {
        // An input that is not damaged can do without a sidecar that cannot be read.
        self.heal_by(sidecar::healer(&self, sidecar::times(&self)).unwrap_or_default());
        match (self.volumes.as_ref().and_then(Volumes::gap), gaps) {
            (Some(gap), Gaps::Refuse) if !self.can_heal() => return Err(self.failure(gap)),
            (Some(gap), _) => message::warn(format_args!("{}: {gap}", self.name)),
            (None, _) => {}
        }
        Ok(self)
    }

    /// Whether parity can make up for all its damage.
    fn can_heal(&self) -> bool {
        let examine = |input| Repair::examine(input, &Options::new()).ok().flatten();
        let repair = self.reader().ok().and_then(examine);
        repair.is_some_and(|repair| repair.condition().lost.is_empty())
    }

    fn refer_to(path: &Path, cause: &str, first: &Path) -> Failure {
        let first = Escaped::path(first);
        Failure::about(
            Escaped::path(path),
            format_args!("{cause}; give the first volume, {first}"),
        )
    }
}
