//! Learns from an archive itself what a catalogue would know: its chunks, and which file holds each.

use std::collections::VecDeque;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::PathBuf;

use super::known::Records;
use super::record::{Chunk, Key, Place, Record, SLOTS};
use super::series::{Earlier, MISSING, REPLACED, Series, tell};
use crate::archive::error::{Error, Result};
use crate::archive::options::Options;
use crate::archive::reporter::Reporter;
use crate::archive::tar::{Event, MAX_EXTENSION, Parser, padded};
use crate::engine::window::Bases;
use crate::engine::{Checked, Indexed};
use crate::format::BaseId;
use crate::os;
use crate::source::Tail;
use crate::store::{Neighbours, Store};
use crate::transform::chunks::{MIN_CHUNK, first_chunk};
use crate::transform::excerpts::Form;

/// What a new archive can draw on, by reading its `base`.
pub(super) fn learn(
    base: &Store,
    neighbours: &Neighbours,
    options: &Options,
    reporter: &Reporter<'_>,
) -> Result<(Records, Series)> {
    let (name, mut records) = (base.base_name(), no_records(&options.stream)?);
    let stream = options.stream.clone().max_output(u64::MAX).progress(|_| {});
    let mut examine = || -> Result<Result<Series, &str>> {
        if neighbours.is_replaced(base) {
            return Ok(Err(REPLACED));
        }
        let archive = base.indexed(&stream)?;
        for id in archive.bases() {
            if neighbours
                .open(&id.name)?
                .is_some_and(|it| neighbours.is_replaced(&it))
            {
                return Err(Error::Needed {
                    later: name.clone(),
                });
            }
        }
        Ok(match neighbours.own_name() {
            Some(_) if !neighbours.include(base)? => Err(MISSING),
            _ if neighbours.recipients().is_some()
                && !neighbours.share_recipients_with(base)? =>
            {
                Err("the keys at hand do not show that it is encrypted as the new archive is")
            }
            _ => Ok(read(&archive, name.clone(), &mut records)?),
        })
    };
    match examine() {
        Ok(Ok(mut series)) => {
            series.retire();
            // A reader of the base may find its bases where one of the new archive would not look.
            for earlier in series.0.iter_mut().filter(|it| it.slot.is_some()) {
                if neighbours.own_name().is_some() && neighbours.open(&earlier.id.name)?.is_none() {
                    tell(&earlier.id.name, MISSING, reporter);
                    earlier.slot = None;
                }
            }
            return Ok((records, series));
        }
        Ok(Err(reason)) => tell(&name, reason, reporter),
        Err(
            error @ (Error::Needed { .. }
            | Error::File { .. }
            | Error::Stream(crate::Error::Cancelled)),
        ) => return Err(error),
        Err(Error::Store(error)) => tell(&name, error.cause, reporter),
        Err(error) => tell(&name, error, reporter),
    }
    Ok((records, Series::default()))
}

/// An empty list of records, in a file with no name.
fn no_records(options: &crate::Options) -> Result<Records> {
    let path = options.resources.any_spool_directory().into_owned();
    let fail = |error| Error::file(os::as_bytes(&path), error);
    Ok(Records {
        file: os::temporary_file(&path).map_err(fail)?,
        start: 0,
        count: 0,
        key: Key::random().map_err(fail)?,
        path,
    })
}

/// Reads all of the `archive` called `name` into `records`. It has slot 0, and its direct bases the next ones.
fn read(archive: &Indexed<Tail<'static>>, name: PathBuf, records: &mut Records) -> Result<Series> {
    let id = BaseId::direct(name, archive.length(), archive.crc());
    let mut direct = Vec::new();
    BaseId::add_new(&mut direct, archive.bases().filter(|it| it.is_direct()));
    direct.truncate(usize::from(SLOTS) - 1);
    let ids = [id].into_iter().chain(direct.iter().cloned());
    let mut series = Series(
        (0..)
            .zip(ids)
            .map(|(slot, id)| Earlier::new(id, slot))
            .collect(),
    );
    let bases = Bases::new(&direct, &archive.options.resources, None);
    for (earlier, content) in series.0[1..].iter_mut().zip(bases.contents()) {
        earlier.own = content?.own_length()?;
    }
    let mut splitter = Splitter {
        series: &mut series,
        output: BufWriter::new(&records.file),
        records,
        count: 0,
        parser: Parser::new(),
        pending: Vec::new(),
        offset: 0,
        parts: VecDeque::new(),
        holders: VecDeque::new(),
    };
    let mut excerpts = archive.excerpts_in(0..archive.length());
    archive.decode_range(0..archive.length(), &archive.options, |frame: Checked| {
        let (_, excerpts) = excerpts.next().unwrap_or(Err(crate::Error::Cancelled))?;
        for ((gap, _), excerpt) in excerpts.with_gaps(frame.body.len()) {
            let offset = frame.offset + gap.start as u64;
            splitter.series.0[0].own += gap.len() as u64;
            splitter.add_holder(offset, gap.len(), Place { slot: 0, offset });
            if let Some(it) = excerpt.filter(|it| it.form == Form::Equal)
                && let Some(slot) = (1..)
                    .zip(&direct)
                    .find_map(|(slot, id)| (id.crc == it.base).then_some(slot))
            {
                let place = Place {
                    slot,
                    offset: it.start,
                };
                splitter.add_holder(offset + gap.len() as u64, it.range().len(), place);
            }
        }
        splitter.add(frame)
    })?;
    splitter
        .output
        .flush()
        .map_err(|error| splitter.records.error(error))?;
    let count = splitter.count;
    drop(splitter);
    records.count = count;
    Ok(series)
}

