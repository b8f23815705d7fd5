//! The `huffar` program. It is a client of the library like any other.

mod choosing;
mod compress;
mod convert;
mod create;
mod damage;
mod decompress;
mod explain;
mod extract;
mod filter;
mod flags;
mod input;
mod level;
mod list;
mod manual;
mod members;
mod message;
mod misnomer;
mod os;
mod output;
mod progress;
mod signals;
mod status;
mod terminal;
mod text;
mod transfer;
mod units;
mod usage;
mod verify;

use std::process::ExitCode;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use huffar::cpu;

use self::flags::Common;
use self::os::process;
use self::status::{Failure, Outcome};

static VERSION: LazyLock<String> = LazyLock::new(|| {
    let kernel = cpu::kernel();
    format!("{} ({kernel} kernel)", env!("CARGO_PKG_VERSION"))
});

const EXAMPLES: &str = "\
Examples:
  huffar compress model.safetensors      Write model.safetensors.hfr
  huffar create photos.tar.hfr photos    Archive a directory
  huffar extract photos.tar.hfr          Restore it
  tar -I huffar -cf src.tar.hfr src      Work as a filter

Exit status:
  0 complete, 1 failed, 2 wrong usage, 3 finished with losses that were named

Environment:
  HUFFAR_LEVEL=1..9 sets the level where no flag does
  HUFFAR_KERNEL=portable|avx2|avx512 forces a kernel";

/// A fast streaming archiver built on canonical Huffman coding
///
/// With no command, huffar is a filter from standard input to standard output.
#[derive(Debug, Parser)]
#[command(name = "huffar", version = VERSION.as_str(), after_help = EXAMPLES)]
#[command(args_override_self = true, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    filter: filter::Args,
    #[command(flatten)]
    common: Common,
}

#[derive(Debug, Subcommand)]
enum Command {
    Compress(compress::Args),
    Decompress(decompress::Args),
    Verify(verify::Args),
    Create(create::Args),
    Extract(extract::Args),
    List(list::Args),
    Send(transfer::send::Args),
    Receive(transfer::receive::Args),
    Explain(explain::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

fn main() -> ExitCode {
    process::fit_address_space();
    signals::install();
    let program = Cli::command();
    let arguments = level::arguments(&program);
    let parsed = program.try_get_matches_from(arguments);
    let parsed = parsed.and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches)));
    status::exit_code(parsed.map_or_else(usage::answer, |(cli, matches)| run(cli, &matches)))
}

/// `matches` tell in which order the arguments came.
fn run(cli: Cli, matches: &ArgMatches) -> Outcome {
    check_kernel()?;
    let common = &cli.common;
    let (Some(command), Some((_, matches))) = (cli.command, matches.subcommand()) else {
        return filter::run(cli.filter, common);
    };
    cli.filter.refuse_before_command()?;
    match command {
        Command::Compress(args) => compress::run(args, common),
        Command::Decompress(args) => decompress::run(args, common),
        Command::Verify(args) => verify::run(args, common),
        Command::Create(args) => create::run(args, matches, common),
        Command::Extract(args) => extract::run(args, matches, common),
        Command::List(args) => list::run(args, common),
        Command::Send(args) => transfer::send::run(args, matches, common),
        Command::Receive(args) => transfer::receive::run(args, common),
        Command::Explain(args) => explain::run(args, common),
        Command::Completions(args) => manual::completions(args),
        Command::Man(_) => manual::man(),
    }
}

/// The library passes over a kernel that it cannot run, which would mislead a benchmark.
fn check_kernel() -> Result<(), Failure> {
    match std::env::var_os("HUFFAR_KERNEL") {
        Some(name) if !name.is_empty() && name != cpu::kernel() => {
            let available = Vec::from_iter(cpu::kernels()).join(", ");
            Err(Failure::usage(format_args!(
                "HUFFAR_KERNEL is {:?}, but this CPU has only: {available}",
                name.to_string_lossy()
            )))
        }
        _ => Ok(()),
    }
}

/// Locks a mutex whose data a panic cannot leave half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
