//! How the two ends meet: the ticket, and the address to listen at.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::net::{IpAddr, Ipv6Addr, SocketAddr, ToSocketAddrs};

use huffar::net::{Endpoint, Ticket};

use super::failure;
use crate::args::common::Common;
use crate::output::Output;
use crate::ui::message;
use crate::ui::status::Failure;

const TICKET_VARIABLE: &str = "HUFFAR_TICKET";

pub(super) enum Meeting {
    Listen(SocketAddr),
    Dial(Ticket),
}

/// Where a listener prints its ticket.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TicketTo {
    Stdout,
    /// Standard output is taken by data.
    Stderr,
}

impl Meeting {
    pub(super) const ANYWHERE: Self =
        Self::Listen(SocketAddr::new(IpAddr::V6(Ipv6Addr::UNSPECIFIED), 0));

    /// What the arguments ask for, or else the environment. The ticket is parsed here, because clap
    /// would quote it in an error.
    pub(super) fn asked(
        listen: Option<SocketAddr>,
        ticket: Option<OsString>,
    ) -> Result<Option<Self>, Failure> {
        if let Some(address) = listen {
            return Ok(Some(Self::Listen(address)));
        }
        let inherited = || std::env::var_os(TICKET_VARIABLE).filter(|text| !text.is_empty());
        let ticket = ticket.or_else(inherited);
        let parsed = ticket.map(|text| text.to_string_lossy().parse().map(Self::Dial));
        parsed.transpose().map_err(failure)
    }

    pub(super) fn is_dialled(&self) -> bool {
        matches!(self, Self::Dial(_))
    }

    /// A listener prints its ticket, and the `command` that the other end should give it to, as its
    /// argument or behind the flag `to_ticket`.
    pub(super) fn open(
        self,
        to: TicketTo,
        (command, to_ticket): (&str, &str),
        common: &Common,
    ) -> Result<Endpoint, Failure> {
        let address = match self {
            Self::Dial(ticket) => return Ok(Endpoint::dial(&ticket)),
            Self::Listen(address) => address,
        };
        let (endpoint, ticket, others) = Endpoint::listen_with_others(address).map_err(failure)?;
        match to {
            TicketTo::Stdout => Output::print(format!("{ticket}\n").as_bytes())?,
            TicketTo::Stderr => message::line(&ticket),
        }
        // The ticket is a credential, so it is kept out of logs.
        let hint = match std::io::stderr().is_terminal() {
            true => format!("\n  {} huffar {command}", assignment(&ticket.to_string())),
            false => format!(" huffar {command} {to_ticket}TICKET"),
        };
        common.say(format_args!("Waiting. At the other end, run:{hint}"));
        if !others.is_empty() {
            let others = Vec::from_iter(others.iter().map(SocketAddr::to_string)).join(" ");
            common.say(format_args!("The part after @ may also be: {others}"));
        }
        Ok(endpoint)
    }
}

/// Sets the variable in a shell, to which the brackets of an IPv6 address may mean something.
fn assignment(ticket: &str) -> String {
    let quote = if ticket.contains('[') { "'" } else { "" };
    format!("{TICKET_VARIABLE}={quote}{ticket}{quote}")
}

/// Reads `HOST:PORT`, a port alone for every interface, or an IP address alone for any free port.
pub(super) fn parse_address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.strip_prefix(':').unwrap_or(text).parse() {
        return Ok((Ipv6Addr::UNSPECIFIED, port).into());
    }
    let bare = text
        .strip_prefix('[')
        .and_then(|text| text.strip_suffix(']'));
    if let Ok(ip) = bare.unwrap_or(text).parse::<IpAddr>() {
        return Ok((ip, 0).into());
    }
    let expected = "expected an address such as 7000, 0.0.0.0:7000 or [::1]:0";
    let mut addresses = text
        .to_socket_addrs()
        .map_err(|error| format!("{error}; {expected}"))?;
    addresses.next().ok_or_else(|| expected.to_owned())
}

#[cfg(test)]
mod tests {
    use super::parse_address;

    #[test]
    fn either_half_of_an_address_may_be_left_out() {
        for (text, address) in [
            ("7000", "[::]:7000"),
            (":7000", "[::]:7000"),
            ("127.0.0.1", "127.0.0.1:0"),
            ("::1", "[::1]:0"),
            ("[::1]", "[::1]:0"),
            ("[::1]:7000", "[::1]:7000"),
        ] {
            assert_eq!(parse_address(text).unwrap().to_string(), address);
        }
        assert!(parse_address("65536").is_err());
    }
}