/// Cuts a tar as its writer would have.
struct Splitter<'a> {
    series: &'a mut Series,
    records: &'a Records,
    output: BufWriter<&'a std::fs::File>,
    count: u64,
    parser: Parser,
    /// The bytes that have not been cut yet, and their offset in the tar.
    pending: Vec<u8>,
    offset: u64,
    /// The headers and the stretches of content to come, each with its offset in its file.
    parts: VecDeque<(Range<u64>, u64)>,
    /// The stretches of the tar that one file holds itself.
    holders: VecDeque<(Range<u64>, Place)>,
}

impl Splitter<'_> {
    fn add_holder(&mut self, offset: u64, length: usize, place: Place) {
        let end = offset + length as u64;
        match self.holders.back_mut() {
            _ if length == 0 => {}
            Some((last, first))
                if last.end == offset && first.after((offset - last.start) as usize) == place =>
            {
                last.end = end;
            }
            _ => self.holders.push_back((offset..end, place)),
        }
    }

    fn add(&mut self, mut frame: Checked) -> Result<()> {
        self.pending.extend_from_slice(&frame.body);
        if frame.starts_stream {
            self.parser.start_stream();
        }
        while let Some(event) = self.parser.next(&mut frame.body)? {
            let Event::Begin(entry, span) = event else {
                continue;
            };
            let mut start = span
                .end
                .saturating_sub(padded(entry.stored_size()))
                .max(span.start);
            self.parts.push_back((span.start..start, 0));
            let size = entry.member.size;
            for extent in entry
                .extents
                .unwrap_or_else(|| Vec::from_iter(Some(0..size)))
            {
                let end = span.end.min(start + padded(extent.end - extent.start));
                self.parts
                    .push_back((std::mem::replace(&mut start, end)..end, extent.start));
            }
        }
        self.cut()
    }

    fn cut(&mut self) -> Result<()> {
        let (pending, first) = (std::mem::take(&mut self.pending), self.offset);
        let known = first + pending.len() as u64;
        while let Some((part, in_file)) = self.parts.pop_front() {
            let [start, end] = [part.start, part.end].map(|it| it.clamp(self.offset, known));
            let bytes = &pending[(start - first) as usize..(end - first) as usize];
            match first_chunk(bytes, in_file, part.end <= known) {
                Some(length) => {
                    self.offset = start + length as u64;
                    self.parts
                        .push_front((self.offset..part.end, in_file + length as u64));
                    self.record(start, &bytes[..length])?;
                }
                None if part.end <= known => {}
                None => {
                    self.parts.push_front((part, in_file));
                    break;
                }
            }
        }
        // What is longer than any headers belongs to no member.
        if known - self.offset > 2 * MAX_EXTENSION as u64 {
            self.offset = known;
            self.holders.clear();
        }
        self.pending = pending;
        self.pending.drain(..(self.offset - first) as usize);
        Ok(())
    }

    /// Records the chunk at `offset`, if one file holds all of it.
    fn record(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let end = offset + bytes.len() as u64;
        while self.holders.front().is_some_and(|(it, _)| it.end < end) {
            self.holders.pop_front();
        }
        let holder = self.holders.front().filter(|(it, _)| it.start <= offset);
        let Some((range, first)) = holder.filter(|_| bytes.len() >= MIN_CHUNK) else {
            return Ok(());
        };
        // A CRC serves only a file that is not read. On the disk it would tell of the content.
        let record = Record::Chunk(Chunk {
            hash: self.records.key.hash(bytes),
            length: bytes.len(),
            crc: 0,
            place: first.after((offset - range.start) as usize),
        });
        self.series.0[usize::from(first.slot)].in_use += bytes.len() as u64;
        self.count += 1;
        (self.output.write_all(&record.to_bytes())).map_err(|error| self.records.error(error))
    }
}
