//! Gives something new its owner, extended attributes, mode and time, as far as they are asked for.

use std::fs::File;
use std::{io, mem};

use crate::archive::accounts::{Account, Accounts};
use crate::archive::acl::{from_text, narrowed_by_text};
use crate::archive::foreign::Archive;
use crate::archive::member::MemberKind;
use crate::archive::options::Options;
use crate::archive::tar::Entry;
use crate::escape::Escaped;
use crate::os::xattr::{self, Xattr};
use crate::os::{Node, Status, Timestamp, accounts, acl};

pub(super) const SET_ID: u32 = 0o6000;

#[derive(Debug)]
pub(super) struct Attributes {
    /// `None` for a symlink, which has no mode of its own.
    mode: Option<u32>,
    pub(super) owner: Option<(u32, u32)>,
    modified: Timestamp,
    xattrs: Box<[Xattr]>,
    /// Why something that was asked for is not among the above.
    omission: Option<Box<str>>,
}

/// Decides which attributes each member gets.
pub(super) struct Policy<'a> {
    options: &'a Options,
    umask: u32,
    accounts: Accounts,
}

impl<'a> Policy<'a> {
    pub(super) fn new(archive: &Archive<'_>, options: &'a Options) -> Self {
        let is_same = (options.same_permissions)
            .unwrap_or_else(|| archive.foreign.is_none() || accounts::own_ids().0 == 0);
        Self {
            options,
            umask: if is_same { 0 } else { accounts::umask() },
            accounts: Accounts::default(),
        }
    }

    /// Takes those of `entry`.
    pub(super) fn take(&mut self, entry: &mut Entry) -> Attributes {
        let withheld = self.umask | if self.options.set_id { 0 } else { SET_ID };
        let mode = mode_without_acl(entry) & !withheld;
        let (xattrs, mut omission) = match self.options.has_xattrs_or_acls() {
            true => self.take_xattrs(entry),
            false => Default::default(),
        };
        let member = &entry.member;
        let mut id = |account, name: &[u8], stored| match self.options.by_name {
            false => stored,
            true => (self.accounts.id(account, name))
                .unwrap_or_else(|error| {
                    omission = Some(named(name, &error));
                    None
                })
                .unwrap_or(stored),
        };
        let owner = self.options.owners.then(|| {
            let user = id(Account::User, &member.user, member.uid);
            (user, id(Account::Group, &member.group, member.gid))
        });
        Attributes {
            mode: (member.kind != MemberKind::Symlink).then_some(mode),
            owner,
            modified: member.modified,
            xattrs: xattrs.into(),
            omission: omission.map(|error| error.to_string().into()),
        }
    }

    /// The member's extended attributes with its ACLs among them, and what is missing there.
    fn take_xattrs(&mut self, entry: &mut Entry) -> (Vec<Xattr>, Option<io::Error>) {
        let (mut xattrs, texts) = (mem::take(&mut entry.xattrs), &entry.acls);
        xattrs.retain(|(name, _)| self.options.xattrs || acl::is_acl(name));
        let (mut omission, by_name) = (
            texts.unreadable.as_deref().map(unsupported),
            self.options.by_name,
        );
        for (name, text) in [(acl::ACCESS, &texts.access), (acl::DEFAULT, &texts.default)] {
            // Where both forms are stored, the attribute needs no names looked up.
            let is_missing = xattrs.iter().all(|xattr| xattr.0 != name);
            let text = text.as_ref().filter(|_| is_missing || by_name);
            match text.map(|text| from_text(text, entry.member.mode, &mut self.accounts, by_name)) {
                Some(Ok(value)) => {
                    xattrs.retain(|xattr| xattr.0 != name);
                    xattrs.push((name.into(), value));
                }
                Some(Err(error)) => omission = Some(named(name, &error)),
                None => {}
            }
        }
        xattrs.sort();
        (xattrs, omission)
    }
}

impl Attributes {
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

    /// Whether `file` has just these extended attributes, as far as `options` ask for them.
    pub(super) fn xattrs_agree(&self, file: &File, options: &Options) -> io::Result<bool> {
        if !options.has_xattrs_or_acls() {
            return Ok(true);
        }
        let counts = |xattr: &&Xattr| match &xattr.0[..] {
            // The system labels a new file too.
            b"security.selinux" => self.xattrs.contains(xattr),
            name => options.xattrs || acl::is_acl(name),
        };
        let stored = self.xattrs.iter().filter(|xattr| !acl::is_only_mode(xattr));
        Ok(xattr::read(file)?.iter().filter(counts).eq(stored))
    }

    /// The mode that it has once its ACL is set too, which decides the permission bits.
    pub(super) fn final_mode(&self) -> Option<u32> {
        let acl = self.xattrs.iter().find(|(name, _)| name == acl::ACCESS);
        (self.mode).map(|mode| acl.map_or(mode, |(_, acl)| acl::mode_with_acl(mode, acl)))
    }

    /// Gives them to a `file` that was there before, if that takes at most its mode and its time,
    /// and touches no other name.
    pub(super) fn adjust(&self, file: &File, status: &Status, options: &Options) -> bool {
        if self.owner.is_some_and(|owner| owner != status.owner)
            || !self.xattrs_agree(file, options).unwrap_or(false)
        {
            return false;
        }
        let (mode, node) = (self.final_mode().unwrap_or(status.mode), Node::Open(file));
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
    match (attribute, &entry.acls.access) {
        (Some((_, value)), _) => acl::narrowed(entry.member.mode, value),
        (_, Some(text)) => narrowed_by_text(entry.member.mode, text),
        _ => entry.member.mode,
    }
}

fn unsupported(attribute: &[u8]) -> io::Error {
    named(attribute, &io::ErrorKind::Unsupported.into())
}

fn named(attribute: &[u8], error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", Escaped(attribute)))
}
