//! What the commands that archive or restore members share: flags, messages and progress.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use huffar::Escaped;
use huffar::archive::{Cause, Error, Options, Report, Warning};

use super::flags::Common;
use super::message::{self, Direction};
use super::progress::Meter;
use super::status::{Failure, Status};

// Which attributes are restored, or compared.
#[derive(Debug, Clone, Copy, clap::Args)]
#[command(next_help_heading = "Attributes")]
pub(super) struct Restoring {
    /// Restore owners, devices and all attributes
    ///
    /// This restores owners, modes with their set-id bits, devices, and all extended attributes.
    #[arg(long)]
    all: bool,
    /// Restore user and group; usually needs root
    ///
    /// That is the default when root extracts a huffar archive.
    #[arg(long, alias = "same-owner")]
    owners: bool,
    /// Do not restore user and group, even as root
    #[arg(long, overrides_with = "owners")]
    no_same_owner: bool,
    /// Match users and groups by name, not by id
    ///
    /// The id is still used if this system does not know the name.
    #[arg(long)]
    by_name: bool,
    /// Restore all extended attributes and ACLs
    ///
    /// This includes file capabilities. By default, ACLs and user.* attributes are restored from a
    /// huffar archive, and none from another program's tar.
    #[arg(long)]
    xattrs: bool,
    /// Restore no extended attributes or ACLs
    #[arg(long, overrides_with = "xattrs")]
    no_xattrs: bool,
    /// Restore ACLs, even from another program's tar
    #[arg(long)]
    acls: bool,
    /// Restore set-user-id and set-group-id bits
    #[arg(long)]
    set_id: bool,
    /// Restore device files; needs root
    #[arg(long)]
    devices: bool,
}

impl Restoring {
    pub(super) fn apply(self, options: Options) -> Options {
        let options = options
            .by_name(self.by_name)
            .set_id(self.set_id || self.all)
            .devices(self.devices || self.all);
        let options = switch(options, Options::same_permissions, self.all, false);
        let options = switch(
            options,
            Options::owners,
            self.owners || self.all,
            self.no_same_owner,
        );
        let options = switch(
            options,
            Options::xattrs,
            self.xattrs || self.all,
            self.no_xattrs,
        );
        switch(options, Options::acls, self.acls, false)
    }
}

/// Leaves the library's default for a `setting`, unless a flag turns it `on` or `off`. Off wins.
pub(super) fn switch(
    options: Options,
    setting: fn(Options, bool) -> Options,
    on: bool,
    off: bool,
) -> Options {
    match on || off {
        true => setting(options, !off),
        false => options,
    }
}

// Whether the umask applies to the modes in an archive.
#[derive(Debug, Clone, Copy, clap::Args)]
pub(super) struct Permissions {
    /// Ignore the umask, even for another program's tar
    ///
    /// That is the default for huffar's archives, and for root.
    #[arg(short = 'p', long, alias = "preserve-permissions")]
    same_permissions: bool,
    /// Apply the umask, even for a huffar archive
    #[arg(long, overrides_with = "same_permissions")]
    no_same_permissions: bool,
}

impl Permissions {
    pub(super) fn apply(self, options: Options) -> Options {
        switch(
            options,
            Options::same_permissions,
            self.same_permissions,
            self.no_same_permissions,
        )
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
    let members = message::counted(report.members, "member");
    common.summary(archive, format_args!("{members}, {figures}{losses}"));
    if common.verbose {
        message::methods(report.stream.methods);
    }
}
