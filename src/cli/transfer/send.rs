//! `huffar send`.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::PathBuf;

use super::meeting::{Meeting, TicketTo, parse_address};
use super::screen::Screen;
use super::{Interruption, LinkFlags, failure};
use crate::archive::{self, Tree};
use crate::cli::flags::{Coding, Common, Flushing};
use crate::cli::input::{InputFile, is_standard};
use crate::cli::message::Direction;
use crate::cli::status::{Failure, Outcome};
use crate::escape::Escaped;
use crate::net;

const EXAMPLES: &str = "\
Examples:
  huffar send photos                       Print a ticket for `huffar receive`, and wait
  huffar send photos --listen 7000         The same, on a port that the firewall lets through
  huffar send photos --to TICKET           Call a waiting `huffar receive --listen`
  tail -f app.log | huffar send -          A live pipe, for `huffar receive --stdout`

Run both commands again to resume a transfer that was cut short.

Environment:
  HUFFAR_TICKET stands for --to, and keeps the ticket out of `ps`";

/// Send files or a pipe to another host, encrypted and verified
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Args {
    /// What to send; `-` alone means standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Wait for the receiver at ADDR [default: a free port on every interface]
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    listen: Option<SocketAddr>,
    /// Call the receiver that printed TICKET
    #[arg(long, value_name = "TICKET", conflicts_with = "listen")]
    to: Option<OsString>,
    /// Start relative PATHs at DIR
    #[arg(
        short = 'C',
        long,
        value_name = "DIR",
        default_value = ".",
        hide_default_value = true
    )]
    directory: PathBuf,
    /// Leave out each path that ends in a match of GLOB, and all below it
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Send extended attributes
    #[arg(long)]
    xattrs: bool,
    #[command(flatten)]
    link: LinkFlags,
    #[command(flatten)]
    coding: Coding,
    #[command(flatten)]
    flushing: Flushing,
}

pub(in crate::cli) fn run(args: Args, common: &Common) -> Outcome {
    let meeting = Meeting::asked(args.listen, args.to.clone())?.unwrap_or(Meeting::ANYWHERE);
    let pipe = match &args.paths[..] {
        [path] if is_standard(path) => Some(InputFile::open(path)?),
        paths if paths.iter().any(|path| is_standard(path)) => {
            return Err(Failure::usage(
                "`-` must be sent alone; write ./- for a file of that name",
            ));
        }
        _ => None,
    };
    let screen = Screen::new(common.clone(), Direction::Compress);
    let interruption = Interruption::new(meeting.is_dialled() && pipe.is_none());
    let stream = args.flushing.apply(args.coding.apply(common.options()));
    let archive = screen
        .archive_options(interruption.apply(stream))
        .xattrs(args.xattrs);
    let archive = args.exclude.iter().fold(archive, archive::Options::exclude);
    if pipe.is_none() {
        check_paths(&args, &archive)?;
    }
    let options = screen.options(archive, args.link);
    screen.finish(interruption.run(async {
        let command = if pipe.is_some() {
            "receive --stdout"
        } else {
            "receive"
        };
        let endpoint = meeting.open(TicketTo::Stdout, command, common)?;
        let sent = match pipe {
            Some(input) => net::send_file(endpoint, input.file, &options).await,
            None => net::send(endpoint, args.directory, args.paths, &options).await,
        };
        sent.map_err(failure)
    }))
}

/// Finds a typing mistake now, and not once someone has carried the ticket to another host.
fn check_paths(args: &Args, options: &archive::Options) -> Result<(), Failure> {
    // Measuring nothing opens the directory and compiles the patterns.
    let nothing = Tree::new(&args.directory, Vec::new());
    nothing
        .measure(options)
        .map_err(|error| failure(error.into()))?;
    for path in &args.paths {
        let found = args.directory.join(path).symlink_metadata();
        found.map_err(|error| Failure::about(Escaped::path(path), error))?;
    }
    Ok(())
}
