//! What the parent has closed or ignored. Rust's runtime hides some of that before `main`: it puts
//! /dev/null in place of a closed standard stream, and ignores SIGPIPE.

use std::ffi::c_int;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, IntoRawFd};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::fs::{Mode, OFlags, fcntl_getfl};
use signal_hook::consts::SIGPIPE;

use super::system;

static IGNORES_SIGPIPE: AtomicBool = AtomicBool::new(false);

/// Must run before the runtime starts, and so uses nothing of it.
pub extern "C" fn before_main() {
    IGNORES_SIGPIPE.store(system::is_ignored(SIGPIPE), Relaxed);
    // A new descriptor gets the lowest free number. A stream that is open the wrong way round
    // fails as a closed one does.
    for (number, useless) in [(0, OFlags::WRONLY), (1, OFlags::RDONLY)] {
        if let Ok(null) = rustix::fs::open(c"/dev/null", useless, Mode::empty())
            && null.as_raw_fd() == number
        {
            let _ = null.into_raw_fd();
        }
    }
}

/// Whether the parent, such as `nohup` or a shell with a background job, ignores `signal`.
pub(super) fn ignores(signal: c_int) -> bool {
    match signal {
        SIGPIPE => IGNORES_SIGPIPE.load(Relaxed),
        _ => system::is_ignored(signal),
    }
}

pub(super) fn stdin() -> io::Result<File> {
    duplicate(
        io::stdin(),
        OFlags::WRONLY,
        "is closed, or not open for reading",
    )
}

pub(super) fn stdout() -> io::Result<File> {
    duplicate(
        io::stdout(),
        OFlags::RDONLY,
        "is closed, or not open for writing",
    )
}

fn duplicate(stream: impl AsFd, useless: OFlags, cause: &str) -> io::Result<File> {
    if fcntl_getfl(&stream)? & OFlags::RWMODE == useless {
        return Err(io::Error::other(cause));
    }
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}
