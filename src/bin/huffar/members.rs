//! What the commands that archive or restore members share: flags, messages and progress.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use huffar::Escaped;
use huffar::archive::{Cause, Error, Options, Report, Warning};

use super::flags::{Common, Writing};
use super::message::{self, Direction};
use super::progress::Meter;
use super::status::{Failure, Status};

// What is restored only on request.
#[derive(Debug, Clone, Copy, clap::Args)]
pub(super) struct Restoring {
    /// Restore user and group ids, which usually takes root
    #[arg(long, alias = "same-owner")]
    owners: bool,
    /// Restore extended attributes
    #[arg(long)]
    xattrs: bool,
    /// Restore set-user-id and set-group-id bits
    #[arg(long)]
    set_id: bool,
    /// Restore character and block devices, which takes root
    #[arg(long)]
    devices: bool,
}

impl Restoring {
    pub(super) fn apply(self, options: Options, writing: Writing) -> Options {
        options
            .owners(self.owners)
            .xattrs(self.xattrs)
            .set_id(self.set_id)
            .devices(self.devices)
            .overwrite(writing.force)
            .sync(writing.sync)
    }
}

/// Options that print each warning. `archive` is the escaped name for those about no member.
pub(super) fn warning_options(common: &Common, archive: &str) -> Options {
    let (common, archive) = (common.clone(), archive.to_owned());
    Options::new().on_warning(move |warning| {
        let text = match warning.name() {
            Some(_) => format!("{warning}{}", advice(warning)),
            None => format!("{archive}: {warning}{}", advice(warning)),
        };
        match warning.is_loss() {
            true => message::warn(text),
            false => common.note(text),
        }
    })
}

fn advice(warning: &Warning) -> &'static str {
    match warning.cause() {
        Cause::Exists => "; -f replaces all but directories and the archive itself",
        Cause::SetIdDropped => " (--set-id)",
        Cause::LinksLeadOut { .. } => {
            "; with -L (--dereference), what links point to is stored instead"
        }
        Cause::Device => " (--devices)",
        _ => "",
    }
}

/// Shows each member on the bar, and with `--verbose` on a line of its own.
pub(super) fn show_members(options: Options, common: &Common, meter: Meter) -> Options {
    let (count, is_verbose) = (AtomicU64::new(0), common.verbose);
    options.on_member(move |member| {
        meter.set_file(count.fetch_add(1, Ordering::Relaxed) + 1, member.name());
        if is_verbose {
            message::line(Escaped::path(member.name()));
        }
    })
}

/// Names `archive` unless the error is about something else.
pub(super) fn failure(archive: &str, error: Error) -> Failure {
    match error {
        Error::Pattern { .. } => Failure::usage(error),
        Error::File { .. } => Failure::new(error),
        _ => Failure::about(archive, error),
    }
}

pub(super) fn status(report: &Report) -> Status {
    match report.losses {
        0 => Status::Complete,
        _ => Status::Losses,
    }
}

/// `1 member`, `2 members`.
pub(super) fn counted(members: u64) -> String {
    format!("{members} member{}", if members == 1 { "" } else { "s" })
}

/// Prints the last line of a command.
pub(super) fn summarize(
    common: &Common,
    archive: &str,
    direction: Direction,
    report: &Report,
    elapsed: Duration,
) {
    let figures = message::figures(direction, report.stream, elapsed);
    let losses = match report.losses {
        0 => String::new(),
        1 => "; 1 loss is named above".to_owned(),
        losses => format!("; {losses} losses are named above"),
    };
    let members = counted(report.members);
    common.summary(format_args!("{archive}: {members}, {figures}{losses}"));
    if common.verbose {
        message::methods(report.stream.methods);
    }
}
