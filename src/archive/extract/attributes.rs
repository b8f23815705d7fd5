//! Gives something new its owner, extended attributes, mode and time, or checks that it has them.

use std::fs::File;
use std::io;

use crate::archive::xattrs::XattrScope;
use crate::escape::Escaped;
use crate::os::xattr::{self, Xattr};
use crate::os::{Dir, Node, Status, Timestamp, acl};

pub(super) const OWNER_BITS: u32 = 0o700;

pub(super) const SET_ID: u32 = 0o6000;

#[derive(Debug, Default)]
pub(super) struct Attributes {
    /// The mode to set. `None` for a symlink, which has none of its own, and where the mode stays.
    pub(super) mode: Option<u32>,
    pub(super) owner: Option<(u32, u32)>,
    pub(super) modified: Timestamp,
    /// The member's extended attributes within the `scope`.
    pub(super) xattrs: Box<[Xattr]>,
    pub(super) scope: XattrScope,
    /// Whether it may have an ACL from its directory, where the member has none.
    pub(super) may_inherit: bool,
    pub(super) withheld: Withheld,
    /// Why something that was asked for is not among the above.
    pub(super) omission: Option<Box<str>>,
}

/// The kinds of attribute that a member has, but that are restored only on request.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Withheld {
    pub(super) set_id: bool,
    pub(super) capabilities: bool,
    /// Other extended attributes.
    pub(super) xattrs: bool,
}

/// The outcome of setting a member's attributes, with the first failure of each kind.
#[derive(Debug, Default)]
pub(super) struct Applied {
    pub(super) withheld: Withheld,
    pub(super) owner: Option<io::Error>,
    /// An extended attribute that this file system or this user cannot have at all.
    pub(super) refused_xattr: Option<io::Error>,
    pub(super) other: Option<io::Error>,
}

impl Attributes {
    /// Only the time, for a directory with this `status` that is opened to its owner meanwhile.
    pub(super) fn time_only(self, status: &Status) -> Self {
        Self {
            mode: (status.mode & OWNER_BITS != OWNER_BITS).then_some(status.mode),
            modified: self.modified,
            ..Self::default()
        }
    }

    /// The permission bits, which give nobody more than the member's mode and ACL do.
    pub(super) fn permissions(&self) -> u32 {
        self.mode.unwrap_or(0) & 0o777
    }

    pub(super) fn heap_size(&self) -> usize {
        let texts = (self.xattrs.iter()).map(|(name, value)| name.len() + value.len());
        let omission = self.omission.as_deref().map_or(0, str::len);
        size_of_val(&*self.xattrs) + texts.sum::<usize>() + omission
    }

    fn has(&self, name: &[u8]) -> bool {
        self.xattrs.iter().any(|xattr| xattr.0 == name)
    }

    /// Whether `node`, which is in `home`, has just these extended attributes within the scope.
    pub(super) fn xattrs_agree(&self, node: Node<'_>, home: &Dir) -> io::Result<bool> {
        if self.scope.is_empty() {
            return Ok(true);
        }
        let passes_acl_on = || {
            let xattrs = Node::Named(home, b".").xattrs();
            xattrs.is_ok_and(|it| it.iter().any(|(name, _)| name == acl::DEFAULT))
        };
        let counts = |(name, _): &&Xattr| match &name[..] {
            name if self.has(name) => true,
            xattr::LABEL => false,
            name if acl::is_acl(name) && self.may_inherit && passes_acl_on() => false,
            name => self.scope.covers(name),
        };
        let stored = self.xattrs.iter().filter(|xattr| !acl::is_only_mode(xattr));
        Ok(node.xattrs()?.iter().filter(counts).eq(stored))
    }

    /// The mode that it has once its ACL is set too, which decides the permission bits.
    pub(super) fn final_mode(&self) -> Option<u32> {
        let acl = self.xattrs.iter().find(|(name, _)| name == acl::ACCESS);
        (self.mode).map(|mode| acl.map_or(mode, |(_, acl)| acl::mode_with_acl(mode, acl)))
    }

    /// Applies the attributes to an existing `file`, if that changes at most its mode and its time,
    /// and touches no other name.
    pub(super) fn adjust(&self, file: &File, status: &Status, home: &Dir) -> bool {
        if self.owner.is_some_and(|owner| owner != status.owner)
            || !self.xattrs_agree(Node::Open(file), home).unwrap_or(false)
        {
            return false;
        }
        let (mode, node) = (self.final_mode().unwrap_or(status.mode), Node::Open(file));
        // Set-id bits must not pass to an owner that they were not meant for.
        let may_change = status.links == 1 && mode & SET_ID == 0;
        (mode, self.modified) == (status.mode, status.modified)
            || may_change && node.set_mode(mode).is_ok() && node.set_modified(self.modified).is_ok()
    }

    /// Sets all that can be set.
    pub(super) fn apply(&self, node: Node<'_>) -> Applied {
        // A new owner clears capabilities and set-id bits, and a mode can forbid attributes.
        // The ACL follows the mode, which would change its mask.
        let owner = self.set_owner(node).err();
        let disinherited = self.remove_inherited(node);
        let marked = self.set_xattrs(node, |name| name != acl::ACCESS);
        // Set-id bits must not pass to an owner that they were not meant for.
        let cleared = if owner.is_none() { 0 } else { SET_ID };
        let opened = (self.mode).map_or(Ok(()), |bits| node.set_mode(bits & !cleared));
        let marked = marked.and(self.set_xattrs(node, |name| name == acl::ACCESS));
        let dated = node.set_modified(self.modified);

        let (mut other, omission) = (marked.err(), self.omission.as_deref());
        let refused_xattr = other.take_if(|error| {
            use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
            matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported)
        });
        Applied {
            withheld: self.withheld,
            owner,
            refused_xattr,
            other: (other.or(omission.map(io::Error::other)))
                .or(disinherited.and(opened).and(dated).err()),
        }
    }

    /// Some file systems refuse even the owner that a file has.
    fn set_owner(&self, node: Node<'_>) -> io::Result<()> {
        match self.owner {
            Some(owner) if node.status()?.owner != owner => {
                node.set_owner(Some(owner.0), Some(owner.1))
            }
            _ => Ok(()),
        }
    }

    fn remove_inherited(&self, node: Node<'_>) -> io::Result<()> {
        if self.may_inherit || !self.scope.acls || self.mode.is_none() {
            return Ok(());
        }
        let names = node.xattrs()?.into_iter().map(|(name, _)| name);
        (names.filter(|name| acl::is_acl(name) && !self.has(name)))
            .try_for_each(|name| node.set_xattr(&name, None))
    }

    fn set_xattrs(&self, node: Node<'_>, is_due: impl Fn(&[u8]) -> bool) -> io::Result<()> {
        let set = |xattr: &Xattr| match node.set_xattr(&xattr.0, Some(&xattr.1)) {
            // A read-only file from an interrupted transfer has it already.
            Err(error)
                if error.kind() == io::ErrorKind::PermissionDenied
                    && node.xattrs().is_ok_and(|it| it.contains(xattr)) =>
            {
                Ok(())
            }
            result => result.map_err(|error| named(&xattr.0, &error)),
        };
        let due = self.xattrs.iter().filter(|(name, _)| is_due(name));
        due.map(set).fold(Ok(()), Result::and)
    }
}

/// `error`, with `name` put in front of its message.
pub(super) fn named(name: &[u8], error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", Escaped(name)))
}
