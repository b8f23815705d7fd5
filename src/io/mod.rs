//! Streams over `std::io`, with no runtime.
//!
//! | to | use |
//! |---|---|
//! | copy a whole input on all cores | [`compress`], [`decompress`] |
//! | write or read incrementally | [`Writer`], [`Reader`] |
//! | read a part of a large file | [`SeekableReader`], [`decompress_range`] |
//! | make a damaged file whole with its parity | [`Repair`], [`Healer`]; [`protect()`] and [`SidecarWriter`] for a file of any format |
//! | recover what is intact in one that has none | [`salvage()`] |
//!
//! The rest of the crate runs on the engine in this module, which `docs/architecture.md` describes.

mod buffer;
mod copy;
mod cutter;
mod frame_reader;
mod frame_writer;
mod fuse;
mod heal;
mod indexed;
mod input;
mod intake;
mod layout;
pub(crate) mod lookback;
mod output;
mod read_at;
mod reader;
pub(crate) mod salvage;
pub(crate) mod schedule;
mod seekable;
pub(crate) mod sources;
mod spool;
mod worker;
mod writer;

pub use copy::{compress, decompress, decompress_range, salvage};
pub use heal::{Condition, Healer, Repair, SidecarInfo, SidecarWriter, protect};
pub use input::Input;
pub use layout::ends_stream;
pub use read_at::ReadAt;
pub use reader::Reader;
pub use salvage::Salvaged;
pub use seekable::SeekableReader;
pub use writer::Writer;

pub use crate::os::public::*;

pub(crate) use buffer::{Buffer, Buffers};
pub(crate) use copy::decode;
pub(crate) use cutter::Cutter;
pub(crate) use frame_reader::{FrameReader, Located};
pub(crate) use frame_writer::FrameWriter;
pub(crate) use fuse::Fuse;
#[cfg(feature = "archive")]
pub(crate) use heal::SelfCheck;
pub(crate) use heal::{Findings, Healed};
pub(crate) use indexed::Indexed;
pub(crate) use input::{Live, Source, Stored, Waiting};
pub(crate) use intake::{Intake, Undecoded};
pub(crate) use output::{Direct, Output, Zeros};
pub(crate) use read_at::{Reading, Seeking, Tail, fill_at};
pub(crate) use reader::consume;
pub(crate) use seekable::Position;
pub(crate) use worker::{Checked, Encoded, Worker};
pub(crate) use writer::Encoding;
