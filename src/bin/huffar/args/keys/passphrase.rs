//! Asks for a passphrase on the terminal.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Arc;

use huffar::io::Blocking;

use super::Secret;
use super::key_file::read_line;
use crate::os::terminal;
use crate::signals::OnSignal;

/// Asks without showing what is typed. With no terminal, it fails at once.
pub(super) fn ask(question: impl Display) -> io::Result<Secret> {
    let mut terminal = terminal::open().map_err(|_| {
        io::Error::other("there is no terminal to ask for it on; give --passphrase-file FILE")
    })?;
    let [hide, show] = terminal::echo_switches(&terminal)?.map(Arc::new);
    let on_signal = Arc::clone(&show);
    let _cleanup = OnSignal::new(move || drop(on_signal()));
    hide()?;
    let answer = (terminal.write_all(format!("{question}: ").as_bytes()))
        .and_then(|()| read_line(Blocking(&terminal)));
    show()?;
    terminal.write_all(b"\n").and(answer)
}

/// Asks twice for the passphrase of a new file, which a slip of the finger would lock for good.
pub(super) fn ask_twice() -> io::Result<Secret> {
    let first = ask("Passphrase")?;
    match ask("The same again")? == first {
        true => Ok(first),
        false => Err(io::Error::other("the two passphrases differ")),
    }
}
