//! Lets the benchmarks run single layers on a chosen kernel. Not part of the API.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::cpu::Kernel;
use crate::format::{
    BlockReader, BlockWriter, FrameDecoder, FrameEncoder, FrameHeader, HEADER_LEN, Kind, MAX_FRAME,
};
use crate::transform::Recipe;
use crate::{Method, Result};

/// The coder on one kernel.
pub struct Coder {
    kernel: Kernel,
    method: Method,
    blocks: BlockWriter,
    encoder: FrameEncoder,
    decoder: FrameDecoder,
    buffer: Vec<u8>,
}

impl Coder {
    /// One for each kernel that this CPU has, slowest first.
    pub fn all(method: Method) -> Vec<Self> {
        let coder = |kernel| Self {
            kernel,
            method,
            blocks: BlockWriter::new(kernel),
            encoder: FrameEncoder::with_kernel(kernel),
            decoder: FrameDecoder::with_kernel(kernel),
            buffer: Vec::new(),
        };
        Kernel::available().into_iter().map(coder).collect()
    }

    /// The kernel's name.
    pub fn kernel(&self) -> &'static str {
        self.kernel.name()
    }

    /// Appends up to a frame of `symbols` as bare blocks: histograms, tables and packed bits.
    pub fn write_blocks(&mut self, symbols: &[u8], out: &mut Vec<u8>) {
        self.blocks.write(symbols, out);
    }

    /// Undoes [`write_blocks`](Self::write_blocks).
    pub fn read_blocks(&self, blocks: &[u8], symbols: &mut [u8]) -> Result<()> {
        let mut reader = BlockReader::new(blocks, symbols.len(), self.kernel);
        reader
            .read_into(symbols)
            .map(drop)
            .map_err(|cause| cause.at(0))
    }

    /// Appends `content` as data frames, checksums and all.
    pub fn write_frames(&mut self, content: &[u8], out: &mut Vec<u8>) {
        for body in content.chunks(MAX_FRAME) {
            let frame = self.encoder.encode(
                Kind::DATA,
                Recipe {
                    method: self.method,
                    ..Recipe::default()
                },
                body,
                &mut self.buffer,
            );
            out.extend_from_slice(&frame.header.to_bytes());
            out.extend_from_slice(frame.payload);
        }
    }

    /// Undoes [`write_frames`](Self::write_frames).
    pub fn read_frames(&mut self, mut frames: &[u8], content: &mut [u8]) -> Result<()> {
        for body in content.chunks_mut(MAX_FRAME) {
            let header =
                FrameHeader::parse(frames.first_chunk().expect("a frame for each MiB"), 0)?;
            let payload = &frames[HEADER_LEN..header.frame_length()];
            self.decoder
                .decode_into(header, payload, body)
                .map_err(|cause| cause.at(0))?;
            frames = &frames[header.frame_length()..];
        }
        Ok(())
    }
}

static NANOSECONDS_IN_TURNS: AtomicU64 = AtomicU64::new(0);

/// How long all frames have spent in steps that they must take in order, since the last call.
pub fn take_time_in_turns() -> Duration {
    Duration::from_nanos(NANOSECONDS_IN_TURNS.swap(0, Relaxed))
}

/// Counts until it is dropped.
pub(crate) struct TurnTimer(Instant);

impl TurnTimer {
    pub(crate) fn start() -> Self {
        Self(Instant::now())
    }
}

impl Drop for TurnTimer {
    fn drop(&mut self) {
        NANOSECONDS_IN_TURNS.fetch_add(self.0.elapsed().as_nanos() as u64, Relaxed);
    }
}

/// Adds the `sources`, times their entries in the rows of `matrix`, to the `targets`, on the named kernel.
pub fn multiply_add(kernel: &str, matrix: &[u8], sources: &[&[u8]], targets: &mut [&mut [u8]]) {
    let kernel = Kernel::available()
        .into_iter()
        .find(|it| it.name() == kernel);
    let coefficient = |target, source| matrix[target * sources.len() + source];
    crate::parity::multiply_add(
        kernel.expect("this CPU has it"),
        sources,
        targets,
        coefficient,
    );
}
