//! The files that must not be replaced or removed, whatever they are called.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::Store;
use super::bases::Piece;
use crate::os::{Identity, paths};

/// Files that no output may replace, and that [`Store::remove`](super::Store::remove) leaves alone.
/// They are known under any of their names. Clones are cheap.
///
/// ```
/// use huffar::store::{CreateOptions, Guard};
///
/// # let home = tempfile::tempdir()?;
/// # let key = home.path().join("key.txt");
/// std::fs::write(&key, "AGE-SECRET-KEY-1...")?;
/// let options = CreateOptions::new().overwrite(true).guard(&Guard::new().keys([&key]));
/// assert!(options.create(&key).is_err());
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Guard {
    keys: Vec<Identity>,
    bases: Vec<Store>,
    inputs: Arc<Vec<PathBuf>>,
    /// The identities of the inputs. A long list is examined only if something is in the way.
    identities: Arc<OnceLock<HashSet<Identity>>>,
    /// Whether the inputs go into one archive, with all that is below them.
    pub(super) takes_trees: bool,
}

/// The file that `path` leads to, and the symlink if it is one.
pub(super) fn identities(path: &Path) -> impl Iterator<Item = Identity> + use<> {
    let found = [path.metadata(), path.symlink_metadata()];
    found.into_iter().flatten().map(|it| paths::identity(&it))
}

impl Guard {
    /// A guard that protects no files yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds files of keys or passphrases. To lose one would lose all that it opens.
    pub fn keys(mut self, files: impl IntoIterator<Item: AsRef<Path>>) -> Self {
        let found = files.into_iter().flat_map(|it| it.as_ref().metadata());
        let regular = found.filter(|it| it.is_file());
        self.keys.extend(regular.map(|it| paths::identity(&it)));
        self
    }

    /// Adds a [base](Store::to_base), with all its pieces and the bases behind it.
    pub fn base(mut self, base: &Store) -> Self {
        self.bases.push(base.clone());
        self
    }

    /// Adds files that are being read. No volume or sidecar takes the place of one. An output that is
    /// given the very name of one does, as its caller must have meant that.
    pub fn inputs(mut self, files: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        Arc::make_mut(&mut self.inputs).extend(files.into_iter().map(Into::into));
        self.identities = Arc::default();
        self
    }

    /// Adds paths that are being archived with all below them. The archive replaces none of them, and
    /// below them only an earlier archive of its name.
    pub fn trees(mut self, roots: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        self.takes_trees = true;
        self.inputs(roots)
    }

    /// Whether `path` leads to one of its [keys](Self::keys).
    pub fn is_key(&self, path: &Path) -> bool {
        !self.keys.is_empty() && identities(path).any(|it| self.keys.contains(&it))
    }

    /// Whether `path` leads to a piece of one of its [bases](Self::base).
    pub fn is_base(&self, path: &Path) -> bool {
        !self.bases.is_empty()
            && Piece::any_at(path, |piece| {
                self.bases
                    .iter()
                    .any(|it| it.has_piece(piece) || it.draws_on(piece))
            })
    }

    /// Whether it is one of the inputs that are given by name.
    pub(super) fn is_input(&self, path: &Path) -> bool {
        let all = || self.inputs.iter().flat_map(|it| identities(it)).collect();
        identities(path).any(|it| self.identities.get_or_init(all).contains(&it))
    }

    /// Whether it lies in a directory that is being archived.
    pub(super) fn is_in_tree(&self, path: &Path) -> bool {
        let is_below_input = |home: PathBuf| home.ancestors().any(|it| self.is_input(it));
        self.takes_trees && paths::home(path).canonicalize().is_ok_and(is_below_input)
    }

    /// Whether it has an input that is none of `paths`.
    pub(super) fn has_input_besides<'a>(&self, paths: impl Iterator<Item = &'a Path>) -> bool {
        let known = HashSet::<_>::from_iter(paths.flat_map(identities));
        let is_other = |input: &PathBuf| !identities(input).any(|it| known.contains(&it));
        self.inputs.iter().any(is_other)
    }
}
