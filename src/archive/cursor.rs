//! Reaches directories below a root through handles, at any depth and with one file open.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::{Mode, OFlags, openat};
use rustix::io::{Errno, Result};

use super::name;

/// A handle that only leads somewhere needs no permission to read, where the system has such.
#[cfg(target_os = "linux")]
pub(crate) const HANDLE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(target_os = "linux"))]
pub(crate) const HANDLE: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

/// Opens what is there, without following a symlink or waiting for a FIFO's writer.
pub(crate) const READ: OFlags = OFlags::NOFOLLOW
    .union(OFlags::NONBLOCK)
    .union(OFlags::NOCTTY)
    .union(OFlags::CLOEXEC);

/// Keeps the last directory open, since neighbours in an archive mostly share theirs.
#[derive(Debug)]
pub(crate) struct Cursor<'a> {
    root: BorrowedFd<'a>,
    is_confined: bool,
    current: Option<(Vec<u8>, OwnedFd)>,
}

impl<'a> Cursor<'a> {
    /// A cursor that cannot leave `root`: it follows no symlink, no `..` and no leading `/`.
    pub(crate) fn confined(root: BorrowedFd<'a>) -> Self {
        Self {
            root,
            is_confined: true,
            current: None,
        }
    }

    /// A cursor that resolves paths as the system does, relative ones from `root`.
    pub(super) fn free(root: BorrowedFd<'a>) -> Self {
        Self {
            is_confined: false,
            ..Self::confined(root)
        }
    }

    /// The directory that holds `path`, and the last component, which is the caller's to check.
    pub(crate) fn parent_of<'p>(&mut self, path: &'p [u8]) -> Result<(BorrowedFd<'_>, &'p [u8])> {
        let (directory, last) = name::split(path);
        let last: &[u8] = if last.is_empty() { b"." } else { last };
        Ok((self.existing(directory)?, last))
    }

    pub(super) fn existing(&mut self, path: &[u8]) -> Result<BorrowedFd<'_>> {
        self.enter(path, |_, _| Err(Errno::NOENT))
    }

    /// Opens `path`. Where a directory on the way is missing, `make` gets its parent and its name.
    pub(super) fn enter(
        &mut self,
        path: &[u8],
        make: impl FnMut(BorrowedFd<'_>, &[u8]) -> Result<()>,
    ) -> Result<BorrowedFd<'_>> {
        if path.is_empty() {
            return Ok(self.root);
        }
        let current = match self.current.take().filter(|(open, _)| open == path) {
            Some(current) => current,
            None => {
                let handle = self.leap(path).or_else(|_| self.descend(path, make))?;
                (path.to_vec(), handle)
            }
        };
        let (_, handle) = &*self.current.insert(current);
        Ok(handle.as_fd())
    }

    /// Resolves all of `path` in one call, which fails on long paths and on old kernels.
    fn leap(&self, path: &[u8]) -> Result<OwnedFd> {
        if !self.is_confined {
            return openat(self.root, path, HANDLE, Mode::empty());
        }
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{ResolveFlags, openat2};
            let rules = ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS;
            openat2(self.root, path, HANDLE, Mode::empty(), rules)
        }
        #[cfg(not(target_os = "linux"))]
        Err(Errno::NOSYS)
    }

    fn descend(
        &self,
        path: &[u8],
        mut make: impl FnMut(BorrowedFd<'_>, &[u8]) -> Result<()>,
    ) -> Result<OwnedFd> {
        let is_absolute = !self.is_confined && path.starts_with(b"/");
        let start = if is_absolute { "/" } else { "." };
        let mut handle = openat(self.root, start, HANDLE, Mode::empty())?;
        let mut flags = HANDLE;
        flags.set(OFlags::NOFOLLOW, self.is_confined);
        for component in name::components(path) {
            if self.is_confined && component == b".." {
                return Err(Errno::PERM);
            }
            let open = || openat(&handle, component, flags, Mode::empty());
            handle = match open() {
                Err(Errno::NOENT) => make(handle.as_fd(), component).and_then(|()| open()),
                opened => opened,
            }?;
        }
        Ok(handle)
    }
}

#[cfg(test)]
mod tests {
    use std::fs::{self, File};

    use super::*;

    #[test]
    fn neither_way_of_resolving_leaves_the_root() {
        let outside = tempfile::tempdir().unwrap();
        let root = outside.path().join("root");
        fs::create_dir_all(root.join("a/b")).unwrap();
        std::os::unix::fs::symlink(outside.path(), root.join("a/link")).unwrap();
        let root = File::open(root).unwrap();
        let cursor = Cursor::confined(root.as_fd());
        let descend = |path: &[u8]| cursor.descend(path, |_, _| Err(Errno::NOENT));

        assert!(descend(b"a/b").is_ok());
        let absolute = outside.path().as_os_str().as_encoded_bytes();
        for path in [b"a/link", &b"a/link/root"[..], b"..", b"a/../..", absolute] {
            assert!(cursor.leap(path).is_err() && descend(path).is_err());
        }
    }
}
