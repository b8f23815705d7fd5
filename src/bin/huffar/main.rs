//! The `huffar` program. It is a client of the library like any other, and holds only flags, wording, progress and signals.

mod args;
mod commands;
mod explain;
mod input;
mod os;
mod output;
mod signals;
mod sync;
mod ui;

use std::process::ExitCode;
use std::sync::LazyLock;

use clap::{Arg, ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use huffar::cpu;

use self::args::common::Common;
use self::args::words::Arguments;
use self::args::{keys, usage};
use self::commands::{
    cat, compare, compress, convert, create, decompress, extract, keygen, list, manual, plain,
    protect, repair, transfer, verify,
};
use self::os::process;
use self::ui::status::{self, Failure, Outcome};

static VERSION: LazyLock<String> = LazyLock::new(|| {
    let kernel = cpu::kernel();
    format!("{} ({kernel} kernel)", env!("CARGO_PKG_VERSION"))
});

const EXAMPLES: &str = "\
Examples:
  huffar model.bin                  Write model.bin.hfr; -d undoes it
  huffar c photos.tar.hfr photos    Archive a directory; x restores it

Exit status:
  0 complete, 1 failed, 2 wrong usage, 3 finished, but with losses (listed)

Environment:
  HUFFAR_LEVEL=1..9; HUFFAR_IDENTITY=FILE, for -i; HUFFAR_KERNEL=portable|avx2|avx512|neon";

/// A fast streaming archiver built on canonical Huffman coding
///
/// With no command, huffar works as gzip and zstd do: it compresses each FILE to FILE.hfr and keeps
/// FILE, or filters standard input to standard output. Write ./NAME for a file named like a command.
#[derive(Debug, Parser)]
#[command(name = "huffar", version = VERSION.as_str(), after_help = EXAMPLES)]
#[command(override_usage = "huffar [OPTIONS] [FILE]...\n       huffar COMMAND [OPTIONS] ...")]
#[command(
    args_override_self = true,
    max_term_width = 100,
    disable_help_flag = true
)]
#[command(mut_args(shorten_help))]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    plain: plain::Args,
    #[command(flatten)]
    common: Common,
}

// Only the command that is called has its arguments built, so what the list of commands says is here.
#[derive(Debug, Subcommand)]
#[command(defer = true)]
enum Command {
    /// Compress each FILE to FILE.hfr
    Compress(compress::Args),
    /// Decompress each FILE.hfr, or gzip, zstd, xz or bzip2 file
    Decompress(decompress::Args),
    /// Decompress each FILE to standard output
    ///
    /// It reads gzip, zstd, xz and bzip2 too. Called as `huffarcat`, the program is `huffar cat -f`.
    Cat(cat::Args),
    /// Check each FILE, and report all damage
    ///
    /// For an archive, it also checks the tar and its index, and lists the damaged members. It
    /// reads plain tars, and gzip, zstd, xz and bzip2 files too. If a file has parity, it
    /// checks that, and says whether the damage can be repaired. With -r it checks all such files
    /// below a directory, counts the others, and fails if there is nothing to check.
    Verify(verify::Args),
    /// Write FILE.parity, so that damage to FILE can be repaired
    ///
    /// For a set of volumes, give the first: NAME.001 gets NAME.parity.
    Protect(protect::Args),
    /// Repair a damaged FILE from its parity
    ///
    /// The parity is inside FILE, if that was written with --parity, or else in FILE.parity. FILE
    /// is repaired in place; room for a copy is needed only if bytes are missing or inserted. Bytes
    /// that cannot be rebuilt are listed, and left as they are.
    Repair(repair::Args),
    /// Archive files and directories
    #[command(visible_alias = "c")]
    Create(create::Args),
    /// Extract files from an archive, or from any tar
    #[command(visible_alias = "x")]
    Extract(extract::Args),
    /// List the files in an archive, or in any tar
    #[command(visible_alias = "ls")]
    List(list::Args),
    /// Compare an archive with the files on the disk
    ///
    /// A mode or an owner matches if it is the archived one, or the one that `extract` would set
    /// with the same flags. Files that are not in the archive are ignored.
    Compare(compare::Args),
    /// Convert gzip, zstd, xz, bzip2 and tar files to .hfr
    ///
    /// The content, the mode and the time stay as they are. A tar gets an index of its members.
    /// With -r it takes the compressed files below a directory, and leaves all others alone.
    ///
    /// It also takes a huffar file that needs a --base, and writes one that needs none.
    Convert(convert::Args),
    /// Make a key pair for encryption
    ///
    /// Encrypt with --recipient and the public key, and decrypt with --identity and the key file,
    /// which `age` reads too. Keep a copy of that file: nothing can be decrypted without it.
    Keygen(keygen::Args),
    /// Send files or a pipe to another host, encrypted
    ///
    /// Run both commands again to resume a transfer that was cut short. Files that the receiver has are
    /// skipped, and with `receive -f` only the parts of a large file that differ are sent.
    /// Unless a level is given, it is the one that suits the link.
    Send(transfer::send::Args),
    /// Receive what `huffar send` offers
    ///
    /// Run both commands again to resume a transfer that was cut short. Files that are the same here are
    /// skipped. One that differs is replaced only with -f, and of a large one only what differs is sent.
    Receive(transfer::receive::Args),
    /// Show a Huffman code, or what a .hfr file holds
    Explain(explain::Args),
    /// Print a completion script for a shell
    Completions(manual::CompletionsArgs),
    /// Print the manual page
    Man(manual::ManArgs),
}

