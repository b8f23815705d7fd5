//! The member index of `docs/format.md`: the bodies of an archive's members frames.
//!
//! Leaves list the members in the tar's order. Roots say which names each leaf holds.

mod audit;
mod leaf;
mod lookup;
mod root;
#[cfg(test)]
mod tests;
mod writer;

use std::ops::Range;

pub(super) use audit::Audit;
pub(super) use leaf::Leaf;
pub(super) use lookup::{Index, Listing};
pub(super) use writer::IndexWriter;

use super::error::{Error, Result};
use super::member::Member;
use root::Root;

const VERSION: u8 = 1;
/// A body of this version, which no reader knows, makes all of them pass over the index.
const WITHDRAWN: u8 = 0;
const LEAF: u8 = 0;
const ROOT: u8 = 1;

/// A member, and its offsets in the tar from first header to last padding.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Listed {
    pub(super) member: Member,
    pub(super) span: Range<u64>,
}

/// The body of a members frame.
pub(super) enum Part<'a> {
    Leaf(Leaf<&'a [u8]>),
    Root(Root),
    /// Part of an index of a later version, or the withdrawal of one. The tar can be read without it.
    Later,
}

impl<'a> Part<'a> {
    pub(super) fn parse(body: &'a [u8]) -> Result<Self> {
        match body {
            [VERSION, LEAF, ..] => Leaf::new(body, 0).map(Self::Leaf),
            [VERSION, ROOT, rest @ ..] => Root::parse(rest).map(Self::Root).ok_or(Error::Index),
            [] | [VERSION, ..] => Err(Error::Index),
            _ => Ok(Self::Later),
        }
    }
}
