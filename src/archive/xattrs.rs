//! Which extended attributes are archived, restored or compared.

use super::options::Options;
use crate::os::{acl, xattr};

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct XattrScope {
    pub(super) acls: bool,
    /// Whether the attributes in `user.*` are covered.
    pub(super) users: bool,
    /// Whether all others are covered. They can grant privileges, or belong to one file system.
    pub(super) others: bool,
}

impl XattrScope {
    pub(super) fn to_store(options: &Options) -> Self {
        let scope = Self::to_restore(options, options.fixed_time.is_none());
        Self {
            others: scope.users,
            ..scope
        }
    }

    /// `by_default` says whether ACLs and `user.*` need no request.
    pub(super) fn to_restore(options: &Options, by_default: bool) -> Self {
        let users = options.xattrs.unwrap_or(by_default);
        let others = options.xattrs == Some(true);
        Self {
            acls: others || options.acls.unwrap_or(users),
            users,
            others,
        }
    }

    pub(super) fn is_empty(self) -> bool {
        !(self.acls || self.users)
    }

    pub(super) fn covers(self, name: &[u8]) -> bool {
        match name {
            _ if acl::is_acl(name) => self.acls,
            _ if xattr::is_users(name) => self.users,
            _ => self.others,
        }
    }
}

impl Options {
    /// Whether a transfer carries any extended attributes, as far as this end decides.
    pub(crate) fn has_xattrs_or_acls(&self) -> bool {
        !XattrScope::to_store(self).is_empty()
    }
}
