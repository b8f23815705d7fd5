//! What is done to the bytes before the Huffman coder, and the choice between the methods.

pub(crate) mod calls;
mod choose;
pub(crate) mod chunks;
pub(crate) mod columns;
pub(crate) mod copies;
pub(crate) mod excerpts;
pub(crate) mod history;
mod layout;
mod level;
pub(crate) mod matches;
pub(crate) mod numbers;
pub(crate) mod planes;
mod sample;
mod scheme;
mod word;

pub(crate) use choose::{Chooser, Offer, Prepared};
pub(crate) use level::{Level, Recipe};

/// How content is prepared for the Huffman coder.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Choose for each part of each frame, from a sample.
    #[default]
    Auto,
    /// Code the bytes themselves.
    Huffman,
    /// Code byte k of every 2-, 4- or 8-byte value apart: for weights, arrays and samples.
    Planes,
    /// Replace repeats with references first: for text, logs and executables.
    Matches,
    /// Code each column of a table by what it holds: for CSV, JSON lines, SQL dumps and logs. For
    /// what is not a table, choose as [`Auto`](Self::Auto) does.
    Columns,
}
