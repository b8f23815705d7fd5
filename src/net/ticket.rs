//! The text that one user hands to the other: `SECRET@HOST:PORT`.

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

use data_encoding::BASE32_DNSSEC;

use super::error::{Error, Result};

/// The first byte of a secret. A later layout gets another.
const LAYOUT: u8 = 1;
/// The longest name that DNS allows.
const MAX_HOST_LEN: usize = 253;

/// Identifies a listener's certificate.
pub(super) type Pin = [u8; 16];
/// Proves to the listener that a caller holds the ticket.
pub(super) type Token = [u8; 16];

/// The part of a [`Ticket`] before the `@`. It authenticates both ends.
///
/// `Display` and `FromStr` write and read it; `Debug` hides it.
///
/// ```
/// let secret: huffar::net::Secret = format!("04{}", "0".repeat(51)).parse()?;
/// assert_eq!(format!("{secret:?}"), "Secret(..)");
/// # Ok::<(), huffar::net::Error>(())
/// ```
#[derive(Clone)]
pub struct Secret {
    pub(super) pin: Pin,
    pub(super) token: Token,
}

impl FromStr for Secret {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        const MISTYPED: Error = invalid("the part before `@` is incomplete or mistyped");
        let bytes = BASE32_DNSSEC.decode(text.as_bytes()).or(Err(MISTYPED))?;
        let (&layout, rest) = bytes.split_first().ok_or(MISTYPED)?;
        match rest.as_chunks() {
            (&[pin, token], []) if layout == LAYOUT => Ok(Self { pin, token }),
            ([_, _, ..], _) if layout > LAYOUT => {
                Err(invalid("it is mistyped, or needs a newer huffar"))
            }
            _ => Err(MISTYPED),
        }
    }
}

impl fmt::Display for Secret {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        BASE32_DNSSEC.encode_write(&[&[LAYOUT][..], &self.pin, &self.token].concat(), out)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Secret(..)")
    }
}

/// Where a listener is, and the [`Secret`] that opens it: `SECRET@HOST:PORT`.
///
/// The address is no part of the secret, so it may be edited for a tunnel or NAT.
///
/// ```
/// let text = format!("04{}@[::1]:7000", "0".repeat(51));
/// let ticket: huffar::net::Ticket = text.parse()?;
/// assert_eq!((ticket.host(), ticket.port()), ("::1", 7000));
/// assert_eq!(ticket.to_string(), text);
/// # Ok::<(), huffar::net::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Ticket {
    secret: Secret,
    host: String,
    port: u16,
}

impl Ticket {
    pub(crate) fn new(secret: Secret, address: SocketAddr) -> Self {
        let host = match address {
            SocketAddr::V6(v6) if v6.scope_id() != 0 => format!("{}%{}", v6.ip(), v6.scope_id()),
            _ => address.ip().to_string(),
        };
        let port = address.port();
        Self { secret, host, port }
    }

    /// The part before the `@`.
    pub fn secret(&self) -> &Secret {
        &self.secret
    }

    /// The listener's name or IP address, without brackets.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The listener's port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The part after the `@`.
    pub(crate) fn address(&self) -> String {
        if self.host.contains(':') {
            format!("[{}]:{}", self.host, self.port)
        } else {
            format!("{}:{}", self.host, self.port)
        }
    }
}

impl FromStr for Ticket {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        const SHAPE: Error = invalid("it must look like SECRET@HOST:PORT");
        let (secret, address) = text.trim().split_once('@').ok_or(SHAPE)?;
        let (host, port) = address.rsplit_once(':').ok_or(SHAPE)?;
        let port = port.parse().ok().filter(|&port| port != 0);
        let port = port.ok_or(invalid("the port must be from 1 to 65535"))?;
        let host = match host.strip_prefix('[') {
            Some(rest) => rest.strip_suffix(']').ok_or(SHAPE)?,
            None if host.contains(':') => {
                return Err(invalid("an IPv6 address needs brackets, as in [::1]:7000"));
            }
            None => host,
        };
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_:%".contains(&byte);
        if host.is_empty() || host.len() > MAX_HOST_LEN || !host.bytes().all(is_allowed) {
            return Err(invalid("the host is neither a name nor an IP address"));
        }
        Ok(Self {
            secret: secret.parse()?,
            host: host.to_owned(),
            port,
        })
    }
}

impl fmt::Display for Ticket {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}@{}", self.secret, self.address())
    }
}

const fn invalid(cause: &'static str) -> Error {
    Error::InvalidTicket { cause }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECRET: &str = "048h248h248h248h248h248h248i48h248h248h248h248h248h24";

    #[test]
    fn a_secret_is_its_layout_pin_and_token() {
        let secret: Secret = SECRET.to_uppercase().parse().unwrap();
        assert_eq!((secret.pin, secret.token), ([0x11; 16], [0x22; 16]));
        assert_eq!(secret.to_string(), SECRET);
    }

    #[test]
    fn no_other_text_gives_the_same_secret() {
        for at in 0..SECRET.len() {
            for other in ('0'..='9').chain('a'..='z') {
                let text = format!("{}{other}{}", &SECRET[..at], &SECRET[at + 1..]);
                if let Ok(secret) = text.parse::<Secret>() {
                    assert_eq!(secret.to_string(), text);
                }
            }
        }
    }

    #[test]
    fn addresses_survive_a_round_trip() {
        for address in ["10.0.0.1:1", "a-b.example:65535", "[fe80::1%eth0]:80"] {
            let text = format!("{SECRET}@{address}");
            let ticket: Ticket = format!(" {text}\r\n").parse().unwrap();
            assert_eq!(ticket.to_string(), text);
            assert!(!format!("{ticket:?}").contains(SECRET));
        }
    }

    #[test]
    fn a_bad_ticket_is_explained_without_its_secret() {
        for (text, expected) in [
            (SECRET.to_owned(), "SECRET@HOST:PORT"),
            (format!("{SECRET}@host"), "SECRET@HOST:PORT"),
            (format!("{SECRET}@host:0"), "port"),
            (format!("{SECRET}@host:65536"), "port"),
            (format!("{SECRET}@::1:80"), "brackets"),
            (format!("{SECRET}@\x1b[2J:80"), "host"),
            (format!("{SECRET}@:80"), "host"),
            (format!("{}@host:80", &SECRET[..48]), "incomplete"),
            (format!("08{}@host:80", &SECRET[2..]), "newer"),
            ("@host:80".to_owned(), "incomplete"),
        ] {
            let message = text.parse::<Ticket>().unwrap_err().to_string();
            assert!(message.contains(expected), "{text:?}: {message}");
            assert!(!message.contains(&SECRET[2..20]));
        }
    }
}
