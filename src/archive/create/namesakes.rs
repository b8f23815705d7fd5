//! Finds different files that get one name, as `f` and `../f` do.

use std::collections::HashMap;
use std::hash::BuildHasher;

use crate::archive::member::{Member, MemberKind};
use crate::archive::name;
use crate::os::Identity;

/// The first holder of each name, by the name's hash. Directories merge, so they all count as `None`.
#[derive(Debug, Default)]
pub(super) struct Namesakes(HashMap<u64, Option<Identity>>);

impl Namesakes {
    /// Whether `member` can be restored along with all before it.
    pub(super) fn admit(&mut self, member: &Member, identity: Identity) -> bool {
        let holder = (member.kind != MemberKind::Directory).then_some(identity);
        let hash = self.0.hasher().hash_one(name::plain(&member.name));
        *self.0.entry(hash).or_insert(holder) == holder
    }
}
