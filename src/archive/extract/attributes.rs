//! Gives something new its owner, extended attributes, mode and time, as far as they are asked for.

use std::fs::File;
use std::{io, mem};

use crate::archive::acl::{from_text, narrowed_by_text};
use crate::archive::member::MemberKind;
use crate::archive::options::Options;
use crate::archive::tar::Entry;
use crate::escape::Escaped;
use crate::os::xattr::{self, Xattr};
use crate::os::{Node, Status, Timestamp, acl};

pub(super) const SET_ID: u32 = 0o6000;

#[derive(Debug)]
pub(super) struct Attributes {
    /// `None` for a symlink, which has no mode of its own.
    mode: Option<u32>,
    owner: Option<(u32, u32)>,
    modified: Timestamp,
    xattrs: Box<[Xattr]>,
    /// Why an ACL or an attribute that was asked for is not among `xattrs`.
    omission: Option<Box<str>>,
}

impl Attributes {
    /// Takes those of `entry`.
    pub(super) fn take(entry: &mut Entry, options: &Options) -> Self {
        let withheld = if options.set_id { 0 } else { SET_ID };
        let mode = mode_without_acl(entry) & !withheld;
        let (xattrs, omission) = match options.xattrs {
            true => take_xattrs(entry),
            false => Default::default(),
        };
        let member = &entry.member;
        Self {
            mode: (member.kind != MemberKind::Symlink).then_some(mode),
            owner: options.owners.then_some((member.uid, member.gid)),
            modified: member.modified,
            xattrs: xattrs.into(),
            omission: omission.map(Into::into),
        }
    }

    /// The permission bits, which give nobody more than the member's mode and ACL do.
    pub(super) fn permissions(&self) -> u32 {
        self.mode.unwrap_or(0) & 0o777
    }

    pub(super) fn heap_size(&self) -> usize {
        let texts = self
            .xattrs
            .iter()
            .map(|(name, value)| name.len() + value.len());
        let omission = self.omission.as_deref().map_or(0, str::len);
        size_of_val(&*self.xattrs) + texts.sum::<usize>() + omission
    }

    /// Gives them to a `file` that was there before, if that takes at most its mode and its time,
    /// and touches no other name. Its extended attributes count only `with_xattrs`.
    pub(super) fn adjust(&self, file: &File, status: &Status, with_xattrs: bool) -> bool {
        // The system labels a new file too.
        let is_own = |xattr: &Xattr| xattr.0 != b"security.selinux" || self.xattrs.contains(xattr);
        let has_xattrs = || {
            xattr::read(file)
                .is_ok_and(|found| found.iter().filter(|it| is_own(it)).eq(&self.xattrs))
        };
        if self.owner.is_some_and(|owner| owner != status.owner) || with_xattrs && !has_xattrs() {
            return false;
        }
        let (mode, node) = (self.mode.unwrap_or(status.mode), Node::Open(file));
        // Set-id bits must not pass to an owner that they were not meant for.
        let may_change = status.links == 1 && mode & SET_ID == 0;
        (mode, self.modified) == (status.mode, status.modified)
            || may_change
                && node
                    .set_mode(mode)
                    .and_then(|()| node.set_modified(self.modified))
                    .is_ok()
    }

    /// Sets all that can be set, and returns the first failure.
    pub(super) fn apply(&self, node: Node<'_>) -> io::Result<()> {
        // A new owner clears capabilities and set-id bits, and a mode can forbid attributes.
        // The ACL follows the mode, which would change its mask.
        let owned = (self.owner).map_or(Ok(()), |(user, group)| {
            node.set_owner(Some(user), Some(group))
        });
        let write = |is_acl: bool| {
            let xattrs = self
                .xattrs
                .iter()
                .filter(|(name, _)| (name == acl::ACCESS) == is_acl);
            let written =
                xattrs.map(|each| node.set_xattr(each).map_err(|error| named(&each.0, &error)));
            written.fold(Ok(()), Result::and)
        };
        let marked = write(false);
        // Set-id bits must not pass to an owner that they were not meant for.
        let withheld = if owned.is_ok() { 0 } else { SET_ID };
        let opened = self
            .mode
            .map_or(Ok(()), |bits| node.set_mode(bits & !withheld));
        let omission = self.omission.as_deref().map(io::Error::other);
        let marked = marked.and(write(true)).and(omission.map_or(Ok(()), Err));
        let dated = node.set_modified(self.modified);
        owned.and(marked).and(opened).and(dated)
    }
}

/// The member's mode for as long as it lacks its ACL.
fn mode_without_acl(entry: &Entry) -> u32 {
    let attribute = entry.xattrs.iter().find(|(name, _)| name == acl::ACCESS);
    match (attribute, &entry.foreign.access_acl) {
        (Some((_, value)), _) => acl::narrowed(entry.member.mode, value),
        (_, Some(text)) => narrowed_by_text(entry.member.mode, text),
        _ => entry.member.mode,
    }
}

/// The member's extended attributes with its ACLs among them, and what is missing there.
fn take_xattrs(entry: &mut Entry) -> (Vec<Xattr>, Option<String>) {
    let (mut xattrs, foreign) = (mem::take(&mut entry.xattrs), &entry.foreign);
    let mut omission = foreign.unreadable.as_deref().map(unsupported);
    for (name, text) in [
        (acl::ACCESS, &foreign.access_acl),
        (acl::DEFAULT, &foreign.default_acl),
    ] {
        // Where GNU tar has stored both forms, the attribute needs no names looked up.
        let is_missing = xattrs.iter().all(|xattr| xattr.0 != name);
        let text = text.as_ref().filter(|_| is_missing);
        match text.map(|text| from_text(text, entry.member.mode)) {
            Some(Ok(value)) => xattrs.push((name.into(), value)),
            Some(Err(error)) => omission = Some(named(name, &error)),
            None => {}
        }
    }
    (xattrs, omission.map(|error| error.to_string()))
}

fn unsupported(attribute: &[u8]) -> io::Error {
    named(attribute, &io::ErrorKind::Unsupported.into())
}

fn named(attribute: &[u8], error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", Escaped(attribute)))
}
