//! Compresses and decompresses in memory. Only [`decompress_into`] uses more than the calling thread.

use std::{fmt, io};

use bytes::{Buf, BufMut};

use crate::engine::in_place::{self, Filled};
use crate::engine::lookback::{EarlierContent, Lookback};
use crate::engine::window::{Access, DecodeContext, DecodeWindow};
use crate::engine::{FrameReader, FrameWriter, Located, Worker};
use crate::error::{Error, Result};
use crate::format::{BaseId, FrameDecoder, Kind, MAX_FRAME, MethodBytes, max_stream_length};
use crate::held::Held;
use crate::options::{Options, Totals};
use crate::source::Buffers;

/// Compresses `content` into one stream.
///
/// It works on the calling thread, which keeps a few MiB of scratch memory for the next call.
/// The result has the capacity of `content`: call `shrink_to_fit` on one that is to be kept.
///
/// ```
/// let packed = huffar::compress(b"abracadabra");
/// assert_eq!(huffar::decompress(&packed)?, b"abracadabra");
/// # Ok::<(), huffar::Error>(())
/// ```
#[must_use]
pub fn compress(content: &[u8]) -> Vec<u8> {
    compress_with(content, &Options::new()).expect("only cancellation makes it fail")
}

/// Like [`compress`], with the method, level, parity, progress hook and cancellation of `options`.
///
/// ```
/// let options = huffar::Options::new().method(huffar::Method::Planes);
/// let samples: Vec<u8> = (0..50_000_u16).flat_map(u16::to_le_bytes).collect();
/// assert!(huffar::compress_with(&samples, &options)?.len() < samples.len() / 10);
/// # Ok::<(), huffar::Error>(())
/// ```
pub fn compress_with(content: &[u8], options: &Options) -> Result<Vec<u8>> {
    // With capacity for the worst growth, the output never moves.
    let mut packed = Vec::with_capacity(compress_bound(content.len()));
    Worker::with_local(|worker| encode(worker, content, &mut packed, options))?;
    Ok(packed)
}

/// The most bytes that the stream of `length` bytes of content can take, unless it is flushed,
/// or has history, parity or a base.
///
/// ```
/// assert!(huffar::compress_bound(1 << 20) < (1 << 20) + 200);
/// ```
#[must_use]
pub const fn compress_bound(length: usize) -> usize {
    max_stream_length(length)
}

/// Decompresses all the streams in `packed`.
///
/// The content can be 30,000 times as large. For input from strangers use [`decompress_with`] and
/// [`Options::max_output`].
///
/// ```
/// let packed = huffar::compress(b"abracadabra");
/// let cut = huffar::decompress(&packed[..packed.len() - 1]);
/// assert!(matches!(cut, Err(huffar::Error::Truncated { .. })));
/// ```
pub fn decompress(packed: &[u8]) -> Result<Vec<u8>> {
    decompress_with(packed, &Options::new())
}

/// Like [`decompress`], with the limit, progress hook and cancellation of `options`.
///
/// ```
/// let bomb = huffar::compress(&vec![0; 10 << 20]);
/// let result = huffar::decompress_with(&bomb, &huffar::Options::new().max_output(1 << 20));
/// assert!(matches!(result, Err(huffar::Error::OutputLimit { .. })));
/// ```
pub fn decompress_with(packed: &[u8], options: &Options) -> Result<Vec<u8>> {
    let length = decompressed_length(packed, options)?;
    let mut content = Vec::new();
    content
        .try_reserve_exact(usize::try_from(length).unwrap_or(usize::MAX))
        .map_err(io::Error::from)?;
    Worker::with_local(|worker| decode(worker, packed, None, options, &mut content))?;
    Ok(content)
}

/// The length of the content in `packed`, as the frames' headers state it. It checks no content, and fails
/// above [`Options::max_output`]. [`decompress_into`] has an example.
pub fn decompressed_length(packed: &[u8], options: &Options) -> Result<u64> {
    Ok(measure(packed, options.max_output)?.0)
}

/// The content's length, and whether any of it is in messages.
fn measure(packed: &[u8], limit: Option<u64>) -> Result<(u64, bool)> {
    let (mut length, mut has_messages) = (0, false);
    let measured = for_each_frame(packed, limit, |frame, _, _| {
        length += frame.header.content_length();
        has_messages |= frame.header.is_message();
        Ok(())
    });
    match measured {
        // That error promises whole content, so it has to wait for the pass that checks the content.
        Ok(()) | Err(Error::TrailingBytes { .. }) => Ok((length, has_messages)),
        Err(error) => Err(error),
    }
}

