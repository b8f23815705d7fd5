//! A stream's sizes and its number of members, from its indexes where possible.

use super::container::Container;
use super::error::{Error, Result};
use super::index::Index;
use super::options::Options;
use super::salvage;
use crate::Error::{Base, TrailingBytes};
use crate::engine::Indexed;
use crate::format::BaseId;
use crate::source::{Input, ReadAt};

/// The sizes of a stream, and how many members it has.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overview {
    /// The file's length.
    pub compressed: u64,
    /// The content's length.
    pub original: u64,
    /// The number of members. `None` if it is no archive, or has no single member index for all of it.
    pub members: Option<u64>,
    /// The bases that it needs. They need not be there for this.
    pub bases: Vec<BaseId>,
}

pub(super) fn overview(input: Input<'_>, options: &Options) -> Result<Overview> {
    let file = Container::recognize(input, &options.stream)?;
    let Some(bytes) = file.input.tail().filter(|_| file.foreign.is_none()) else {
        return by_decoding(file, options);
    };
    let stream = match Indexed::open(bytes.clone(), &options.stream) {
        Err(crate::Error::NotSeekable { .. }) => return by_decoding(file, options),
        opened => opened?,
    };
    let (original, mut bases) = (stream.length(), Vec::new());
    BaseId::add_new(&mut bases, stream.bases());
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
        bases,
        members: Index::open(stream.into())?.map(count).transpose()?,
    })
}

fn by_decoding(file: Container<'_>, options: &Options) -> Result<Overview> {
    let (mut survey, report) = salvage::survey(file, options)?;
    let undecodable = (survey.flaws).pop_if(|flaw| matches!(flaw, Error::Foreign { .. }));
    undecodable.map_or(Ok(()), Err)?;
    let mut faults = survey.stream.faults.into_iter();
    // With no other fault, what is lost would have come from a base.
    let lost: u64 = survey.stream.lost.iter().map(|it| it.end - it.start).sum();
    match faults.find(|fault| !matches!(fault, TrailingBytes { .. } | Base { .. })) {
        Some(fault) => Err(Error::Stream(fault)),
        None => Ok(Overview {
            compressed: report.stream.compressed,
            original: report.stream.original + lost,
            bases: survey.stream.bases,
            members: (report.members > 0 && lost == 0).then_some(report.members),
        }),
    }
}
