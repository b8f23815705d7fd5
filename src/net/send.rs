//! The sending end: hears what the receiver has, sends one stream, and waits for its word.

use std::io::{self, IoSlice, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use tokio::io::AsyncRead;

use super::compare::{self, Terms, Verdicts};
use super::endpoint::Endpoint;
use super::error::{Result, Violation};
use super::level::Metered;
use super::message::{Holding, Parcel, Role};
use super::omissions::Omissions;
use super::options::{Event, Options, Report};
use super::resume::{Holdings, MAX_HOLDINGS, transfer_id};
use super::session::{self, Channel, Incoming, Outgoing, blocking};
use super::total::Total;
use crate::archive::{self, Cause, Skipped, Tree};
use crate::format::Window;
use crate::io::Input;
use crate::io::schedule::lock;
use crate::stream::bridge::connect;

/// How long a pipe's bytes wait for their frame to fill, unless the options say.
const FLUSH_AFTER: Duration = Duration::from_millis(50);

/// Sends `paths` and all below them, as an archive would hold them. Relative ones start at `base`.
/// An absolute one arrives under [its last component](Tree::base_names).
///
/// It returns once the receiver has written and checked everything. What it
/// [has already](Options::whole) is not sent again. The [module](super) has an example.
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
struct Wishes {
    holdings: Vec<Holding>,
    wants_total: bool,
    window: Window,
    terms: Option<Terms>,
}

impl Wishes {
    fn receive(incoming: &mut Incoming) -> Result<Self> {
        let mut holdings = Vec::new();
        loop {
            match incoming.receive()? {
                Parcel::Holdings(more) if holdings.len() + more.len() > MAX_HOLDINGS => {
                    return Err(Violation::TooManyHoldings.into());
                }
                Parcel::Holdings(more) => holdings.extend(more),
                Parcel::Ready {
                    wants_total,
                    window,
                    terms,
                } => {
                    return Ok(Self {
                        holdings,
                        wants_total,
                        window,
                        terms,
                    });
                }
                _ => return Err(Violation::OutOfTurn.into()),
            }
        }
    }
}

fn send_input(mut channel: Channel, input: Input<'_>, options: &Options) -> Result<Report> {
    let window = Wishes::receive(&mut channel.incoming)?.window;
    let (output, options) = Metered::new(&channel.outgoing, &channel, window, options);
    let delay = options.stream().flush_after.unwrap_or(FLUSH_AFTER);
    let local = archive::Report {
        stream: crate::io::compress(input, output, &options.stream().clone().flush_after(delay))?,
        ..archive::Report::default()
    };
    conclude(channel, (local, Skipped::default()))
}

fn send_members(mut channel: Channel, tree: &Tree, options: &Options) -> Result<Report> {
    loop {
        let wishes = Wishes::receive(&mut channel.incoming)?;
        if !wishes.holdings.is_empty() {
            options.announce(Event::Resuming);
        }
        let verdicts = match wishes.terms.filter(|_| !options.is_whole) {
            Some(terms) => compare::ask(&mut channel, tree, terms, options)?,
            None => Verdicts::default(),
        };
        let (mut watching, is_spliced) = watch_for_splices(&channel, options);
        // A tar is never flushed.
        watching.archive.stream.has_history = false;
        let output = Unspliced {
            outgoing: &channel.outgoing,
            is_spliced: &is_spliced,
        };
        let (output, agreed) = Metered::new(output, &channel, wishes.window, &watching);
        match pack(
            tree,
            (wishes, verdicts),
            (output, &channel.outgoing),
            &agreed,
        ) {
            Err(_) if is_spliced.load(Relaxed) => channel.outgoing.send(Parcel::Restart)?,
            packed => return conclude(channel, packed?),
        }
        // A file that never holds still must not start one round after another.
        channel.has_lost_link.store(false, Relaxed);
    }
}

/// Ends the stream, and waits for the receiver's word.
fn conclude(mut channel: Channel, (local, skipped): (archive::Report, Skipped)) -> Result<Report> {
    let losses = local.losses;
    channel.outgoing.send(Parcel::End { losses, skipped })?;
    match channel.incoming.receive()? {
        Parcel::Done { losses } => Ok(Report::new(local, losses, skipped)),
        _ => Err(Violation::OutOfTurn.into()),
    }
}

/// A file that changes while the link is down would arrive half old and half new. These options
/// set the flag in place of warning of that, if the receiver can take the tree again.
fn watch_for_splices(channel: &Channel, options: &Options) -> (Options, Arc<AtomicBool>) {
    let is_spliced = Arc::new(AtomicBool::new(false));
    let (flag, has_lost_link) = (is_spliced.clone(), channel.has_lost_link.clone());
    let (warn, can_restart) = (
        options.archive.on_warning.clone(),
        channel.peer.role == Role::ReceiveFiles,
    );
    let archive = options.archive.clone().on_warning(move |warning| {
        let has_changed = matches!(warning.cause(), Cause::Changed | Cause::Padded(_));
        if has_changed && can_restart && has_lost_link.load(Relaxed) {
            flag.store(true, Relaxed);
        } else if let Some(warn) = &warn {
            warn(warning);
        }
    });
    (options.clone().archive(archive), is_spliced)
}

/// Fails from the frame on that would complete a spliced file.
struct Unspliced<'a> {
    outgoing: &'a Outgoing,
    is_spliced: &'a AtomicBool,
}

impl Write for Unspliced<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        match self.is_spliced.load(Relaxed) {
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
    (wishes, verdicts): (Wishes, Verdicts),
    (mut output, outgoing): (impl Write + Send, &Outgoing),
    options: &Options,
) -> archive::Result<(archive::Report, Skipped)> {
    let total = &Total::new(outgoing, options);
    total.skip(verdicts.saving);
    let omissions = Omissions {
        holdings: Holdings::new(wishes.holdings),
        verdicts,
        skipped: Mutex::default(),
        total,
        options: options.stream(),
    };
    thread::scope(|scope| {
        let token = options.stream().child_token();
        let _stop_measuring = token.clone().drop_guard();
        if wishes.wants_total || options.wants_total {
            let archive = options.cancelled_by(token).archive;
            let measure = move || tree.measure(&archive).map(|length| total.set(length));
            // Without the thread or its result, the transfer does without a total.
            let _ = thread::Builder::new().spawn_scoped(scope, measure);
        }
        let report = archive::pack(
            tree.clone(),
            &mut output,
            &options.archive,
            Some(&omissions),
        )?;
        Ok((report, *lock(&omissions.skipped)))
    })
}
