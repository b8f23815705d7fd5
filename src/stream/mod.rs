//! Streams over files, pipes and sockets. All coding happens off the async threads.
//!
//! | to | use |
//! |---|---|
//! | copy a whole input on all cores | [`compress`], [`decompress`] |
//! | do that between files or pipes, with no extra copy | [`compress_file`], [`decompress_file`] |
//! | write or read bit by bit | [`Writer`], [`Reader`] |
//! | read a part of a large file | [`SeekableReader`] |
//! | recover a damaged input | [`salvage()`] |
//!
//! All of them need a tokio runtime, of either flavour.

mod bridge;
mod decode;
mod encode;
#[cfg(unix)]
mod file;
mod fuse;
mod indexed;
mod input;
mod layout;
mod parallel;
mod pipeline;
mod pool;
mod reader;
mod retrying;
mod salvage;
mod seekable;
mod tasks;
mod threads;
mod turns;
mod writer;

pub use parallel::{compress, decompress, salvage};
#[cfg(unix)]
pub use parallel::{compress_file, decompress_file};
pub use reader::Reader;
pub use salvage::Salvaged;
pub use seekable::SeekableReader;
pub use writer::Writer;

#[cfg(feature = "archive")]
pub(crate) use file::{Sink, check_writes, write_all_at};
#[cfg(feature = "net")]
pub(crate) use {bridge::off_thread, encode::encode, retrying::Retrying};
#[cfg(feature = "archive")]
pub(crate) use {
    bridge::{Outlet, connect},
    decode::{Checked, decode},
    encode::{Compressor, Encoded, FrameWriter},
    indexed::Indexed,
    input::{Input, Live, ReadAt, Tail},
    pipeline::{FollowUp, Stop, lock, run},
    pool::Buffer,
    salvage::{Foreign, Piece, recover},
};
#[cfg(feature = "cli")]
pub(crate) use {file::Patient, threads::wait_for_threads};
