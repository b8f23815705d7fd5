//! A stored file: all the pieces that one path or URL stands for.
//!
//! Those are the file or its volumes, and its sidecar. It may be encrypted. A [`Store`] finds the pieces,
//! heals them and decrypts them. A [`StoreWriter`] makes them, and gives them their names only when all are whole.
//!
//! | to | use |
//! |---|---|
//! | read any part of the content, from any thread | [`Store::content`] |
//! | decompress or extract all of it, on all cores | [`Store::input`], with a function of [`io`](crate::io) or `archive` |
//! | check it, give it a sidecar, or mend it | [`Store::verify`], [`Store::protect`], [`Store::repair`] |
//! | write one | [`CreateOptions::create`] |
//! | store another file as its changes | [`Store::to_base`]; readers look beside their file, and where [`OpenOptions::base`] says |
//! | find those below a directory | [`search`] |
//! | do that on tokio | [`open`], [`compress`], [`decompress`], [`verify`], [`protect`], [`repair()`], [`Content::into_async`] |
//!
//! ```
//! use std::io::{Seek, SeekFrom};
//!
//! use huffar::store::{CreateOptions, Store};
//!
//! # let home = tempfile::tempdir()?;
//! # let path = home.path().join("spell.hfr");
//! let mut writer = CreateOptions::new().split(64).parity(5).create(&path)?;
//! huffar::io::compress(&b"abracadabra"[..], &mut writer, &huffar::Options::new())?;
//! writer.commit()?;
//!
//! let store = Store::open(&path)?;
//! assert_eq!(store.files().len(), 3, "two volumes and a sidecar");
//! let mut content = store.content()?;
//! content.seek(SeekFrom::End(-4))?;
//! assert_eq!(std::io::read_to_string(content)?, "abra");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Keys take the feature `crypt`, and URLs the feature `remote`.

mod bases;
mod cached_frames;
mod check;
mod content;
mod create;
mod error;
mod guard;
#[cfg(feature = "crypt")]
mod keys;
pub mod names;
mod neighbours;
mod objects;
mod opening;
mod operations;
mod pieces;
mod reading;
mod repair;
mod replacement;
mod searching;
mod sidecar;
mod sink;
mod swap;
mod url;
mod volumes;
mod writer;

pub use check::{Edits, Examination, Verification};
pub use content::Content;
pub use create::CreateOptions;
pub use error::{Cause, Error, Result};
pub use guard::Guard;
pub(crate) use neighbours::{Fingerprint, Neighbours, Receipt};
pub use opening::OpenOptions;
pub use operations::{compress, decompress, open, protect, repair, verify};
pub use reading::Store;
pub use searching::{Found, Wanted, distinct, search};
pub use url::{Url, display_name};
pub use writer::{AbortHandle, StoreWriter};
