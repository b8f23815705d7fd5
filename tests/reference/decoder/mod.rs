//! A slow decoder that follows docs/format.md line by line, and uses nothing but `std`.
//!
//! Keep it that way: change it from the document, never from `src/`.

mod bases;
mod block;
mod columns;
mod copies;
mod differences;
mod extended;
mod filter;
mod history;
mod input;
mod numbers;
pub mod parity;
mod section;
mod stream;
mod table;

use std::collections::{BTreeMap, BTreeSet};

pub use bases::samples;
use extended::{Steps, Window};
pub use stream::STREAM_HEADER;

const MIB: usize = 1 << 20;

/// The error is the rule that the input breaks.
pub type Result<T> = std::result::Result<T, &'static str>;

#[derive(Default)]
pub struct Decoder {
    /// The parts of the format that it has met, so that a test can tell what it has tested.
    pub seen: BTreeSet<String>,
    /// Each table that it has met: the symbols with their codes, in the order of the codes.
    pub tables: Vec<Vec<(u8, String)>>,
    /// How many more blocks the current frame may have.
    blocks_left: usize,
    /// The contents at hand by their CRCs, each with the CRC of its samples.
    bases: BTreeMap<u64, (u32, Vec<u8>)>,
    window: Window,
    /// The current stream's numbered frames.
    numbered: BTreeMap<usize, Steps>,
}

impl Decoder {
    fn see(&mut self, part: impl Into<String>) {
        self.seen.insert(part.into());
    }
}

fn require(holds: bool, rule: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(rule) }
}
