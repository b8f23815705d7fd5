//! Flags that several commands share.

use std::fmt::Display;
use std::time::Duration;

use clap::ValueEnum;
use huffar::Options;

use super::message;
use super::os::process;
use super::units::parse_size;

// Every command takes these, before or after its name.
#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "General options", next_display_order = 100)]
pub(super) struct Common {
    /// Use at most N threads [default: all cores]
    #[arg(short = 'T', long, value_name = "N", global = true)]
    threads: Option<usize>,
    /// Print nothing but errors and losses
    #[arg(short, long, global = true, overrides_with = "verbose")]
    pub(super) quiet: bool,
    /// Print more: each file, and the bytes that went through each method
    #[arg(short, long, global = true)]
    pub(super) verbose: bool,
    /// When to show a progress bar
    #[arg(long, value_name = "WHEN", global = true, default_value = "auto")]
    pub(super) progress: When,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum When {
    Auto,
    Always,
    Never,
}

impl Common {
    pub(super) fn options(&self) -> Options {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let options = Options::new().spool(std::env::temp_dir()).threads(
            match (self.threads.unwrap_or(0), process::affordable_threads()) {
                (wanted, None) => wanted,
                (0, Some(most)) => cores().min(most),
                (wanted, Some(most)) => wanted.min(most),
            },
        );
        match process::affordable_window() {
            Some(bytes) => options.max_window(bytes),
            None => options,
        }
    }

    /// Mentions something that is neither an error nor a loss, unless `--quiet`.
    pub(super) fn note(&self, text: impl Display) {
        if !self.quiet {
            message::warn(text);
        }
    }

    /// Prints a command's last line, unless `--quiet`.
    pub(super) fn summary(&self, text: impl Display) {
        if !self.quiet {
            message::line(text);
        }
    }

    /// These flags for a command whose data goes to standard output. There a bar would tear the
    /// data on a terminal, and a summary would clutter the log of a script.
    pub(super) fn beside_stdout(&self) -> Self {
        use std::io::{IsTerminal, stderr, stdout};
        if stderr().is_terminal() && !stdout().is_terminal() {
            self.clone()
        } else {
            self.only_on_request()
        }
    }

    /// These flags with no bar and no summary, unless they were asked for.
    pub(super) fn only_on_request(&self) -> Self {
        Self {
            quiet: !self.verbose,
            ..self.clone()
        }
    }
}

// For commands that write files.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Writing {
    /// Replace existing files, and allow compressed data on a terminal
    #[arg(short, long)]
    pub(super) force: bool,
    /// Finish only when the output is on the disk
    #[arg(long)]
    pub(super) sync: bool,
}

// For commands that compress a live pipe.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::Args)]
pub(super) struct Flushing {
    /// Pass input on after at most MS milliseconds, without waiting for a full frame
    #[arg(long, value_name = "MS")]
    flush_after: Option<u64>,
    /// Code short flushes with the help of those before; no seeking, and sizes can betray secrets
    /// [implies: --flush-after 50]
    #[arg(long)]
    pub(super) history: bool,
}

impl Flushing {
    pub(super) fn apply(self, options: Options) -> Options {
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
pub(super) struct Limit {
    /// Fail rather than produce more than SIZE bytes (10M, 10MiB, 1.5g)
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub(super) max_output: Option<u64>,
}

impl Limit {
    pub(super) fn apply(self, options: Options) -> Options {
        match self.max_output {
            Some(bytes) => options.max_output(bytes),
            None => options,
        }
    }
}
