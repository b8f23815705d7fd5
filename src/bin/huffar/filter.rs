//! `huffar` and `huffar -d`: the form that `tar -I` and pipelines call.

use std::io::{IsTerminal, stdin, stdout};
use std::path::Path;

use clap::CommandFactory;
use clap::error::{ContextKind, ContextValue};

use super::Cli;
use super::compress::Compression;
use super::convert::Files;
use super::decompress::Decompression;
use super::flags::{Common, Limit, Writing};
use super::status::{Failure, Outcome};

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
#[command(next_help_heading = "Filter options")]
#[group(id = "filter")]
pub(super) struct Args {
    /// Decompress
    #[arg(short, long)]
    decompress: bool,
    // tar passes its compressor's flags in both directions, so `-d` accepts these too.
    #[command(flatten)]
    compression: Compression,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    writing: Writing,
    // Scripts written for gzip pass these two, which ask for what a filter does anyway.
    #[arg(short = 'c', long, hide = true)]
    stdout: bool,
    #[arg(short, long, hide = true)]
    keep: bool,
}

impl Args {
    pub(super) fn refuse_before_command(&self) -> Result<(), Failure> {
        if *self != Self::default() {
            return Err(Failure::usage("a command's options go after its name"));
        }
        Ok(())
    }
}

/// Adds a tip for those who name a file with no command, as gzip allows.
pub(super) fn advise(mut error: clap::Error) -> clap::Error {
    if let Some(ContextValue::String(word)) = error.get(ContextKind::InvalidSubcommand)
        && Path::new(word).exists()
    {
        let tip = match word {
            _ if Path::new(word).is_dir() => "to archive it: huffar create ARCHIVE DIRECTORY",
            _ if word.ends_with(".tar.hfr") => "to restore its files: huffar extract ARCHIVE",
            _ if word.ends_with(".hfr") => "to decompress it: huffar decompress FILE",
            _ => "to compress it: huffar compress FILE",
        };
        error.insert(
            ContextKind::Suggested,
            ContextValue::StyledStrs(vec![tip.into()]),
        );
    }
    error
}

pub(super) fn run(args: Args, common: &Common) -> Outcome {
    if args == Args::default() && stdin().is_terminal() && stdout().is_terminal() {
        let help = Cli::command().render_help();
        return Err(Failure::usage(format_args!(
            "give a command; compressed data is not written to a terminal\n\n{help}"
        )));
    }
    // The terminal belongs to the program that runs the filter.
    let common = &common.only_on_request();
    let files = Files::standard(args.writing);
    if args.decompress {
        files.convert(&Decompression::whole(args.limit), common)
    } else {
        args.compression.check()?;
        files.convert(&args.compression, common)
    }
}
