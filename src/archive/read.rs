//! Chooses how to read an archive: through its member index where there is one, or from end to end.

use std::ops::Range;

use super::error::{Error, Result};
use super::foreign::{self, Archive, Pieces};
use super::index::{Index, Listed};
use super::options::Options;
use super::report::{Cause, Report, Reporter};
use super::salvage;
use super::scan::{Scanner, Visitor};
use super::select::Selection;
use super::tar::Entry;
use crate::Totals;
use crate::archive::Member;
use crate::format::MAX_FRAME;
use crate::io::{self, Indexed};

fn open_index<'a>(archive: &Archive<'a>, options: &Options) -> Result<Option<Index<'a>>> {
    let open = |bytes| Index::open(Indexed::open(bytes, &options.stream)?);
    let stored = archive.input.tail().filter(|_| archive.foreign.is_none());
    match stored.map_or(Ok(None), open) {
        // A scan delivers what stands before the damage, and then reports it.
        Err(Error::Stream(_)) => Ok(None),
        index => index,
    }
}

/// Gives `visitor` at least the members that `selection` takes.
pub(super) fn read<V: Visitor>(
    archive: Archive<'_>,
    selection: &Selection,
    visitor: &mut V,
    options: &Options,
    reporter: &Reporter<'_>,
) -> Result<Totals> {
    // The limit is on the members, and their headers are no part of them.
    let stream = options.within_file_limit().max_output(u64::MAX);
    if options.salvage {
        return salvage::read(archive, visitor, &stream, reporter);
    }
    let index = open_index(&archive, options)?;
    let mut scanner = Scanner::new(visitor, reporter, index.as_ref().map(Index::listing));
    match &index {
        Some(index) if !selection.is_everything() => {
            let totals = read_spans(index, spans(index, selection)?, &mut scanner, &stream)?;
            warn_of_trailing(index.stream.check_trailing().map_err(Error::from), reporter)?;
            Ok(totals)
        }
        _ => {
            let (input, sink) = (archive.input, |frame| scanner.frame(frame));
            let decoded = match archive.foreign {
                Some(format) => {
                    foreign::decode(&mut Pieces::new(input, format, &stream), &stream, sink)
                }
                None => io::decode(input, &stream, sink),
            };
            let totals = warn_of_trailing(decoded, reporter);
            let totals = totals.and_then(|totals| scanner.finish().map(|()| totals));
            totals.map_err(|error| error.within(archive.foreign))
        }
    }
}

pub(super) fn warn_of_trailing<T: Default>(
    result: Result<T>,
    reporter: &Reporter<'_>,
) -> Result<T> {
    match result {
        Err(Error::Stream(crate::Error::TrailingBytes { .. })) => {
            reporter.warn_of_archive(Cause::TrailingBytes);
            Ok(T::default())
        }
        result => result,
    }
}

/// The stretches of the tar that hold the selection. Those that may share a frame are joined.
fn spans(index: &Index<'_>, selection: &Selection) -> Result<Vec<Range<u64>>> {
    let mut spans = Vec::<Range<u64>>::new();
    index.search(&selection.scopes(), |Listed { member, span }| {
        match spans.last_mut() {
            _ if !selection.concerns(&member.name) => {}
            Some(last) if span.start < last.end => return Err(Error::Index),
            Some(last) if span.start - last.end < MAX_FRAME as u64 => last.end = span.end,
            _ if span.start >= index.stream.length() => return Err(Error::Index),
            _ => spans.push(span.clone()),
        }
        Ok(())
    })?;
    Ok(spans)
}

fn read_spans<V: Visitor>(
    index: &Index<'_>,
    spans: Vec<Range<u64>>,
    scanner: &mut Scanner<'_, V>,
    options: &crate::Options,
) -> Result<Totals> {
    let mut totals = Totals::default();
    for span in spans {
        let options = options.continuing(totals);
        scanner.seek(span.start)?;
        let sink = |frame| scanner.frame(frame);
        totals += index.stream.decode_range(span.clone(), &options, sink)?;
        scanner.expect_end(span.end)?;
    }
    Ok(totals)
}

/// Gives `each` the members that `options` select, in order.
pub(super) fn list_members(
    archive: Archive<'_>,
    options: &Options,
    each: impl FnMut(&Member) -> Result<()> + Send,
) -> Result<Report> {
    let reporter = Reporter::new(options);
    let mut lister = Lister {
        selection: Selection::of(options)?,
        reporter: &reporter,
        each,
    };
    let index = if options.salvage {
        None
    } else {
        open_index(&archive, options)?
    };
    let totals = match index {
        Some(index) => {
            index.search(&lister.selection.scopes(), |listed| {
                options.stream.check_cancelled()?;
                lister.show(&listed.member)
            })?;
            warn_of_trailing(
                index.stream.check_trailing().map_err(Error::from),
                &reporter,
            )?;
            Totals::default()
        }
        None => read(
            archive,
            &Selection::default(),
            &mut lister,
            options,
            &reporter,
        )?,
    };
    lister.selection.finish()?;
    Ok(reporter.finish(totals))
}

struct Lister<'a, F> {
    selection: Selection,
    reporter: &'a Reporter<'a>,
    each: F,
}

impl<F: FnMut(&Member) -> Result<()>> Lister<'_, F> {
    fn show(&mut self, member: &Member) -> Result<()> {
        if !self.selection.takes(&member.name) {
            return Ok(());
        }
        self.reporter.count(member);
        (self.each)(member)
    }
}

impl<F: FnMut(&Member) -> Result<()> + Send> Visitor for Lister<'_, F> {
    type Later = ();

    fn begin(&mut self, entry: Entry, _: u64) -> Result<()> {
        self.show(&entry.member)
    }

    fn miss(&mut self, member: &Member) {
        self.selection.takes(&member.name);
    }

    fn pause(&mut self) {}
}
