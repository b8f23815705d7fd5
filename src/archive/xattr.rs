//! Extended attributes of an open file or directory.

use std::io;
use std::os::fd::AsFd;

use super::tar::Xattr;

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
mod system {
    use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fsetxattr};
    use rustix::io::Errno;

    use super::{AsFd, Xattr, io};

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

    /// What `call` puts into as much room as Linux allows a value or a list of names.
    fn filled(call: impl Fn(&mut [u8]) -> Result<usize, Errno>) -> Result<Vec<u8>, Errno> {
        let mut room = [0; 64 << 10];
        call(&mut room).map(|length| room[..length].to_vec())
    }

    pub(in crate::archive) fn write(file: impl AsFd, (name, value): &Xattr) -> io::Result<()> {
        Ok(fsetxattr(file, &name[..], value, XattrFlags::empty())?)
    }
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
mod system {
    use super::{AsFd, Xattr, io};

    pub(in crate::archive) fn read(_: impl AsFd) -> io::Result<Vec<Xattr>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(in crate::archive) fn write(_: impl AsFd, _: &Xattr) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

pub(super) use system::{read, write};
