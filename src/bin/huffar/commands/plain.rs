//! `huffar` with no command, which takes gzip's and zstd's flags. `tar -I` and pipelines call it too.

use std::io::{IsTerminal, stdin, stdout};
use std::path::Path;

use clap::CommandFactory;
use huffar::store::names;

use super::compress::Compression;
use super::each_file::Files;
use super::{decompress, overview, verify};
use crate::Cli;
use crate::args::common::{Common, Limit};
use crate::args::keys::Identifying;
use crate::args::tar_style::TarLine;
use crate::args::usage;
use crate::args::words::Arguments;
use crate::ui::status::{Failure, Outcome};

#[derive(Debug, Default, PartialEq, Eq, clap::Args)]
#[group(id = "plain")]
pub(crate) struct Args {
    /// Decompress
    #[arg(short, long, alias = "uncompress")]
    decompress: bool,
    /// Check each FILE, as `verify` does
    #[arg(short, long, conflicts_with_all = ["list", "output", "remove", "max_output"])]
    test: bool,
    /// Show each FILE's sizes, ratio and number of members
    #[arg(short, long, conflicts_with_all = ["output", "remove", "max_output"])]
    list: bool,
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    identifying: Identifying,
    // tar passes its compressor's flags in both directions, so `-d` accepts these too.
    #[command(flatten)]
    compression: Compression,
}

impl Args {
    pub(crate) fn refuse_before_command(&self) -> Result<(), Failure> {
        if *self != Self::default() {
            return Err(Failure::usage(
                "a command's options go after its name; write ./NAME for a file named like a command",
            ));
        }
        Ok(())
    }

    /// `-cf` and `-tf` mean something to both gzip and tar. They are gzip's where that makes sense.
    fn watch_for_tar(&self, arguments: &Arguments, common: &Common) -> Result<(), Failure> {
        let is_bundle = |word: &[u8]| word.starts_with(b"-") && word.ends_with(b"f");
        let has_bundle = (arguments.words.iter()).any(|it| is_bundle(it.as_encoded_bytes()));
        let line = TarLine::parse_flags(&arguments.words).filter(|_| has_bundle);
        let Some((line, archive)) = line
            .as_ref()
            .and_then(|it| Some((it, it.archive.as_ref()?)))
        else {
            return Ok(());
        };
        let is_named_so = names::is_tar(archive);
        match (line.command, &self.files.inputs.paths[..]) {
            ("create", [_, paths @ ..]) if !paths.is_empty() && !self.files.inputs.recursive => {
                let is_new = archive != Path::new("-") && !archive.exists();
                let is_for_tar =
                    paths.iter().any(|path| path.is_dir()) || is_named_so && stdout().is_terminal();
                if is_new || is_for_tar {
                    return Err(line.refusal());
                }
            }
            ("list", _) if is_named_so => common.note(format_args!(
                "-t tests, as in gzip; tar's is: {}",
                line.translation()
            )),
            _ => {}
        }
        Ok(())
    }
}

pub(crate) fn run(args: Args, arguments: &Arguments, common: &Common) -> Outcome {
    if args == Args::default() && stdin().is_terminal() && stdout().is_terminal() {
        let help = Cli::command().render_help();
        return Err(Failure::usage(format_args!(
            "give a command or a file; compressed data is not written to a terminal\n\n{help}"
        )));
    }
    args.watch_for_tar(arguments, common)?;
    usage::refuse_unknown_command(arguments, args.files.inputs.paths.len())?;
    let locking = &args.compression.storing.locking;
    let (inputs, reporting) = (&args.files.inputs, args.files.reporting);
    let keyring = args.identifying.keyring(locking, inputs.uses_stdin());
    if args.test {
        return verify::files(inputs, reporting.json, &keyring, common);
    }
    if args.list {
        return overview::print(inputs, reporting, &keyring, common);
    }
    // The terminal belongs to the program that runs a filter.
    let common = &match args.files.uses_stdout() {
        true => common.only_on_request(),
        false => common.clone(),
    };
    if args.decompress {
        decompress::whole(args.files, args.limit, keyring, common)
    } else {
        args.compression.run(args.files, &args.identifying, common)
    }
}
