//! What the commands that archive or restore members share: messages and progress.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use huffar::Error::Damaged;
use huffar::Escaped;
use huffar::archive::{Cause, Error, Options, Report, Warning};

use crate::args::common::Common;
use crate::ui::message::{self, Direction};
use crate::ui::progress::Meter;
use crate::ui::status::{Failure, Status};
use crate::ui::units::Size;
use crate::ui::{repeats, report};

/// Options that print each warning. `archive` is the escaped name for those about no member.
pub(crate) fn warning_options(common: &Common, archive: &str) -> Options {
    let (common, archive) = (common.clone(), archive.to_owned());
    Options::new().on_warning(move |warning| {
        let (member, cause) = (
            warning.name(),
            format!("{}{}", warning.cause(), advice(warning)),
        );
        let is_damage = matches!(warning.cause(), Cause::Flaw(Error::Stream(Damaged { .. })));
        match member {
            _ if warning.is_loss() => {
                message::loss(&archive, member, &cause, is_damage.then_some("damaged"));
            }
            Some(member) => common.note(format_args!("{}: {cause}", Escaped::path(member))),
            None => common.note_about(&archive, cause),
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

/// Adds the counts and the bases of `report` to that for `--json`.
pub(crate) fn describe(report: &Report) {
    report::describe(|it| {
        it.totals = report.stream;
        (it.members, it.member_bytes) = (Some(report.members), Some(report.bytes));
        it.need(&report.bases);
    });
}

/// Prints the last line of a dry run.
pub(crate) fn finish_dry_run(common: &Common, archive: &str, report: &Report) -> Status {
    describe(report);
    report::flush();
    message::count_omissions();
    let (members, size) = (
        message::counted(report.members, "member"),
        Size(report.bytes),
    );
    common.summary(
        archive,
        format_args!("{members}, {size}; nothing was written"),
    );
    status(report)
}

/// Prints the last line of a command.
pub(crate) fn summarize(
    common: &Common,
    archive: &str,
    direction: Direction,
    report: &Report,
    elapsed: Duration,
) {
    message::count_omissions();
    let figures = message::figures(direction, report.stream, elapsed);
    let losses = match report.losses {
        0 => String::new(),
        1 => "; 1 loss is named above".to_owned(),
        losses @ ..=repeats::SHOWN => format!("; {losses} losses are named above"),
        losses => format!("; {losses} losses"),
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
