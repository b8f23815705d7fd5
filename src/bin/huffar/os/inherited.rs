//! What the parent has closed or ignored. Rust's runtime hides some of that before `main`: it puts
//! /dev/null in place of a closed standard stream, and ignores SIGPIPE.

use std::ffi::c_int;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, IntoRawFd};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::fs::{Mode, OFlags, fcntl_getfl};
use signal_hook::consts::SIGPIPE;

use super::process;

static IGNORES_SIGPIPE: AtomicBool = AtomicBool::new(false);

// SAFETY: the loader calls each function in this section once, and this one takes no argument.
#[allow(unsafe_code)]
#[cfg_attr(
    target_vendor = "apple",
    unsafe(link_section = "__DATA,__mod_init_func")
)]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
#[used]
static BEFORE_MAIN: extern "C" fn() = before_main;

/// Runs before the runtime starts, and so uses nothing of it.
extern "C" fn before_main() {
    IGNORES_SIGPIPE.store(process::is_ignored(SIGPIPE), Relaxed);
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
pub(crate) fn ignores(signal: c_int) -> bool {
    match signal {
        SIGPIPE => IGNORES_SIGPIPE.load(Relaxed),
        _ => process::is_ignored(signal),
    }
}

pub(crate) fn stdin() -> io::Result<File> {
    duplicate(io::stdin(), OFlags::WRONLY, "reading")
}

pub(crate) fn stdout() -> io::Result<File> {
    duplicate(io::stdout(), OFlags::RDONLY, "writing")
}

fn duplicate(stream: impl AsFd, useless: OFlags, purpose: &str) -> io::Result<File> {
    if fcntl_getfl(&stream)? & OFlags::RWMODE == useless {
        let cause = format!("is closed, or not open for {purpose}");
        return Err(io::Error::other(cause));
    }
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}
