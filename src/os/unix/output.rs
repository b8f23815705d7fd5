//! [`OutputFile`], the public wrapper of a staged file.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, IoSlice, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::xattr::{self, Xattr};
use super::{
    Dir, FileType, Node, OnClash, Staged, Status, Symlinks, acl, as_bytes, as_path, split,
};
use crate::os::Identity;

/// The files that an output consists of, and those that it is going to replace.
#[derive(Debug, Clone, Default)]
pub(crate) struct Footprint {
    pub(crate) files: HashSet<Identity>,
    /// The directory and the name that it will have, while nothing has that name.
    pub(crate) future_name: Option<(Identity, Vec<u8>)>,
}

/// An unbuffered output: a new file that gets its name only when it is whole, or an open file,
/// pipe or device. In a regular file, long runs of zeros become holes.
///
/// A new file that is dropped before [`publish`](Self::publish) leaves nothing behind.
///
/// ```
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("a.hfr");
/// let mut output = huffar::io::OutputFile::create(&path, 0o666)?;
/// huffar::io::compress(&b"abracadabra"[..], &mut output, &huffar::Options::new())?;
/// assert!(!path.exists());
/// output.publish(false)?;
/// assert_eq!(huffar::decompress(&std::fs::read(&path)?)?, b"abracadabra");
/// # Ok::<(), huffar::Error>(())
/// ```
#[derive(Debug)]
pub struct OutputFile {
    staged: Staged,
    /// A new file's directory, and the path that it gets.
    target: Option<(Dir, PathBuf)>,
    /// The file whose mode, owner and time it gets.
    model: Option<Status>,
    /// The mode and the extended attributes of a file that it is to be in all but its bytes.
    original: Option<(u32, Vec<Xattr>)>,
    is_finished: bool,
}

impl OutputFile {
    /// Writes `file` in place, from its position.
    pub fn new(file: File) -> Self {
        Self::with(Staged::adopt(file, None), None)
    }

    /// Starts a new file for `path`, with `mode` less the umask. If a file is there already, group
    /// and others get no more than they have on that one, so a private backup stays private.
    pub fn create(path: impl AsRef<Path>, mut mode: u32) -> io::Result<Self> {
        let path = path.as_ref();
        match path.metadata() {
            Ok(old) if old.is_file() => mode &= acl::mode_without_acl_at(path, old.mode()) | 0o600,
            Ok(_) => return Err(io::Error::other("it exists, and is not a regular file")),
            Err(_) => {}
        }
        let directory = Dir::open(&as_path(split(as_bytes(path)).0).join("."))?;
        let staged = Staged::create(&directory, mode)?;
        Ok(Self::with(staged, Some((directory, path.into()))))
    }

    /// Starts a new file that gets the mode, owner and time of `model`, as gzip's output does.
    /// What cannot be copied, an ACL included, leaves it more private.
    pub fn create_like(path: impl AsRef<Path>, model: &File) -> io::Result<Self> {
        let mut status = Status::of(model)?;
        status.mode = acl::mode_without_acl(model, status.mode) & 0o777;
        let mut output = Self::create(path, status.mode & 0o600)?;
        output.model = Some(status);
        Ok(output)
    }

    /// Starts a new version of `original`. It also gets that file's extended attributes, ACL and
    /// set-id bits, and [`finish`](Self::finish) fails if an attribute cannot be set.
    pub(crate) fn create_version(path: impl AsRef<Path>, original: &File) -> io::Result<Self> {
        let mut output = Self::create_like(path, original)?;
        let xattrs = match xattr::read(original) {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => Vec::new(),
            xattrs => xattrs?,
        };
        // Only who may write a file may give it attributes. Where there are no modes, there are none of those.
        let _ = Node::Open(output.get_ref()).set_mode(0o600);
        output.original = Some((Status::of(original)?.mode & 0o7777, xattrs));
        Ok(output)
    }

    fn with(staged: Staged, target: Option<(Dir, PathBuf)>) -> Self {
        Self {
            staged,
            target,
            model: None,
            original: None,
            is_finished: false,
        }
    }

    /// The file being written. Writing to it, or moving its position, damages the output.
    pub fn get_ref(&self) -> &File {
        self.staged.sink.file()
    }

    /// Whether a new file has a temporary name. On most of Linux's file systems it has none.
    pub(crate) fn has_temporary_name(&self) -> bool {
        self.staged.has_temporary_name()
    }

