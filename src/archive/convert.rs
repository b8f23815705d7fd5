//! Turns another program's file into a stream, and its tar into an archive: in one pass, and with the content as it is.

use std::io::Write;
use std::ops::Range;

use bytes::Bytes;

use super::container::{Container, blame};
use super::error::Result;
use super::member::Member;
use super::options::Options;
use super::read::warn_of_trailing;
use super::report::{Cause, Report};
use super::reporter::Reporter;
use super::standalone;
use super::tar::{Event, Parser, RECORD};
use super::writer::ArchiveWriter;
use crate::Totals;
use crate::engine::lookback::{EarlierContent, Lookback};
use crate::engine::{Worker, schedule};
use crate::foreign::{Decompressor, Unchecked};
use crate::format::{Kind, MAX_FRAME, is_tar_header};
use crate::source::{Buffers, PollRead};

pub(super) fn convert(
    archive: Container<'_>,
    output: &mut (dyn Write + Send),
    options: &Options,
) -> Result<Report> {
    let Some(format) = archive.foreign else {
        return standalone::rewrite(archive.input, output, options);
    };
    let (reporter, mut totals) = (Reporter::new(options), Totals::default());
    let encoding = archive.input.adapt(&options.stream);
    let mut file = Decompressor::new(archive.input, format, &options.stream);
    let mut cutter = TarCutter {
        holds_tar: file.holds_tar(),
        file,
        rest: None,
        parser: Parser::new(),
        start: 0,
        current: None,
        has_trailing: false,
        has_joined: false,
        has_ended: false,
        reporter: &reporter,
    };
    // Joined tars get a stream and an index each, as joined archives have.
    while !cutter.has_ended {
        let stream = encoding.continuing(totals);
        totals += write_tar(&mut cutter, output, &stream)?;
    }
    if cutter.has_joined {
        reporter.warn_of_archive(Cause::Joined);
    }
    if let Some(reason) = cutter.obstacle() {
        reporter.warn_of_archive(Cause::NoIndex { reason });
    }
    Ok(reporter.finish(totals))
}

fn write_tar(
    cutter: &mut TarCutter<'_>,
    output: &mut (dyn Write + Send),
    options: &crate::Options,
) -> Result<Totals> {
    let (mut writer, mut has_members) = (ArchiveWriter::new(output, options, true), false);
    let (stop, mut lookback) = (cutter.file.stop.clone(), Lookback::new(options));
    cutter.start = cutter.parser.offset();
    schedule::run(
        options,
        &stop,
        Worker::new,
        |worker| {
            let (body, members) = cutter.next(&worker.buffers)?;
            let (length, can_index) = (body.len(), cutter.obstacle().is_none());
            let ticket = (length > 0).then(|| lookback.ticket(length, length < MAX_FRAME));
            Ok(ticket.map(|ticket| (ticket, body, can_index.then_some(members))))
        },
        |worker, (ticket, body, members)| {
            let frame = worker.encode(Kind::DATA, ticket, body, EarlierContent::Nowhere)?;
            Ok((frame, members))
        },
        |(frame, members)| {
            let backlog = writer.write(frame)?;
            let Some(members) = members else {
                return writer.withdraw_index().map(|()| backlog);
            };
            has_members |= !members.is_empty();
            (members.into_iter()).try_for_each(|(member, span)| writer.list(member, span))?;
            Ok(backlog)
        },
    )?;
    if !has_members {
        writer.withdraw_index()?;
    }
    writer.finish()
}

/// A member, and its offsets in the stream being written.
type Placed = (Member, Range<u64>);

/// Cuts tars into full frames, whatever the lengths of the streams that they come in.
struct TarCutter<'a> {
    file: Decompressor<'a>,
    /// If not, the content is cut without being parsed.
    holds_tar: bool,
    /// The part of a decoded piece that did not fit into the last frame.
    rest: Option<Unchecked>,
    parser: Parser,
    /// Where the current tar starts in the content.
    start: u64,
    /// The member that the last frame did not complete.
    current: Option<Placed>,
    has_trailing: bool,
    /// Whether a tar has started in the middle of a stream.
    has_joined: bool,
    has_ended: bool,
    reporter: &'a Reporter<'a>,
}

