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
        let list = match sized(|room| flistxattr(&file, room)) {
            Err(Errno::NOTSUP) => Vec::new(),
            list => list?,
        };
        let mut xattrs = Vec::new();
        for name in list
            .split(|&byte| byte == 0)
            .filter(|name| !name.is_empty())
        {
            xattrs.push((name.to_vec(), sized(|room| fgetxattr(&file, name, room))?));
        }
        xattrs.sort();
        Ok(xattrs)
    }

    /// Asks for the length, then for the bytes.
    fn sized(call: impl Fn(&mut [u8]) -> Result<usize, Errno>) -> Result<Vec<u8>, Errno> {
        let mut bytes = vec![0; call(&mut [])?];
        if !bytes.is_empty() {
            let length = call(&mut bytes)?;
            bytes.truncate(length);
        }
        Ok(bytes)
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