/// Like [`Decompressor::decompress_into`], but on all cores if there is more than one frame.
///
/// ```
/// let (packed, options) = (huffar::compress(&[7; 5 << 20]), huffar::Options::new());
/// let mut content = vec![0; huffar::decompressed_length(&packed, &options)? as usize];
/// huffar::decompress_into(&packed, &mut content, &options)?;
/// assert_eq!(content, [7; 5 << 20]);
/// # Ok::<(), huffar::Error>(())
/// ```
pub fn decompress_into(packed: &[u8], output: &mut [u8], options: &Options) -> Result<usize> {
    let limit = limit_of(output, options);
    if output.len() > MAX_FRAME
        && options.thread_count() > 1
        && let (length, false) = measure(packed, limit)?
        && length > MAX_FRAME as u64
    {
        return decode_in_parallel(packed, options, &mut output[..length as usize]);
    }
    Worker::with_local(|worker| decode(worker, packed, limit, options, output))
}

fn limit_of(output: &[u8], options: &Options) -> Option<u64> {
    Some(
        options
            .max_output
            .unwrap_or(u64::MAX)
            .min(output.len() as u64),
    )
}

/// Compresses into the caller's buffers, on the calling thread.
///
/// It keeps its scratch memory between calls: a few MiB at level 1, and up to a window more above it.
/// Each call makes one whole stream, with the bytes that [`compress_with`] gives.
///
/// ```
/// let mut compressor = huffar::Compressor::new();
/// let mut packed = vec![0; huffar::compress_bound(11)];
/// let length = compressor.compress_into(b"abracadabra", &mut packed)?;
/// assert_eq!(huffar::decompress(&packed[..length])?, b"abracadabra");
/// # Ok::<(), huffar::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct Compressor(Context);

impl Compressor {
    /// A compressor with the default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// A compressor that uses the method, level, parity, progress hook and cancellation of `options`.
    pub fn with_options(options: &Options) -> Self {
        Self(Context::new(options))
    }

    /// Writes the stream of `content` to the start of `output`, and returns its length.
    ///
    /// It fails with [`Error::OutputLimit`] if `output` is too short, which one of
    /// [`compress_bound`] bytes never is without parity or a base.
    pub fn compress_into(&mut self, content: &[u8], output: &mut [u8]) -> Result<usize> {
        encode(&mut self.0.worker, content, output, &self.0.options)
    }
}

/// Decompresses into the caller's buffers, on the calling thread.
///
/// It keeps its scratch memory between calls: a few MiB, and as much of a window as it has needed.
///
/// ```
/// let mut decompressor = huffar::Decompressor::new();
/// let mut content = [0; 64];
/// let length = decompressor.decompress_into(&huffar::compress(b"abracadabra"), &mut content)?;
/// assert_eq!(&content[..length], b"abracadabra");
/// # Ok::<(), huffar::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct Decompressor(Context);

impl Decompressor {
    /// A decompressor with the default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// A decompressor that uses the limit, progress hook and cancellation of `options`.
    pub fn with_options(options: &Options) -> Self {
        Self(Context::new(options))
    }

    /// Writes the content of all the streams in `packed` to the start of `output`, and returns its
    /// length. The rest of `output` stays as it is.
    ///
    /// It fails with [`Error::OutputLimit`] if `output` is too short. After an error `output` holds
    /// no byte whose checksum has not held: a damaged frame leaves zeros.
    pub fn decompress_into(&mut self, packed: &[u8], output: &mut [u8]) -> Result<usize> {
        let Context { worker, options } = &mut self.0;
        decode(worker, packed, limit_of(output, options), options, output)
    }
}

struct Context {
    worker: Worker,
    options: Options,
}

impl Context {
    fn new(options: &Options) -> Self {
        let (worker, options) = (Worker::with_buffers(Buffers::unlimited()), options.clone());
        Self { worker, options }
    }
}

impl Default for Context {
    fn default() -> Self {
        Self::new(&Options::new())
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.options.fmt(f)
    }
}

/// Returns the stream's length.
fn encode(
    worker: &mut Worker,
    content: &[u8],
    mut output: impl BufMut,
    options: &Options,
) -> Result<usize> {
    let (mut frames, limit) = (FrameWriter::new(options), output.remaining_mut() as u64);
    let mut put = |bytes: &mut dyn Buf, totals: Totals| {
        Error::check_limit(totals.compressed, Some(limit))?;
        output.put(bytes);
        options.report(totals);
        Ok(totals.compressed as usize)
    };
    let mut lookback = Lookback::new(options);
    for body in content.chunks(MAX_FRAME).map(Held::Borrowed) {
        options.check_cancelled()?;
        let ticket = lookback.ticket(body.len(), body.len() < MAX_FRAME);
        let frame = worker.encode_in_place(ticket, &body, EarlierContent::Slice(content))?;
        put(&mut frames.place(frame), frames.totals)?;
        frames.catch_up();
    }
    put(&mut frames.end(), frames.totals)
}

