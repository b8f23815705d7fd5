//! Streams over files, pipes and sockets: adapters, parallel pipelines, seeking and salvage.

mod decode;
mod encode;
#[cfg(unix)]
mod file;
mod indexed;
mod input;
mod layout;
mod pipeline;
mod pool;

pub(crate) use decode::{Checked, decode};
pub(crate) use encode::{Compressor, Encoded, FrameWriter, encode};
#[cfg(feature = "cli")]
pub(crate) use file::widen_pipe;
pub(crate) use indexed::Indexed;
pub(crate) use input::{Input, Live, ReadAt};
pub(crate) use pipeline::{FollowUp, Stop, lock, run};
pub(crate) use pool::Buffer;
