//! A transfer's options, its events and its final report.

use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use tokio_util::sync::CancellationToken;

use super::compare::CompareFlags;
use super::message::{Greeting, Packet, Ready};
use crate::archive::{self, Skipped};
use crate::format::Window;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
/// The range that a greeting can state: up to 49 days.
const TIMEOUTS: [Duration; 2] = [
    Duration::from_millis(1),
    Duration::from_millis(u32::MAX as u64),
];

type EventHook = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// How to send or receive.
///
/// ```
/// use std::time::Duration;
///
/// let options = huffar::net::Options::new()
///     .archive(huffar::archive::Options::new().overwrite(true))
///     .limit(10 << 20)
///     .timeout(Duration::from_secs(120))
///     .on_event(|event| eprintln!("{event:?}"));
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(super) archive: archive::Options,
    pub(super) limit: Option<NonZeroU64>,
    pub(super) timeout: Duration,
    pub(super) wants_total: bool,
    pub(super) adapts: bool,
    pub(super) is_whole: bool,
    on_event: Option<EventHook>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            archive: archive::Options::new(),
            limit: None,
            timeout: DEFAULT_TIMEOUT,
            wants_total: false,
            adapts: false,
            is_whole: false,
            on_event: None,
        }
    }
}

impl Options {
    /// The defaults: no rate limit, and a time-out of 30 seconds.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses which files are sent and how they are restored. The level, threads, output limit,
    /// progress hook and cancellation come from its [stream options](archive::Options::stream),
    /// for pipes too.
    pub fn archive(mut self, options: archive::Options) -> Self {
        self.archive = options;
        self
    }

    /// Limits the bandwidth, in compressed bytes; 0 means no limit. If both ends set a limit, the
    /// lower one applies.
    pub fn limit(mut self, bytes_per_second: u64) -> Self {
        self.limit = NonZeroU64::new(bytes_per_second);
        self
    }

    /// Fails the transfer once the peer has been unreachable for this long. A slow, idle or busy
    /// peer still sends heartbeats. A listener waits for its first caller without limit.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout.clamp(TIMEOUTS[0], TIMEOUTS[1]);
        self
    }

    /// Calls `hook` with each event, from any thread. The link waits for it, so keep it short.
    pub fn on_event(mut self, hook: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.on_event = Some(Arc::new(hook));
        self
    }

    /// Whether to ask for [`Event::Total`]. It costs the sender a second walk through its tree.
    pub fn measure(mut self, measure: bool) -> Self {
        self.wants_total = measure;
        self
    }

    /// Lets a sender choose the compression level by the speed of the link, and ignore the level in
    /// its stream options. The level rises while the link is the bottleneck.
    pub fn adapt(mut self, adapt: bool) -> Self {
        self.adapts = adapt;
        self
    }

    /// Turns skipping off, if either end sets it. Otherwise both ends first read the files that
    /// they both have: one that is the same is skipped, and of a large one that may be
    /// [replaced](archive::Options::overwrite) only the stretches that differ are sent.
    /// An interrupted transfer resumes either way.
    pub fn whole(mut self, whole: bool) -> Self {
        self.is_whole = whole;
        self
    }

    /// How a receiver compares files, or `None` if it does not.
    pub(super) fn compare_flags(&self) -> Option<CompareFlags> {
        (!self.is_whole && self.archive.restores_as_sent()).then_some(CompareFlags {
            replaces: self.archive.overwrite,
            owners: self.archive.owners == Some(true),
            xattrs: self.archive.has_xattrs_or_acls(),
        })
    }

    /// The message with which a receiver ends its list of resume points.
    pub(super) fn ready(&self, compare_flags: Option<CompareFlags>) -> Packet {
        let widest = Window {
            is_long: self.stream().resources.spool_directory.is_some(),
            has_history: true,
            has_bases: false,
            ..Window::WIDEST
        };
        Packet::Ready(Ready {
            wants_total: self.wants_total,
            window: widest.within(self.stream().resources.max_window),
            compare_flags,
        })
    }

    /// The lower of the two ends' rate limits.
    pub(super) fn rate_with(&self, peer: &Greeting) -> Option<NonZeroU64> {
        [self.limit, peer.rate].into_iter().flatten().min()
    }

    pub(super) fn stream(&self) -> &crate::Options {
        &self.archive.stream
    }

    /// These options for work that `token` stops.
    pub(super) fn cancelled_by(&self, token: CancellationToken) -> Self {
        let mut options = self.clone();
        options.archive.stream = options.archive.stream.cancellation(token);
        options
    }

    pub(super) fn announce(&self, event: Event<'_>) {
        if let Some(hook) = &self.on_event {
            hook(event);
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("archive", &self.archive)
            .field("limit", &self.limit)
            .field("timeout", &self.timeout)
            .field("whole", &self.is_whole)
            .finish_non_exhaustive()
    }
}

/// Something that happens to a transfer, and does not end it.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A peer has been authenticated, and the transfer starts. This comes again if another process
    /// takes the peer's place; progress then starts from zero.
    Connected,
    /// A new estimate of a tree's size, if an end has asked to [`measure`](Options::measure) it.
    #[non_exhaustive]
    Total {
        /// What [`Totals::original`](crate::Totals::original) will come to.
        bytes: u64,
    },
    /// The link dropped. The caller dials again, and the listener waits for it.
    #[non_exhaustive]
    Dropped {
        /// Why the link dropped.
        cause: &'a io::Error,
    },
    /// The transfer continues over a new link.
    Reconnected,
    /// Another process is receiving the same transfer into the same directory. This one waits.
    Waiting,
    /// An earlier run left files, or a source has changed around a dropped link. Both ends now read
    /// what has arrived, to find what is still right. Progress starts from zero.
    Resuming,
    /// This end starts to read a batch of the files that both ends have, to find those that differ.
    #[non_exhaustive]
    Comparing {
        /// The total size of the files in the batch.
        bytes: u64,
    },
    /// A sender that [adapts](Options::adapt) has chosen a level.
    #[non_exhaustive]
    Level {
        /// The new level, from 1 to 9.
        level: u8,
    },
    /// The sender does without the [long](crate::Options::long) copies or the
    /// [history](crate::Options::history) that were asked for, because the receiver has no
    /// [`spool`](crate::Options::spool) or has set [`max_window`](crate::Options::max_window).
    Downgraded,
}

/// What was done. Everything has arrived only if it [`is_complete`](Self::is_complete).
#[derive(Debug)]
#[non_exhaustive]
#[must_use = "members may have been left out: check `is_complete`"]
pub struct Report {
    /// What this end read or wrote. A pipe has no members.
    pub local: archive::Report,
    /// How many members the other end could not read or write. Only that end knows their names.
    pub peer_losses: u64,
    /// How many files were not sent because the receiver had them. They count among the members.
    pub skipped_files: u64,
    /// How many bytes were not sent because the receiver had them, in whole files or in parts.
    pub skipped_bytes: u64,
}

impl Report {
    pub(super) fn new(local: archive::Report, peer_losses: u64, skipped: Skipped) -> Self {
        Self {
            local,
            peer_losses,
            skipped_files: skipped.files,
            skipped_bytes: skipped.bytes,
        }
    }

    /// Whether neither end left anything out.
    pub fn is_complete(&self) -> bool {
        self.local.losses == 0 && self.peer_losses == 0
    }
}
