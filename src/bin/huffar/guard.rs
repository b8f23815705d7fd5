//! The files that a command must not replace or remove, whatever they are called: its keys and its inputs.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::fs::Metadata;
use std::path::{Path, PathBuf};

use super::os::files::{self, Identity};

pub(super) const HOLDS_KEY: &str = "holds this command's key or passphrase, so it is not replaced";

#[derive(Default)]
pub(super) struct Guard {
    keys: Vec<Metadata>,
    inputs: Vec<PathBuf>,
    /// Those of the inputs. A long list is examined only if something is in the way.
    identities: OnceCell<HashSet<Identity>>,
    /// Whether the inputs go into one archive, with all that is below them.
    pub(super) takes_trees: bool,
}

/// The file that `path` leads to, and the symlink if it is one.
pub(super) fn behind_and_at(path: &Path) -> impl Iterator<Item = Metadata> + use<> {
    [path.metadata(), path.symlink_metadata()]
        .into_iter()
        .flatten()
}

fn identities(path: &Path) -> impl Iterator<Item = Identity> + use<> {
    behind_and_at(path).map(|it| files::identity(&it))
}

impl Guard {
    pub(super) fn add_keys<'a>(&mut self, paths: impl Iterator<Item = &'a PathBuf>) {
        let found = paths.filter_map(|path| path.metadata().ok());
        self.keys.extend(found.filter(Metadata::is_file));
    }

    pub(super) fn add_inputs(&mut self, paths: impl IntoIterator<Item = PathBuf>) {
        self.inputs.extend(paths);
        self.identities.take();
    }

    pub(super) fn is_key(&self, path: &Path) -> bool {
        let is_at_path = |key| identities(path).any(|it| it == files::identity(key));
        self.keys.iter().any(is_at_path)
    }

    /// Whether it is one of the inputs that are given by name.
    pub(super) fn is_input(&self, path: &Path) -> bool {
        let all = || self.inputs.iter().flat_map(|it| identities(it)).collect();
        identities(path).any(|it| self.identities.get_or_init(all).contains(&it))
    }

    /// Whether it lies in a directory that is being archived.
    pub(super) fn is_in_tree(&self, path: &Path) -> bool {
        let is_below_input = |home: PathBuf| home.ancestors().any(|it| self.is_input(it));
        self.takes_trees && files::home(path).canonicalize().is_ok_and(is_below_input)
    }

    /// Whether it has an input that is none of `paths`.
    pub(super) fn has_input_besides<'a>(&self, paths: impl Iterator<Item = &'a Path>) -> bool {
        let known = HashSet::<_>::from_iter(paths.flat_map(identities));
        let is_other = |input: &PathBuf| !identities(input).any(|it| known.contains(&it));
        self.inputs.iter().any(is_other)
    }
}
