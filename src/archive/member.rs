//! What an archive says about one of its members.

use std::ffi::OsStr;
use std::path::Path;
use std::time::SystemTime;

use crate::os::{FileType, Timestamp, as_path};

/// One file, directory or link in an archive.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Member {
    pub(crate) name: Vec<u8>,
    pub(crate) kind: MemberKind,
    /// A link's target; empty for other kinds.
    pub(crate) link: Vec<u8>,
    /// A file's length; 0 for other kinds.
    pub(crate) size: u64,
    pub(crate) mode: u32,
    pub(crate) uid: u32,
    pub(crate) gid: u32,
    /// The owner's names; empty where the archive has none.
    pub(crate) user: Vec<u8>,
    pub(crate) group: Vec<u8>,
    pub(crate) modified: Timestamp,
    /// Major and minor number; zeros unless it is a device.
    pub(crate) device: (u32, u32),
}

impl Member {
    /// The name as it is stored. It can be absolute and can hold `..` and control codes.
    pub fn name(&self) -> &Path {
        as_path(&self.name)
    }

    /// The kind of member: a file, a directory, a link and so on.
    pub fn kind(&self) -> MemberKind {
        self.kind
    }

    /// A symlink's target, or the earlier member that a hard link is another name for.
    pub fn link(&self) -> Option<&Path> {
        self.kind.is_link().then(|| as_path(&self.link))
    }

    /// A file's length in bytes, holes included; 0 for every other kind.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The permission, set-id and sticky bits.
    pub fn mode(&self) -> u32 {
        self.mode
    }

    /// The owner's user id.
    pub fn uid(&self) -> u32 {
        self.uid
    }

    /// The owner's group id.
    pub fn gid(&self) -> u32 {
        self.gid
    }

    /// The name of the user with that id where the archive was made, if the archive has it.
    pub fn user(&self) -> Option<&OsStr> {
        (!self.user.is_empty()).then(|| as_path(&self.user).as_os_str())
    }

    /// The name of the group with that id where the archive was made, if the archive has it.
    pub fn group(&self) -> Option<&OsStr> {
        (!self.group.is_empty()).then(|| as_path(&self.group).as_os_str())
    }

    /// The modification time.
    pub fn modified(&self) -> SystemTime {
        self.modified.into()
    }

    /// A device's major and minor number.
    pub fn device(&self) -> Option<(u32, u32)> {
        self.kind.is_device().then_some(self.device)
    }
}

/// The kind of a [`Member`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MemberKind {
    /// A regular file.
    #[default]
    File,
    /// Another name for an earlier member.
    HardLink,
    /// A symbolic link.
    Symlink,
    /// A character device.
    CharacterDevice,
    /// A block device.
    BlockDevice,
    /// A directory.
    Directory,
    /// A named pipe.
    Fifo,
    /// Something that another tar program wrote and huffar cannot restore.
    Other,
}

impl MemberKind {
    /// The standard kinds, in the order of their type flags in a tar header, which start at `0`.
    const STANDARD: [Self; 7] = [
        Self::File,
        Self::HardLink,
        Self::Symlink,
        Self::CharacterDevice,
        Self::BlockDevice,
        Self::Directory,
        Self::Fifo,
    ];

    pub(super) fn from_number(number: u8) -> Self {
        let standard = Self::STANDARD.get(usize::from(number));
        standard.copied().unwrap_or(Self::Other)
    }

    /// The kind for a file of this type, or `None` for a socket.
    pub(super) fn of(file: FileType) -> Option<Self> {
        match file {
            FileType::RegularFile => Some(Self::File),
            FileType::Directory => Some(Self::Directory),
            FileType::Symlink => Some(Self::Symlink),
            FileType::Fifo => Some(Self::Fifo),
            FileType::CharacterDevice => Some(Self::CharacterDevice),
            FileType::BlockDevice => Some(Self::BlockDevice),
            FileType::Socket | FileType::Unknown => None,
        }
    }

    pub(super) fn number(self) -> u8 {
        self as u8
    }

    pub(crate) fn is_link(self) -> bool {
        matches!(self, Self::HardLink | Self::Symlink)
    }

    pub(crate) fn is_device(self) -> bool {
        matches!(self, Self::CharacterDevice | Self::BlockDevice)
    }
}
