//! Decides which of its attributes each member gets.

use std::{io, mem};

use super::attributes::{Attributes, SET_ID, Withheld, named};
use crate::archive::accounts::{Account, Accounts};
use crate::archive::acl::{from_text, narrowed_by_text};
use crate::archive::container::Container;
use crate::archive::member::MemberKind;
use crate::archive::name_set::{Key, Names};
use crate::archive::options::Options;
use crate::archive::tar::Entry;
use crate::archive::xattrs::XattrScope;
use crate::os::xattr::{self, Xattr};
use crate::os::{accounts, acl};

pub(super) struct Policy<'a> {
    options: &'a Options,
    umask: u32,
    owners: bool,
    scope: XattrScope,
    /// The directories so far that have a default ACL.
    with_default_acl: Names,
    accounts: Accounts,
}

impl<'a> Policy<'a> {
    pub(super) fn new(archive: &Container<'_>, options: &'a Options) -> Self {
        let (is_own, is_root) = (archive.foreign.is_none(), accounts::is_root());
        let is_same = options.same_permissions.unwrap_or(is_own || is_root);
        Self {
            options,
            umask: if is_same { 0 } else { accounts::umask() },
            owners: options.owners.unwrap_or(is_own && is_root),
            scope: XattrScope::to_restore(options, is_own),
            with_default_acl: Names::new(),
            accounts: Accounts::default(),
        }
    }

    /// Takes from `entry` the attributes that its member gets.
    pub(super) fn take(&mut self, entry: &mut Entry) -> Attributes {
        let cleared = self.umask | if self.options.set_id { 0 } else { SET_ID };
        let mode = mode_without_acl(entry) & !cleared;
        let withheld = self.withheld(entry);
        let (xattrs, mut omission) = self.take_xattrs(entry);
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
        let owner = self.owners.then(|| {
            let user = id(Account::User, &member.user, member.uid);
            (user, id(Account::Group, &member.group, member.gid))
        });
        if xattrs.iter().any(|(name, _)| name == acl::DEFAULT) {
            self.with_default_acl.insert(Key::of(&member.name));
        }
        Attributes {
            mode: (member.kind != MemberKind::Symlink).then_some(mode),
            owner,
            modified: member.modified,
            xattrs: xattrs.into(),
            scope: self.scope,
            may_inherit: self.may_inherit(&member.name),
            withheld,
            omission: omission.map(|error| error.to_string().into()),
        }
    }

    /// Whether a member may inherit the destination's default ACL, as any new file does unless ACLs are
    /// asked for. A default ACL from the archive must not reach the members that did without it.
    fn may_inherit(&self, name: &[u8]) -> bool {
        let is_asked = self.scope.others || self.options.acls == Some(true);
        let mut lineage = [Key::default()].into_iter().chain(Key::lineage(name));
        let known = &self.with_default_acl;
        !is_asked && (known.is_empty() || !lineage.any(|key| known.contains(&key)))
    }

    fn withheld(&self, entry: &Entry) -> Withheld {
        if entry.member.kind.is_link() {
            return Withheld::default();
        }
        // Who declines all extended attributes needs no word of them.
        let names = entry.xattrs.iter().map(|(name, _)| &name[..]);
        let mut skipped =
            names.filter(|it| self.options.xattrs.is_none() && !self.scope.covers(it));
        Withheld {
            set_id: entry.member.mode & SET_ID != 0 && !self.options.set_id,
            capabilities: skipped.clone().any(|name| name == xattr::CAPABILITIES),
            xattrs: self.scope.users
                && skipped.any(|it| {
                    ![xattr::CAPABILITIES, xattr::LABEL].contains(&it) && !acl::is_acl(it)
                }),
        }
    }

    /// The member's extended attributes with its ACLs among them, and what is missing there.
    fn take_xattrs(&mut self, entry: &mut Entry) -> (Vec<Xattr>, Option<io::Error>) {
        let (mut xattrs, texts) = (mem::take(&mut entry.xattrs), &entry.acls);
        xattrs.retain(|(name, _)| self.scope.covers(name));
        if !self.scope.acls {
            return (xattrs, None);
        }
        let mut omission = texts.unreadable.as_deref().map(unsupported);
        let by_name = self.options.by_name;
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
        // An ACL sets the mode, and must not undo a umask that was asked for.
        if self.options.same_permissions == Some(false) {
            let access = xattrs.iter_mut().filter(|(name, _)| name == acl::ACCESS);
            access.for_each(|(_, value)| acl::apply_umask(value, self.umask));
        }
        xattrs.sort();
        (xattrs, omission)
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
