//! The flags that say how to compress, and `-1` to `-22` as gzip and zstd spell them.

use std::ffi::OsString;

use clap::{Command, ValueEnum};
use huffar::{Method, Options};

use super::os::process;
use super::status::Failure;

const DEFAULT: u8 = 3;
const BEST: u8 = 9;
/// zstd's levels go this far.
const HIGHEST_TAKEN: u8 = 22;

// For commands that compress.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Coding {
    /// From 1, the fastest, to 9, the smallest; also written -1 to -9 [default: 3, or $HUFFAR_LEVEL]
    #[arg(long, value_name = "N", value_parser = parse_level, overrides_with_all = ["fast", "best"])]
    level: Option<u8>,
    /// The same as -1, which huffar 1.0 can read
    #[arg(long, overrides_with_all = ["level", "best"])]
    fast: bool,
    /// The same as -9
    #[arg(long, overrides_with_all = ["level", "fast"])]
    best: bool,
    /// Find long repeats at any distance; this may spool the input to $TMPDIR
    #[arg(long)]
    long: bool,
    /// How to prepare the data for the Huffman coder
    #[arg(long, value_enum, default_value_t)]
    method: MethodName,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum MethodName {
    /// Choose for each part of the data
    #[default]
    Auto,
    /// Code the bytes as they are
    Huffman,
    /// For model weights, arrays and samples
    Planes,
    /// For text, logs, source and executables
    Matches,
}

impl Coding {
    /// The level that a flag or the environment asks for.
    pub(super) fn asked_level(self) -> Result<Option<u8>, Failure> {
        let flagged = self
            .level
            .or(self.fast.then_some(1))
            .or(self.best.then_some(BEST));
        match std::env::var_os("HUFFAR_LEVEL").filter(|text| !text.is_empty()) {
            Some(text) if flagged.is_none() => {
                let text = text.to_string_lossy();
                let refuse =
                    |rule| Failure::usage(format_args!("HUFFAR_LEVEL is {text:?}, but {rule}"));
                parse_level(text.trim()).map(Some).map_err(refuse)
            }
            _ => Ok(flagged),
        }
    }

    pub(super) fn apply(self, options: Options) -> Result<Options, Failure> {
        let level = self.asked_level()?.unwrap_or(DEFAULT);
        let method = match self.method {
            MethodName::Auto => Method::Auto,
            MethodName::Huffman => Method::Huffman,
            MethodName::Planes => Method::Planes,
            MethodName::Matches => Method::Matches,
        };
        self.check_space(level)?;
        Ok(options.method(method).level(level).long(self.long))
    }

    /// An allocation that fails would abort the process.
    fn check_space(self, level: u8) -> Result<(), Failure> {
        let tables = match level {
            ..=3 => 0,
            4..=5 => 64,
            6..=7 => 192,
            _ => 448,
        };
        let needed: u64 = tables + if self.long { 256 } else { 0 };
        if process::spare_space().is_some_and(|spare| spare < needed << 20) {
            return Err(Failure::new(format_args!(
                "`ulimit -v` leaves too little memory: level {level}{} needs {needed} MiB more than level 1",
                if self.long { " with --long" } else { "" }
            )));
        }
        Ok(())
    }
}

fn parse_level(text: &str) -> Result<u8, &'static str> {
    match text.parse() {
        Ok(level @ 1..=HIGHEST_TAKEN) => Ok(level.min(BEST)),
        _ => Err("a level is from 1 to 9, and zstd's 10 to 22 mean 9"),
    }
}

/// The program's arguments, with each number among short flags, as in `-19f`, as `--level=19`.
/// clap would take every digit for a flag of its own.
pub(super) fn arguments(program: &Command) -> Vec<OsString> {
    let arguments = Vec::from_iter(std::env::args_os());
    let end = arguments
        .iter()
        .position(|it| it == "--")
        .unwrap_or(arguments.len());
    let (flags, operands) = arguments.split_at(end);
    let named = flags
        .iter()
        .skip(1)
        .find_map(|it| program.find_subcommand(it));
    let command = named.unwrap_or(program);
    if !command.get_arguments().any(|it| it.get_id() == "level") {
        return arguments;
    }
    let takes_value = |letter: char| {
        let mut known = command.get_arguments().chain(program.get_arguments());
        known.any(|it| it.get_short() == Some(letter) && it.get_action().takes_values())
    };
    let spelt = flags.iter().flat_map(|argument| {
        let split = argument
            .to_str()
            .and_then(|text| split_level(text, takes_value));
        split.unwrap_or_else(|| vec![argument.clone()])
    });
    spelt.chain(operands.iter().cloned()).collect()
}

fn split_level(argument: &str, takes_value: impl Fn(char) -> bool) -> Option<Vec<OsString>> {
    let letters = argument.strip_prefix('-')?;
    let start = letters.find(|it: char| !it.is_ascii_alphabetic() || takes_value(it))?;
    let (before, rest) = letters.split_at(start);
    let after = rest.trim_start_matches(|it: char| it.is_ascii_digit());
    let digits = Some(&rest[..rest.len() - after.len()]).filter(|digits| !digits.is_empty())?;
    let others = Some(format!("-{before}{after}")).filter(|others| others != "-");
    Some(
        [format!("--level={digits}")]
            .into_iter()
            .chain(others)
            .map(OsString::from)
            .collect(),
    )
}
