//! A stream's sizes and its number of members, from its indexes where possible.

use super::container::Container;
use super::error::{Error, Result};
use super::index::Index;
use super::options::Options;
use super::salvage;
use crate::engine::Indexed;
use crate::source::{Input, ReadAt};

/// The sizes of a stream, and how many members it has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overview {
    /// The file's length.
    pub compressed: u64,
    /// The content's length.
    pub original: u64,
    /// The number of members. `None` if it is no archive, or has no single member index for all of it.
    pub members: Option<u64>,
}

pub(super) fn overview(input: Input<'_>, options: &Options) -> Result<Overview> {
    let Some(bytes) = input.tail() else {
        return by_decoding(input, options);
    };
    let stream = match Indexed::open(bytes.clone(), &options.stream) {
        Err(crate::Error::NotSeekable { .. }) => return by_decoding(input, options),
        opened => opened?,
    };
    let original = stream.length();
    let count = |index: Index<'_>| {
        let mut members = 0;
        let searched = index.search(&[Vec::new()], |_| {
            members += 1;
            Ok(())
        });
        searched.map(|()| members)
    };
    Ok(Overview {
        compressed: bytes.size().map_err(crate::Error::from)?,
        original,
        members: Index::open(stream.into())?.map(count).transpose()?,
    })
}

fn by_decoding(input: Input<'_>, options: &Options) -> Result<Overview> {
    let (survey, report) = salvage::survey(Container::from(input), options)?;
    let mut faults = survey.stream.faults.into_iter();
    match faults.find(|fault| !matches!(fault, crate::Error::TrailingBytes { .. })) {
        Some(fault) => Err(Error::Stream(fault)),
        None => Ok(Overview {
            compressed: report.stream.compressed,
            original: report.stream.original,
            members: (report.members > 0).then_some(report.members),
        }),
    }
}
