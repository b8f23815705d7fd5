//! Streams over tokio's readers and writers. Frames are coded on one pool for the whole process,
//! so a stream that waits for its peer holds no thread, and thousands can run at once.
//!
//! | to | use |
//! |---|---|
//! | copy a whole input on all cores | [`compress`], [`decompress`] |
//! | do that between files or pipes, with no extra copy | [`compress_file`], [`decompress_file`] |
//! | write or read incrementally | [`Writer`], [`Reader`] |
//! | read a part of a large file | [`SeekableReader`] |
//! | recover a damaged input | [`salvage()`] |
//!
//! All of them need a tokio runtime, of either flavour. They yield to it as tokio's own types do,
//! so another executor must not block one of its workers on them.

pub(crate) mod bridge;
mod copy;
mod paced;
mod pump;
mod reader;
mod retrying;
mod seekable;
mod timer;
mod writer;

pub use copy::{compress, compress_file, decompress, decompress_file, salvage};
pub use reader::Reader;
pub(crate) use retrying::Retrying;
pub use seekable::SeekableReader;
pub use writer::Writer;

#[doc(no_inline)]
pub use crate::io::Salvaged;
