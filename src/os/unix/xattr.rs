//! Extended attributes, of an open file or by a path.

use std::io;
use std::os::fd::AsFd;
use std::path::Path;

/// The name and the value of an extended attribute.
pub(crate) type Xattr = (Vec<u8>, Vec<u8>);

/// The most bytes that Linux allows in a value, or in a list of names.
pub(crate) const MAX_VALUE: usize = 64 << 10;

/// The attribute that holds a file's capabilities.
pub(crate) const CAPABILITIES: &[u8] = b"security.capability";
/// The one that SELinux gives every new file.
pub(crate) const LABEL: &[u8] = b"security.selinux";

/// Whether it is an attribute that any owner may set, and that grants nothing. macOS has no others.
pub(crate) fn is_users(name: &[u8]) -> bool {
    let mut others = [&b"security."[..], b"system.", b"trusted."].into_iter();
    match cfg!(target_vendor = "apple") {
        true => !others.any(|space| name.starts_with(space)),
        false => name.starts_with(b"user."),
    }
}

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
mod system {
    use rustix::fs::{self, XattrFlags};
    use rustix::io::{Errno, Result};

    use super::{AsFd, MAX_VALUE, Path, Xattr, io};

    #[cfg(target_os = "linux")]
    const ABSENT: Errno = Errno::NODATA;
    #[cfg(target_vendor = "apple")]
    const ABSENT: Errno = Errno::NOATTR;

    /// The attributes in the order of their names. It takes one call to find that there are none.
    pub(crate) fn read(file: impl AsFd) -> io::Result<Vec<Xattr>> {
        collect(
            |buffer| fs::flistxattr(&file, buffer),
            |name, buffer| fs::fgetxattr(&file, name, buffer),
        )
    }

    pub(crate) fn read_at(path: &Path) -> io::Result<Vec<Xattr>> {
        collect(
            |buffer| fs::listxattr(path, buffer),
            |name, buffer| fs::getxattr(path, name, buffer),
        )
    }

    fn collect(
        list: impl Fn(&mut [u8]) -> Result<usize>,
        get: impl Fn(&[u8], &mut [u8]) -> Result<usize>,
    ) -> io::Result<Vec<Xattr>> {
        // No list fits into one byte but the empty one.
        let names = match list(&mut [0]) {
            Ok(0) | Err(Errno::NOTSUP | Errno::NOSYS | Errno::NOENT) => return Ok(Vec::new()),
            _ => filled(list)?,
        };
        let mut xattrs = Vec::new();
        for name in names.split(|&byte| byte == 0).filter(|it| !it.is_empty()) {
            match filled(|buffer| get(name, buffer)) {
                // It has been removed since it was listed.
                Err(ABSENT) => {}
                value => xattrs.push((name.to_vec(), value?)),
            }
        }
        xattrs.sort();
        Ok(xattrs)
    }

    /// One attribute's value. It is quick to find that there is none.
    pub(crate) fn get(file: impl AsFd, name: &[u8]) -> Option<Vec<u8>> {
        let call = |buffer: &mut [u8]| fs::fgetxattr(&file, name, buffer);
        call(&mut []).and_then(|_| filled(call)).ok()
    }

    pub(crate) fn get_at(path: &Path, name: &[u8]) -> Option<Vec<u8>> {
        // Most files have none, and the buffer costs a small file 3% of its time.
        fs::getxattr(path, name, &mut [0_u8; 0][..]).ok()?;
        filled(|buffer| fs::getxattr(path, name, buffer)).ok()
    }

    /// What `call` puts into a buffer. Inlined, its size would slow the calls that do not need it.
    #[inline(never)]
    fn filled(call: impl Fn(&mut [u8]) -> Result<usize>) -> Result<Vec<u8>> {
        let mut buffer = [0; MAX_VALUE];
        call(&mut buffer).map(|length| buffer[..length].to_vec())
    }

    /// Sets an attribute, or with no `value` removes it.
    pub(crate) fn write(file: impl AsFd, name: &[u8], value: Option<&[u8]>) -> io::Result<()> {
        Ok(match value {
            Some(value) => fs::fsetxattr(file, name, value, XattrFlags::empty()),
            None => fs::fremovexattr(file, name),
        }?)
    }

    /// Like [`write()`], by a path. It follows no symlink in the last component.
    pub(crate) fn write_at(path: &Path, name: &[u8], value: Option<&[u8]>) -> io::Result<()> {
        Ok(match value {
            Some(value) => fs::lsetxattr(path, name, value, XattrFlags::empty()),
            None => fs::lremovexattr(path, name),
        }?)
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
        Ok(Vec::new())
    }

    pub(crate) fn read_at(_: &Path) -> io::Result<Vec<Xattr>> {
        Ok(Vec::new())
    }

    pub(crate) fn write(_: impl AsFd, _: &[u8], _: Option<&[u8]>) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn write_at(_: &Path, _: &[u8], _: Option<&[u8]>) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

pub(crate) use system::{get, get_at, read, read_at, write, write_at};
