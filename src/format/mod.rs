//! The format of `docs/format.md`: bytes in, bytes out, with no I/O and no threads.
//!
//! An *offset* counts original bytes and a *position* counts compressed ones.

mod bases;
mod block;
mod columns;
pub(crate) mod cursor;
mod excerpts;
mod form;
mod frame;
mod header;
mod index;
pub(crate) mod inspect;
mod kind;
mod ledger;
mod mask;
mod message;
pub(crate) mod parity;
mod parser;
mod payload;
mod preamble;
mod sealer;
mod section;
mod signature;
mod table;
mod tabular;
mod window;

pub use bases::BaseId;
pub(crate) use excerpts::CodedDifferences;
pub(crate) use frame::{Draft, Frame, FrameEncoder};
#[cfg(any(test, fuzzing))]
pub(crate) use header::Coding;
pub(crate) use header::{FrameHeader, HEADER_LEN, Kind, MAX_FRAME, frame_number};
pub(crate) use index::{End, Index, MAX_END_LEN, MAX_INDEX_LEN};
pub(crate) use kind::{
    AGE_ARMOUR, AGE_MAGIC, FileKind, ForeignFormat, TAR_RECORD, is_tar_header, is_zeros,
    tar_checksum,
};
pub(crate) use ledger::max_stream_length;
pub(crate) use message::Sizes as MessageSizes;
pub(crate) use parser::{Parser, Step};
pub(crate) use payload::{FrameDecoder, Payload, decode_body, unmask};
pub(crate) use preamble::{MAX_SOURCES_LEN, Preamble, far_sources};
pub(crate) use sealer::Sealer;
pub use section::MethodBytes;
pub use signature::MAGIC;
pub(crate) use signature::{SNIFF_LEN, STREAM_HEADER, check_stream_header, could_be_magic};
pub(crate) use window::{Declaration, Window};

#[cfg(any(feature = "internals", test, fuzzing))]
pub(crate) use block::{BlockReader, BlockWriter};
#[cfg(any(test, fuzzing))]
pub(crate) use message::{MessageDecoder, MessageEncoder, Record};
