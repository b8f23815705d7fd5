//! Extended attributes of an open file or directory.

use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use super::tar::Xattr;

/// The most bytes that Linux allows in a value, or in a list of names.
pub(super) const MAX_VALUE: usize = 64 << 10;

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
mod system {
    use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fsetxattr, getxattr};
    use rustix::io::Errno;

    use super::{AsFd, MAX_VALUE, Path, Xattr, io};

    /// The attributes in the order of their names.
    pub(in crate::archive) fn read(file: impl AsFd) -> io::Result<Vec<Xattr>> {
        let list = match filled(|room| flistxattr(&file, room)) {
            Err(Errno::NOTSUP) => Vec::new(),
            list => list?,
        };
        let mut xattrs = Vec::new();
        for name in list
            .split(|&byte| byte == 0)
            .filter(|name| !name.is_empty())
        {
            xattrs.push((name.to_vec(), filled(|room| fgetxattr(&file, name, room))?));
        }
        xattrs.sort();
        Ok(xattrs)
    }

    /// One attribute's value. It is quick to find that there is none.
    pub(in crate::archive) fn get(file: impl AsFd, name: &[u8]) -> Option<Vec<u8>> {
        let call = |buffer: &mut [u8]| fgetxattr(&file, name, buffer);
        call(&mut []).and_then(|_| filled(call)).ok()
    }

    pub(in crate::archive) fn get_at(path: &Path, name: &[u8]) -> Option<Vec<u8>> {
        filled(|buffer| getxattr(path, name, buffer)).ok()
    }

    /// What `call` puts into a buffer. Inlined, its size would slow the calls that do not need it.
    #[inline(never)]
    fn filled(call: impl Fn(&mut [u8]) -> Result<usize, Errno>) -> Result<Vec<u8>, Errno> {
        let mut room = [0; MAX_VALUE];
        call(&mut room).map(|length| room[..length].to_vec())
    }

    pub(in crate::archive) fn write(file: impl AsFd, (name, value): &Xattr) -> io::Result<()> {
        Ok(fsetxattr(file, &name[..], value, XattrFlags::empty())?)
    }
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
mod system {
    use super::{AsFd, Path, Xattr, io};

    pub(in crate::archive) fn get(_: impl AsFd, _: &[u8]) -> Option<Vec<u8>> {
        None
    }

    pub(in crate::archive) fn get_at(_: &Path, _: &[u8]) -> Option<Vec<u8>> {
        None
    }

    pub(in crate::archive) fn read(_: impl AsFd) -> io::Result<Vec<Xattr>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(in crate::archive) fn write(_: impl AsFd, _: &Xattr) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

pub(super) use system::{get, get_at, read, write};
