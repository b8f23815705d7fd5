//! Answers a command line that runs no command: with help, the version, or what is wrong.

use std::env::args_os;
use std::ffi::OsStr;
use std::io::{IsTerminal, stderr, stdout};

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, CommandFactory};

use super::output::Output;
use super::status::{Failure, Outcome, Status};
use super::{Cli, filter, level, message};

pub(super) fn answer(error: clap::Error) -> Outcome {
    if error.kind() == ErrorKind::DisplayHelp && is_full_but_for_h() {
        return Err(Failure::usage(
            "-h asks for help, so nothing was done; tar's -h is -L (--dereference) here",
        ));
    }
    let error = filter::advise(error);
    // clap's own printing neither waits for a non-blocking stream nor reports a closed one.
    let render = |is_colored| match is_colored {
        true => error.render().ansi().to_string(),
        false => error.render().to_string(),
    };
    if error.use_stderr() {
        let _ = message::write(&render(
            stderr().is_terminal() && console::colors_enabled_stderr(),
        ));
        return Ok(Status::Misused);
    }
    Output::print(render(stdout().is_terminal() && console::colors_enabled()).as_bytes())?;
    Ok(Status::Complete)
}

/// Whether the line would archive something if `-h` were a flag like any other. A script that
/// means tar's must not take the help, and its exit status of 0, for a backup.
fn is_full_but_for_h() -> bool {
    let flag = Arg::new("h")
        .short('h')
        .action(ArgAction::SetTrue)
        .global(true);
    let help = Arg::new("help")
        .long("help")
        .action(ArgAction::Help)
        .global(true);
    let archives = |command: &OsStr| command == "create" || command == "send";
    match Cli::command()
        .disable_help_flag(true)
        .args([flag, help])
        .try_get_matches_from(level::arguments(&Cli::command()))
    {
        Ok(matches) => matches
            .subcommand_name()
            .is_some_and(|name| archives(name.as_ref())),
        // More of tar's flags may follow it.
        Err(error) => {
            error.kind() == ErrorKind::UnknownArgument && args_os().any(|it| archives(&it))
        }
    }
}
