//! What one end of a transfer shows: events, the bar and the summary.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use huffar::Escaped;
use huffar::archive::{self, Member};
use huffar::net::{Event, Report};

use crate::args::common::Common;
use crate::commands::members;
use crate::sync::lock;
use crate::ui::message::{self, Direction};
use crate::ui::progress::Bar;
use crate::ui::status::{Failure, Outcome, Status};
use crate::ui::units::Size;

/// A comparison of this many bytes is slow enough to deserve a note.
const LONG_COMPARISON: u64 = 1 << 30;

/// The messages and the bar of one end of a transfer. Clones share the bar.
#[derive(Clone)]
pub(super) struct Screen {
    pub(super) common: Common,
    direction: Direction,
    /// `None` until a peer connects, so that no bar disturbs copying the ticket.
    running: Arc<Mutex<Option<Running>>>,
}

struct Running {
    bar: Bar,
    start: Instant,
    members: u64,
}

impl Screen {
    pub(super) fn new(common: Common, direction: Direction) -> Self {
        Self {
            common,
            direction,
            running: Arc::default(),
        }
    }

    /// Options for the archive that show its progress and warnings.
    pub(super) fn archive_options(&self, stream: huffar::Options) -> archive::Options {
        let (for_bytes, for_members) = (self.clone(), self.clone());
        let progress = move |totals: huffar::Totals| {
            for_bytes.update(|running| running.bar.meter().set(totals.original, totals));
        };
        members::warning_options(&self.common, "the transfer")
            .stream(stream.progress(progress))
            .on_member(move |member| for_members.show_member(member))
    }

    /// Takes the bar away, and says how the transfer ended.
    pub(super) fn finish(self, result: Result<Report, Failure>) -> Outcome {
        let elapsed = lock(&self.running).take().map(|it| it.start.elapsed());
        let (report, elapsed) = (result?, elapsed.unwrap_or_default());
        let (done, peer) = match self.direction {
            Direction::Compress => ("sent", "receiver"),
            Direction::Decompress => ("received", "sender"),
        };
        let local = &report.local;
        if local.members == 0 && local.losses == 0 {
            let figures = message::figures(self.direction, local.stream, elapsed);
            self.common.summary(done, figures);
        } else {
            members::summarize(&self.common, done, self.direction, local, elapsed);
        }
        if report.skipped_files > 0 || report.skipped_bytes > 0 {
            let files = match report.skipped_files {
                0 => String::new(),
                1 => ", with 1 whole file".to_owned(),
                count => format!(", with {count} whole files"),
            };
            let size = Size(report.skipped_bytes);
            let figures = format_args!("{size} that the receiver had{files}");
            self.common.summary("skipped", figures);
        }
        if report.peer_losses > 0 {
            let lost = message::counted(report.peer_losses, "member");
            message::warn(format_args!(
                "incomplete: the {peer} names losses in {lost}"
            ));
        }
        Ok(Status::finished(report.is_complete()))
    }

    fn update(&self, change: impl FnOnce(&mut Running)) {
        lock(&self.running).as_mut().map(change);
    }

    fn show_member(&self, member: &Member) {
        self.update(|running| {
            running.members += 1;
            running.bar.meter().set_file(running.members, member.name());
        });
        if self.common.verbose {
            message::line(Escaped::path(member.name()));
        }
    }

    pub(super) fn show_event(&self, event: Event<'_>, timeout: Duration) {
        let common = &self.common;
        match event {
            Event::Connected => {
                let mut running = lock(&self.running);
                // Only one bar can be shown, so the old one goes first.
                if running.take().is_some() {
                    common.note("a new caller carries the transfer on");
                }
                *running = Some(Running {
                    bar: common.bar("", None),
                    start: Instant::now(),
                    members: 0,
                });
            }
            Event::Total { bytes, .. } => {
                self.update(|running| running.bar.meter().set_total(bytes))
            }
            Event::Dropped { cause, .. } => {
                common.note(format_args!(
                    "the link dropped ({cause}); waiting up to {timeout:?} for another"
                ));
            }
            Event::Reconnected => common.note("going on over a new link"),
            Event::Waiting => common.note("waiting for another receiver of this transfer to end"),
            Event::Resuming => {
                self.update(|running| running.members = 0);
                common.note("resuming: comparing what has arrived with its source");
            }
            Event::Comparing { bytes, .. } if common.verbose || bytes >= LONG_COMPARISON => {
                common.note(format_args!(
                    "comparing {} of files that both ends have; --whole turns this off",
                    Size(bytes)
                ));
            }
            Event::Level { level, .. } if common.verbose => {
                message::line(format_args!("level {level} suits the link"));
            }
            Event::Downgraded => common.note(
                "the receiver's limits rule out --long or --history, so this is sent without it",
            ),
            _ => {}
        }
    }
}
