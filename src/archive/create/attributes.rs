//! Gives a new member its extended attributes and ACLs, on any thread.

use std::io;
use std::sync::Mutex;

use crate::archive::accounts::Accounts;
use crate::archive::acl::to_text;
use crate::archive::options::Options;
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::archive::tar::{Entry, MAX_EXTENSION};
use crate::archive::xattrs::XattrScope;
use crate::os::xattr::Xattr;
use crate::os::{Errno, Node, acl};
use crate::sync::lock;

pub(super) struct AttributeReader<'a> {
    scope: XattrScope,
    /// The names of users and groups, or `None` if the archive stores none.
    accounts: Mutex<Option<Accounts>>,
    reporter: &'a Reporter<'a>,
}

impl<'a> AttributeReader<'a> {
    pub(super) fn new(options: &Options, reporter: &'a Reporter<'a>) -> Self {
        Self {
            scope: XattrScope::to_store(options),
            accounts: Mutex::new(options.fixed_time.is_none().then(Accounts::default)),
            reporter,
        }
    }

    /// Completes the `entry` of the `node` at `path`. Its mode loses the ACL's mask, or else a reader
    /// that passes over the ACL would give those rights to the group. Returns whether all could be read.
    pub(super) fn read(&self, node: Node<'_>, path: &[u8], entry: &mut Entry) -> bool {
        if !self.scope.is_empty() {
            match node.xattrs().and_then(within_limit) {
                Ok(xattrs) => {
                    self.store(xattrs, entry);
                    return true;
                }
                Err(error) => self.reporter.warn(path, Cause::Attributes(error)),
            }
        }
        entry.member.mode = node.mode_without_acl(entry.member.mode);
        self.scope.is_empty()
    }

    /// An ACL is stored as text for tar's `--acls`, and as it is for its `--xattrs`.
    fn store(&self, mut xattrs: Vec<Xattr>, entry: &mut Entry) {
        let find = |wanted| xattrs.iter().find(|(name, _)| name == wanted);
        if let Some((_, value)) = find(acl::ACCESS) {
            entry.member.mode = acl::narrowed(entry.member.mode, value);
        }
        if self.scope.acls {
            let text = |name| Some(to_text(&find(name)?.1, lock(&self.accounts).as_mut()));
            (entry.acls.access, entry.acls.default) = (text(acl::ACCESS), text(acl::DEFAULT));
        }
        xattrs.retain(|(name, _)| self.scope.others && self.scope.covers(name));
        entry.xattrs = xattrs;
    }
}

fn within_limit(xattrs: Vec<Xattr>) -> io::Result<Vec<Xattr>> {
    // A quoted name is three times as long at most. Half is left for the other lines.
    let lengths = (xattrs.iter()).map(|(name, value)| 32 + 3 * name.len() + value.len());
    let fits = lengths.sum::<usize>() <= MAX_EXTENSION / 2;
    fits.then_some(xattrs).ok_or(Errno::TOOBIG.into())
}
