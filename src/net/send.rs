//! The sending end: learns what the receiver has, sends one stream, and waits for confirmation.

use std::io::{self, IoSlice, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use tokio::io::AsyncRead;

use super::compare::{self, Comparison};
use super::endpoint::Endpoint;
use super::error::{Result, Violation};
use super::level::Metered;
use super::message::{Packet, Ready, Role};
use super::options::{Event, Options, Report};
use super::resume::{MAX_RESUME_POINTS, ResumePoints, transfer_id};
use super::session::{self, Channel, Incoming, Outgoing, blocking};
use super::skips::Skips;
use super::total::Total;
use crate::archive::{self, Cause, Skipped, Tree};
use crate::source::Input;
use crate::stream::bridge::connect;
use crate::sync::lock;

/// The default for how long a pipe's bytes wait for their frame to fill.
const FLUSH_AFTER: Duration = Duration::from_millis(50);

/// Sends `paths` and everything below them. A relative path starts at `base`.
/// An absolute one arrives under [its last component](Tree::base_names).
///
/// It returns once the receiver has written and checked everything. Files that the receiver
/// [has already](Options::whole) are not sent again. The [module](super) has an example.
///
/// # Cancellation
///
/// Dropping the future stops the threads and drops the link. The receiver keeps what it has, and
/// fails after its time-out. With a [token](crate::Options::cancellation) it is told at once.
pub async fn send(
    endpoint: Endpoint,
    base: impl Into<PathBuf>,
    paths: impl IntoIterator<Item: Into<PathBuf>>,
    options: &Options,
) -> Result<Report> {
    send_tree(endpoint, Tree::new(base, paths), options).await
}

/// Like [`send()`], for paths that start in any number of directories.
///
/// # Cancellation
///
/// As for [`send()`].
pub async fn send_tree(endpoint: Endpoint, tree: Tree, options: &Options) -> Result<Report> {
    let tree = tree.base_names()?;
    let transfer = transfer_id(&tree)?;
    let start = |channel, options: Options| {
        let tree = tree.clone();
        blocking(move || send_members(channel, &tree, &options))
    };
    session::run(endpoint, Role::SendFiles, transfer, options, start).await
}

/// Sends all of `reader`. Bytes go out after 50 ms at the latest, or after
/// [`flush_after`](crate::Options::flush_after).
///
/// It returns once the receiver has written and checked everything. A pipe survives a dropped link,
/// but not the end of either process. [`Endpoint::listen_on`] has an example.
///
/// # Cancellation
///
/// As for [`send()`]. What has been read and not delivered is lost.
pub async fn send_pipe(
    endpoint: Endpoint,
    reader: impl AsyncRead + Unpin,
    options: &Options,
) -> Result<Report> {
    let start = |channel, options: Options| async move {
        let plain = crate::Options::new();
        connect(reader, tokio::io::sink(), &plain, move |input, _, _| {
            Ok(send_input(channel, input, &options))
        })
        .await?
    };
    session::run_once(endpoint, Role::SendPipe, options, start).await
}

/// Like [`send_pipe`], but faster for files and pipes: the threads read `file` directly.
///
/// # Cancellation
///
/// As for [`send_pipe`].
pub async fn send_file(
    endpoint: Endpoint,
    file: std::fs::File,
    options: &Options,
) -> Result<Report> {
    let start = |channel, options: Options| {
        blocking(move || send_input(channel, Input::file(&file)?, &options))
    };
    session::run_once(endpoint, Role::SendPipe, options, start).await
}

/// What the receiver says before the stream starts.
fn await_ready(incoming: &mut Incoming) -> Result<(ResumePoints, Ready)> {
    let mut points = Vec::new();
    loop {
        match incoming.receive()? {
            Packet::Resume(more) if points.len() + more.len() > MAX_RESUME_POINTS => {
                return Err(Violation::TooManyResumePoints.into());
            }
            Packet::Resume(more) => points.extend(more),
            Packet::Ready(ready) => return Ok((ResumePoints::new(points), ready)),
            _ => return Err(Violation::OutOfTurn.into()),
        }
    }
}

fn send_input(mut channel: Channel, input: Input<'_>, options: &Options) -> Result<Report> {
    let (_, ready) = await_ready(&mut channel.incoming)?;
    let (output, options) = Metered::new(&channel.outgoing, &channel, ready.window, options);
    let delay = options.stream().flush_after.unwrap_or(FLUSH_AFTER);
    let local = archive::Report {
        stream: crate::io::compress(input, output, &options.stream().clone().flush_after(delay))?,
        ..archive::Report::default()
    };
    finish(channel, (local, Skipped::default()))
}

fn send_members(mut channel: Channel, tree: &Tree, options: &Options) -> Result<Report> {
    loop {
        let (resume_points, ready) = await_ready(&mut channel.incoming)?;
        if !resume_points.is_empty() {
            options.announce(Event::Resuming);
        }
        let comparison = match ready.compare_flags.filter(|_| !options.is_whole) {
            Some(compare_flags) => compare::ask(&mut channel, tree, compare_flags, options)?,
            None => Comparison::default(),
        };
        let (mut watching, must_restart) = watch_for_changes(&channel, options);
        watching.wants_total |= ready.wants_total;
        // A tar is never flushed.
        watching.archive.stream.has_history = false;
        let output = UntilRestart {
            outgoing: &channel.outgoing,
            must_restart: &must_restart,
        };
        let (output, agreed) = Metered::new(output, &channel, ready.window, &watching);
        let outgoing = &channel.outgoing;
        match pack(tree, resume_points, comparison, output, outgoing, &agreed) {
            Err(_) if must_restart.load(Relaxed) => outgoing.send(Packet::Restart)?,
            packed => return finish(channel, packed?),
        }
        // A file that keeps changing must not cause one restart after another.
        channel.has_lost_link.store(false, Relaxed);
    }
}

/// Ends the stream, and waits for the receiver to confirm it.
fn finish(mut channel: Channel, (local, skipped): (archive::Report, Skipped)) -> Result<Report> {
    let losses = local.losses;
    channel.outgoing.send(Packet::End { losses, skipped })?;
    match channel.incoming.receive()? {
        Packet::Done { losses } => Ok(Report::new(local, losses, skipped)),
        _ => Err(Violation::OutOfTurn.into()),
    }
}

/// A file that changes while the link is down would arrive half old and half new. These options
/// set the flag in place of warning of that, if the receiver can take the tree again.
fn watch_for_changes(channel: &Channel, options: &Options) -> (Options, Arc<AtomicBool>) {
    let must_restart = Arc::new(AtomicBool::new(false));
    let (flag, has_lost_link) = (must_restart.clone(), channel.has_lost_link.clone());
    let warn = options.archive.on_warning.clone();
    let can_restart = channel.peer.role == Role::ReceiveFiles;
    let archive = options.archive.clone().on_warning(move |warning| {
        let has_changed = matches!(warning.cause(), Cause::Changed | Cause::Padded(_));
        if has_changed && can_restart && has_lost_link.load(Relaxed) {
            flag.store(true, Relaxed);
        } else if let Some(warn) = &warn {
            warn(warning);
        }
    });
    (options.clone().archive(archive), must_restart)
}

/// An output that fails once a source has changed, so that the receiver never completes that file.
struct UntilRestart<'a> {
    outgoing: &'a Outgoing,
    must_restart: &'a AtomicBool,
}

impl Write for UntilRestart<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        match self.must_restart.load(Relaxed) {
            true => Err(io::Error::other("a source has changed")),
            false => self.outgoing.write_vectored(slices),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn pack(
    tree: &Tree,
    resume_points: ResumePoints,
    comparison: Comparison,
    mut output: impl Write + Send,
    outgoing: &Outgoing,
    options: &Options,
) -> archive::Result<(archive::Report, Skipped)> {
    let total = &Total::new(outgoing, options);
    total.skip(comparison.saving);
    let skips = Skips {
        resume_points,
        comparison,
        skipped: Mutex::default(),
        total,
        options: options.stream(),
    };
    thread::scope(|scope| {
        let token = options.stream().child_token();
        let _stop_measuring = token.clone().drop_guard();
        if options.wants_total {
            let archive = options.cancelled_by(token).archive;
            let measure = move || tree.measure(&archive).map(|length| total.set(length));
            // Without the thread or its result, the transfer does without a total.
            let _ = thread::Builder::new().spawn_scoped(scope, measure);
        }
        let report = archive::pack(tree.clone(), &mut output, &options.archive, Some(&skips))?;
        Ok((report, *lock(&skips.skipped)))
    })
}
