//! A coded payload: sections, each a stretch of the body under one method.

use crate::error::Damage;
use crate::huffman::Kernel;
use crate::transform::Method;

/// How many original bytes went through each method.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MethodBytes {
    /// Kept as they were, because no method made them smaller.
    pub stored: u64,
    /// Coded as they were.
    pub huffman: u64,
    /// Split into planes first.
    pub planes: u64,
    /// Searched for matches first.
    pub matches: u64,
}

impl MethodBytes {
    pub(super) fn all_stored(length: usize) -> Self {
        Self {
            stored: length as u64,
            ..Self::default()
        }
    }
}

impl std::ops::AddAssign for MethodBytes {
    fn add_assign(&mut self, other: Self) {
        self.stored += other.stored;
        self.huffman += other.huffman;
        self.planes += other.planes;
        self.matches += other.matches;
    }
}

pub(super) struct SectionEncoder;

impl SectionEncoder {
    pub(super) fn new(_: Method, _: Kernel) -> Self {
        Self
    }

    pub(super) fn encode(&mut self, _: &[u8], _: &mut Vec<u8>) -> Option<(usize, MethodBytes)> {
        None
    }
}

pub(super) struct SectionDecoder;

impl SectionDecoder {
    pub(super) fn new(_: Kernel) -> Self {
        Self
    }

    pub(super) fn decode(&mut self, _: &[u8], _: &mut [u8]) -> Result<MethodBytes, Damage> {
        Err(Damage::Section)
    }
}
