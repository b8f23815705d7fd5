//! Remembers names in a few bytes each, however long they are.

use std::collections::HashSet;
use std::hash::{BuildHasher, Hasher, RandomState};
use std::sync::LazyLock;

use super::name::components;

/// A name's digest. Its key is random, so that no archive can make two names collide.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Key(u64);

pub(super) type Names = HashSet<Key>;

static STATE: LazyLock<RandomState> = LazyLock::new(RandomState::new);

fn add(hasher: &mut impl Hasher, component: &[u8]) {
    hasher.write(component);
    hasher.write_u8(b'/');
}

impl Key {
    pub(super) fn of(name: &[u8]) -> Self {
        let mut hasher = STATE.build_hasher();
        components(name).for_each(|it| add(&mut hasher, it));
        (components(name).next()).map_or_else(Self::default, |_| Self(hasher.finish()))
    }

    /// The keys of the top directory and of `name`'s other ancestors.
    pub(super) fn above(name: &[u8]) -> impl Iterator<Item = Self> {
        let keys = [Self::default()].into_iter().chain(Self::lineage(name));
        keys.take(components(name).count())
    }

    /// The keys of `name`'s ancestors, and its own.
    pub(super) fn lineage(name: &[u8]) -> impl Iterator<Item = Self> {
        let mut hasher = STATE.build_hasher();
        components(name).map(move |component| {
            add(&mut hasher, component);
            Self(hasher.finish())
        })
    }
}
