//! Encrypted, verified and resumable transfers of trees and pipes.
//!
//! One [`Endpoint`] listens and gives a [`Ticket`]; the other dials with it. Either may send.
//!
//! | to move | one end calls | the other |
//! |---|---|---|
//! | files and directories | [`send()`], [`send_tree`] | [`receive()`] |
//! | the content of files | [`send()`] | [`receive_pipe`] |
//! | bytes as they come | [`send_pipe`], [`send_file`] | [`receive_pipe`], [`receive_with`] |
//!
//! All of them need a tokio runtime with timers, of either flavour.
//!
//! ```
//! use huffar::net::{self, Endpoint, Options, Ticket};
//!
//! # #[tokio::main] async fn main() -> Result<(), net::Error> {
//! # let (here, there) = (tempfile::tempdir()?, tempfile::tempdir()?);
//! # let (here, there) = (here.path(), there.path());
//! std::fs::write(here.join("notes"), "hello")?;
//! let options = Options::new();
//!
//! let (listener, ticket) = Endpoint::listen(([127, 0, 0, 1], 0).into())?;
//! let sending = net::send(listener, here, ["notes"], &options);
//!
//! // The ticket reaches the other host as text, by any private way.
//! let ticket: Ticket = ticket.to_string().parse()?;
//! let receiving = net::receive(Endpoint::dial(&ticket), there, &options);
//!
//! let (sent, _) = tokio::try_join!(sending, receiving)?;
//! assert!(sent.is_complete());
//! assert_eq!(std::fs::read(there.join("notes"))?, b"hello");
//! # Ok(()) }
//! ```

mod compare;
mod digest;
mod endpoint;
mod error;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod level;
mod link;
mod message;
mod options;
mod receive;
mod resume;
mod send;
mod session;
mod skips;
#[cfg(test)]
mod tests;
mod ticket;
mod total;

pub use endpoint::Endpoint;
pub use error::{Error, Refusal, Result};
#[cfg(fuzzing)]
pub(crate) use fuzz::fuzz;
pub use options::{Event, Options, Report};
pub use receive::{Delivery, receive, receive_pipe, receive_with};
pub use send::{send, send_file, send_pipe, send_tree};
pub use ticket::{Secret, Ticket};

/// Runs the manual's example as a test.
#[cfg(doctest)]
#[doc = include_str!("../../docs/transfers.md")]
struct Manual;
