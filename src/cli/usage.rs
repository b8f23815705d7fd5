//! Answers a command line that runs no command: with help, the version, or what is wrong.

use std::io::{IsTerminal, stderr, stdout};

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, CommandFactory};

use super::output::Output;
use super::status::{Failure, Outcome, Status};
use super::{Cli, filter, message};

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
    let matches = Cli::command()
        .disable_help_flag(true)
        .arg(flag)
        .try_get_matches();
    matches.is_ok_and(|matches| matches!(matches.subcommand_name(), Some("create" | "send")))
}
