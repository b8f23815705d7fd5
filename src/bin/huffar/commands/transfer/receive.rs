//! `huffar receive`.

use std::ffi::OsString;
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use huffar::Escaped;
use huffar::net::{self, Delivery, Report};

use super::meeting::{Meeting, TicketTo, parse_address};
use super::screen::Screen;
use super::{Interruption, LinkFlags, failure};
use crate::args::common::{Common, Limit, Writing};
use crate::args::remote::refuse_urls;
use crate::args::restoring::Restoring;
use crate::os::files;
use crate::output::Output;
use crate::ui::message::Direction;
use crate::ui::status::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  huffar receive TICKET -C inbox          Fetch what `huffar send` offers
  huffar receive --listen 7000            Print a ticket for `send --to`
  huffar receive TICKET --stdout | psql   Receive a pipe

Environment:
  HUFFAR_TICKET can hold the TICKET, which hides it from `ps`";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The ticket that `send` printed: SECRET@HOST:PORT
    ///
    /// Edit the part after @ for a tunnel or NAT.
    ticket: Option<OsString>,
    /// Wait for the sender at ADDR, and print a ticket
    ///
    /// With --stdout the ticket goes to standard error.
    #[arg(long, value_name = "ADDR", value_parser = parse_address, conflicts_with = "ticket")]
    listen: Option<SocketAddr>,
    /// Write the files into DIR, creating it if needed
    #[arg(
        short = 'C',
        long,
        value_name = "DIR",
        default_value = ".",
        hide_default_value = true
    )]
    directory: PathBuf,
    /// Write the content to standard output instead
    #[arg(short = 'c', short_alias = 'O', long, conflicts_with = "directory")]
    stdout: bool,
    #[command(flatten)]
    link: LinkFlags,
    #[command(flatten)]
    output_limit: Limit,
    #[command(flatten)]
    writing: Writing,
    #[command(flatten)]
    restoring: Restoring,
}

pub(crate) fn run(args: Args, common: &Common) -> Outcome {
    let meeting = Meeting::asked(args.listen, args.ticket)?
        .ok_or_else(|| Failure::usage("give the sender's TICKET, or --listen ADDR to print one"))?;
    let (output, ticket_to) = if args.stdout {
        let output = Output::open("-".as_ref(), args.writing, None)?;
        (Some(output), TicketTo::Stderr)
    } else {
        refuse_urls([&args.directory])?;
        check_writable(&args.directory)
            .map_err(|error| Failure::about(Escaped::path(&args.directory), error))?;
        (None, TicketTo::Stdout)
    };
    let screen = Screen::new(common.beside_stdout(args.stdout), Direction::Decompress);
    let interruption = Interruption::new(meeting.is_dialled() && !args.stdout);
    let stream = interruption.apply(args.output_limit.apply(common.options()));
    let archive = (args.restoring.apply(screen.archive_options(stream)))
        .overwrite(args.writing.force)
        .sync(args.writing.sync);
    interruption.run(screen, archive, args.link, async |options| {
        let endpoint = meeting.open(ticket_to, ("send PATH...", "--to "), common)?;
        let received = match output {
            Some(output) => net::receive_with(endpoint, options, |it| write(it, output)).await,
            None => net::receive(endpoint, args.directory, options).await,
        };
        received.map_err(failure)
    })
}

fn write(delivery: Delivery, mut output: Output) -> net::Result<Report> {
    let written = delivery.write_to(&mut output);
    match output.finish(Ok(written)) {
        Ok(written) => written,
        Err(Failure::ClosedPipe) => {
            Err(io::Error::new(io::ErrorKind::BrokenPipe, "its output was closed").into())
        }
        Err(
            Failure::Error(text)
            | Failure::NoKey(text)
            | Failure::Fatal(text)
            | Failure::Usage(text),
        ) => Err(io::Error::other(text).into()),
    }
}

/// Fails early, before the sender's ticket is used up. It creates nothing.
fn check_writable(directory: &Path) -> io::Result<()> {
    let directory = std::path::absolute(directory)?;
    let nearest = directory.ancestors().find(|path| path.exists());
    files::check_writable(&nearest.unwrap_or(&directory).join("."))
}
