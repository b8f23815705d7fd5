//! The stored files beside a new one, on which it may draw: whether they are there, the same, and for the same readers.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::bases::{self, Piece, within};
use super::error::{Error, Result};
use super::pieces::Backing;
use super::{OpenOptions, Store, StoreWriter, Url};
use crate::format::{BaseId, MAX_FRAME};
use crate::os::{Identity, paths};
use crate::source::{Buffers, retry};

/// The length and the CRC-32 of a file's bytes as they are stored. They can be checked with no key.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Fingerprint {
    pub(crate) length: u64,
    pub(crate) crc: u32,
}

/// It is set once a new file has its name.
pub(crate) type Receipt = Arc<OnceLock<Fingerprint>>;

/// The directory of a new stored file, as its readers will see it.
pub(crate) struct Neighbours {
    /// `None` if the new file has no name, as in a pipe.
    home: Option<(PathBuf, PathBuf)>,
    /// The new file's pieces, and those that it replaces.
    replaced: HashSet<Identity>,
    opening: OpenOptions,
    #[cfg(feature = "crypt")]
    recipients: Option<crate::crypt::Recipients>,
}

impl StoreWriter {
    pub(crate) fn neighbours(&self) -> Neighbours {
        let home = self
            .location
            .as_ref()
            .and_then(|location| match Url::of(location) {
                Some(url) => Some((url.extensible()?, url.decoded_name())),
                None => Some((location.parent()?.into(), location.file_name()?.into())),
            });
        let is_valid = |name: &Path| BaseId::is_valid_name(name.as_os_str().as_encoded_bytes());
        let mut opening = OpenOptions::new().random_access(true);
        opening.client = self.options.client.clone();
        Neighbours {
            home: home.filter(|(_, name)| is_valid(name)),
            replaced: self.footprint().files,
            opening,
            #[cfg(feature = "crypt")]
            recipients: self.options.recipients.clone(),
        }
    }
}

impl Neighbours {
    /// The name by which later files will know the new one.
    pub(crate) fn own_name(&self) -> Option<&Path> {
        self.home.as_ref().map(|(_, name)| &**name)
    }

    pub(crate) fn open(&self, name: &Path) -> Result<Option<Store>> {
        let location = self.home.as_ref().and_then(|(home, _)| within(home, name));
        location.map_or(Ok(None), |it| bases::open(&self.opening, &it, false))
    }

    /// Whether the new file takes the place of its neighbour `store`, or hides it by taking its name.
    pub(crate) fn is_replaced(&self, store: &Store) -> bool {
        self.own_name() == Some(&store.base_name())
            || (self.replaced.iter()).any(|&it| store.has_piece(Piece::File(it)))
    }

    /// Whether `store` is what readers of the new file will find under its name.
    pub(crate) fn include(&self, store: &Store) -> Result<bool> {
        let found = self.open(&store.base_name())?;
        Ok(found.is_some_and(|it| it.is_same_as(store)))
    }

    /// The public keys that the new file is for: none with a passphrase, and `None` if it is not encrypted.
    pub(crate) fn recipients(&self) -> Option<Vec<&str>> {
        #[cfg(feature = "crypt")]
        return (self.recipients.as_ref()).map(|it| it.names.iter().map(|it| &**it).collect());
        #[cfg(not(feature = "crypt"))]
        None
    }

    /// Whether `store` is encrypted just as the new file is, as far as its own keys or the new passphrase can prove.
    #[cfg_attr(not(feature = "crypt"), allow(unused_variables))]
    pub(crate) fn share_recipients_with(&self, store: &Store) -> Result<bool> {
        #[cfg(feature = "crypt")]
        if let Some(recipients) = &self.recipients {
            let identities = store.identities().cloned().unwrap_or_default();
            return Ok(store.envelope()?.is_for(recipients, &identities));
        }
        Ok(false)
    }
}

impl Store {
    /// Bytes that change whenever the stored ones do, and that take no reading. `None` if a server tells too little.
    pub(crate) fn stamp(&self) -> Option<Vec<u8>> {
        match &self.pieces.backing {
            Backing::Object(object, _) => return object.etag().map(Vec::from),
            Backing::Given(_) => return None,
            Backing::File(..) => {}
        }
        // Some file systems number their files afresh at each mount. A copy has a new change time anyway.
        let parts = self.pieces.parts();
        let times = parts.iter().flat_map(|(_, part)| paths::times(part));
        Some(times.flat_map(i64::to_le_bytes).collect())
    }

    /// Reads all of its stored bytes.
    pub(crate) fn fingerprint(&self) -> Result<Fingerprint> {
        let (mut raw, buffer) = (self.raw()?, &mut Buffers::shared().get(MAX_FRAME));
        let (mut crc, mut length) = (crc32fast::Hasher::new(), 0);
        loop {
            match retry(|| raw.read(buffer)).map_err(|it| Error::new(self.name(), it))? {
                0 => break,
                count => {
                    crc.update(&buffer[..count]);
                    length += count as u64;
                }
            }
        }
        let crc = crc.finalize();
        Ok(Fingerprint { length, crc })
    }

    /// The location of the file called `name` beside it, or of itself by its [own name](Self::base_name).
    pub(crate) fn location_beside(&self, name: &Path) -> Option<PathBuf> {
        match self.url() {
            Some(url) => within(&url.extensible()?, name),
            None => within(self.pieces.path.as_ref()?.parent()?, name),
        }
    }
}
