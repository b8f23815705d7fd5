//! Keeps many messages of one kind from burying the others: the first ten are shown, and the rest counted.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::sync::lock;

pub(crate) const SHOWN: u64 = 10;
/// The most kinds that are counted. Messages of any further kind are all shown.
const KINDS: usize = 10_000;

static SHOWS_ALL: AtomicBool = AtomicBool::new(false);
/// For each kind without its digits: its first wording, and how many messages there have been.
static COUNTS: Mutex<BTreeMap<String, (String, u64)>> = Mutex::new(BTreeMap::new());

pub(crate) fn show_all() {
    SHOWS_ALL.store(true, Relaxed);
}

/// The kind of a message: its cause, which stands last.
pub(super) fn kind_of(text: &str) -> &str {
    text.rsplit_once(": ").map_or(text, |(_, cause)| cause)
}

/// Counts a message of this `kind`, and returns whether it is to be shown.
pub(super) fn admit(kind: &str) -> bool {
    let mut counts = lock(&COUNTS);
    // Numbers in a cause are positions and sizes. Those in a name before it tell files apart.
    let cause = kind_of(kind);
    let subject = &kind[..kind.len() - cause.len()];
    let key = subject.to_owned() + &cause.replace(|it: char| it.is_ascii_digit(), "");
    if SHOWS_ALL.load(Relaxed) || counts.len() >= KINDS && !counts.contains_key(&key) {
        return true;
    }
    let (_, count) = counts.entry(key).or_insert_with(|| (kind.into(), 0));
    *count += 1;
    *count <= SHOWN
}

/// A line for each kind of which messages have been left out. The counts start afresh.
pub(super) fn take_omissions() -> impl Iterator<Item = String> {
    let counts = std::mem::take(&mut *lock(&COUNTS)).into_values();
    counts
        .filter(|&(_, count)| count > SHOWN)
        .map(|(kind, count)| {
            format!(
                "and {} more like this, which -v shows: {kind}",
                count - SHOWN
            )
        })
}
