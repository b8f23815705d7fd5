//! The blocking pipelines: a whole input through all cores.

use std::future::poll_fn;
use std::io::{self, Write};
use std::ops::Range;

use crate::engine::schedule::run_jobs;
use crate::engine::{Checked, EncodeJobs, FrameWriter, Indexed};
use crate::error::{Error, Result};
use crate::options::{Options, Totals};
use crate::recover::decode;
use crate::recover::salvage::{Foreign, Piece, Salvaged, recover};
use crate::source::{Direct, Input, PollRead, ReadAt, prefetch};
use crate::sync::block_on;

/// Compresses all of `reader` into one stream, on the calling thread and others.
///
/// `reader` is any `Read + Send`, or an [`Input`]. `writer` is flushed after each frame. A slow
/// writer slows the reading: memory stays at about 5 MiB for each thread, and what the
/// [level](Options::level) adds. After an error the stream has no end frame, so no reader takes it for whole.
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
    let mut frames = FrameWriter::new(options);
    run_jobs(
        options,
        &stop,
        stored.as_ref(),
        |buffers| block_on(poll_fn(|context| jobs.poll_next(context, buffers))),
        |frame| frames.write(frame, &mut *output, options),
    )?;
    frames.finish(output, options)
}

/// Decompresses all the streams in `reader`, on the calling thread and others.
///
/// A frame is written as soon as it has arrived and its checksum holds, so after an error `writer`
/// has a true start of the content. The rest is as for [`compress`].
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
    decode(reader.into(), options, content_to(&mut writer))
}

fn content_to(writer: &mut (dyn Write + Send)) -> impl FnMut(Checked) -> Result<()> + Send {
    |frame| Direct(&mut *writer).send(frame.into_content())
}

/// Decompresses the offsets in `range` of the content, and returns how many bytes it has written.
///
/// Of a regular [file](Input::file) or of [stored](Input::stored) bytes, only the frames that hold
/// the range are read and checked. Any other input, and one with [history](Options::history), is
/// decoded to its end. The range may reach past the content's end, as a read may, but not start
/// behind it. [`Input`] has an example.
pub fn decompress_range<'a>(
    reader: impl Into<Input<'a>>,
    range: Range<u64>,
    mut writer: impl Write + Send,
    options: &Options,
) -> Result<u64> {
    decode_range(reader.into(), range, &mut writer, options)
}

fn decode_range(
    input: Input<'_>,
    range: Range<u64>,
    output: &mut (dyn Write + Send),
    options: &Options,
) -> Result<u64> {
    let options = &input.adapt(options);
    let (mut write, mut written) = (content_to(output), 0);
    let indexed = match input.tail().map(|it| Indexed::open(it, options)) {
        Some(Err(Error::NotSeekable { .. })) => None,
        opened => opened.transpose()?,
    };
    let Some(indexed) = indexed else {
        let unlimited = options.clone().max_output(u64::MAX);
        let totals = decode(input, &unlimited, |frame| {
            let frame = frame.cut_to(&range);
            written += frame.clone().into_content().len() as u64;
            options.check_output(written).and_then(|()| write(frame))
        })?;
        return check_start(&range, totals.original).map(|()| written);
    };
    check_start(&range, indexed.length())?;
    indexed.open_bases(0)?;
    indexed.prefetch(std::slice::from_ref(&range));
    let totals = indexed.decode_range(range, options, write)?;
    indexed.check_trailing().map(|()| totals.original)
}

fn check_start(range: &Range<u64>, length: u64) -> Result<()> {
    if range.start > length {
        let start = range.start;
        let text = format!("the range starts at {start}, but the content has only {length} bytes");
        return Err(io::Error::new(io::ErrorKind::InvalidInput, text).into());
    }
    Ok(())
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
