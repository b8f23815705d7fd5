//! A fast streaming archiver built on canonical Huffman coding.

mod error;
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
pub mod stream;

pub use error::{Damage, Error, Result, Unsupported};
pub use format::MethodBytes;
pub use options::{Options, Totals};
pub use slices::{compress, compress_with, decompress, decompress_with};
pub use transform::Method;
