//! Reads an archive past its damage, and names what the damage has cost.

use super::container::{Container, decode_tar};
use super::error::{Error, Result};
use super::options::Options;
use super::report::{Cause, Report};
use super::reporter::Reporter;
use super::scan::{Scanner, Visitor};
use super::tar::Entry;
use crate::engine::Checked;
use crate::foreign::Decompressor;
use crate::format::{ForeignFormat, Kind};
use crate::recover::Condition;
use crate::recover::salvage::{Foreign, Piece, Salvaged, recover};
use crate::source::Input;
use crate::{Damage, Totals};

/// What [`survey`](super::blocking::survey) has found, apart from the members that damage costs.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Survey {
    /// What is wrong with the stream.
    pub stream: Salvaged,
    /// What is wrong with the tar, its index, its parity or another program's compressed data, and is not explained by the stream's faults.
    pub flaws: Vec<Error>,
    /// Whether the stream holds something other than a tar.
    holds_no_tar: bool,
    /// Whether there is content that no checksum covers.
    is_unchecked: bool,
}

impl Survey {
    /// Turns each finding into a warning.
    fn tell(self, reporter: &Reporter<'_>) -> Result<Totals> {
        if self.holds_no_tar {
            return Err(Error::NotArchive);
        }
        let faults = self.stream.faults.into_iter().map(Error::from);
        let flaws = faults.chain(self.flaws).map(Cause::Flaw);
        let ranges = self.stream.lost.into_iter().map(Cause::LostRange);
        flaws
            .chain(ranges)
            .for_each(|cause| reporter.warn_of_archive(cause));
        Ok(self.stream.totals)
    }
}

/// Gives `visitor` every member that lies outside the damage.
pub(super) fn read<V: Visitor>(
    archive: Container<'_>,
    visitor: &mut V,
    options: &crate::Options,
    reporter: &Reporter<'_>,
) -> Result<Totals> {
    let mut scanner = Scanner::tolerant(visitor, reporter);
    if let Some(format) = archive.foreign {
        let mut survey = scan_foreign(archive.input, format, &mut scanner, options)?;
        // Nothing tells which members such damage has touched.
        let fatal = (survey.flaws).pop_if(|flaw| matches!(flaw, Error::Foreign { .. }));
        let totals = survey
            .tell(reporter)
            .map_err(|it| it.within(Some(format)))?;
        return fatal.map_or(Ok(totals), Err);
    }
    let input = archive.input;
    // The index follows its members. Only a pass ahead can learn from it where the first member
    // behind a loss starts, so that the members of a tar inside a lost file are not taken for ours.
    if let Some(archive) = input.tail() {
        let silent = Options::new();
        let silent = Reporter::new(&silent);
        let mut counter = Counter(&silent);
        let mut scout = Scanner::tolerant(&mut counter, &silent);
        let quiet = options.clone().progress(|_| {});
        scan(
            Input::of(archive),
            Foreign::Search,
            &mut scout,
            &quiet,
            &mut |_| {},
        )?;
        scanner.losses = scout.losses.foresee();
    }
    scan(input, Foreign::Search, &mut scanner, options, &mut |_| {})?.tell(reporter)
}

/// Checks a stream, and the archive in it if it holds one. Damaged members become warnings.
pub(super) fn survey(archive: Container<'_>, options: &Options) -> Result<(Survey, Report)> {
    survey_with(archive, options, &mut |_| {})
}

/// Sees each data frame of a huffar stream that is intact.
type Watcher<'a> = dyn FnMut(&Checked) + Send + 'a;

pub(super) fn survey_with(
    archive: Container<'_>,
    options: &Options,
    watch: &mut Watcher<'_>,
) -> Result<(Survey, Report)> {
    let reporter = Reporter::new(options);
    let mut counter = Counter(&reporter);
    let mut scanner = Scanner::tolerant(&mut counter, &reporter);
    let (stored, input) = (archive.input.tail(), archive.input);
    let mut survey = match archive.foreign {
        Some(format) => scan_foreign(input, format, &mut scanner, &options.stream)?,
        None => scan(input, Foreign::Refuse, &mut scanner, &options.stream, watch)?,
    };
    let condition = stored.as_ref().and_then(|it| it.findings.condition());
    survey.flaws.extend(condition.and_then(flaw));
    if survey.is_unchecked {
        reporter.warn_of_archive(Cause::Unchecked);
    }
    let report = reporter.finish(survey.stream.totals);
    Ok((survey, report))
}

