//! What the commands that archive or restore members share: messages and progress.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use huffar::Escaped;
use huffar::archive::{Cause, Error, Options, Report, Warning};

use crate::args::common::Common;
use crate::ui::message::{self, Direction};
use crate::ui::progress::Meter;
use crate::ui::status::{Failure, Status};

/// Options that print each warning. `archive` is the escaped name for those about no member.
pub(crate) fn warning_options(common: &Common, archive: &str) -> Options {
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
        Cause::Exists => "; -f replaces all but directories",
        Cause::Withheld { .. } => " (--all, or --set-id, --devices and --xattrs)",
        Cause::XattrsSkipped { .. } => " (--xattrs)",
        Cause::OwnersRefused { .. } => "; --no-same-owner does without",
        Cause::XattrsRefused { .. } => "; --no-xattrs does without",
        Cause::LinksLeadOut { .. } => {
            "; with -L (--dereference), what links point to is stored instead"
        }
        _ => "",
    }
}

/// Shows each member on the bar, and with `--verbose` on a line of its own.
pub(crate) fn show_members(options: Options, common: &Common, meter: Meter) -> Options {
    let (count, is_verbose) = (AtomicU64::new(0), common.verbose);
    options.on_member(move |member| {
        meter.set_file(count.fetch_add(1, Ordering::Relaxed) + 1, member.name());
        if is_verbose {
            message::line(Escaped::path(member.name()));
        }
    })
}

/// The failure for `error`. It names `archive`, unless the error is about a pattern or another file.
pub(crate) fn failure(archive: &str, error: Error) -> Failure {
    match error {
        Error::Pattern { .. } => Failure::usage(error),
        Error::File { .. } => Failure::new(error),
        Error::Store(error) => error.into(),
        _ => Failure::about(archive, error),
    }
}

pub(crate) fn status(report: &Report) -> Status {
    Status::finished(report.losses == 0)
}

/// Prints the last line of a command.
pub(crate) fn summarize(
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
    let members = message::counted(report.members, "member");
    let bases = match &report.bases[..] {
        [] => String::new(),
        [only] => format!("; it needs {}", Escaped::path(only.name())),
        bases => format!(
            "; it needs {} earlier archives, which -l names",
            bases.len()
        ),
    };
    common.summary(archive, format_args!("{members}, {figures}{bases}{losses}"));
    if common.verbose {
        message::methods(report.stream.methods);
    }
}
