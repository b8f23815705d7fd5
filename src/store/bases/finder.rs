//! Looks for a base where the caller says, and by its name beside the file that needs it.
//!
//! A stream gives only a name with no directory, so it cannot make a reader open anything else.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::Piece;
use crate::base::{BaseFinder, Candidate};
use crate::format::BaseId;
use crate::os::Identity;
use crate::store::error::{Error, Result};
use crate::store::{OpenOptions, Store, Url, names};
use crate::sync::lock;

/// The most files that the search for one file's bases, and for theirs, may open.
const MAX_OPENED: usize = 4096;

type Hook = dyn Fn(&Store) -> std::io::Result<()> + Send + Sync;

/// Finds the key of a base that is encrypted.
#[derive(Clone)]
pub(in crate::store) struct Unlocker(pub(in crate::store) Arc<Hook>);

impl fmt::Debug for Unlocker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unlocker").finish_non_exhaustive()
    }
}

/// The search for the bases of the last file of a chain.
pub(in crate::store) struct Finder {
    /// The file that is being read, its base, and so on. None of them can be its own base.
    chain: Vec<Store>,
    /// What each location has turned out to be.
    known: Mutex<HashMap<PathBuf, Option<Candidate>>>,
    opened: Arc<AtomicUsize>,
}

impl Finder {
    pub(in crate::store) fn of(store: &Store) -> Self {
        Self {
            chain: vec![store.clone()],
            known: Mutex::default(),
            opened: Arc::default(),
        }
    }

    fn behind(&self, base: &Store) -> Self {
        Self {
            chain: self.chain.iter().chain([base]).cloned().collect(),
            known: Mutex::default(),
            opened: Arc::clone(&self.opened),
        }
    }

    /// Where a base called `name` may be, and whether the caller has given that very location.
    fn locations(&self, name: Option<&Path>) -> Vec<(PathBuf, bool)> {
        let (directories, files): (Vec<_>, _) = self.chain[0]
            .options
            .bases
            .iter()
            .cloned()
            .partition(|it| is_directory(it));
        let mut locations = Vec::from_iter(files.into_iter().map(|it| (it, true)));
        let beside = self.chain.iter().rev().flat_map(homes);
        for directory in directories.into_iter().chain(beside) {
            for name in name.into_iter().flat_map(spellings) {
                let path = within(&directory, &name);
                let is_new = |path: &PathBuf| locations.iter().all(|(it, _)| it != path);
                locations.extend(path.filter(is_new).map(|it| (it, false)));
            }
        }
        locations
    }

    fn candidate(&self, location: PathBuf, is_given: bool) -> crate::Result<Option<Candidate>> {
        let mut known = lock(&self.known);
        if !known.contains_key(&location) {
            known.insert(location.clone(), self.open(&location, is_given)?);
        }
        Ok(known[&location].clone())
    }

    fn open(&self, location: &Path, is_given: bool) -> crate::Result<Option<Candidate>> {
        let options = self.chain[0].options_with_keys().for_bases();
        let Some(store) = open(&options, location, is_given)? else {
            return Ok(None);
        };
        if self.chain.iter().any(|it| it.is_same_as(&store)) {
            return Ok(None);
        }
        if self.opened.fetch_add(1, Relaxed) >= MAX_OPENED {
            return Err(store
                .error("the search for bases has opened too many files")
                .into());
        }
        lock(&self.chain[0].bases).add(&store);
        #[cfg(feature = "crypt")]
        if store.is_seekable() && store.is_compressed()? && store.is_encrypted()? {
            match (&options.unlocker, self.chain[0].identities()) {
                (Some(unlocker), _) => (unlocker.0)(&store)?,
                (None, identities) => store.unlock(identities.unwrap_or(&Default::default()))?,
            }
        }
        Ok(Some((
            store.base_content(self.behind(&store))?,
            store.name().into(),
        )))
    }
}

/// Opens the stored file at `location`. Unless that `is_given`, there may be none.
pub(in crate::store) fn open(
    options: &OpenOptions,
    location: &Path,
    is_given: bool,
) -> Result<Option<Store>> {
    if let Some(url) = Url::of(location).filter(|_| !is_given) {
        return options.open_if_there(url);
    }
    // To open a FIFO would be to wait for its writer.
    match location.metadata() {
        Ok(found) if found.is_file() => {}
        Ok(_) if is_given => return Err(Error::at(location, "a base must be a regular file")),
        Err(_) if is_given || (1..=2).any(|it| names::volume_of(location, it).is_file()) => {}
        _ => return Ok(None),
    }
    options.open(location).map(Some)
}

/// The location of the file called `name` in a `directory`. An object's URL stands for its own.
pub(in crate::store) fn within(directory: &Path, name: &Path) -> Option<PathBuf> {
    match Url::of(directory) {
        Some(url) => url.beside(name),
        None => Some(directory.join(name)),
    }
}

fn is_directory(location: &Path) -> bool {
    Url::of(location).map_or_else(|| location.is_dir(), |url| url.is_directory())
}

/// The directories in which `store` lies: that of its name, and that of the file if the name is a symlink.
/// For an object, its URL stands for that.
fn homes(store: &Store) -> Vec<PathBuf> {
    let Some(path) = &store.pieces.path else {
        return Vec::from_iter(store.url().and_then(Url::extensible));
    };
    let target = path
        .is_symlink()
        .then(|| path.canonicalize().ok())
        .flatten();
    let home = |path: &PathBuf| path.parent().map(Path::to_owned);
    [path].into_iter().chain(&target).filter_map(home).collect()
}

/// What a base may be called now: it may have been compressed, decompressed or encrypted since.
fn spellings(name: &Path) -> [PathBuf; 4] {
    let mut plain = names::decrypted(name);
    if names::is_compressed(name) {
        plain.set_extension("");
    }
    // What is left of `...hfr` would lead out of the directory.
    if plain.file_name().is_none() {
        plain = name.into();
    }
    let compressed = names::extended(&plain, "hfr");
    let encrypted = names::extended(&compressed, "age");
    [name.into(), plain, compressed, encrypted]
}

impl BaseFinder for Finder {
    fn candidates<'a>(
        &'a self,
        name: Option<&'a Path>,
    ) -> Box<dyn Iterator<Item = crate::Result<Candidate>> + 'a> {
        let open = |(location, is_given)| self.candidate(location, is_given).transpose();
        Box::new(self.locations(name).into_iter().filter_map(open))
    }

    fn note(&self, declared: &[BaseId]) {
        if let [file] = &self.chain[..] {
            BaseId::add_new(&mut lock(&file.bases).declared, declared);
        }
    }

    fn has_opened(&self, file: Identity) -> bool {
        self.chain[0].draws_on(Piece::File(file))
    }
}

impl fmt::Debug for Finder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Finder").field(&self.chain).finish()
    }
}
