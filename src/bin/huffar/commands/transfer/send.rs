//! `huffar send`.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::PathBuf;

use clap::ArgMatches;
use huffar::Escaped;
use huffar::archive::{self, Tree};
use huffar::net;

use super::meeting::{Meeting, TicketTo, parse_address};
use super::screen::Screen;
use super::{Interruption, LinkFlags, failure};
use crate::args::choosing::Choosing;
use crate::args::common::{Common, Flushing};
use crate::args::level::Coding;
use crate::input::is_standard;
use crate::os::inherited;
use crate::ui::message::Direction;
use crate::ui::status::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  huffar send photos                Print a ticket for `receive`, and wait
  huffar send photos --to TICKET    Connect to `receive --listen`
  tail -f app.log | huffar send -   Send a pipe to `receive --stdout`

Environment:
  HUFFAR_TICKET can hold the ticket for --to, which hides it from `ps`";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Files and directories, or `-` for standard input
    ///
    /// An absolute path arrives under its last name. A relative one keeps its directories.
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Wait for the receiver at ADDR
    ///
    /// The default is a free port on every interface.
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    listen: Option<SocketAddr>,
    /// Connect to the receiver that printed TICKET
    #[arg(long, value_name = "TICKET", conflicts_with = "listen")]
    to: Option<OsString>,
    #[command(flatten)]
    link: LinkFlags,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    coding: Coding,
    #[command(flatten)]
    flushing: Flushing,
}

pub(crate) fn run(args: Args, matches: &ArgMatches, common: &Common) -> Outcome {
    let meeting = Meeting::asked(args.listen, args.to.clone())?.unwrap_or(Meeting::ANYWHERE);
    let pipe = match &args.paths[..] {
        [path] if is_standard(path) => {
            Some(inherited::stdin().map_err(|it| Failure::about("stdin", it))?)
        }
        paths if paths.iter().any(|path| is_standard(path)) => {
            return Err(Failure::usage(
                "`-` must be sent alone; write ./- for a file of that name",
            ));
        }
        _ if args.flushing.history => {
            return Err(Failure::usage("--history is for a pipe: send `-`"));
        }
        _ => None,
    };
    let adapts = args.coding.asked_level()?.is_none();
    let screen = Screen::new(common.clone(), Direction::Compress);
    let interruption = Interruption::new(meeting.is_dialled() && pipe.is_none());
    let stream = args.flushing.apply(args.coding.apply(common.options())?);
    let archive = screen.archive_options(interruption.apply(stream));
    let archive = args.choosing.apply(archive, pipe.is_some())?;
    let starts = args.choosing.starts(matches, &["paths"])?;
    let tree = starts.tree(args.paths, matches).base_names();
    let tree = tree.map_err(Failure::usage)?;
    if pipe.is_none() {
        check_paths(&tree, &archive)?;
    }
    interruption.run(screen, archive, args.link, async |options| {
        let options = &options.clone().adapt(adapts);
        let command = if pipe.is_some() {
            "receive --stdout"
        } else {
            "receive"
        };
        let endpoint = meeting.open(TicketTo::Stdout, (command, ""), common)?;
        let sent = match pipe {
            Some(file) => net::send_file(endpoint, file, options).await,
            None => net::send_tree(endpoint, tree, options).await,
        };
        sent.map_err(failure)
    })
}

/// Finds a typing mistake now, and not once someone has carried the ticket to another host.
fn check_paths(tree: &Tree, options: &archive::Options) -> Result<(), Failure> {
    tree.check(options).map_err(|error| failure(error.into()))?;
    for (base, path) in tree.paths() {
        let found = base.join(path).symlink_metadata();
        found.map_err(|error| Failure::about(Escaped::path(path), error))?;
    }
    Ok(())
}
