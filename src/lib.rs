//! A fast streaming archiver built on canonical Huffman coding.
//!
//! ```
//! let packed = huffar::compress(b"abracadabra");
//! assert_eq!(huffar::decompress(&packed)?, b"abracadabra");
//! # Ok::<(), huffar::Error>(())
//! ```
//!
//! | for | see |
//! |---|---|
//! | bytes in memory | [`compress`], [`decompress`]; into your own buffers, [`Compressor`], [`Decompressor`], [`decompress_into`] |
//! | files, pipes and sockets, with no runtime | [`io`] |
//! | the same on tokio | [`stream`] |
//! | a file by its path or URL, with its volumes, sidecar and key | `store`, with the feature of that name |
//! | parity, and the repair of damaged files | [`Options::parity`], [`io::Repair`] |
//! | only what has changed since another file | [`Options::base`] |
//! | messages through `tokio_util`'s `Framed` | [`codec`] |
//! | directory trees | `archive`, with the feature of that name |
//! | files that are encrypted with age | `crypt`, with the feature of that name |
//! | encrypted transfers that resume | `net`, with the feature of that name |
//! | objects in S3, and files behind HTTP | `remote`, with the feature of that name |
//! | Huffman's tree over any symbols, and what a stream is made of | [`explain`] |
//!
//! All of them share one format, one set of [`Options`] and one rule: no byte is passed on before
//! its checksum holds.
#![cfg_attr(docsrs, feature(doc_cfg))]
// The lower layers hold what only the features use. With all of them, nothing may be unused.
#![cfg_attr(
    not(all(feature = "crypt", feature = "net", feature = "remote")),
    allow(dead_code, unused_imports)
)]

mod aligned;
mod base;
mod engine;
mod error;
mod escape;
mod foreign;
mod format;
mod held;
mod huffman;
mod options;
mod os;
mod parity;
mod recover;
mod resources;
mod slices;
mod source;
mod sync;
mod transform;

#[cfg(feature = "archive")]
pub mod archive;
pub mod codec;
pub mod cpu;
#[cfg(feature = "crypt")]
pub mod crypt;
pub mod explain;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
pub mod io;
#[cfg(feature = "net")]
pub mod net;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod proof;
#[cfg(feature = "remote")]
pub mod remote;
#[cfg(feature = "store")]
pub mod store;
pub mod stream;

pub use base::Base;
pub use error::{BaseFault, Damage, Error, Mismatch, Result, Unsupported};
pub use escape::Escaped;
pub use format::{BaseId, MAGIC, MethodBytes};
pub use options::{Options, Totals};
pub use slices::{
    Compressor, Decompressor, compress, compress_bound, compress_with, decompress, decompress_into,
    decompress_with, decompressed_length,
};
pub use transform::Method;

#[cfg(all(doctest, feature = "archive", feature = "crypt"))]
#[doc = include_str!("../docs/library.md")]
struct LibraryGuide;

#[cfg(all(doctest, feature = "store"))]
#[doc = include_str!("../docs/bases.md")]
struct BasesGuide;
