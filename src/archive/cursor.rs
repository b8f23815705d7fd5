//! Reaches directories below a root through handles, at any depth and with one file open.

use super::name;
use crate::os::{self, Dir, Errno, Result, Symlinks};

/// Keeps the last directory open, since neighbours in an archive mostly share theirs.
#[derive(Debug)]
pub(crate) struct Cursor<'a> {
    root: &'a Dir,
    is_confined: bool,
    current: Option<(Vec<u8>, Dir)>,
}

impl<'a> Cursor<'a> {
    /// A cursor that cannot leave `root`: it follows no symlink, no `..` and no leading `/`.
    pub(crate) fn confined(root: &'a Dir) -> Self {
        Self {
            root,
            is_confined: true,
            current: None,
        }
    }

    /// A cursor that resolves paths as the system does, relative ones from `root`.
    pub(crate) fn free(root: &'a Dir) -> Self {
        Self {
            is_confined: false,
            ..Self::confined(root)
        }
    }

    /// The directory that holds `path`, and the last component, which is the caller's to check.
    pub(crate) fn parent_of<'p>(&mut self, path: &'p [u8]) -> Result<(&Dir, &'p [u8])> {
        let (directory, last) = os::split(path);
        let last: &[u8] = if last.is_empty() { b"." } else { last };
        Ok((self.existing(directory)?, last))
    }

    pub(super) fn existing(&mut self, path: &[u8]) -> Result<&Dir> {
        self.enter(path, |_, _| Err(Errno::NOENT))
    }

    /// Opens `path`. Where a directory on the way is missing, `make` gets its parent and its name.
    pub(super) fn enter(
        &mut self,
        path: &[u8],
        make: impl FnMut(&Dir, &[u8]) -> Result<()>,
    ) -> Result<&Dir> {
        if path.is_empty() {
            return Ok(self.root);
        }
        let current = match self.current.take().filter(|(open, _)| open == path) {
            Some(current) => current,
            None => {
                let handle = self.resolve(path).or_else(|_| self.descend(path, make))?;
                (path.to_vec(), handle)
            }
        };
        let (_, handle) = &*self.current.insert(current);
        Ok(handle)
    }

    /// Resolves all of `path` in one call, which fails on long paths and on old kernels.
    fn resolve(&self, path: &[u8]) -> Result<Dir> {
        match self.is_confined {
            true => self.root.enter_beneath(path),
            false => self.root.enter(path, Symlinks::Follow),
        }
    }

    fn descend(&self, path: &[u8], mut make: impl FnMut(&Dir, &[u8]) -> Result<()>) -> Result<Dir> {
        let is_absolute = !self.is_confined && path.starts_with(b"/");
        let symlinks = Symlinks::follow_if(!self.is_confined);
        let mut handle = self
            .root
            .enter(if is_absolute { b"/" } else { b"." }, symlinks)?;
        for component in name::components(path) {
            if self.is_confined && component == b".." {
                return Err(Errno::PERM);
            }
            let open = || handle.enter(component, symlinks);
            handle = match open() {
                Err(Errno::NOENT) => make(&handle, component).and_then(|()| open()),
                opened => opened,
            }?;
        }
        Ok(handle)
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn neither_way_of_resolving_leaves_the_root() {
        let outside = tempfile::tempdir().unwrap();
        let root = outside.path().join("root");
        fs::create_dir_all(root.join("a/b")).unwrap();
        std::os::unix::fs::symlink(outside.path(), root.join("a/link")).unwrap();
        let root = Dir::open(&root).unwrap();
        let cursor = Cursor::confined(&root);
        let descend = |path: &[u8]| cursor.descend(path, |_, _| Err(Errno::NOENT));

        assert!(descend(b"a/b").is_ok());
        let absolute = outside.path().as_os_str().as_encoded_bytes();
        for path in [b"a/link", &b"a/link/root"[..], b"..", b"a/../..", absolute] {
            assert!(cursor.resolve(path).is_err() && descend(path).is_err());
        }
    }
}
