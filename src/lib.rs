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
//! | bytes in memory | [`compress`], [`decompress`] |
//! | files, pipes and sockets, on all cores | [`stream`] |
//! | messages through `tokio_util`'s `Framed` | [`codec`] |
//! | directory trees | `archive`, with the feature of that name |
//! | encrypted transfers that resume | `net`, with the feature of that name |
//! | Huffman's tree over any symbols | [`explain`] |
//!
//! All of them share one format, one set of [`Options`] and one rule: no byte is passed on before
//! its checksum holds.

mod aligned;
mod error;
#[cfg(feature = "archive")]
mod escape;
mod format;
mod huffman;
mod options;
mod slices;
mod transform;

#[cfg(feature = "archive")]
pub mod archive;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod codec;
pub mod explain;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
#[cfg(feature = "net")]
pub mod net;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod proof;
pub mod stream;

pub use error::{Damage, Error, Result, Unsupported};
pub use format::MethodBytes;
pub use options::{Options, Totals};
pub use slices::{compress, compress_with, decompress, decompress_with};
pub use transform::Method;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryGuide;
