//! Where the volumes of a set ended, before some lost or gained bytes. Parity knows only the whole.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::recover::Condition;
use crate::store::{Cause, Edits};

/// The size of each volume of the repaired set. `present` has `None` for one that is missing.
pub(super) fn sizes(
    present: &[Option<u64>],
    found: &Condition,
    edits: Edits,
) -> Result<Vec<u64>, Cause> {
    let sizes = evenly(present, found).or_else(|| with_one_changed(present, found));
    match sizes {
        None => Err(Cause::UnknownBorders),
        Some(sizes) if sizes.len() < present.len() && edits == Edits::Keep => {
            Err(Cause::SurplusVolume)
        }
        Some(sizes) => Ok(sizes),
    }
}

fn is_damaged(positions: &Range<u64>, found: &Condition) -> bool {
    let overlaps =
        |damage: &Range<u64>| damage.start < positions.end && positions.start < damage.end;
    found.damaged.iter().any(overlaps)
}

/// The sizes, if all volumes but the last had one size, and damage explains each that has another now.
fn evenly(present: &[Option<u64>], found: &Condition) -> Option<Vec<u64>> {
    let mut votes = BTreeMap::<u64, usize>::new();
    let (last, before) = present.split_last()?;
    let rest = last.and_then(|last| found.length.checked_sub(last));
    let by_last = rest.and_then(|rest| rest.checked_div(before.len() as u64));
    let sizes = present.iter().flatten().chain(&by_last);
    for &size in sizes.filter(|&&size| size > 0) {
        *votes.entry(size).or_default() += 1;
    }
    let mut candidates = Vec::from_iter(votes);
    candidates.sort_by_key(|&(_, votes)| std::cmp::Reverse(votes));
    let cut = |size: u64| {
        let count = found.length.div_ceil(size).max(present.len() as u64);
        // Parity cannot make up for more volumes than there are.
        let volumes = (count <= 3 * present.len() as u64).then_some(0..count)?;
        let at = |number: u64| found.length.min(number * size);
        Some(Vec::from_iter(volumes.map(|it| at(it)..at(it + 1))))
    };
    let changes = |volumes: &[Range<u64>]| {
        let is_changed = |(number, it): &(usize, &Range<u64>)| {
            present.get(*number) != Some(&Some(it.end - it.start))
        };
        let changed = volumes.iter().enumerate().filter(is_changed);
        Vec::from_iter(changed.map(|(_, it)| is_damaged(it, found)))
    };
    // Bytes that were inserted between two sectors leave no damage to point at them.
    let is_explained = |volumes: &Vec<_>| match &changes(volumes)[..] {
        [_] if found.damaged.is_empty() => true,
        changes => changes.iter().all(|&is_damaged| is_damaged),
    };
    let layouts = candidates.iter().take(4).filter_map(|&(size, _)| cut(size));
    let explained = layouts.filter(is_explained);
    let volumes = explained.min_by_key(|it| changes(it).len())?;
    let sizes = volumes.iter().map(|it| it.end - it.start);
    Some(sizes.filter(|&size| size > 0).collect())
}

/// The sizes, if only one volume is missing, or only one would hold damage if it had all the difference in length.
fn with_one_changed(present: &[Option<u64>], found: &Condition) -> Option<Vec<u64>> {
    let mut sizes = Vec::from_iter(present.iter().map(|size| size.unwrap_or(0)));
    let (all, mut start) = (sizes.iter().sum::<u64>(), 0);
    let mut suspects = Vec::new();
    for (number, &size) in sizes.iter().enumerate() {
        let changed = (size + found.length).checked_sub(all).filter(|&it| it > 0);
        let is_suspect = |changed: &u64| match present.contains(&None) {
            true => present[number].is_none(),
            false => is_damaged(&(start..start + changed), found),
        };
        suspects.extend(changed.filter(is_suspect).map(|changed| (number, changed)));
        start += size;
    }
    let [(number, changed)] = suspects[..] else {
        return None;
    };
    sizes[number] = changed;
    Some(sizes)
}