/// What is wrong with a file that has been read with the help of its parity.
fn flaw(condition: &Condition) -> Option<Error> {
    let error = match (condition.lost.first(), condition.damaged.first()) {
        (Some(lost), _) => Damage::BeyondRepair.at(lost.start),
        (None, damaged) => Damage::NeedsRepair.at(damaged.map_or(0, |it| it.start)),
    };
    (!condition.is_intact).then_some(error.into())
}

/// Like [`survey`], for what must be an archive, and with every finding as a warning.
pub(super) fn check(archive: Container<'_>, options: &Options) -> Result<Report> {
    let foreign = archive.foreign;
    let (survey, report) = survey(archive, options)?;
    let reporter = Reporter::continuing(options, report);
    let totals = survey.tell(&reporter).map_err(|it| it.within(foreign))?;
    Ok(reporter.finish(totals))
}

fn scan<V: Visitor>(
    input: Input<'_>,
    foreign: Foreign,
    scanner: &mut Scanner<'_, V>,
    options: &crate::Options,
    watch: &mut Watcher<'_>,
) -> Result<Survey> {
    let (mut holds_no_tar, mut has_index) = (false, false);
    let stream = recover(input, foreign, options, |piece| -> Result<_> {
        match &piece {
            Piece::Frame(frame) if frame.kind == Kind::MEMBERS => has_index = true,
            Piece::Frame(frame) => watch(frame),
            _ => {}
        }
        match piece {
            _ if holds_no_tar => {}
            Piece::Lost(range) => scanner.lose(range),
            Piece::Cut => scanner.cut(),
            Piece::Frame(frame) => match scanner.frame(frame) {
                Err(Error::NotArchive) => holds_no_tar = true,
                later => return later.map(Some),
            },
        }
        Ok(None)
    })?;
    let end = if holds_no_tar {
        Err(Error::NotArchive)
    } else {
        scanner.finish()
    };
    scanner.give_up_member();
    let mut flaws = scanner.take_flaws();
    holds_no_tar = matches!(end, Err(Error::NotArchive));
    if holds_no_tar {
        flaws = Vec::from_iter(has_index.then_some(Error::Index));
    } else if stream.lost.is_empty() && stream.cuts.is_empty() {
        flaws.extend(end.err());
    }
    // A members frame that fails its checksum leaves a gap in the index, and is named already.
    let is_intact = |fault: &crate::Error| matches!(fault, crate::Error::TrailingBytes { .. });
    if !stream.faults.iter().all(is_intact) {
        flaws.retain(|flaw| !matches!(flaw, Error::Index));
    }
    Ok(Survey {
        stream,
        flaws,
        holds_no_tar,
        is_unchecked: false,
    })
}

/// Like [`scan`], for another program's tar. It continues past damage to the tar, but not to the compressed data.
fn scan_foreign<V: Visitor>(
    input: Input<'_>,
    format: ForeignFormat,
    scanner: &mut Scanner<'_, V>,
    options: &crate::Options,
) -> Result<Survey> {
    let (mut pieces, mut survey) = (Decompressor::new(input, format, options), Survey::default());
    pieces.is_salvaging = true;
    let mut holds_no_tar = false;
    let decoded = decode_tar(&mut pieces, options, |content| {
        match (!holds_no_tar).then(|| scanner.foreign(content)) {
            None | Some(Err(Error::NotArchive)) => holds_no_tar = true,
            Some(later) => return later.map(Some),
        }
        Ok(None)
    });
    let mut finish = || match holds_no_tar {
        true => Err(Error::NotArchive),
        false => scanner.finish(),
    };
    let end = match decoded {
        Err(Error::Stream(fault @ crate::Error::TrailingBytes { .. })) => {
            survey.stream.faults.push(fault);
            finish()
        }
        decoded => decoded.and_then(|()| finish()),
    };
    scanner.give_up_member();
    survey.is_unchecked = pieces.is_unchecked;
    (survey.stream.totals, survey.flaws) = (pieces.totals, scanner.take_flaws());
    match end {
        Err(flaw @ (Error::Tar { .. } | Error::Foreign { .. })) => survey.flaws.push(flaw),
        Err(Error::NotArchive) => survey.holds_no_tar = true,
        end => end?,
    }
    Ok(survey)
}

/// Only counts the members.
pub(super) struct Counter<'a>(pub(super) &'a Reporter<'a>);

impl Visitor for Counter<'_> {
    type Later = ();

    fn begin(&mut self, entry: Entry, _: u64) -> Result<()> {
        self.0.announce(&entry.member);
        self.0.count(&entry.member);
        Ok(())
    }

    fn pause(&mut self) {}
}
