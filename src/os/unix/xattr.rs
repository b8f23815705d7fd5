//! Extended attributes of an open file or directory.

use std::io;
use std::os::fd::AsFd;
use std::path::Path;

/// The name and the value of an extended attribute.
pub(crate) type Xattr = (Vec<u8>, Vec<u8>);

/// The most bytes that Linux allows in a value, or in a list of names.
pub(crate) const MAX_VALUE: usize = 64 << 10;

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
mod system {
    use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fsetxattr, getxattr};
    use rustix::io::Errno;

    use super::{AsFd, MAX_VALUE, Path, Xattr, io};

    /// The attributes in the order of their names.
    pub(crate) fn read(file: impl AsFd) -> io::Result<Vec<Xattr>> {
        let list = match filled(|buffer| flistxattr(&file, buffer)) {
            Err(Errno::NOTSUP) => Vec::new(),
            list => list?,
        };
        let mut xattrs = Vec::new();
        for name in list
            .split(|&byte| byte == 0)
            .filter(|name| !name.is_empty())
        {
            xattrs.push((
                name.to_vec(),
                filled(|buffer| fgetxattr(&file, name, buffer))?,
            ));
        }
        xattrs.sort();
        Ok(xattrs)
    }

    /// One attribute's value. It is quick to find that there is none.
    pub(crate) fn get(file: impl AsFd, name: &[u8]) -> Option<Vec<u8>> {
        let call = |buffer: &mut [u8]| fgetxattr(&file, name, buffer);
        call(&mut []).and_then(|_| filled(call)).ok()
    }

    pub(crate) fn get_at(path: &Path, name: &[u8]) -> Option<Vec<u8>> {
        filled(|buffer| getxattr(path, name, buffer)).ok()
    }

    /// What `call` puts into a buffer. Inlined, its size would slow the calls that do not need it.
    #[inline(never)]
    fn filled(call: impl Fn(&mut [u8]) -> Result<usize, Errno>) -> Result<Vec<u8>, Errno> {
        let mut buffer = [0; MAX_VALUE];
        call(&mut buffer).map(|length| buffer[..length].to_vec())
    }

    pub(crate) fn write(file: impl AsFd, (name, value): &Xattr) -> io::Result<()> {
        Ok(fsetxattr(file, &name[..], value, XattrFlags::empty())?)
    }
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
mod system {
    use super::{AsFd, Path, Xattr, io};

    pub(crate) fn get(_: impl AsFd, _: &[u8]) -> Option<Vec<u8>> {
        None
    }

    pub(crate) fn get_at(_: &Path, _: &[u8]) -> Option<Vec<u8>> {
        None
    }

    pub(crate) fn read(_: impl AsFd) -> io::Result<Vec<Xattr>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn write(_: impl AsFd, _: &Xattr) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

pub(crate) use system::{get, get_at, read, write};
