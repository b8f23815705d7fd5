//! The parallel pipelines, as async functions.

#[cfg(unix)]
use std::{fs::File, io::Write};

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite};

use super::bridge::{self, Outlet};
use super::decode::{Checked, decode};
use super::encode::encode;
use super::salvage::{Foreign, Piece, Salvaged, recover};
#[cfg(unix)]
use super::{file::Sink, input::Input};
use crate::error::Result;
use crate::format::{Kind, MAX_FRAME};
use crate::options::{Options, Totals};

/// Compresses all of `reader` into one stream, on several threads.
///
/// `writer` is flushed whenever it has caught up, but not shut down. A slow writer slows the
/// reading: memory stays at about 5 MiB for each thread, plus 5 MiB.
///
/// # Cancellation
///
/// Dropping the future stops the threads. The output then has no end frame, as after any error, so
/// no reader takes it for whole.
///
/// ```
/// # #[tokio::main] async fn main() -> huffar::Result<()> {
/// let mut packed = Vec::new();
/// let options = huffar::Options::new().threads(2);
/// let totals = huffar::stream::compress(&b"abracadabra"[..], &mut packed, &options).await?;
/// assert_eq!((totals.original, totals.compressed), (11, packed.len() as u64));
/// # Ok(()) }
/// ```
pub async fn compress(
    reader: impl AsyncRead + Unpin,
    writer: impl AsyncWrite + Unpin,
    options: &Options,
) -> Result<Totals> {
    bridge::connect(reader, writer, options, encode).await
}

/// Decompresses all the streams in `reader`, on several threads.
///
/// A frame is written as soon as it has arrived and its checksum holds, so after an error `writer`
/// has a true start of the content. Flushing and memory are as for [`compress`].
///
/// # Cancellation
///
/// Dropping the future stops the threads, and loses what has been read but not yet written.
///
/// ```
/// # #[tokio::main] async fn main() -> huffar::Result<()> {
/// let packed = huffar::compress(b"abracadabra");
/// let mut content = Vec::new();
/// huffar::stream::decompress(&packed[..], &mut content, &huffar::Options::new()).await?;
/// assert_eq!(content, b"abracadabra");
/// # Ok(()) }
/// ```
pub async fn decompress(
    reader: impl AsyncRead + Unpin,
    writer: impl AsyncWrite + Unpin,
    options: &Options,
) -> Result<Totals> {
    bridge::connect(reader, writer, options, |input, outlet, options| {
        decode(input, options, |frame| send_content(&outlet, frame))
    })
    .await
}

/// Decompresses what is intact in a damaged input, and writes zeros in place of what is lost.
///
/// Damage is no error here: see [`Salvaged::faults`]. Up to 16 MiB of frames wait behind a gap, in
/// case the missing one was only moved. The zeros are limited to 4 GiB plus 32,768 times the
/// input's size, or else by [`Options::max_output`].
///
/// # Cancellation
///
/// As for [`decompress`].
///
/// ```
/// # #[tokio::main] async fn main() -> huffar::Result<()> {
/// let mut packed = [huffar::compress(b"lost"), huffar::compress(b"kept")].concat();
/// packed[33] ^= 1;
/// let mut content = Vec::new();
/// let report = huffar::stream::salvage(&packed[..], &mut content, &huffar::Options::new()).await?;
/// assert_eq!(content, b"\0\0\0\0kept");
/// assert_eq!(report.lost, [0..4]);
/// # Ok(()) }
/// ```
pub async fn salvage(
    reader: impl AsyncRead + Unpin,
    writer: impl AsyncWrite + Unpin,
    options: &Options,
) -> Result<Salvaged> {
    bridge::connect(reader, writer, options, |input, outlet, options| {
        let zeros = Bytes::from(vec![0; MAX_FRAME]);
        recover(input, Foreign::Search, options, |piece| match piece {
            Piece::Frame(frame) => send_content(&outlet, frame),
            Piece::Cut => Ok(()),
            Piece::Lost(range) => range.clone().step_by(MAX_FRAME).try_for_each(|start| {
                outlet.send(zeros.slice(..(range.end - start).min(MAX_FRAME as u64) as usize))
            }),
        })
    })
    .await
}

fn send_content(outlet: &Outlet, frame: Checked) -> Result<()> {
    match frame.kind {
        Kind::DATA => outlet.send(frame.body),
        _ => Ok(()),
    }
}

/// Like [`compress`], but faster for files and pipes: the threads read and write them directly.
///
/// Both files are used from their current positions. That of a regular `input` does not move.
///
/// # Cancellation
///
/// Dropping the future stops the threads, once any write that has begun returns.
///
/// ```
/// # #[tokio::main] async fn main() -> huffar::Result<()> {
/// # let directory = tempfile::tempdir()?;
/// # let (plain, packed) = (directory.path().join("a"), directory.path().join("a.hfr"));
/// # std::fs::write(&plain, "abracadabra")?;
/// use std::fs::File;
///
/// let options = huffar::Options::new();
/// huffar::stream::compress_file(File::open(&plain)?, File::create(&packed)?, &options).await?;
/// assert_eq!(huffar::decompress(&std::fs::read(&packed)?)?, b"abracadabra");
/// # Ok(()) }
/// ```
#[cfg(unix)]
pub async fn compress_file(input: File, output: File, options: &Options) -> Result<Totals> {
    bridge::off_thread(options, move |options| {
        let mut output = Sink::new(output);
        let totals = encode(Input::file(&input)?, &mut output, options)?;
        output.finish()?;
        Ok(totals)
    })
    .await
}

/// Like [`decompress`], but faster for files and pipes: the threads read and write them directly.
///
/// Both files are used from their current positions. That of a regular `input` does not move.
///
/// # Cancellation
///
/// Dropping the future stops the threads, once any write that has begun returns.
///
/// ```
/// # #[tokio::main] async fn main() -> huffar::Result<()> {
/// # let directory = tempfile::tempdir()?;
/// # let (plain, packed) = (directory.path().join("a"), directory.path().join("a.hfr"));
/// # std::fs::write(&packed, huffar::compress(b"abracadabra"))?;
/// use std::fs::File;
///
/// let options = huffar::Options::new();
/// huffar::stream::decompress_file(File::open(&packed)?, File::create(&plain)?, &options).await?;
/// assert_eq!(std::fs::read(&plain)?, b"abracadabra");
/// # Ok(()) }
/// ```
#[cfg(unix)]
pub async fn decompress_file(input: File, output: File, options: &Options) -> Result<Totals> {
    bridge::off_thread(options, move |options| {
        let mut output = Sink::new(output);
        let write = |frame: Checked| Ok(output.write_all(frame.content())?);
        let decoded = decode(Input::file(&input)?, options, write);
        // It comes first, as `TrailingBytes` would say that all the content is there.
        output.finish()?;
        decoded
    })
    .await
}
