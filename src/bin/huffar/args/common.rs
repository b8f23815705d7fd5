//! Flags that several commands share.

use std::fmt::Display;
use std::io::{IsTerminal, stderr, stdout};
use std::time::Duration;

use clap::{ArgAction, ValueEnum};
use huffar::Options;
use huffar::io::ByteRange;
use huffar::store::OpenOptions;

use super::remote::Signing;
use crate::os::process;
use crate::ui::progress::Bar;
use crate::ui::units::parse_size;
use crate::ui::{message, report};

// Every command takes these, before or after its name.
#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "General options", next_display_order = 100)]
pub(crate) struct Common {
    /// Use at most N threads [default: 0, all cores]
    #[arg(short = 'T', long, value_name = "N", global = true)]
    threads: Option<usize>,
    /// Print only errors, and what was lost or left out
    #[arg(short, long, global = true, overrides_with = "verbose")]
    pub(crate) quiet: bool,
    /// Print each file, every error, and the methods used
    #[arg(short, long, global = true)]
    pub(crate) verbose: bool,
    /// Show a progress bar: auto, always or never
    #[arg(
        long,
        value_name = "WHEN",
        global = true,
        default_value = "auto",
        hide_short_help = true
    )]
    #[arg(hide_possible_values = true, hide_default_value = true)]
    pub(crate) progress: When,
    /// Let a zstd or xz input use a window of up to SIZE
    ///
    /// That much memory is taken if the input asks for it.
    #[arg(long, value_name = "SIZE", value_parser = parse_size, global = true, hide_short_help = true)]
    #[arg(default_value = "256M")]
    max_window: u64,
    #[command(flatten)]
    pub(crate) signing: Signing,
    /// Print help; `huffar help [COMMAND]` has more
    #[arg(short, long, global = true, action = ArgAction::HelpShort)]
    help: Option<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum When {
    Auto,
    Always,
    Never,
}

impl Common {
    pub(crate) fn options(&self) -> Options {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = match (
            self.threads.unwrap_or(0),
            process::affordable_threads([0, 0]),
        ) {
            (wanted, None) => wanted,
            (0, Some(most)) => cores().min(most),
            (wanted, Some(most)) => wanted.min(most),
        };
        let affordable = process::spare_space().map_or(u64::MAX, |spare| spare / 2);
        let options = Options::new()
            .spool(std::env::temp_dir())
            .threads(threads)
            .max_foreign_window(self.max_window.min(affordable));
        match process::affordable_window() {
            Some(bytes) => options.max_window(bytes),
            None => options,
        }
    }

    /// A bar for `name`, which must be escaped already, or one that stays hidden. `total` is in bytes.
    pub(crate) fn bar(&self, name: &str, total: Option<u64>) -> Bar {
        Bar::new(self.wants_bar(), name, total)
    }

    pub(crate) fn wants_bar(&self) -> bool {
        let is_capable = || std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        match self.progress {
            _ if report::takes_stderr() => false,
            When::Auto => !self.quiet && stderr().is_terminal() && is_capable(),
            when => when == When::Always,
        }
    }

    /// How a stored file is opened.
    pub(crate) fn opening(&self) -> OpenOptions {
        OpenOptions::new().stream(self.options())
    }

    /// Mentions something that is neither an error nor a loss, unless `--quiet`.
    pub(crate) fn note(&self, text: impl Display) {
        message::note(text, !self.quiet);
    }

    /// Mentions something about the file `name`, which must be escaped already, unless `--quiet`.
    pub(crate) fn note_about(&self, name: &str, text: impl Display) {
        self.note(format_args!("{name}: {text}"));
    }

    /// Prints a line, unless `--quiet`.
    pub(crate) fn say(&self, text: impl Display) {
        if !self.quiet {
            message::line(text);
        }
    }

    /// Prints what became of `subject`, within the terminal's width, unless `--quiet`.
    pub(crate) fn summary(&self, subject: &str, figures: impl Display) {
        if !self.quiet {
            message::summary(subject, &figures.to_string());
        }
    }

    /// These flags, made quieter if `is_stdout_taken` by the command's data. A bar would tear that
    /// data on a terminal, and a summary would clutter the log of a script.
    pub(crate) fn beside_stdout(&self, is_stdout_taken: bool) -> Self {
        if !is_stdout_taken || stderr().is_terminal() && !stdout().is_terminal() {
            self.clone()
        } else {
            self.only_on_request()
        }
    }

    /// These flags with no bar and no summary, unless they were asked for.
    pub(crate) fn only_on_request(&self) -> Self {
        Self {
            quiet: !self.verbose,
            ..self.clone()
        }
    }
}

// For commands that write files.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Writing {
    /// Replace existing files
    ///
    /// It also allows compressed data on a terminal.
    #[arg(short, long)]
    pub(crate) force: bool,
    /// Finish only when the output is on the disk
    #[arg(long)]
    pub(crate) sync: bool,
}

/// Reads `START:LENGTH`. START may count from the end, as `-N`, and LENGTH may be left out.
pub(crate) fn parse_range(text: &str) -> Result<ByteRange, String> {
    let (start, length) = text
        .split_once(':')
        .ok_or("expected START:LENGTH, such as 1G:4K, or -4K: for the end")?;
    let range = match start.strip_prefix('-') {
        Some(distance) => ByteRange::last(parse_size(distance)?),
        None => (parse_size(start)?..u64::MAX).into(),
    };
    match length {
        "" => Ok(range),
        _ => Ok(range.take(parse_size(length)?)),
    }
}

pub(crate) fn parse_percent(text: &str) -> Result<u8, &'static str> {
    match text.strip_suffix('%').unwrap_or(text).parse() {
        Ok(percent @ 1..=50) => Ok(percent),
        _ => Err("expected a whole percentage from 1% to 50%"),
    }
}

// For commands that compress a live pipe.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Flushing {
    /// Write out input within MS milliseconds
    ///
    /// Use it for a slow pipe. By default, huffar waits until it has 1 MiB to compress.
    #[arg(long, value_name = "MS")]
    flush_after: Option<u64>,
    /// Compress a live pipe's short writes better
    ///
    /// Each write is compressed with the help of earlier ones. Readers cannot seek in the output,
    /// and the compressed sizes can reveal secrets. This implies --flush-after 50.
    #[arg(long)]
    pub(crate) history: bool,
}

impl Flushing {
    pub(crate) fn is_wanted(self) -> bool {
        self != Self::default()
    }

    pub(crate) fn apply(self, options: Options) -> Options {
        // With no flushes, history would have all its costs and no gain.
        match self.flush_after.or(self.history.then_some(50)) {
            Some(delay) => options
                .flush_after(Duration::from_millis(delay))
                .history(self.history),
            None => options,
        }
    }
}

// For commands that decompress.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Limit {
    /// Fail if the output would exceed SIZE (10M, 1.5g)
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub(crate) max_output: Option<u64>,
}

impl Limit {
    pub(crate) fn apply(self, options: Options) -> Options {
        match self.max_output {
            Some(bytes) => options.max_output(bytes),
            None => options,
        }
    }
}
