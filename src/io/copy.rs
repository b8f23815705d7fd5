//! The blocking pipelines: a whole input through all cores.

use std::future::poll_fn;
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::formats::Source;
use crate::engine::schedule::run_jobs;
use crate::engine::{EncodeJobs, FrameWriter};
use crate::error::Result;
use crate::options::{Options, Totals};
use crate::recover::salvage::{Foreign, Piece, Salvaged, recover};
use crate::source::{Direct, Input, ReadAt, prefetch};
use crate::sync::block_on;

/// Compresses all of `reader` into one stream, on the calling thread and others.
///
/// `reader` is any `Read + Send`, or an [`Input`]. `writer` is flushed at the end, and whenever it has
/// caught up with a reader that is not stored. A slow writer slows the reading: memory stays at
/// about 5 MiB for each thread, and what the [level](Options::level) adds. After an error the
/// stream has no end frame, so no reader takes it for whole.
///
/// ```
/// let mut packed = Vec::new();
/// let totals = huffar::io::compress(&b"abracadabra"[..], &mut packed, &huffar::Options::new())?;
/// assert_eq!((totals.original, totals.compressed), (11, packed.len() as u64));
/// # Ok::<(), huffar::Error>(())
/// ```
pub fn compress<'a>(
    reader: impl Into<Input<'a>>,
    mut writer: impl Write + Send,
    options: &Options,
) -> Result<Totals> {
    encode(reader.into(), &mut writer, options)
}

fn encode(
    mut input: Input<'_>,
    output: &mut (dyn Write + Send),
    options: &Options,
) -> Result<Totals> {
    let (stop, stored) = (input.watch(options), input.tail());
    let size = stored.as_ref().map(ReadAt::size).transpose()?;
    stored.iter().for_each(|it| prefetch(it, 0..u64::MAX));
    let mut jobs = EncodeJobs::new(input, size, options);
    let (mut frames, in_flight) = (FrameWriter::new(options), AtomicUsize::new(0));
    run_jobs(
        options,
        &stop,
        stored.as_ref(),
        |buffers| {
            let job = block_on(poll_fn(|context| jobs.poll_next(context, buffers)))?;
            Ok(job.inspect(|_| _ = in_flight.fetch_add(1, Relaxed)))
        },
        |frame| {
            let has_caught_up = in_flight.fetch_sub(1, Relaxed) == 1 && stored.is_none();
            frames.write(frame, has_caught_up, &mut *output, options)
        },
    )?;
    frames.finish(output, options)
}

/// Decompresses all the streams in `reader`, on the calling thread and others.
///
/// A frame is written as soon as it has arrived and its checksum holds, so after an error `writer`
/// has a true start of the content. The rest is as for [`compress`]. [`Input::formats`] lets it read other programs' files.
///
/// ```
/// let (packed, mut content) = (huffar::compress(b"abracadabra"), Vec::new());
/// huffar::io::decompress(&packed[..], &mut content, &huffar::Options::new())?;
/// assert_eq!(content, b"abracadabra");
/// # Ok::<(), huffar::Error>(())
/// ```
pub fn decompress<'a>(
    reader: impl Into<Input<'a>>,
    mut writer: impl Write + Send,
    options: &Options,
) -> Result<Totals> {
    let (source, output) = (Source::of(reader.into(), options)?, &mut writer);
    source.decode(options, &mut |bytes| Direct(&mut *output).send(bytes))
}

/// Decompresses what is intact in a damaged input, and writes zeros in place of what is lost.
///
/// Damage is no error here: see [`Salvaged::faults`]. Up to 16 MiB of frames wait behind a gap, in
/// case the missing one was only moved. The zeros are limited to 4 GiB plus 32,768 times the
/// input's size, or else by [`Options::max_output`]. In a regular [file](Input::file), a sector
/// that the disk cannot read costs only its frame, and parity is used first.
///
/// ```
/// let mut packed = [huffar::compress(b"lost"), huffar::compress(b"kept")].concat();
/// packed[33] ^= 1;
/// let mut content = Vec::new();
/// let report = huffar::io::salvage(&packed[..], &mut content, &huffar::Options::new())?;
/// assert_eq!(content, b"\0\0\0\0kept");
/// assert_eq!(report.lost, [0..4]);
/// # Ok::<(), huffar::Error>(())
/// ```
pub fn salvage<'a>(
    reader: impl Into<Input<'a>>,
    mut writer: impl Write + Send,
    options: &Options,
) -> Result<Salvaged> {
    let write = |piece: Piece| Direct(&mut writer).send(piece.into_content());
    recover(reader.into(), Foreign::Search, options, write)
}
