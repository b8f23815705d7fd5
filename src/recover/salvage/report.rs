//! What salvage found wrong.

use std::ops::Range;

use crate::error::Error;
use crate::format::BaseId;
use crate::options::Totals;

/// What [`salvage`](crate::io::salvage()) recovered, and what it could not.
///
/// ```
/// let packed = huffar::compress(b"abracadabra");
/// let (cut, options) = (&packed[..packed.len() - 20], huffar::Options::new());
/// let report = huffar::io::salvage(cut, std::io::sink(), &options)?;
/// assert_eq!((report.totals.original, report.cuts), (11, vec![11]));
/// # Ok::<(), huffar::Error>(())
/// ```
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Salvaged {
    /// The input's length, and the content that was recovered.
    pub totals: Totals,
    /// The ranges of the content that were replaced with zeros, in order.
    pub lost: Vec<Range<u64>>,
    /// The offsets at which a stream stops with no end frame. Any amount may be missing there.
    pub cuts: Vec<u64>,
    /// What is wrong with the input, by position: the first 1,000 errors, and none if it is intact.
    pub faults: Vec<Error>,
    /// The bases that the input needs.
    pub bases: Vec<BaseId>,
}

/// A list of errors that a flood of them cannot grow.
#[derive(Debug, Default)]
pub(super) struct Faults(Vec<Error>);

impl Faults {
    const MOST: usize = 1000;

    pub(super) fn push(&mut self, fault: Error) {
        if self.0.len() < Self::MOST {
            self.0.push(fault);
        }
    }

    pub(super) fn merge(mut self, other: Self) -> Vec<Error> {
        self.0.extend(other.0);
        self.0.sort_by_key(|fault| match fault {
            Error::Damaged { position, .. } | Error::NeedsNewer { position, .. } => *position,
            _ => u64::MAX,
        });
        self.0.truncate(Self::MOST);
        self.0
    }
}
