//! Tells what an examination of a file's parity has found.

use std::ops::Range;

use huffar::io::Condition;
use serde_json::{Value, json};

use super::units::Size;

/// Scattered damage can lose thousands of ranges.
const MOST_NAMED: usize = 100;

pub(crate) fn bytes_in(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|range| range.end - range.start).sum()
}

/// What parity can rebuild: `8.00 KiB in 2 places`.
pub(crate) fn damage(condition: &Condition) -> String {
    match (Size(bytes_in(&condition.damaged)), condition.damaged.len()) {
        (_, 0) => "inserted or moved bytes".to_owned(),
        (size, 1) => format!("{size} in 1 place"),
        (size, places) => format!("{size} in {places} places"),
    }
}

/// What is wrong with a file, and whether that can be repaired.
pub(crate) fn faults(found: &Condition) -> Vec<String> {
    let mut faults = losses(found);
    if !found.lost.is_empty() {
        faults.push("the damage cannot be repaired in full: no margin is left".to_owned());
    } else if found.leading > 0 {
        faults.push(format!(
            "{} unknown bytes precede a stream, and may be what is left of another one; \
             `huffar repair -f` drops them",
            found.leading
        ));
    } else if !found.is_intact {
        let (damage, margin) = (damage(found), margin(found));
        faults.push(format!(
            "damaged: {damage}; `huffar repair` can repair it, with {margin} to spare"
        ));
    }
    if found.is_sidecar_damaged {
        faults.push(
            "its sidecar is damaged; `huffar repair` writes it anew, once the file is whole"
                .to_owned(),
        );
    }
    faults
}

pub(crate) fn margin(condition: &Condition) -> String {
    let (share, bytes) = (100.0 * condition.margin, Size(condition.margin_bytes));
    format!("a margin of {bytes} ({share:.0}% of the parity)")
}

/// A line for each range that cannot be rebuilt.
pub(crate) fn losses(condition: &Condition) -> Vec<String> {
    let tell = |&Range { start, end }: &Range<u64>| match end - start {
        0 => format!("cannot rebuild whatever followed byte {start}: its parity is lost too"),
        length => format!("cannot rebuild or check {length} bytes, from byte {start} up to {end}"),
    };
    let lost = &condition.lost;
    let (named, rest) = lost.split_at(lost.len().min(MOST_NAMED));
    let (places, bytes) = (rest.len(), bytes_in(rest));
    let more = (places > 0).then(|| format!("nor {bytes} more bytes, in {places} places"));
    named.iter().map(tell).chain(more).collect()
}

pub(crate) fn to_json(condition: &Condition) -> Value {
    let range = |it: &Range<u64>| json!({ "position": it.start, "length": it.end - it.start });
    json!({
        "percent": condition.percent,
        "sidecar": condition.has_sidecar,
        "intact": condition.is_intact && !condition.is_sidecar_damaged,
        "repairable": condition.lost.is_empty() && condition.leading == 0,
        "damaged_bytes": bytes_in(&condition.damaged) + bytes_in(&condition.lost),
        "lost": Value::from_iter(condition.lost.iter().map(range)),
        "margin": condition.margin,
        "margin_bytes": condition.margin_bytes,
    })
}
