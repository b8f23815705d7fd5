//! The user's terminal, whatever the standard streams are.

use std::fs::File;
use std::io;

use rustix::termios::{LocalModes, OptionalActions, tcgetattr, tcsetattr};

/// Opens the controlling terminal. It fails at once if the process has none.
pub(crate) fn open() -> io::Result<File> {
    File::options().read(true).write(true).open("/dev/tty")
}

/// Two calls: one hides what is typed at `terminal`, and the other undoes that.
pub(crate) fn echo_switches(
    terminal: &File,
) -> io::Result<[impl Fn() -> io::Result<()> + Send + use<>; 2]> {
    let usual = tcgetattr(terminal)?;
    let mut hidden = usual.clone();
    hidden.local_modes -= LocalModes::ECHO | LocalModes::ECHONL;
    hidden.local_modes |= LocalModes::ICANON | LocalModes::ISIG;
    let switch =
        |terminal: File, modes| move || Ok(tcsetattr(&terminal, OptionalActions::Now, &modes)?);
    Ok([
        switch(terminal.try_clone()?, hidden),
        switch(terminal.try_clone()?, usual),
    ])
}
