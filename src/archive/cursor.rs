//! Reaches directories below a root through handles, at any depth and with at most two files open.

use super::name;
use crate::os::{self, Dir, Errno, Identity, Result, Status, Symlinks};

/// A longer path is resolved in stages of at most so many bytes. Its neighbours share all but the last
/// of them, so the time for a member does not grow with its depth.
const STAGE: usize = 1024;

/// Keeps the last directory open, since neighbours in an archive mostly share theirs.
#[derive(Debug)]
pub(crate) struct Cursor<'a> {
    root: &'a Dir,
    is_confined: bool,
    current: Option<(Vec<u8>, Dir)>,
    /// Where the last path's last stage started, unless that is the root.
    base: Option<(Vec<u8>, Dir)>,
    /// The directories at which the stages up to there ended: the length of each one's path, and which it is.
    stages: Vec<(usize, Identity)>,
}

impl<'a> Cursor<'a> {
    /// A cursor that cannot leave `root`: it follows no symlink, no `..` and no leading `/`.
    pub(crate) fn confined(root: &'a Dir) -> Self {
        Self {
            root,
            is_confined: true,
            current: None,
            base: None,
            stages: Vec::new(),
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
                self.climb_towards(path);
                (path.to_vec(), self.advance(path, make)?)
            }
        };
        let (_, handle) = &*self.current.insert(current);
        Ok(handle)
    }

    /// Moves the base up until `path` lies below it.
    fn climb_towards(&mut self, path: &[u8]) {
        let is_above = |base: &[u8]| {
            path.strip_prefix(base)
                .is_some_and(|it| it.starts_with(b"/"))
        };
        while let Some((mut base, handle)) = self.base.take_if(|(base, _)| !is_above(base)) {
            self.stages.pop();
            let Some(&(length, identity)) = self.stages.last() else {
                return;
            };
            let up = b"../".repeat(name::components(&base[length..]).count());
            base.truncate(length);
            // Behind a symlink, or after a move, that is another directory.
            let is_same = |it: &Dir| Status::of(it.file()).is_ok_and(|it| it.identity == identity);
            match handle.enter(&up, Symlinks::Keep).ok().filter(is_same) {
                Some(handle) => self.base = Some((base, handle)),
                None => self.stages.clear(),
            }
        }
    }

    /// Opens `path`, which lies below the base, and moves the base down to its last stage.
    fn advance(
        &mut self,
        path: &[u8],
        mut make: impl FnMut(&Dir, &[u8]) -> Result<()>,
    ) -> Result<Dir> {
        loop {
            let (from, start) = match &self.base {
                Some((base, handle)) => {
                    let slashes = path[base.len()..].iter().take_while(|&&it| it == b'/');
                    (handle, base.len() + slashes.count())
                }
                None => (self.root, 0),
            };
            let cut = (path.get(start..start + STAGE)).and_then(|it| memchr::memrchr(b'/', it));
            let end = cut
                .filter(|&cut| cut > 0)
                .map_or(path.len(), |cut| start + cut);
            let stage = &path[start..end];
            let handle =
                (self.resolve(from, stage)).or_else(|_| self.descend(from, stage, &mut make))?;
            if end == path.len() {
                return Ok(handle);
            }
            let status = Status::of(handle.file()).map_err(|_| Errno::IO)?;
            self.stages.push((end, status.identity));
            let mut base = self.base.take().map(|(base, _)| base).unwrap_or_default();
            base.extend_from_slice(&path[base.len()..end]);
            self.base = Some((base, handle));
        }
    }

    /// Resolves all of `path` in one call, which fails on old kernels.
    fn resolve(&self, from: &Dir, path: &[u8]) -> Result<Dir> {
        match self.is_confined {
            true => from.enter_beneath(path),
            false => from.enter(path, Symlinks::Follow),
        }
    }

    fn descend(
        &self,
        from: &Dir,
        path: &[u8],
        mut make: impl FnMut(&Dir, &[u8]) -> Result<()>,
    ) -> Result<Dir> {
        let is_absolute = !self.is_confined && path.starts_with(b"/");
        let symlinks = Symlinks::follow_if(!self.is_confined);
        let mut handle = from.enter(if is_absolute { b"/" } else { b"." }, symlinks)?;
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
        let descend = |path: &[u8]| cursor.descend(&root, path, |_, _| Err(Errno::NOENT));

        assert!(descend(b"a/b").is_ok());
        let absolute = outside.path().as_os_str().as_encoded_bytes();
        for path in [b"a/link", &b"a/link/root"[..], b"..", b"a/../..", absolute] {
            assert!(cursor.resolve(&root, path).is_err() && descend(path).is_err());
        }
    }

    #[test]
    fn a_deep_path_is_found_from_any_other() {
        let directory = tempfile::tempdir().unwrap();
        let root = Dir::open(directory.path()).unwrap();
        let make = |parent: &Dir, name: &[u8]| parent.make_directory(name, 0o700);
        let identity = |it: &Dir| Status::of(it.file()).unwrap().identity;
        let (mut cursor, mut rng) = (Cursor::confined(&root), fastrand::Rng::with_seed(1));
        for _ in 0..200 {
            let step = format!("{}/", "d".repeat(50));
            let (deep, more) = (step.repeat(rng.usize(..90)), step.repeat(rng.usize(..2)));
            let path = format!("{deep}e/{more}f").into_bytes();
            let found = identity(cursor.enter(&path, make).unwrap());
            let expected = cursor.descend(&root, &path, make).unwrap();
            assert_eq!(found, identity(&expected));
        }
    }
}
