//! Where the engine's bytes come from and go to: inputs, outputs, buffers and the spool.

mod buffer;
mod input;
mod live;
mod output;
mod read_at;
mod spool;
mod stored;

pub(crate) use buffer::{Buffer, Buffers, Filling};
pub(crate) use input::can_read_anywhere;
pub use input::{Formats, Input};
pub(crate) use live::{Live, PollRead, Waiting};
pub(crate) use output::{Direct, Output, Zeros};
pub use read_at::ReadAt;
pub(crate) use read_at::{Reading, Seeking, Tail, fill_at, prefetch, read_up_to, retry};
pub(crate) use spool::{Spool, Spooled};
pub(crate) use stored::{Findings, Healed, Original, Sidecar, Stored, Verdict};