/// Where content is decoded to.
trait Target {
    /// The content up to `end`, of which the last frame is still to be made.
    fn up_to(&mut self, end: usize) -> &mut [u8];

    /// Puts `bytes` at `start`, which is the end of the content so far.
    fn put(&mut self, start: usize, bytes: &[u8]) {
        self.up_to(start + bytes.len())[start..].copy_from_slice(bytes);
    }
}

impl Target for [u8] {
    fn up_to(&mut self, end: usize) -> &mut [u8] {
        &mut self[..end]
    }
}

impl Target for Vec<u8> {
    /// Zeroing one frame at a time brings it into the cache just before it is written.
    fn up_to(&mut self, end: usize) -> &mut [u8] {
        self.resize(end, 0);
        self
    }

    fn put(&mut self, _: usize, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

/// Decodes each data frame, checks the rest, and returns the content's length.
fn decode(
    worker: &mut Worker,
    packed: &[u8],
    limit: Option<u64>,
    options: &Options,
    target: &mut (impl Target + ?Sized),
) -> Result<usize> {
    let (mut totals, mut window) = (Totals::default(), DecodeWindow::new(Access::Slice, options));
    for_each_frame(packed, limit, |frame, payload, bases| {
        options.check_cancelled()?;
        let (header, start) = (frame.header, frame.offset as usize);
        let context = DecodeContext::of(&packed);
        let methods = match (header.kind, window.admit(frame, bases)?) {
            _ if header.is_message() => {
                target.put(start, payload);
                MethodBytes::all_matched(header.length)
            }
            (Kind::DATA, None) if header.is_verbatim() => {
                let methods = FrameDecoder::check_verbatim(header, payload).map_err(|cause| {
                    target.up_to(start + header.length)[start..].fill(0);
                    cause.at(frame.position)
                })?;
                target.put(start, payload);
                methods
            }
            (Kind::DATA, admitted) => {
                let (content, body) = target.up_to(start + header.length).split_at_mut(start);
                let context = DecodeContext { content, ..context };
                let decoded = worker.decode_into((frame, admitted), payload, context, body);
                decoded.inspect_err(|_| body.fill(0))?
            }
            _ => {
                worker.decode_into((frame, None), payload, context, &mut vec![0; header.length])?
            }
        };
        totals.add_content(frame.header.content_length(), methods);
        totals.compressed = frame.end();
        options.report(totals);
        Ok(())
    })?;
    totals.compressed = packed.len() as u64;
    options.report(totals);
    Ok(totals.original as usize)
}

/// Like [`decode`], for streams with no messages whose content just fills `target`.
fn decode_in_parallel(packed: &[u8], options: &Options, target: &mut [u8]) -> Result<usize> {
    let (mut frames, mut rest) = (FrameReader::new(Some(target.len() as u64)), packed);
    let (mut totals, mut window) = (
        Totals::default(),
        DecodeWindow::new(Access::Stored, options),
    );
    let next = || {
        let Some(frame) = frames.next_frame(&mut rest)? else {
            return frames.finish(rest).map(|()| None);
        };
        let payload = rest.split_off(..frame.header.payload_length);
        let admitted = window.admit(frame, frames.bases())?;
        Ok(Some(in_place::Job {
            frame,
            admitted,
            payload,
        }))
    };
    let count = |Filled { frame, methods, .. }| {
        totals.add_content(frame.header.content_length(), methods);
        totals.compressed = frame.end();
        options.report(totals);
        Ok(())
    };
    let context = || DecodeContext::of(&packed);
    in_place::fill((target, 0), options, Worker::local, context, next, count)?;
    options.report_end(&mut totals, packed.len() as u64);
    Ok(totals.original as usize)
}

/// Checks all but the payloads, and visits each data and members frame, and each message with its content.
fn for_each_frame(
    mut packed: &[u8],
    limit: Option<u64>,
    mut visit: impl FnMut(Located, &[u8], &[BaseId]) -> Result<()>,
) -> Result<()> {
    let mut frames = FrameReader::new(limit);
    while let Some(frame) = frames.next_frame(&mut packed)? {
        if frame.header.is_message() {
            visit(frame, frames.message(), &[])?;
        } else {
            let payload;
            (payload, packed) = packed.split_at(frame.header.payload_length);
            visit(frame, payload, frames.bases())?;
        }
    }
    frames.finish(packed)
}
