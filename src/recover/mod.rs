//! Reading through damage: healing with parity, and salvage of what is intact without it.

mod decode;
mod heal;
mod retry;
pub(crate) mod salvage;
mod seeking;

use std::ops::Range;

pub(crate) use decode::{decode, decode_counting};
pub use heal::{Condition, Healer, Repair, SidecarWriter, protect};
pub(crate) use heal::{SelfCheck, SidecarInfo};
pub(crate) use retry::identify;
pub use salvage::Salvaged;

/// Appends `range`, or extends the last of `ranges` if that ends where it starts.
fn join(ranges: &mut Vec<Range<u64>>, range: Range<u64>) {
    match ranges.last_mut() {
        Some(last) if last.end == range.start => last.end = range.end,
        _ => ranges.push(range),
    }
}
