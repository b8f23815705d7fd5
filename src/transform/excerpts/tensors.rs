//! Reads the header of a safetensors file, and pairs its tensors with those of another.
//!
//! A pair is only a hint for the search, so a wrong one costs nothing but size.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::value::RawValue;

/// The longest header that is read. It holds about 70,000 tensors.
const MAX_HEADER: u64 = 8 << 20;
/// The longest description of one tensor.
const MAX_ENTRY: usize = 1 << 10;

/// Content whose like probably stands in the base.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Hint {
    pub(crate) offsets: Range<u64>,
    /// Where it starts there.
    pub(crate) start: u64,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Tensor {
    /// The type and the shape of a row. The number of rows grows with a model's vocabulary.
    row: (String, Vec<u64>),
    /// The name from its last byte to its first, so that names sort by what a prefix leaves.
    name: Vec<u8>,
    start: u64,
    end: u64,
}

/// A file's tensors, sorted.
#[derive(Default)]
pub(crate) struct Tensors(Vec<Tensor>);

impl Tensors {
    /// How many bytes [`parse`](Self::parse) needs, if a file with this `start` may be a model.
    pub(crate) fn header_length(start: &[u8]) -> Option<usize> {
        let (length, rest) = start.split_first_chunk()?;
        let length = u64::from_le_bytes(*length);
        (length <= MAX_HEADER && rest.starts_with(b"{")).then(|| length as usize + 8)
    }

    /// The tensors of the file that starts with `header`, if that has any.
    pub(crate) fn parse(header: &[u8]) -> Self {
        let json = header.get(8..).unwrap_or_default();
        let entries: BTreeMap<String, &RawValue> = serde_json::from_slice(json).unwrap_or_default();
        let tensor = |(name, entry): (String, &RawValue)| {
            let text = Some(entry.get()).filter(|it| it.len() <= MAX_ENTRY)?;
            let entry: serde_json::Value = serde_json::from_str(text).ok()?;
            let offset = |end: usize| {
                (entry["data_offsets"][end].as_u64())?.checked_add(header.len() as u64)
            };
            let row = entry["shape"]
                .as_array()?
                .iter()
                .skip(1)
                .map(|it| it.as_u64());
            Some(Tensor {
                row: (entry["dtype"].as_str()?.into(), row.collect::<Option<_>>()?),
                name: name.bytes().rev().collect(),
                start: offset(0)?,
                end: offset(1).filter(|&end| end < 1 << 62 && Some(end) > offset(0))?,
            })
        };
        let mut tensors = Vec::from_iter(entries.into_iter().filter_map(tensor));
        tensors.sort_unstable();
        Self(tensors)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Pairs each tensor with the one in `base` that has such rows and whose name ends most like its
    /// own. The hints are in order, and do not overlap.
    pub(crate) fn hints(&self, base: &Self) -> Vec<Hint> {
        let hint = |tensor: &Tensor| {
            let place =
                (base.0).partition_point(|it| (&it.row, &it.name) < (&tensor.row, &tensor.name));
            let neighbours = base.0.iter().skip(place.saturating_sub(1)).take(2);
            let shared = |it: &&Tensor| {
                it.name
                    .iter()
                    .zip(&tensor.name)
                    .take_while(|(a, b)| a == b)
                    .count()
            };
            let old = neighbours
                .filter(|it| it.row == tensor.row)
                .max_by_key(shared)?;
            Some(Hint {
                offsets: tensor.start..tensor.end.min(tensor.start + (old.end - old.start)),
                start: old.start,
            })
        };
        let mut hints = Vec::from_iter(self.0.iter().filter_map(hint));
        hints.sort_by_key(|hint| hint.offsets.start);
        hints.dedup_by(|next, kept| next.offsets.start < kept.offsets.end);
        hints
    }
}