impl TarCutter<'_> {
    /// Why there can be no index from here on.
    fn obstacle(&self) -> Option<&'static str> {
        let global = !self.parser.members_stand_alone();
        let global = global.then_some("a global header holds for later members");
        // A list from an index would not mention them.
        global.or(self
            .has_trailing
            .then_some("other bytes follow the tar's end marker, and are kept"))
    }

    /// The current tar's next frame, and the members that end in it. It is empty at that tar's end.
    fn next(&mut self, buffers: &Buffers) -> Result<(Bytes, Vec<Placed>)> {
        let (mut body, mut length, mut members) = (buffers.get(MAX_FRAME), 0, Vec::new());
        while length < MAX_FRAME
            && let Some(mut piece) = self.next_piece()?
        {
            if self.starts_tar(&mut piece)?
                && self.parser.start_stream()
                && self.parser.offset() > self.start
            {
                self.has_joined |= !piece.starts_stream;
                self.rest = Some(piece);
                break;
            }
            let mut most = piece.body.len().min(MAX_FRAME - length);
            // Zeros only pad the tar before them, and another may follow them.
            if self.is_between_tars() && !self.has_trailing && piece.body[0] == 0 {
                most = piece.body[..most].iter().take_while(|&&it| it == 0).count();
            }
            let parsed = self.parse(piece.body.slice(..most), &mut members);
            let bytes =
                (piece.body).split_to(parsed.map_err(|error| blame(&mut self.file, error))?);
            body[length..][..bytes.len()].copy_from_slice(&bytes);
            length += bytes.len();
            piece.starts_stream = false;
            self.rest = Some(piece).filter(|piece| !piece.body.is_empty());
        }
        Ok((body.freeze(length), members))
    }

    fn is_between_tars(&self) -> bool {
        self.holds_tar && self.parser.is_outside_tar()
    }

    /// Whether a new tar begins with `piece`. If that takes a whole record to tell, more is read into it.
    fn starts_tar(&mut self, piece: &mut Unchecked) -> Result<bool> {
        if !self.is_between_tars() || piece.body[0] == 0 {
            return Ok(false);
        }
        if piece.starts_stream || self.has_trailing {
            return Ok(piece.starts_stream);
        }
        while piece.body.len() < RECORD
            && let Some(more) = self.read()?
        {
            piece.body = [piece.body.clone(), more.body].concat().into();
        }
        Ok(is_tar_header(&piece.body))
    }

    fn read(&mut self) -> Result<Option<Unchecked>> {
        warn_of_trailing(self.file.next(), self.reporter)
    }

    fn next_piece(&mut self) -> Result<Option<Unchecked>> {
        if self.rest.is_some() || self.has_ended {
            return Ok(self.rest.take());
        }
        let piece = self.read()?;
        self.has_ended = piece.is_none();
        if self.has_ended && self.holds_tar {
            match self.parser.finish()? {
                Some(Event::Unended) => self.reporter.warn_of_archive(Cause::NoEndMarker),
                end => self.has_trailing |= matches!(end, Some(Event::Trailing)),
            }
        }
        Ok(piece)
    }

    /// Stops where a tar ends, and returns how many of the `bytes` it has taken.
    fn parse(&mut self, mut bytes: Bytes, members: &mut Vec<Placed>) -> Result<usize> {
        let length = bytes.len();
        if !self.holds_tar {
            return Ok(length);
        }
        while let Some(event) = self.parser.next(&mut bytes)? {
            match event {
                Event::Begin(entry, span) => {
                    self.reporter.announce(&entry.member);
                    self.reporter.count(&entry.member);
                    let span = span.start - self.start..span.end - self.start;
                    self.current = Some((entry.member, span));
                }
                Event::End => members.extend(self.current.take()),
                Event::Trailing => self.has_trailing = true,
                Event::Marker => break,
                _ => {}
            }
        }
        Ok(length - bytes.len())
    }
}
