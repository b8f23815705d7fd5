//! File systems with the habits of NFS, SMB and FAT, by way of `fuse.py`.

use std::os::unix::fs::MetadataExt;

use super::{Running, Scratch, wait_until};

/// Shows a scratch directory's `disk` at `mnt`, until it is dropped.
pub struct Mount<'a> {
    scratch: &'a Scratch,
    _server: Running,
}

impl<'a> Mount<'a> {
    /// `fuse.py` lists the habits.
    pub fn new(scratch: &'a Scratch, habit: &str) -> Self {
        scratch.shell("mkdir -p disk mnt").succeeds();
        // Debian's own Python is the one that has Debian's modules.
        let mut python = scratch.program("/usr/bin/python3");
        python.args(["-c", include_str!("fuse.py"), habit]);
        let mut server = Running::start(python.stderr(std::process::Stdio::inherit()));
        let device = |name| scratch.path(name).metadata().unwrap().dev();
        wait_until("the file system is mounted", || {
            assert_eq!(server.0.try_wait().unwrap(), None, "FUSE does not work");
            device("mnt") != device("disk")
        });
        Self {
            scratch,
            _server: server,
        }
    }
}

impl Drop for Mount<'_> {
    fn drop(&mut self) {
        self.scratch.shell("fusermount -uz mnt");
    }
}
