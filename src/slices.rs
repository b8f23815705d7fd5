//! Compresses and decompresses in memory, on the calling thread.

use std::cell::Cell;
use std::io;

use crate::codec::Encoder;
use crate::error::{Damage, Error, Result};
use crate::format::{FrameDecoder, FrameHeader, HEADER_LEN, MAX_FRAME, MethodBytes, Parser, Step};
use crate::options::{Options, Totals};

// Fresh scratch memory would cost a short input more in page faults than its coding does.
thread_local! {
    static ENCODER: Cell<Option<Encoder>> = const { Cell::new(None) };
    static DECODER: Cell<Option<FrameDecoder>> = const { Cell::new(None) };
}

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

/// Like [`compress`], with the method, progress hook and cancellation of `options`.
///
/// ```
/// let options = huffar::Options::new().method(huffar::Method::Planes);
/// let samples: Vec<u8> = (0..50_000_u16).flat_map(u16::to_le_bytes).collect();
/// assert!(huffar::compress_with(&samples, &options)?.len() < samples.len() / 10);
/// # Ok::<(), huffar::Error>(())
/// ```
pub fn compress_with(content: &[u8], options: &Options) -> Result<Vec<u8>> {
    let kept = ENCODER.try_with(Cell::take).ok().flatten();
    let mut encoder = kept
        .filter(|encoder| encoder.method == options.method)
        .unwrap_or_else(|| Encoder::with_options(options));
    // Room for the worst growth, so that the output never moves.
    let mut packed = Vec::with_capacity(content.len() + content.len() / 10_000 + 128);
    let mut totals = Totals::default();
    for body in content.chunks(MAX_FRAME) {
        options.check_cancelled()?;
        totals.add_content(body.len() as u64, encoder.append(body, &mut packed));
        totals.compressed = packed.len() as u64;
        options.report(totals);
    }
    packed.extend_from_slice(&encoder.end());
    totals.compressed = packed.len() as u64;
    options.report(totals);
    let _ = ENCODER.try_with(|kept| kept.set(Some(encoder)));
    Ok(packed)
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
    let mut length = 0;
    let measured = for_each_frame(packed, |header, _, _| {
        length += header.content_length();
        options.check_output(length)
    });
    // That error promises whole content, so it has to wait for the pass that checks the content.
    if !matches!(measured, Err(Error::TrailingBytes { .. })) {
        measured?;
    }
    let mut content = Vec::new();
    content
        .try_reserve_exact(usize::try_from(length).unwrap_or(usize::MAX))
        .map_err(io::Error::from)?;

    let kept = DECODER.try_with(Cell::take).ok().flatten();
    let mut decoder = kept.unwrap_or_else(FrameDecoder::new);
    let (mut totals, mut members) = (Totals::default(), Vec::new());
    for_each_frame(packed, |header, position, payload| {
        options.check_cancelled()?;
        members.clear();
        let output = if header.content_length() > 0 {
            &mut content
        } else {
            &mut members
        };
        let methods =
            append(&mut decoder, header, payload, output).map_err(|cause| cause.at(position))?;
        totals.add_content(header.content_length(), methods);
        totals.compressed = position + header.frame_length() as u64;
        options.report(totals);
        Ok(())
    })?;
    totals.compressed = packed.len() as u64;
    options.report(totals);
    let _ = DECODER.try_with(|kept| kept.set(Some(decoder)));
    Ok(content)
}

fn append(
    decoder: &mut FrameDecoder,
    header: FrameHeader,
    payload: &[u8],
    output: &mut Vec<u8>,
) -> Result<MethodBytes, Damage> {
    if header.is_verbatim() {
        let methods = FrameDecoder::check_verbatim(header, payload)?;
        output.extend_from_slice(payload);
        return Ok(methods);
    }
    let start = output.len();
    // Zeroing one frame at a time brings it into the cache just before it is written.
    output.resize(start + header.length, 0);
    decoder.decode_into(header, payload, &mut output[start..])
}

/// Checks all but the payloads, and visits each data and members frame with its position.
fn for_each_frame(
    packed: &[u8],
    mut visit: impl FnMut(FrameHeader, u64, &[u8]) -> Result<()>,
) -> Result<()> {
    let mut parser = Parser::new();
    loop {
        let rest = &packed[parser.position() as usize..];
        match parser.step(rest)? {
            Step::Need(_) => return parser.finish(rest),
            Step::Skip(_) | Step::End(_) => {}
            Step::Frame { header, position } => match rest.get(HEADER_LEN..header.frame_length()) {
                Some(payload) => visit(header, position, payload)?,
                None => {
                    let position = packed.len() as u64;
                    return Err(Error::Truncated { position });
                }
            },
        }
    }
}
