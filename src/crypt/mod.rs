//! Encryption, as standard [age](https://age-encryption.org) files. The `age` crate handles keys and headers, and `ring` the chunks.
//!
//! | to | use |
//! |---|---|
//! | encrypt what any function or writer puts out | a [`Writer`], for some [`Recipients`] |
//! | read any part of such a file, on all cores | [`Decrypted`], with one of their [`Identities`] |
//! | read a pipe or armour, or heal from a sidecar | an [`Envelope`] |
//! | make a key | [`KeyPair`] |
//!
//! ```
//! use huffar::crypt::{Decrypted, Identities, KeyPair, Recipients, Writer};
//! use huffar::io::{self, Input};
//!
//! let (key, options) = (KeyPair::generate(), huffar::Options::new());
//! let mut writer = Writer::new(Vec::new(), &Recipients::new().with(key.recipient())?)?;
//! io::compress(&b"abracadabra"[..], &mut writer, &options.clone().encrypt_spool(true))?;
//! let file = writer.finish()?;
//!
//! let stream = Decrypted::open(&file, &Identities::new().with(key.identity())?)?;
//! let mut part = Vec::new();
//! io::decompress_range(Input::stored(&stream), 4..7, &mut part, &options)?;
//! assert_eq!(part, b"cad");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Every chunk is authenticated before any of it is output. A file's length is not hidden, and a
//! recipient's key does not prove who wrote it. Keys are zeroed when they are dropped, and no error
//! or `Debug` shows one.
// The crate marks X25519 and SSH keys as deprecated, but they are the ones that people have.
#![allow(deprecated)]

mod armour;
mod chunk;
mod decrypted;
mod envelope;
mod error;
mod header;
mod identities;
mod key_pair;
mod piped;
mod recipients;
mod spool;
mod ssh;
mod writer;

pub use decrypted::Decrypted;
pub use envelope::{Envelope, is_age};
pub use error::{BadKey, Error};
pub use identities::Identities;
pub use key_pair::KeyPair;
pub use recipients::Recipients;
pub use writer::Writer;
