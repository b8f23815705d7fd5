//! A stored file as a base, and the search for a stored file's bases.

mod finder;
mod frames;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(super) use self::finder::{Finder, Unlocker, open, within};
use self::frames::Frames;
use super::error::Result;
use super::names;
use super::reading::Store;
use crate::base::{Base, BaseContent, Plain};
use crate::engine::Indexed;
use crate::format::{BaseId, FileKind};
use crate::os::Identity;
use crate::source::PollRead;
use crate::sync::lock;

/// The bases that a stored file's readers have met, and the pieces of those that they have opened.
#[derive(Debug, Default)]
pub(super) struct Footprint {
    declared: Vec<BaseId>,
    files: HashSet<Identity>,
    /// Without their secrets.
    urls: HashSet<String>,
}

/// One piece of a stored file.
#[derive(Clone, Copy)]
pub(super) enum Piece<'a> {
    File(Identity),
    Object(&'a super::Url),
}

impl Piece<'_> {
    /// Whether what a path or a URL leads to passes the `test`.
    pub(super) fn any_at(location: &Path, test: impl Fn(Piece) -> bool) -> bool {
        match super::Url::of(location) {
            Some(url) => test(Piece::Object(&url)),
            None => super::guard::identities(location)
                .map(Piece::File)
                .any(test),
        }
    }
}

impl Footprint {
    fn add(&mut self, store: &Store) {
        self.files.extend(store.pieces.identities());
        self.urls.extend(store.url().map(super::Url::public));
    }

    fn has(&self, piece: Piece) -> bool {
        match piece {
            Piece::File(file) => self.files.contains(&file),
            Piece::Object(url) => self.urls.contains(&url.public()),
        }
    }
}

impl Store {
    /// The bases that it needs, as far as its readers have come. They need not have been found.
    pub fn bases(&self) -> Vec<BaseId> {
        lock(&self.bases).declared.clone()
    }

    /// This file as a [base](crate::Options::base): the content of a huffar file, or the bytes of any other.
    ///
    /// It opens the bases that the file has itself. It fails for what can be read only from start to
    /// end, as [`content`](Self::content) does.
    ///
    /// ```
    /// use huffar::store::{CreateOptions, Guard, Store};
    ///
    /// # let home = tempfile::tempdir()?;
    /// # let (monday, tuesday) = (home.path().join("monday.sql"), home.path().join("tuesday.sql.hfr"));
    /// # let dump = String::from_iter((0..9000).map(|it| format!("INSERT INTO t VALUES ({});\n", it * it)));
    /// # std::fs::write(&monday, &dump)?;
    /// let old = Store::open(&monday)?;
    /// let options = huffar::Options::new().base(old.to_base()?);
    /// let mut writer = CreateOptions::new().guard(&Guard::new().base(&old)).create(&tuesday)?;
    /// huffar::io::compress(dump.as_bytes(), &mut writer, &options)?;
    /// writer.commit()?;
    ///
    /// // A reader finds the base beside the file.
    /// assert_eq!(std::io::read_to_string(Store::open(&tuesday)?.content()?)?, dump);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn to_base(&self) -> Result<Base> {
        let (content, own) = (self.base_content(Finder::of(self))?, self.clone());
        let has_changed = Arc::new(move || own.has_changed());
        Base::of(&self.base_name(), content, has_changed).map_err(|it| self.error(it))
    }

    /// The name by which other files know it.
    pub(crate) fn base_name(&self) -> PathBuf {
        match self.url() {
            Some(url) => url.decoded_name(),
            None => (self.whole_path().unwrap_or_default().file_name())
                .unwrap_or_default()
                .into(),
        }
    }

    /// `finder` looks for the bases that this file has itself.
    fn base_content(&self, finder: Finder) -> Result<Arc<dyn BaseContent>> {
        let refusal = || {
            self.error(
                "a base must be readable anywhere, and this can be read only from start to end",
            )
        };
        let is_named_so = names::is_compressed(&self.whole_path().unwrap_or_default());
        match (self.is_seekable(), self.size()) {
            (false, _) => return Err(refusal()),
            (true, None) if !is_named_so => return Ok(Arc::new(Plain::empty())),
            _ => {}
        }
        // With a sidecar, to heal a plain file would be to read all of it first.
        let mut input = match self.is_compressed()? {
            true => self.input()?,
            false => self.pieces.input()?.unhealed(),
        };
        let fail = |error| self.error(error);
        input.base_finder = Some(Arc::new(finder));
        let options = input.adapt(self.stream_options()).skipping_excerpts();
        let options = options.max_output(u64::MAX).progress(|_| {});
        let (kind, input) = input.peek(&options).map_err(fail)?;
        let bytes = match input.tail() {
            None if self.size().is_none() => {
                return Err(fail(crate::Error::Truncated { position: 0 }));
            }
            bytes => bytes.ok_or_else(refusal)?,
        };
        Ok(
            match kind == FileKind::Stream || kind.is_encrypted() || is_named_so {
                true => Arc::new(Frames::new(Indexed::open(bytes, &options).map_err(fail)?)),
                false => Arc::new(Plain::new(bytes).map_err(fail)?),
            },
        )
    }

    /// Whether `piece` belongs to a file that its readers have opened as a base.
    pub(super) fn draws_on(&self, piece: Piece) -> bool {
        lock(&self.bases).has(piece)
    }

    /// Whether `other` is this stored file, under whatever name.
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        let first = other.pieces.identities().first().copied().map(Piece::File);
        (first.or(other.url().map(Piece::Object))).is_some_and(|it| self.has_piece(it))
    }

    /// Whether `piece` is one of its own.
    pub(super) fn has_piece(&self, piece: Piece) -> bool {
        let mut own = Footprint::default();
        own.add(self);
        own.has(piece)
    }
}
