//! The sending end: hears what the receiver has, sends one stream, and waits for its word.

use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use tokio::io::AsyncRead;

use super::endpoint::Endpoint;
use super::error::{Result, Violation};
use super::message::{Holding, Parcel, Role};
use super::options::{Event, Options, Report};
use super::resume::{Holdings, MAX_HOLDINGS, transfer_id};
use super::session::{self, Channel, Incoming, Outgoing, blocking};
use super::total::Total;
use crate::archive::{self, Tree};
use crate::stream::{self, Input};

/// How long a pipe's bytes wait for their frame to fill, unless the options say.
const FLUSH_AFTER: Duration = Duration::from_millis(50);

/// Sends `paths` and all below them, as an archive would hold them. Relative ones start at `base`.
///
/// It returns once the receiver has written and checked everything. What an earlier transfer of the
/// same paths has left there is not sent again. The [module](super) has an example.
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
    let tree = Tree::new(base, paths.into_iter().map(Into::into).collect());
    let transfer = transfer_id(&tree.base, &tree.paths)?;
    let start = |channel, options: Options| {
        let tree = tree.clone();
        deliver(channel, move |wishes, outgoing| {
            blocking(move || pack(tree, wishes, &outgoing, &options))
        })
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
    let start = |channel, options: Options| {
        deliver(channel, |_, outgoing| async move {
            let work =
                move |input: Input<'_>, _, options: &_| Ok(encode(input, &outgoing, options));
            stream::connect(reader, tokio::io::sink(), options.stream(), work).await?
        })
    };
    session::run_once(endpoint, Role::SendPipe, options, start).await
}

/// Like [`send_pipe`], but the threads read `file` directly.
#[cfg(feature = "cli")]
pub(crate) async fn send_file(
    endpoint: Endpoint,
    file: std::fs::File,
    options: &Options,
) -> Result<Report> {
    let start = |channel, options: Options| {
        deliver(channel, |_, outgoing| {
            blocking(move || encode(Input::file(&file)?, &outgoing, options.stream()))
        })
    };
    session::run_once(endpoint, Role::SendPipe, options, start).await
}

/// What the receiver says before the stream starts.
struct Wishes {
    holdings: Vec<Holding>,
    wants_total: bool,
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
                Parcel::Ready { wants_total } => {
                    return Ok(Self {
                        holdings,
                        wants_total,
                    });
                }
                _ => return Err(Violation::OutOfTurn.into()),
            }
        }
    }
}

/// The sender's side of the conversation, around the stream that `produce` sends.
async fn deliver<F: Future<Output = Result<archive::Report>>>(
    Channel {
        outgoing,
        mut incoming,
        ..
    }: Channel,
    produce: impl FnOnce(Wishes, Outgoing) -> F,
) -> Result<Report> {
    let (wishes, mut incoming) =
        blocking(|| Ok((Wishes::receive(&mut incoming)?, incoming))).await?;
    let local = produce(wishes, outgoing.clone()).await?;
    outgoing
        .send_async(Parcel::End {
            losses: local.losses,
        })
        .await?;
    match blocking(move || Ok(incoming.receive()?)).await? {
        Parcel::Done { losses } => Ok(Report {
            local,
            peer_losses: losses,
        }),
        _ => Err(Violation::OutOfTurn.into()),
    }
}

fn encode(
    input: Input<'_>,
    outgoing: &Outgoing,
    options: &crate::Options,
) -> Result<archive::Report> {
    let options = options
        .clone()
        .flush_after(options.flush_after.unwrap_or(FLUSH_AFTER));
    Ok(archive::Report {
        stream: stream::encode(input, outgoing, &options)?,
        ..archive::Report::default()
    })
}

fn pack(
    tree: Tree,
    wishes: Wishes,
    outgoing: &Outgoing,
    options: &Options,
) -> Result<archive::Report> {
    if !wishes.holdings.is_empty() {
        options.announce(Event::Resuming);
    }
    let total = &Total::new(outgoing, options);
    let holdings = Holdings::new(wishes.holdings, total, options.stream());
    thread::scope(|scope| {
        let token = options.stream().child_token();
        let _stop_measuring = token.clone().drop_guard();
        if wishes.wants_total || options.wants_total {
            let (tree, options) = (tree.clone(), options.cancelled_by(token));
            let measure = move || {
                tree.measure(&options.archive)
                    .map(|length| total.set(length))
            };
            // Without the thread or its result, the transfer does without a total.
            let _ = thread::Builder::new().spawn_scoped(scope, measure);
        }
        Ok(archive::pack(
            tree,
            outgoing,
            &options.archive,
            Some(&holdings),
        )?)
    })
}
