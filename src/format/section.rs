//! A coded payload: sections, each a stretch of the body under one method.

use super::block::{BlockReader, BlockWriter};
use super::cursor::put_varint;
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

pub(super) struct SectionEncoder {
    blocks: BlockWriter,
}

impl SectionEncoder {
    pub(super) fn new(_: Method, kernel: Kernel) -> Self {
        Self {
            blocks: BlockWriter::new(kernel),
        }
    }

    pub(super) fn encode(
        &mut self,
        body: &[u8],
        out: &mut Vec<u8>,
    ) -> Option<(usize, MethodBytes)> {
        out.clear();
        put_varint(out, body.len());
        let stored = self.blocks.write(body, out) as u64;
        let methods = MethodBytes {
            stored,
            huffman: body.len() as u64 - stored,
            ..MethodBytes::default()
        };
        (out.len() < body.len()).then_some((out.len(), methods))
    }
}

pub(super) struct SectionDecoder {
    kernel: Kernel,
}

impl SectionDecoder {
    pub(super) fn new(kernel: Kernel) -> Self {
        Self { kernel }
    }

    pub(super) fn decode(
        &mut self,
        payload: &[u8],
        body: &mut [u8],
    ) -> Result<MethodBytes, Damage> {
        let mut blocks = BlockReader::new(payload, body.len(), self.kernel);
        blocks
            .cursor
            .varint()
            .filter(|&length| length == body.len())
            .ok_or(Damage::Section)?;
        let stored = blocks.read_into(body)? as u64;
        Ok(MethodBytes {
            stored,
            huffman: body.len() as u64 - stored,
            ..MethodBytes::default()
        })
    }
}
