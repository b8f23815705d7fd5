//! The receiving end: lists what it has, restores one stream, and confirms it.

use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};

use tokio::io::AsyncWrite;

use super::compare;
use super::endpoint::Endpoint;
use super::error::Result;
use super::message::{Packet, Role, TransferId};
use super::options::{Options, Report};
use super::resume::Destination;
use super::session::{self, Channel, Incoming, IncomingStream, blocking};
use crate::source::Input;
use crate::stream::bridge::connect;
use crate::{archive, io};

/// Restores the sender's tree below `directory`, as extracting an archive would. Owners are
/// restored only [on request](archive::Options::owners).
///
/// Files that are there already are [compared](Options::whole), and not sent if they are the same.
/// A file gets its name only when it is whole. After a failure, hidden files in `directory` let the
/// next transfer of the same paths go on from there. The [module](super) has an example.
///
/// # Cancellation
///
/// Dropping the future stops the threads and drops the link; what has been written stays. The sender
/// fails after its time-out. With a [token](crate::Options::cancellation) it is told at once.
pub async fn receive(
    endpoint: Endpoint,
    directory: impl Into<PathBuf>,
    options: &Options,
) -> Result<Report> {
    let directory = directory.into();
    let start = |channel, options: Options| {
        let directory = directory.clone();
        blocking(move || restore(channel, &directory, &options))
    };
    let transfer = TransferId::default();
    session::run(endpoint, Role::ReceiveFiles, transfer, options, start).await
}

/// Writes the sender's pipe to `writer`, or the content of its files one after the other.
///
/// `writer` is flushed whenever it has caught up, but not shut down. After an error, what it has
/// received is a correct prefix of the content. [`Endpoint::listen_on`] has an example.
///
/// # Cancellation
///
/// As for [`receive()`].
pub async fn receive_pipe(
    endpoint: Endpoint,
    writer: impl AsyncWrite + Unpin,
    options: &Options,
) -> Result<Report> {
    receive_once(endpoint, options, |delivery| async move {
        let options = delivery.options.stream().clone();
        connect(tokio::io::empty(), writer, &options, |_, outlet, _| {
            Ok(delivery.write_to(outlet))
        })
        .await?
    })
    .await
}

/// Like [`receive_pipe`], but `consume` does the writing, on a thread where it may block.
///
/// The sender hears of success only once `consume` has returned, so it can first sync or publish
/// its output. It hears of an error too.
///
/// # Cancellation
///
/// As for [`receive()`].
///
/// ```no_run
/// # async fn receive(endpoint: huffar::net::Endpoint) -> huffar::net::Result<()> {
/// let options = huffar::net::Options::new();
/// let report = huffar::net::receive_with(endpoint, &options, |delivery| {
///     let mut output = huffar::io::OutputFile::create("dump.sql", 0o600)?;
///     let report = delivery.write_to(&mut output)?;
///     output.publish(false)?;
///     Ok(report)
/// });
/// assert!(report.await?.is_complete());
/// # Ok(()) }
/// ```
pub async fn receive_with(
    endpoint: Endpoint,
    options: &Options,
    consume: impl FnOnce(Delivery) -> Result<Report> + Send + 'static,
) -> Result<Report> {
    receive_once(endpoint, options, |delivery| blocking(|| consume(delivery))).await
}

async fn receive_once<F: Future<Output = Result<Report>>>(
    endpoint: Endpoint,
    options: &Options,
    consume: impl FnOnce(Delivery) -> F,
) -> Result<Report> {
    let start = |channel: Channel, options: Options| async move {
        let (outgoing, incoming) = (channel.outgoing, channel.incoming);
        outgoing.send_async(options.ready(None)).await?;
        let is_tar = channel.peer.role == Role::SendFiles;
        let delivery = Delivery {
            incoming,
            is_tar,
            options,
        };
        let report = consume(delivery).await?;
        let losses = report.local.losses;
        outgoing.send_async(Packet::Done { losses }).await?;
        Ok(report)
    };
    session::run_once(endpoint, Role::ReceivePipe, options, start).await
}

/// The incoming content that [`receive_with`] hands to its closure.
pub struct Delivery {
    incoming: Incoming,
    is_tar: bool,
    options: Options,
}

impl Delivery {
    /// Writes the content to `output`, and blocks until all of it has been checked and written.
    pub fn write_to(mut self, output: impl Write + Send) -> Result<Report> {
        let mut stream = IncomingStream::new(&mut self.incoming, &self.options);
        let input = Input::live(&mut stream);
        let local = if self.is_tar {
            archive::blocking::read(input, output, &self.options.archive)?
        } else {
            archive::Report {
                stream: io::decompress(input, output, self.options.stream())?,
                ..archive::Report::default()
            }
        };
        stream.report(local)
    }
}

impl fmt::Debug for Delivery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Delivery").finish_non_exhaustive()
    }
}

fn restore(mut channel: Channel, directory: &Path, options: &Options) -> Result<Report> {
    let mut destination = Destination::open(directory, channel.peer.transfer, options)?;
    // With nothing to compare, the sender need not list its files first.
    let compare_flags = options.compare_flags().filter(|_| !destination.is_empty());
    // The ids of another host mean nothing here, unless the caller says so.
    let restoring = (options.archive.clone()).owners(options.archive.owners == Some(true));
    let report = loop {
        destination.list_resume_points(options, |resume_points| {
            channel.outgoing.send(Packet::Resume(resume_points))
        })?;
        channel.outgoing.send(options.ready(compare_flags))?;
        let mut first = None;
        if let Some(compare_flags) = compare_flags {
            let (agreements, packet) =
                compare::answer(&mut channel, &destination, compare_flags, options)?;
            (destination.agreements, first) = (agreements, Some(packet));
        }
        let mut stream = IncomingStream::new(&mut channel.incoming, options);
        stream.first = first;
        let input = Input::live(&mut stream).into();
        match archive::unpack(input, directory, &restoring, &destination) {
            Err(archive::Error::Stream(_)) if stream.is_abandoned => {}
            local => break stream.report(local?)?,
        }
    };
    destination.finish();
    let losses = report.local.losses;
    channel.outgoing.send(Packet::Done { losses })?;
    Ok(report)
}
