//! Chooses how to read an archive: through its member index where there is one, or from end to end.

use super::container::{Container, decode_tar};
use super::error::{Error, Result};
use super::index::Index;
use super::options::Options;
use super::report::{Cause, Report};
use super::reporter::Reporter;
use super::salvage;
use super::scan::{Scanner, Visitor};
use super::select::Selection;
use super::spans::{self, Span};
use super::tar::Entry;
use crate::Totals;
use crate::archive::Member;
use crate::engine::Indexed;
use crate::foreign::Decompressor;
use crate::recover::decode_counting;
use crate::source::PollRead;

pub(super) fn open_index<'a>(
    archive: &Container<'a>,
    selection: &Selection,
    options: &Options,
) -> Result<Option<Index<'a>>> {
    let open =
        |bytes| Index::open(Indexed::open(bytes, &archive.input.adapt(&options.stream))?.into());
    let may_have_index = archive.foreign.is_none() && !options.salvage;
    let stored = archive.input.tail().filter(|_| may_have_index);
    match stored.map_or(Ok(None), open) {
        index if selection.shard.is_some() => index?.ok_or(Error::NeedsIndex).map(Some),
        // A scan delivers what stands before the damage, and then reports it.
        Err(Error::Stream(_)) => Ok(None),
        index => index,
    }
}

/// Gives `visitor` at least the members that `selection` takes.
pub(super) fn read<V: Visitor>(
    archive: Container<'_>,
    selection: &Selection,
    visitor: &mut V,
    options: &Options,
    reporter: &Reporter<'_>,
) -> Result<Totals> {
    // The limit is on the members, and their headers are no part of them.
    let stream = archive
        .input
        .adapt(&options.within_file_limit().max_output(u64::MAX));
    let index = open_index(&archive, selection, options)?;
    if options.salvage {
        return salvage::read(archive, visitor, &stream, reporter);
    }
    match &index {
        Some(index) if !selection.is_everything() || !V::TAKES_CONTENT => {
            let spans = spans::find(index, selection, visitor)?;
            let mut scanner = Scanner::new(visitor, reporter, Some(index.listing()));
            let totals = read_spans(index, spans, &mut scanner, &stream)?;
            warn_of_trailing(index.stream.check_trailing(), reporter)?;
            show_the_rest(index, visitor).map(|()| totals)
        }
        _ => {
            let mut scanner = Scanner::new(visitor, reporter, index.as_ref().map(Index::listing));
            let mut totals = Totals::default();
            let decoded = match archive.foreign {
                Some(format) => {
                    let mut file = Decompressor::new(archive.input, format, &stream);
                    let decoded = decode_tar(&mut file, &stream, |it| scanner.foreign(it));
                    totals = file.totals;
                    decoded
                }
                None => {
                    decode_counting(archive.input, &stream, &mut totals, |it| scanner.frame(it))
                }
            };
            let ended = warn_of_trailing(decoded, reporter).and_then(|()| scanner.finish());
            ended
                .map(|()| totals)
                .map_err(|error| error.within(archive.foreign))
        }
    }
}

/// If a request has matched nothing, shows `visitor` all members, so that it can name similar ones.
fn show_the_rest(index: &Index<'_>, visitor: &mut impl Visitor) -> Result<()> {
    if !visitor.has_unmatched() {
        return Ok(());
    }
    index.search(&[Vec::new()], |listed| {
        visitor.miss(&listed.member);
        Ok(())
    })
}

pub(super) fn warn_of_trailing<T: Default>(
    result: Result<T, impl Into<Error>>,
    reporter: &Reporter<'_>,
) -> Result<T> {
    match result.map_err(Into::into) {
        Err(Error::Stream(crate::Error::TrailingBytes { .. })) => {
            reporter.warn_of_archive(Cause::TrailingBytes);
            Ok(T::default())
        }
        result => result,
    }
}

fn read_spans<V: Visitor>(
    index: &Index<'_>,
    spans: Vec<Span>,
    scanner: &mut Scanner<'_, V>,
    options: &crate::Options,
) -> Result<Totals> {
    let mut totals = Totals::default();
    let read = (spans.iter()).filter(|span| !span.is_listed);
    let ranges = Vec::from_iter(read.map(|span| span.offsets.clone()));
    if V::TAKES_CONTENT {
        index.stream.prefetch(&ranges);
    }
    index.stream.open_bases_for(&ranges)?;
    for Span { offsets, is_listed } in spans {
        scanner.seek(offsets.start)?;
        if is_listed || !V::TAKES_CONTENT {
            scanner.recall(&offsets)?;
            continue;
        }
        let (options, sink) = (options.continuing(totals), |frame| scanner.frame(frame));
        totals += index.stream.decode_range(offsets.clone(), &options, sink)?;
        scanner.expect_end(offsets.end)?;
    }
    Ok(totals)
}

/// Gives `each` the members that `options` select, in order.
pub(super) fn list_members(
    archive: Container<'_>,
    options: &Options,
    each: impl FnMut(&Member) -> Result<()> + Send,
) -> Result<Report> {
    let reporter = Reporter::new(options);
    let mut lister = Lister {
        selection: Selection::of(options)?,
        reporter: &reporter,
        each,
    };
    let everything = Selection::default();
    let totals = match open_index(&archive, &everything, options)? {
        Some(index) => {
            index.search(&lister.selection.scopes(), |listed| {
                options.stream.check_cancelled()?;
                lister.show(&listed.member)
            })?;
            warn_of_trailing(index.stream.check_trailing(), &reporter)?;
            show_the_rest(&index, &mut lister)?;
            Totals::default()
        }
        None => read(archive, &everything, &mut lister, options, &reporter)?,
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

    fn has_unmatched(&self) -> bool {
        self.selection.has_unmatched()
    }

    fn pause(&mut self) {}
}