/// With no command, `--help` lists only the daily flags. The commands' own have the rest.
fn shorten_help(flag: Arg) -> Arg {
    let rare = [
        "keep",
        "sync",
        "max_output",
        "fast",
        "best",
        "method",
        "flush_after",
        "history",
        "long",
        "split",
        "part_size",
        "recursive",
        "progress",
        "max_window",
        "recipients_file",
        "passphrase_file",
        "anonymous",
        "instance_role",
    ];
    let is_rare = rare.contains(&flag.get_id().as_str());
    // One flag is not worth a heading.
    let flag = match flag.get_id() == "level" {
        true => flag.help_heading(None),
        false => flag,
    };
    flag.hide_short_help(is_rare)
}

fn main() -> ExitCode {
    process::fit_address_space();
    signals::install();
    status::exit_code(parse_and_run())
}

fn parse_and_run() -> Outcome {
    let program = Cli::command();
    let arguments = Arguments::new(&program);
    keys::refuse_secrets(&arguments)?;
    keys::refuse_age_flags(&arguments)?;
    usage::refuse_mistaken_command(&program, &arguments)?;
    let parsed = arguments.parse(program);
    match parsed.and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches))) {
        Ok((cli, matches)) => run(cli, &matches, &arguments),
        Err(error) => usage::answer(error, &arguments),
    }
}

/// Runs the command. `matches` tell in which order the arguments came.
fn run(cli: Cli, matches: &ArgMatches, arguments: &Arguments) -> Outcome {
    check_kernel()?;
    let common = &cli.common;
    common.signing.install();
    if common.verbose {
        ui::repeats::show_all();
    }
    let (Some(command), Some((_, matches))) = (cli.command, matches.subcommand()) else {
        return plain::run(cli.plain, arguments, common);
    };
    cli.plain.refuse_before_command()?;
    match command {
        Command::Compress(args) => compress::run(args, common),
        Command::Decompress(args) => decompress::run(args, common),
        Command::Cat(args) => cat::run(args, common),
        Command::Verify(args) => verify::run(args, common),
        Command::Protect(args) => protect::run(args, common),
        Command::Repair(args) => repair::run(args, common),
        Command::Create(args) => create::run(args, matches, common),
        Command::Extract(args) => extract::run(args, matches, common),
        Command::List(args) => list::run(args, common),
        Command::Compare(args) => compare::run(args, common),
        Command::Convert(args) => convert::run(args, common),
        Command::Keygen(args) => keygen::run(args, common),
        Command::Send(args) => transfer::send::run(args, matches, common),
        Command::Receive(args) => transfer::receive::run(args, common),
        Command::Explain(args) => explain::run(args, common),
        Command::Completions(args) => manual::completions(args),
        Command::Man(_) => manual::man(),
    }
}

/// Fails if HUFFAR_KERNEL names a kernel that cannot run here. The library would ignore it, and so
/// mislead a benchmark.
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
