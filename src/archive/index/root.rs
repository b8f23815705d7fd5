//! A root: for each leaf since the root before, where it starts and which names it can hold.

use super::{Listed, ROOT, VERSION};
use crate::archive::name::{self, compare};
use crate::format::cursor::{Cursor, put_string, put_varint};

/// The most bytes of a name in a root. Cutting longer names keeps their order.
const MAX_BOUND: usize = 1024;

#[derive(Debug, Default)]
pub(in crate::archive) struct Root {
    /// The tar's length in the last root, and `None` in those before it.
    pub(in crate::archive) tar_length: Option<u64>,
    pub(super) leaves: Vec<Summary>,
    /// In the last root: the content before the first member, from which the index counts.
    pub(super) lead: u64,
}

impl Root {
    pub(super) fn parse(body: &[u8]) -> Option<Self> {
        let mut fields = Cursor(body);
        let tar_length = Some(fields.varint()?).filter(|&length| length != 0);
        let mut leaves = Vec::new();
        for _ in 0..fields.varint::<usize>()? {
            let start = fields.varint()?;
            let mut bound = || fields.string().filter(|name| name.len() <= MAX_BOUND);
            let (least, greatest) = (bound()?.to_vec(), bound()?.to_vec());
            leaves.push(Summary {
                start,
                least,
                greatest,
            });
        }
        // What follows it is for later versions.
        let lead = fields.varint().unwrap_or(0);
        Some(Self {
            tar_length,
            leaves,
            lead,
        })
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut body = vec![VERSION, ROOT];
        put_varint(&mut body, self.tar_length.unwrap_or(0));
        put_varint(&mut body, self.leaves.len() as u64);
        for leaf in &self.leaves {
            put_varint(&mut body, leaf.start);
            put_string(&mut body, &leaf.least);
            put_string(&mut body, &leaf.greatest);
        }
        if self.lead > 0 {
            put_varint(&mut body, self.lead);
        }
        body
    }
}

/// What a root says about one leaf.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Summary {
    /// The offset of its first member.
    pub(super) start: u64,
    least: Vec<u8>,
    greatest: Vec<u8>,
}

impl Summary {
    /// Widens a leaf's summary, or starts it, to take in its next member.
    pub(super) fn include(summary: &mut Option<Self>, listed: &Listed) {
        let mut name = name::plain(&listed.member.name);
        name.truncate(MAX_BOUND);
        match summary {
            Some(known) if compare(&name, &known.greatest).is_gt() => known.greatest = name,
            Some(known) if compare(&name, &known.least).is_lt() => known.least = name,
            Some(_) => {}
            None => {
                *summary = Some(Self {
                    start: listed.span.start,
                    least: name.clone(),
                    greatest: name,
                });
            }
        }
    }

    /// Whether the leaf can hold the plain `name`, or something below it.
    pub(super) fn may_hold(&self, name: &[u8]) -> bool {
        let name = &name[..name.len().min(MAX_BOUND)];
        name::is_below(&self.least, name) || self.may_name(name)
    }

    /// Whether the leaf can hold a member with just this plain `name`.
    pub(super) fn may_name(&self, name: &[u8]) -> bool {
        let name = &name[..name.len().min(MAX_BOUND)];
        compare(&self.least, name).is_le() && compare(name, &self.greatest).is_le()
    }
}
