//! The command line before clap has it: where the command stands, and levels written as `-19`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command};

pub(crate) struct Arguments {
    /// The arguments, without the program's name.
    pub(crate) words: Vec<OsString>,
    /// The command's full name.
    pub(crate) command: Option<String>,
    /// The first operand before `--`, if it is no command.
    pub(crate) stranger: Option<usize>,
}

impl Arguments {
    pub(crate) fn new(program: &Command) -> Self {
        let mut words = Vec::from_iter(std::env::args_os());
        let called_as = PathBuf::from_iter(words.drain(..words.len().min(1)));
        let asks_for_version = words == ["--version"] || words == ["-V"];
        if called_as.ends_with("huffarcat") && !asks_for_version {
            words.splice(..0, ["cat", "-f"].map(OsString::from));
        }
        let operand = first_operand(program, &words);
        let command = operand.and_then(|at| match program.find_subcommand(&words[at]) {
            Some(command) => Some(command.get_name().to_owned()),
            None => (words[at] == "help").then(|| "help".to_owned()),
        });
        Self {
            stranger: operand.filter(|_| command.is_none()),
            words,
            command,
        }
    }

    /// The words before `--`, among which flags can stand.
    pub(crate) fn before_dashes(&self) -> &[OsString] {
        let end = self.words.iter().position(|it| it == "--");
        &self.words[..end.unwrap_or(self.words.len())]
    }

    pub(crate) fn parse(&self, program: Command) -> Result<ArgMatches, clap::Error> {
        let (flags, operands) = self.words.split_at(self.before_dashes().len());
        let name = self.command.as_deref();
        let mut with_values = valued_letters(&program);
        let mut takes_level = name.is_none();
        if let Some(command) = name.and_then(|name| program.find_subcommand(name)) {
            let mut command = command.clone();
            command.build();
            with_values.extend(valued_letters(&command));
            takes_level = command.get_arguments().any(|it| it.get_id() == "level");
        }
        let spelt = flags.iter().flat_map(|word| {
            let text = word.to_str().filter(|_| takes_level);
            let split = text.and_then(|text| split_level(text, &with_values));
            split.unwrap_or_else(|| vec![word.clone()])
        });
        let all = ["huffar".into()].into_iter().chain(spelt);
        // Behind a file, a command's name is another file.
        program
            .args_conflicts_with_subcommands(name.is_none())
            .try_get_matches_from(all.chain(operands.iter().cloned()))
    }
}

fn takes_value(flag: &Arg) -> bool {
    flag.get_action().takes_values()
}

fn valued_letters(command: &Command) -> Vec<char> {
    let flags = command.get_arguments().filter(|it| takes_value(it));
    flags.filter_map(Arg::get_short).collect()
}

/// The first word before `--` that is neither a flag nor a flag's value.
fn first_operand(program: &Command, words: &[OsString]) -> Option<usize> {
    let (mut at, is_valued) = (0, |flag: Option<&Arg>| flag.is_some_and(takes_value));
    loop {
        let word = words.get(at)?.to_string_lossy();
        let value_follows = match (word.strip_prefix("--"), word.strip_prefix('-')) {
            (Some(""), _) => return None,
            (Some(long), _) => {
                let name = long.split('=').next();
                is_valued(program.get_arguments().find(|it| it.get_long() == name))
                    && name == Some(long)
            }
            (_, None | Some("")) => return Some(at),
            (_, Some(letters)) => {
                let flag =
                    |letter| (program.get_arguments()).find(|it| it.get_short() == Some(letter));
                let mut letters = letters.chars();
                letters.any(|letter| is_valued(flag(letter))) && letters.next().is_none()
            }
        };
        at += 1 + usize::from(value_follows);
    }
}

/// Takes a number out from among short flags, as in `-19f`. clap would see a flag in each digit.
fn split_level(argument: &str, with_values: &[char]) -> Option<Vec<OsString>> {
    let letters = argument.strip_prefix('-')?;
    let start = letters.find(|it: char| !it.is_ascii_alphabetic() || with_values.contains(&it))?;
    let (before, rest) = letters.split_at(start);
    let after = rest.trim_start_matches(|it: char| it.is_ascii_digit());
    let digits = Some(&rest[..rest.len() - after.len()]).filter(|digits| !digits.is_empty())?;
    let others = Some(format!("-{before}{after}")).filter(|others| others != "-");
    let words = [format!("--level={digits}")].into_iter().chain(others);
    Some(words.map(OsString::from).collect())
}
