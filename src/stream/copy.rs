//! The async pipelines: a whole input through all cores.

use std::fs::File;
use std::future::poll_fn;
use std::pin::pin;

use bytes::Bytes;
use futures::TryStreamExt;
use tokio::io::{AsyncRead, AsyncWrite};

use super::bridge::off_thread;
use super::paced::Paced;
use super::pump::{Pump, cancellable};
use crate::engine::{DecodeJobs, EncodeJobs, FrameWriter};
use crate::error::Result;
use crate::io;
use crate::options::{Options, Totals};
use crate::os::Sink;
use crate::recover::salvage::{Foreign, Order, Salvaged, Tally, joined_content};
use crate::source::{Buffers, Input};

/// Compresses all of `reader` into one stream, on several threads.
///
/// `writer` is flushed whenever it has caught up, but not shut down. A slow writer slows the
/// reading: memory stays at about 2 MiB for each thread, plus 2 MiB, and is less for short frames.
/// A higher [level](Options::level) adds its window.
///
/// # Cancellation
///
/// Dropping the future stops the work. The output then has no end frame, as after any error, so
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
    let mut jobs = EncodeJobs::new(Paced::new(reader), None, options);
    let (mut pump, mut frames) = (Pump::new(writer, options), FrameWriter::pooled(options, 0));
    cancellable(options, async {
        pump.run(
            |context| jobs.poll_next(context, Buffers::shared()),
            |frame| (frames.place(frame), frames.totals),
        )
        .await?;
        poll_fn(|context| frames.poll_close(context)).await?;
        pump.finish(frames.end(), frames.totals).await?;
        Ok(frames.totals)
    })
    .await
}

/// Decompresses all the streams in `reader`, on several threads.
///
/// A frame is written as soon as it has arrived and its checksum holds, so after an error `writer`
/// has a true start of the content. Flushing and memory are as for [`compress`].
///
/// # Cancellation
///
/// Dropping the future stops the work, and loses what has been read but not yet written.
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
    let mut jobs = DecodeJobs::new(Paced::new(reader), options);
    let (mut pump, mut totals) = (Pump::new(writer, options), Totals::default());
    cancellable(options, async {
        pump.run(
            |context| jobs.poll_next(context, Buffers::shared()),
            |decoded| (decoded.count(&mut totals).into_content(), totals),
        )
        .await?;
        totals.compressed = jobs.frames.position();
        pump.finish(Bytes::new(), totals).await.map(|()| totals)
    })
    .await
}

/// Decompresses what is intact in a damaged input, and writes zeros in place of what is lost.
///
/// Damage is no error here. [`io::salvage`] has the details.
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
    let mut order = Order::new(Paced::new(reader), Foreign::Search, options);
    let (mut pump, mut tally) = (Pump::new(writer, options), Tally::default());
    cancellable(options, async {
        {
            let mut parts = pin!(futures::stream::try_unfold(&mut order, |order| async {
                let part = order.next(Buffers::shared()).await?;
                Ok(part.map(|part| (part, order)))
            }));
            pump.run(
                |context| parts.try_poll_next_unpin(context).map(Option::transpose),
                |verdict| (joined_content(tally.add(verdict)), tally.totals()),
            )
            .await?;
        }
        let report = tally.finish(order);
        pump.finish(Bytes::new(), report.totals).await?;
        Ok(report)
    })
    .await
}

/// Like [`compress`], but faster for files and pipes: threads of its own read and write them.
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
pub async fn compress_file(input: File, output: File, options: &Options) -> Result<Totals> {
    off_thread(options, move |options| {
        let mut output = Sink::new(output).without_holes();
        let totals = io::compress(Input::file(&input)?, &mut output, options)?;
        output.finish()?;
        Ok(totals)
    })
    .await
}

/// Like [`decompress`], but faster for files and pipes: threads of its own read and write them.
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
pub async fn decompress_file(input: File, output: File, options: &Options) -> Result<Totals> {
    off_thread(options, move |options| {
        let mut output = Sink::new(output).without_holes();
        let decoded = io::decompress(Input::file(&input)?, &mut output, options);
        // It comes first, as `TrailingBytes` would say that all the content is there.
        output.finish()?;
        decoded
    })
    .await
}
