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
    recipe: Recipe,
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
            recipe: Recipe {
                method,
                ..Recipe::default()
            },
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
        let mut reader = BlockReader::new(blocks, usize::MAX, self.kernel);
        reader.read_into(symbols).map_err(|cause| cause.at(0))?;
        Ok(())
    }

    /// Appends `content` as data frames, checksums and all.
    pub fn write_frames(&mut self, content: &[u8], out: &mut Vec<u8>) {
        let (encoder, buffer) = (&mut self.encoder, &mut self.buffer);
        for body in content.chunks(MAX_FRAME) {
            let frame = encoder.encode(Kind::DATA, self.recipe, body, buffer);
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

/// A step that jobs must take one at a time.
#[derive(Debug, Clone, Copy)]
pub enum Serial {
    /// Taking the next job: from a pipe, its bytes too.
    Reading,
    /// Using what frames share.
    Turns,
    /// Giving a result its place, and writing it.
    Delivery,
    /// Using what the frames of one group share. Other groups can go on meanwhile.
    GroupTurns,
}

static NANOSECONDS: [AtomicU64; Serial::ALL.len()] = [const { AtomicU64::new(0) }; _];

impl Serial {
    /// Those that hold up all other jobs come first.
    pub const ALL: [Self; 4] = [Self::Reading, Self::Turns, Self::Delivery, Self::GroupTurns];

    pub(crate) fn start(self) -> Timer {
        Timer(&NANOSECONDS[self as usize], Instant::now())
    }
}

/// How long all jobs have spent in `step`, since the last call.
pub fn take_serial_time(step: Serial) -> Duration {
    Duration::from_nanos(NANOSECONDS[step as usize].swap(0, Relaxed))
}

static POOL_NANOSECONDS: AtomicU64 = AtomicU64::new(0);

/// How long the threads of the process's pool have worked, since the last call.
pub fn take_pool_time() -> Duration {
    Duration::from_nanos(POOL_NANOSECONDS.swap(0, Relaxed))
}

pub(crate) fn start_pool_work() -> Timer {
    Timer(&POOL_NANOSECONDS, Instant::now())
}

/// Counts until it is dropped.
pub(crate) struct Timer(&'static AtomicU64, Instant);

impl Drop for Timer {
    fn drop(&mut self) {
        self.0
            .fetch_add(self.1.elapsed().as_nanos() as u64, Relaxed);
    }
}

/// Adds the `sources`, times their entries in the rows of `matrix`, to the `targets`, on the named kernel.
pub fn multiply_add(kernel: &str, matrix: &[u8], sources: &[&[u8]], targets: &mut [&mut [u8]]) {
    let mut kernels = Kernel::available().into_iter();
    let kernel = kernels
        .find(|it| it.name() == kernel)
        .expect("this CPU has it");
    let coefficient = |target, source| matrix[target * sources.len() + source];
    crate::parity::multiply_add(kernel, sources, targets, coefficient);
}
