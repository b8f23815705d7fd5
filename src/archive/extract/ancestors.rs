//! Keeps the directories that were not selected, until a member below them turns out to be.

use std::collections::HashMap;

use crate::archive::name_set::{Key, Names};
use crate::archive::tar::Entry;

/// The memory limit for waiting directories. Past it, only those on the current path stay.
const MAX_MEMORY: usize = 32 << 20;

#[derive(Debug, Default)]
pub(super) struct Ancestors {
    waiting: HashMap<Key, Entry>,
    memory: usize,
    /// The directories above the selected members so far.
    needed: Names,
}

fn memory(entry: &Entry) -> usize {
    size_of::<(Key, Entry)>() + entry.member.name.len() + entry.attributes_size()
}

impl Ancestors {
    /// Gives the `directory` back if it comes behind a selected member below it.
    pub(super) fn offer(&mut self, directory: Entry) -> Option<Entry> {
        let key = Key::of(&directory.member.name);
        if self.needed.contains(&key) {
            return Some(directory);
        }
        if self.memory > MAX_MEMORY {
            let path = Names::from_iter(Key::above(&directory.member.name));
            let mut kept = 0;
            self.waiting.retain(|key, entry| {
                kept += if path.contains(key) { memory(entry) } else { 0 };
                path.contains(key) && kept <= MAX_MEMORY / 2
            });
            self.memory = kept.min(MAX_MEMORY / 2);
        }
        self.memory += memory(&directory);
        self.waiting.insert(key, directory);
        None
    }

    /// Takes the waiting directories above the selected member `name`, the outermost first.
    pub(super) fn above(&mut self, name: &[u8]) -> Vec<Entry> {
        let first_needed = Key::above(name).filter(|&key| self.needed.insert(key));
        (first_needed.filter_map(|key| self.waiting.remove(&key))).collect()
    }
}