    /// What an archive that is written here must leave out of itself.
    pub(crate) fn footprint(&self) -> Footprint {
        let (mut files, mut future_name) = (vec![Status::of(self.get_ref()).ok()], None);
        match self.target() {
            Some((home, name)) if home.status(name, Symlinks::Follow).is_ok() => {
                files.push(home.find(name))
            }
            Some((home, name)) => {
                let home = Status::of(home.file()).ok();
                future_name = home.map(|home| (home.identity, name.into()));
            }
            None => {}
        }
        let is_regular = |it: &Status| it.kind == FileType::RegularFile;
        let regular = files.into_iter().flatten().filter(is_regular);
        let files = regular.map(|it| it.identity).collect();
        Footprint { files, future_name }
    }

    /// A new file's directory, and its name there.
    fn target(&self) -> Option<(&Dir, &[u8])> {
        let (directory, path) = self.target.as_ref()?;
        Some((directory, split(as_bytes(path)).1))
    }

    /// Ends the writing, and reports a write that failed late, as on NFS with a full quota.
    pub fn finish(&mut self) -> io::Result<()> {
        if !self.is_finished {
            self.staged.sink.finish()?;
            if let Some(model) = &self.model {
                match &self.original {
                    Some((mode, xattrs)) => copy_all(model, *mode, xattrs, self.get_ref())?,
                    None => copy_attributes(model, Node::Open(self.get_ref())),
                }
            }
            self.is_finished = true;
        }
        Ok(())
    }

    /// Finishes, and gives a new file its name. Without `replace`, it fails with
    /// [`AlreadyExists`](io::ErrorKind::AlreadyExists) if something has that name.
    pub fn publish(&mut self, replace: bool) -> io::Result<()> {
        self.finish()?;
        let Some((directory, path)) = &self.target else {
            return Ok(());
        };
        let on_clash = || match replace {
            true => OnClash::Replace,
            false => OnClash::Keep,
        };
        let name = split(as_bytes(path)).1;
        self.staged.publish(directory, name, on_clash)
    }

    /// Waits until the content is on the disk, and a new file's name too once it is published.
    /// To survive a power cut, call it between [`finish`](Self::finish) and
    /// [`publish`](Self::publish), and again afterwards.
    pub fn sync(&self) -> io::Result<()> {
        let kind = Status::of(self.get_ref())?.kind;
        if matches!(kind, FileType::RegularFile | FileType::BlockDevice) {
            super::sync(self.get_ref())?;
        }
        match self.target() {
            Some((directory, _)) if self.staged.is_published() => directory.sync(),
            _ => Ok(()),
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.is_finished = false;
        self.staged.sink.write(bytes)
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.is_finished = false;
        self.staged.sink.write_vectored(slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.staged.sink.flush()
    }
}

/// Copies what the user and the file system allow.
fn copy_attributes(model: &Status, file: Node<'_>) {
    let (mut mode, (user, group)) = (model.mode, model.owner);
    if file.set_owner(None, Some(group)).is_err() {
        // In another group, nobody may gain by counting as a member or as one of the others.
        let shared = mode >> 3 & mode & 0o7;
        mode = mode & 0o700 | shared << 3 | shared;
    }
    let _ = file.set_mode(mode);
    let _ = file.set_modified(model.modified);
    let _ = file.set_owner(Some(user), None);
}

/// Copies all attributes. Order matters: a read-only mode bars `user.*`, and a new owner clears
/// capabilities and set-id bits.
fn copy_all(model: &Status, mode: u32, xattrs: &[Xattr], file: &File) -> io::Result<()> {
    let write = |it: &Xattr| match xattr::write(file, &it.0, Some(&it.1)) {
        // A security label may be the system's to give.
        Err(error) if xattr::get(file, &it.0).as_ref() != Some(&it.1) => {
            let name = crate::Escaped(&it.0);
            let text = format!("cannot keep its attribute {name}: {error}");
            Err(io::Error::new(error.kind(), text))
        }
        _ => Ok(()),
    };
    let is_users = |(name, _): &&Xattr| xattr::is_users(name);
    xattrs.iter().filter(is_users).try_for_each(write)?;
    copy_attributes(model, Node::Open(file));
    (xattrs.iter().filter(|it| !is_users(it))).try_for_each(write)?;
    if Status::of(file)?.owner == model.owner {
        let _ = Node::Open(file).set_mode(mode);
    }
    Ok(())
}
