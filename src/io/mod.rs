//! Streams over `std::io`, with no runtime.
//!
//! | to | use |
//! |---|---|
//! | copy a whole input on all cores | [`compress`], [`decompress`] |
//! | read gzip, zstd, xz or bzip2 as well | [`Input::formats`] |
//! | write or read incrementally | [`Writer`], [`Reader`] |
//! | read a part of a large file | [`SeekableReader`], [`decompress_range`] |
//! | make a damaged file whole with its parity | [`Repair`], [`Healer`]; [`protect()`] and [`SidecarWriter`] for a file of any format |
//! | recover what is intact in one that has none | [`salvage()`] |
//!
//! A file with volumes, a sidecar or encryption is easier to open through the module `store`.

mod copy;
mod formats;
mod range;
mod reader;
mod seekable;
mod writer;

pub use copy::{compress, decompress, salvage};
pub(crate) use formats::holds_tar;
pub use range::{ByteRange, decompress_range};
pub use reader::Reader;
pub(crate) use reader::{consume, read_buffered};
pub use seekable::SeekableReader;
pub(crate) use seekable::{Chunk, Chunks, Position, open_seekable};
pub use writer::Writer;

pub use crate::os::public::*;
pub use crate::recover::{Condition, Healer, Repair, Salvaged, SidecarWriter, protect};
pub use crate::source::{Formats, Input, ReadAt};
