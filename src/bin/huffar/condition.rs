//! Tells what an examination of a file's parity has found.

use std::ops::Range;

use huffar::Mismatch;
use huffar::io::{Condition, Healer};
use serde_json::{Value, json};

use super::message;
use super::units::Size;

/// Scattered damage can lose thousands of ranges.
const MOST_NAMED: usize = 100;

fn bytes_in(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|range| range.end - range.start).sum()
}

/// An input's healer. However a command reads and however that ends, it tells of the damage that was met.
#[derive(Debug, Default)]
pub(super) struct Healing {
    pub(super) healer: Healer,
    /// The input's, escaped.
    pub(super) name: String,
    /// Whether it heals what has been decrypted. `repair` cannot reach that parity.
    pub(super) is_inside: bool,
    /// What to say if its sidecar turns out to be stale.
    pub(super) if_stale: String,
}

impl Healing {
    pub(super) fn finding(&self) -> Option<String> {
        if self.healer.mismatch() == Some(Mismatch::Stale) {
            return Some(format!("{}: {}", self.name, self.if_stale));
        }
        let text = match self.healer.condition().filter(|it| !it.is_intact)? {
            // The reader has failed for that, or has named it as a loss.
            found if found.leading > 0 => return None,
            found if self.is_inside && found.lost.is_empty() => {
                "it is damaged, though parity inside its encryption has made up for that; write it anew"
            }
            found if found.lost.is_empty() => {
                "it needs repair, though its parity has made up for the damage; run `huffar repair` on it"
            }
            _ => "it has more damage than its parity can repair; `huffar verify` names it",
        };
        Some(format!("{}: {text}", self.name))
    }
}

impl Drop for Healing {
    fn drop(&mut self) {
        self.finding().into_iter().for_each(message::warn);
    }
}

/// What parity can rebuild: `8.00 KiB in 2 places`.
pub(super) fn damage(condition: &Condition) -> String {
    match (Size(bytes_in(&condition.damaged)), condition.damaged.len()) {
        (_, 0) => "inserted or moved bytes".to_owned(),
        (size, 1) => format!("{size} in 1 place"),
        (size, places) => format!("{size} in {places} places"),
    }
}

pub(super) fn leading(condition: &Condition) -> String {
    let bytes = condition.leading;
    format!("{bytes} unknown bytes precede a stream, and may be what is left of another one")
}

pub(super) fn margin(condition: &Condition) -> String {
    let (share, bytes) = (100.0 * condition.margin, Size(condition.margin_bytes));
    format!("a margin of {bytes} ({share:.0}% of the parity)")
}

/// A line for each range that cannot be rebuilt.
pub(super) fn losses(condition: &Condition) -> Vec<String> {
    let tell = |&Range { start, end }: &Range<u64>| match end - start {
        0 => format!("cannot rebuild whatever followed byte {start}: its parity is lost too"),
        length => format!("cannot rebuild or check {length} bytes, from byte {start} up to {end}"),
    };
    let (named, rest) = condition
        .lost
        .split_at(condition.lost.len().min(MOST_NAMED));
    let (places, bytes) = (rest.len(), bytes_in(rest));
    let more = (places > 0).then(|| format!("nor {bytes} more bytes, in {places} places"));
    named.iter().map(tell).chain(more).collect()
}

pub(super) fn to_json(condition: &Condition) -> Value {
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
