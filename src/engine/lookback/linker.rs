//! Links a frame to those before it in its group, and finds its candidates among them.

use std::sync::Mutex;

use bytes::Bytes;

use crate::cpu::Kernel;
use crate::engine::schedule::{Turn, Turns};
use crate::sync::lock;
use crate::transform::Level;
use crate::transform::matches::{Candidates, GROUP, Heads, Key, MAX_LINKS};

const MAX_SHARED_KEYS: usize = 8;

/// One set of tables can keep so many threads busy.
const THREADS_PER_SET: usize = 8;

/// Groups are independent, so with many threads they take turns at several sets of tables.
pub(super) struct Linker(Vec<TableSet>);

/// Each table has turns of its own, so several frames can be at work on them at once.
#[derive(Default)]
struct TableSet {
    /// The turns for `frames`, and then those for each table.
    turns: Mutex<[Turns; 1 + MAX_SHARED_KEYS]>,
    /// The coded bytes in each slot.
    frames: Mutex<OfGroup<[Bytes; GROUP]>>,
    tables: [Mutex<OfGroup<Heads>>; MAX_SHARED_KEYS],
}

#[derive(Default)]
struct OfGroup<T> {
    group: usize,
    value: T,
}

impl<T> OfGroup<T> {
    fn get(&mut self, group: usize, clear: impl FnOnce(&mut T)) -> &mut T {
        if std::mem::replace(&mut self.group, group) != group {
            clear(&mut self.value);
        }
        &mut self.value
    }
}

pub(super) struct LinkerTurns<'a> {
    set: &'a TableSet,
    number: usize,
    turns: Vec<Turn>,
}

impl Linker {
    pub(super) fn new(threads: usize) -> Self {
        Self(
            (0..threads.div_ceil(THREADS_PER_SET))
                .map(|_| TableSet::default())
                .collect(),
        )
    }

    /// Reserves a frame's turns. Frames must ask in order.
    pub(super) fn turns(&self, number: u32, level: Level) -> LinkerTurns<'_> {
        let tables = level.keys().iter().filter(|key| key.is_shared).count();
        let set = &self.0[number as usize / GROUP % self.0.len()];
        let turns = Vec::from_iter(lock(&set.turns)[..=tables].iter_mut().map(Turns::next));
        LinkerTurns {
            set,
            number: number as usize,
            turns,
        }
    }
}

impl LinkerTurns<'_> {
    /// Finds the `candidates` of the frame's `coded` bytes, and returns its links.
    pub(super) fn link(
        self,
        kernel: Kernel,
        keys: &[Key],
        coded: Bytes,
        candidates: &mut Candidates,
    ) -> [Bytes; MAX_LINKS] {
        let (group, slot) = (self.number / GROUP, self.number % GROUP);
        let (own, shared) = keys.split_at(keys.partition_point(|key| !key.is_shared));
        let mut turns = self.turns.into_iter();
        let mut links: [Bytes; MAX_LINKS] = Default::default();
        if let Some(turn) = turns.next() {
            turn.wait_in_group();
            let mut frames = lock(&self.set.frames);
            let frames = frames.get(group, |frames| frames.fill(Bytes::new()));
            frames[slot] = coded.clone();
            links[..slot].clone_from_slice(&frames[..slot]);
            links[..slot].reverse();
        }
        candidates.find_own(kernel, own, &coded);
        for ((&key, table), turn) in shared.iter().zip(&self.set.tables).zip(turns) {
            let mut hashed = candidates.hash(kernel, key, &coded);
            turn.wait_in_group();
            hashed.look_up(key.bits, slot, lock(table).get(group, Heads::clear));
            drop(turn);
            hashed.finish();
        }
        links
    }
}
