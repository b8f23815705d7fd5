//! The one engine behind every way of compressing and decompressing. `docs/architecture.md` describes it.

mod decode_jobs;
mod encode_jobs;
mod encoding;
mod frame_reader;
mod frame_writer;
mod fuse;
pub(crate) mod in_place;
mod indexed;
mod layout;
pub(crate) mod lookback;
pub(crate) mod schedule;
pub(crate) mod window;
mod worker;

pub(crate) use decode_jobs::{Arrived, DecodeJobs, Undecoded};
pub(crate) use encode_jobs::EncodeJobs;
pub(crate) use encoding::Encoding;
pub(crate) use frame_reader::{FrameReader, Located, Next};
pub(crate) use frame_writer::FrameWriter;
pub(crate) use fuse::Fuse;
pub(crate) use indexed::Indexed;
pub(crate) use layout::{Layout, ends_stream};
pub(crate) use worker::{Checked, Decoded, Encoded, Worker};
