//! The flags that say how to compress.

use clap::ValueEnum;
use huffar::{Method, Options};

use crate::os::process;
use crate::ui::status::Failure;

const DEFAULT: u8 = 3;
const BEST: u8 = 9;
/// zstd's levels go this far.
const HIGHEST_TAKEN: u8 = 22;

// For commands that compress.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::Args)]
#[command(next_help_heading = "Compression")]
pub(crate) struct Coding {
    /// Compression level: -1 is fastest, -9 smallest
    ///
    /// -N is short for --level N. The default is 3, or $HUFFAR_LEVEL.
    #[arg(long, value_name = "N", value_parser = parse_level, overrides_with_all = ["fast", "best"])]
    level: Option<u8>,
    /// The same as -1
    #[arg(long, overrides_with_all = ["level", "best"])]
    fast: bool,
    /// The same as -9
    #[arg(long, overrides_with_all = ["level", "fast"])]
    best: bool,
    /// Find long repeats at any distance
    ///
    /// This may keep a temporary copy of the input in $TMPDIR.
    #[arg(long)]
    long: bool,
    /// How to prepare the data for the Huffman coder
    #[arg(long, value_enum, default_value_t)]
    method: MethodName,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum MethodName {
    /// Choose a method for each part of the data
    #[default]
    Auto,
    /// Huffman coding alone
    Huffman,
    /// For model weights, arrays and samples
    Planes,
    /// For text, logs, source and executables
    Matches,
    /// For CSV, JSON lines, SQL dumps and logs
    Columns,
}

impl Coding {
    /// The level that a flag or the environment asks for.
    pub(crate) fn asked_level(self) -> Result<Option<u8>, Failure> {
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

    /// Finds a wrong level once, and before any output is opened.
    pub(crate) fn check(self) -> Result<(), Failure> {
        self.apply(Options::new()).map(drop)
    }

    /// The same for a command with a base, whose index and cache need as much as --long does.
    pub(crate) fn check_with_base(self) -> Result<(), Failure> {
        self.check_space(self.asked_level()?.unwrap_or(DEFAULT), true)
    }

    pub(crate) fn apply(self, mut options: Options) -> Result<Options, Failure> {
        let level = self.asked_level()?.unwrap_or(DEFAULT);
        let method = match self.method {
            MethodName::Auto => Method::Auto,
            MethodName::Huffman => Method::Huffman,
            MethodName::Planes => Method::Planes,
            MethodName::Matches => Method::Matches,
            MethodName::Columns => Method::Columns,
        };
        self.check_space(level, false)?;
        if let Some(most) = process::affordable_threads(space_of(level)) {
            let threads = most.min(options.thread_count());
            options = options.threads(threads);
        }
        Ok(options.method(method).level(level).long(self.long))
    }

    /// Fails if `ulimit -v` leaves too little for `level`, as a failed allocation would abort the
    /// process.
    fn check_space(self, level: u8, has_base: bool) -> Result<(), Failure> {
        let [tables, _] = space_of(level);
        let flags = [
            self.long.then_some(" with --long"),
            has_base.then_some(" with --base"),
        ];
        let needed: u64 = tables + 256 * flags.iter().flatten().count() as u64;
        if process::spare_space().is_some_and(|spare| spare < needed << 20) {
            return Err(Failure::new(format_args!(
                "`ulimit -v` leaves too little memory: level {level}{} needs {needed} MiB more than level 1",
                String::from_iter(flags.into_iter().flatten())
            )));
        }
        Ok(())
    }
}

/// How many MiB of address space a level needs beyond level 1: for its tables, and for each further thread.
fn space_of(level: u8) -> [u64; 2] {
    match level {
        ..=3 => [0, 0],
        4 => [64, 0],
        5 => [64, 32],
        6..=7 => [192, 32],
        _ => [448, 80],
    }
}

fn parse_level(text: &str) -> Result<u8, &'static str> {
    match text.parse() {
        Ok(level @ 1..=HIGHEST_TAKEN) => Ok(level.min(BEST)),
        _ => Err("a level is from 1 to 9, and zstd's 10 to 22 mean 9"),
    }
}
