//! What a huffar stream spends its bytes on, and where. Memory use does not grow with its length.

mod frame;
mod json;
mod map;
mod report;
mod summary;

pub(crate) use frame::{DataFrame, block_size, codes, section_size};
pub(crate) use map::{METHODS, Stretch, method_of};
pub(super) use report::explain;
pub(crate) use summary::{Share, StreamSummary};
