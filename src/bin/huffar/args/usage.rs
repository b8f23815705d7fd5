//! Answers a command line that runs no command: with help, the version, or what is wrong.

use std::ffi::OsString;
use std::io::{IsTerminal, stderr, stdout};
use std::path::Path;

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, Command, CommandFactory};
use huffar::Escaped;

use super::tar_style::TarLine;
use super::words::Arguments;
use crate::Cli;
use crate::output::Output;
use crate::ui::screen;
use crate::ui::status::{Failure, Outcome, Status};

/// What other programs call some of the commands.
const SYNONYMS: [(&str, &str); 13] = [
    ("d", "decompress"),
    ("uncompress", "decompress"),
    ("gunzip", "decompress"),
    ("e", "extract"),
    ("l", "list"),
    ("t", "verify"),
    ("test", "verify"),
    ("check", "verify"),
    ("diff", "compare"),
    ("pack", "create"),
    ("unpack", "extract"),
    ("recover", "repair"),
    ("recv", "receive"),
];

/// Fails if the first operand is no file, and looks as if it was meant as a command. The files
/// behind it must not be compressed then.
pub(crate) fn refuse_mistaken_command(
    program: &Command,
    arguments: &Arguments,
) -> Result<(), Failure> {
    let Some(words) = behind_plain_word(arguments) else {
        return Ok(());
    };
    let word = words[0].to_string_lossy();
    // In `-czf test src` it names an archive.
    if TarLine::parse_flags(&arguments.words).is_some_and(|line| line.archive.is_some()) {
        return Ok(());
    }
    let line = TarLine::parse(words);
    let is_surely_tar = line.as_ref().is_some_and(|line| line.archive.is_some());
    match (line, nearest_command(program, &word.to_lowercase())) {
        (_, Some(command)) if !is_surely_tar => Err(Failure::usage(format_args!(
            "{}: no such file or command; did you mean `huffar {command}`?",
            Escaped::path(&words[0])
        ))),
        (Some(line), _) => Err(line.refusal()),
        _ => Ok(()),
    }
}

/// Fails if the first of several operands is a plain word that is neither a file nor a command, as
/// in `huffar restore a.hfr`. Alone, it is just a missing file.
pub(crate) fn refuse_unknown_command(
    arguments: &Arguments,
    operands: usize,
) -> Result<(), Failure> {
    match behind_plain_word(arguments).filter(|_| operands > 1) {
        Some(words) => Err(Failure::usage(format_args!(
            "{}: no such file or command, so nothing was done; `huffar --help` lists the commands",
            Escaped::path(&words[0])
        ))),
        None => Ok(()),
    }
}

/// The arguments from the first operand on, if that is a plain word and no file.
fn behind_plain_word(arguments: &Arguments) -> Option<&[OsString]> {
    let words = &arguments.words[arguments.stranger?..];
    let word = words[0].to_string_lossy();
    let is_path = word.contains(['/', '.']) || word == "-";
    (!is_path && Path::new(&words[0]).symlink_metadata().is_err()).then_some(words)
}

fn nearest_command<'a>(program: &'a Command, word: &str) -> Option<&'a str> {
    let commands = program.get_subcommands().map(Command::get_name);
    let names = commands.chain(["help"]).map(|it| (it, it)).chain(SYNONYMS);
    let near = names.filter_map(|(name, command)| {
        let distance = strsim::damerau_levenshtein(word, name);
        let is_abridged = word.len() >= 3 && name.starts_with(word);
        let tolerance = usize::from(name.len() > 1) + usize::from(name.len() > 5);
        (distance <= tolerance || is_abridged).then_some((distance, command))
    });
    near.min_by_key(|&(distance, _)| distance)
        .map(|(_, command)| command)
}

pub(crate) fn answer(error: clap::Error, arguments: &Arguments) -> Outcome {
    if error.kind() == ErrorKind::DisplayHelp && is_full_but_for_h(arguments) {
        return Err(Failure::usage(
            "-h asks for help, so nothing was done; tar's -h is -L (--dereference) here",
        ));
    }
    if matches!(error.kind(), ErrorKind::UnknownArgument | ErrorKind::DisplayHelp)
        && arguments.command.is_none()
        && !arguments.words.iter().any(|it| it == "--help")
        && let Some(line) = TarLine::parse_flags(&arguments.words)
        // Without these, -c, -d and -t are more likely gzip's.
        && (line.archive.is_some() || line.command == "extract")
    {
        return Err(line.refusal());
    }
    // clap's own printing neither waits for a non-blocking stream nor reports a closed one.
    let render = |is_colored| match is_colored {
        true => error.render().ansi().to_string(),
        false => error.render().to_string(),
    };
    if error.use_stderr() {
        let _ = screen::write(&render(
            stderr().is_terminal() && console::colors_enabled_stderr(),
        ));
        return Ok(Status::Misused);
    }
    Output::print(render(stdout().is_terminal() && console::colors_enabled()).as_bytes())?;
    Ok(Status::Complete)
}

/// Whether the line would archive something if `-h` were a flag like any other. A script that
/// means tar's must not take the help, and its exit status of 0, for a backup.
fn is_full_but_for_h(arguments: &Arguments) -> bool {
    if !matches!(arguments.command.as_deref(), Some("create" | "send")) {
        return false;
    }
    let flag = Arg::new("h").short('h').action(ArgAction::SetTrue);
    let program = Cli::command().mut_arg("help", |help| help.short(None));
    match arguments.parse(program.arg(flag.global(true))) {
        Ok(_) => true,
        // More of tar's flags may follow it.
        Err(error) => error.kind() == ErrorKind::UnknownArgument,
    }
}
