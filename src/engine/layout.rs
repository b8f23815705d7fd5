//! Finds where a file's frames are: from its index, or else by following their headers.

use std::ops::Range;
use std::sync::Arc;

use bytes::{Buf, Bytes};

use super::frame_reader::{FrameReader, Located, Next};
use crate::error::{Damage, Error, Result, Unsupported};
use crate::format::{
    BaseId, Declaration, End, FrameHeader, HEADER_LEN, Index, Kind, MAX_END_LEN, MAX_FRAME,
    MAX_INDEX_LEN, SNIFF_LEN, STREAM_HEADER, Window, check_stream_header, decode_body,
};
use crate::source::{ReadAt, fill_at, prefetch, read_up_to};

/// How many reads search a stream's start, where a frame that affects the whole stream would be.
const LEAD_READS: usize = 8;
/// The length of one such read, which holds many headers where frames are tiny.
pub(crate) const PAGE: usize = 4096;

/// A frame from which a reader can start.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Mark {
    /// The content before the frame, that of earlier streams included.
    pub(crate) offset: u64,
    /// The content of the earlier streams alone.
    pub(crate) base: u64,
    pub(crate) position: u64,
    pub(crate) window: Window,
}

#[derive(Debug, Default)]
pub(crate) struct Layout {
    /// The first data frame of each stream and of each MiB of content, by rising offset.
    pub(crate) data: Vec<Mark>,
    pub(crate) members: Vec<Mark>,
    /// Where the last index frame stands, if the marks come from an index. They all lie before it.
    index: Option<u64>,
    /// The content's length.
    pub(crate) length: u64,
    /// The content's CRC-32, as the frames state it.
    pub(crate) crc: u32,
    pub(crate) streams: u64,
    /// The offset of each stream that declares bases, and those.
    pub(crate) bases: Vec<(u64, Arc<[BaseId]>)>,
    /// Where bytes that are no stream follow the last one.
    pub(crate) trailing: Option<u64>,
}

impl Layout {
    /// Reads the index; with none, or with several streams, every frame header.
    pub(crate) fn read(bytes: &dyn ReadAt) -> Result<Self> {
        check_stream_header(&read_up_to(bytes, 0, SNIFF_LEN)?, 0)?;
        match Self::from_index(bytes) {
            Ok(Some(layout)) => Ok(layout),
            Err(error @ (Error::Io(_) | Error::NeedsNewer { .. })) => Err(error),
            // The headers tell the same, or else what is wrong.
            Ok(None) | Err(_) => Self::from_headers(bytes),
        }
    }

    /// Reads the index. Returns `None` unless the file is one stream with a plausible index.
    fn from_index(bytes: &dyn ReadAt) -> Result<Option<Self>> {
        let Some(position) = find_end(bytes)? else {
            return Ok(None);
        };
        let (header, body) = read_frame(bytes, position, Kind::END)?;
        let Some(last_index) = End::locate_index(&body, position) else {
            return Ok(None);
        };
        let Declaration { window, bases } = declaration(bytes)?;
        let mut layout = Self {
            length: header.offset,
            crc: End::content_crc(&body),
            bases: Vec::from_iter((!bases.is_empty()).then_some((0, bases))),
            streams: 1,
            index: Some(last_index),
            ..Self::default()
        };
        // Going backwards, every position must fall: that bounds the loop and the memory.
        let (mut next, mut bound) = (Some(last_index), position);
        while let Some(position) = next {
            if position >= bound {
                return Ok(None);
            }
            bound = position;
            // An archive's root comes just before.
            let start = position.saturating_sub(PAGE as u64);
            prefetch(bytes, start..position + MAX_INDEX_LEN as u64);
            let (_, body) = read_frame(bytes, position, Kind::INDEX)?;
            let index = Index::parse(&body).map_err(|cause| cause.at(position))?;
            for entry in index.entries.iter().rev() {
                if entry.position >= bound {
                    return Ok(None);
                }
                bound = entry.position;
                entry.kind.check(entry.position)?;
                let mark = Mark {
                    offset: entry.offset,
                    base: 0,
                    position: entry.position,
                    window,
                };
                layout.mark(entry.kind, mark);
            }
            next = index.previous;
        }
        layout.data.reverse();
        layout.members.reverse();
        let start = STREAM_HEADER.len() as u64;
        let position_of = |mark: Option<&Mark>| mark.map_or(start, |mark| mark.position);
        if bytes.is_remote() {
            check_kinds(bytes, start..position_of(layout.data.first()), LEAD_READS)?;
        } else {
            let tail = position_of(layout.data.last());
            check_kinds(bytes, start..tail, LEAD_READS)?;
            check_kinds(bytes, tail..position, usize::MAX)?;
        }
        Ok(layout.covers_content().then_some(layout))
    }

    /// The data marks from the one that leads to `offset` on, and the mark before those.
    pub(crate) fn data_from(&self, offset: u64) -> (Option<&Mark>, &[Mark]) {
        let reached = self.data.partition_point(|mark| mark.offset <= offset);
        let (before, marks) = self.data.split_at(reached.saturating_sub(1));
        (before.last(), marks)
    }

    /// The bases of the stream that starts at `offset`.
    pub(crate) fn bases_at(&self, offset: u64) -> &[BaseId] {
        let found = self
            .bases
            .binary_search_by_key(&offset, |(start, _)| *start);
        found.map_or(&[], |at| &self.bases[at].1)
    }

    /// About where the frames that hold the content at `offsets` stand.
    pub(crate) fn extent(&self, offsets: Range<u64>) -> Range<u64> {
        let (_, marks) = self.data_from(offsets.start);
        match &marks[..marks.partition_point(|mark| mark.offset < offsets.end)] {
            marks @ [first, ..] if offsets.start < offsets.end.min(self.length) => {
                first.position..self.extent_of(&marks[marks.len() - 1]).end
            }
            _ => 0..0,
        }
    }

    /// The positions from `mark` to the next mark of any kind, but at most a frame's length: parity may lie between.
    pub(crate) fn extent_of(&self, mark: &Mark) -> Range<u64> {
        let next = |marks: &[Mark]| {
            let passed = marks.partition_point(|it| it.position <= mark.position);
            marks.get(passed).map(|it| it.position)
        };
        let longest = mark.position + (HEADER_LEN + MAX_FRAME) as u64;
        let ends = [next(&self.data), next(&self.members), self.index];
        mark.position..ends.into_iter().flatten().fold(longest, u64::min)
    }

    fn covers_content(&self) -> bool {
        let offsets = self.data.iter().map(|mark| mark.offset);
        let mut offsets = offsets.chain([self.length]).peekable();
        offsets.peek() == Some(&0) && offsets.is_sorted_by(|a, b| a < b)
    }

    fn from_headers(bytes: &dyn ReadAt) -> Result<Self> {
        let size = bytes.size()?;
        let mut layout = Self::default();
        let (mut frames, mut ahead) = (FrameReader::new(None), Bytes::new());
        let (mut next_marked, mut crc) = (0, crc32fast::Hasher::new());
        let outcome = loop {
            match frames.next_header(&mut ahead) {
                Err(error) => break Err(error),
                Ok(Next::Message(Located { position, .. })) => {
                    break Err(Error::NotSeekable { position });
                }
                Ok(Next::Need(_)) if frames.position() > size => {
                    // Decrypted bytes tell at their end whether their file has been cut.
                    read_up_to(bytes, size, 1)?;
                    break Err(Error::Truncated { position: size });
                }
                Ok(Next::Need(length)) => {
                    ahead = read_up_to(bytes, frames.position(), length.max(SNIFF_LEN))?.into();
                    if ahead.len() < length {
                        break frames.finish(&ahead);
                    }
                }
                Ok(Next::Frame(frame)) => {
                    let (header, offset) = (frame.header, frame.offset);
                    ahead.advance(header.payload_length.min(ahead.len()));
                    if header.kind != Kind::DATA || header.offset == 0 || offset >= next_marked {
                        let mark = Mark {
                            offset,
                            base: offset - header.offset,
                            position: frame.position,
                            window: frame.window,
                        };
                        layout.mark(header.kind, mark);
                    }
                    if header.kind == Kind::DATA {
                        crc.combine(&crc32fast::Hasher::new_with_initial_len(
                            header.crc,
                            header.content_length(),
                        ));
                        if header.offset == 0 && frame.window.has_bases {
                            layout.bases.push((offset, frames.bases().into()));
                        }
                        next_marked = (offset + 1).next_multiple_of(MAX_FRAME as u64);
                    }
                }
            }
        };
        (layout.length, layout.streams) = (frames.offset, frames.streams);
        layout.crc = crc.finalize();
        match outcome {
            Err(Error::TrailingBytes { position }) => layout.trailing = Some(position),
            outcome => outcome?,
        }
        Ok(layout)
    }

    fn mark(&mut self, kind: Kind, mark: Mark) {
        match kind {
            Kind::DATA => self.data.push(mark),
            Kind::MEMBERS => self.members.push(mark),
            _ => {}
        }
    }
}

/// What the first stream declares. If damage hides that, the checksums guard what is assumed.
fn declaration(bytes: &dyn ReadAt) -> Result<Declaration> {
    let position = STREAM_HEADER.len() as u64;
    let read = || match read_header(bytes, position)? {
        header if header.kind == Kind::WINDOW => {
            Declaration::decode(header, &read_payload(bytes, header, position)?, position)
        }
        _ => Ok(Declaration::default()),
    };
    match read() {
        Err(
            error @ Error::NeedsNewer {
                feature: Unsupported::FrameKind(_) | Unsupported::Window,
                ..
            },
        ) => Err(error),
        declared => Ok(declared.unwrap_or(Window::WIDEST.into())),
    }
}

/// The position of the last header before the file's zero padding.
fn find_end(bytes: &dyn ReadAt) -> Result<Option<u64>> {
    const CHUNK: u64 = 16 << 10;
    let mut end = bytes.size()?;
    while end > STREAM_HEADER.len() as u64 {
        let start = end.saturating_sub(CHUNK);
        let chunk = read_up_to(bytes, start, (end - start) as usize)?;
        if let Some(last) = chunk.iter().rposition(|&byte| byte != 0) {
            // The end frame holds that byte, and may itself end in zeros.
            let start = (start + last as u64 + 1).saturating_sub(MAX_END_LEN as u64);
            let tail = read_up_to(bytes, start, 2 * MAX_END_LEN)?;
            let found = FrameHeader::find(&tail).filter(|&at| {
                let behind = tail.get(at + MAX_END_LEN..).unwrap_or_default();
                behind.iter().all(|&byte| byte == 0)
            });
            return Ok(found.map(|at| start + at as u64));
        }
        end = start;
    }
    Ok(None)
}

/// Whether `bytes` end exactly with an end frame, as the last volume of a set does. It reads only that.
pub(crate) fn ends_stream(bytes: &dyn ReadAt) -> bool {
    let start = bytes.size().unwrap_or(0).saturating_sub(MAX_END_LEN as u64);
    let tail = read_up_to(bytes, start, MAX_END_LEN).unwrap_or_default();
    (0..tail.len()).any(|at| {
        let header = tail[at..].first_chunk().map(|it| FrameHeader::parse(it, 0));
        matches!(header, Some(Ok(it)) if it.kind == Kind::END && at + it.frame_length() == tail.len())
    })
}

/// Looks among the frames at `positions` for a kind that no reader may skip, as the index need not
/// list one. Damage ends the search: it concerns only the reads that need those frames.
pub(crate) fn check_kinds(bytes: &dyn ReadAt, positions: Range<u64>, reads: usize) -> Result<()> {
    let mut position = positions.start;
    for _ in 0..reads {
        if position >= positions.end {
            break;
        }
        let (start, page) = (position, read_up_to(bytes, position, PAGE));
        let Some(page) = page.ok().filter(|page| page.len() >= HEADER_LEN) else {
            break;
        };
        while position < positions.end
            && let Some(rest) = page.get((position - start) as usize..)
            && let Some(header) = rest.first_chunk()
        {
            match FrameHeader::parse_any_coding(header, position) {
                Ok(header) => position += header.frame_length() as u64,
                Err(error @ Error::NeedsNewer { .. }) => return Err(error),
                Err(_) => return Ok(()),
            }
        }
    }
    Ok(())
}

pub(crate) fn read_header(bytes: &dyn ReadAt, position: u64) -> Result<FrameHeader> {
    let mut header = [0; HEADER_LEN];
    read_exactly(bytes, &mut header, position)?;
    FrameHeader::parse(&header, position)
}

/// The checked body of the frame at `position`, where the index says that one of `kind` is.
fn read_frame(bytes: &dyn ReadAt, position: u64, kind: Kind) -> Result<(FrameHeader, Vec<u8>)> {
    let header = read_header(bytes, position)?;
    if header.kind != kind {
        return Err(Damage::Index.at(position));
    }
    let body = decode_body(header, &read_payload(bytes, header, position)?);
    Ok((header, body.map_err(|cause| cause.at(position))?))
}

fn read_payload(bytes: &dyn ReadAt, header: FrameHeader, position: u64) -> Result<Vec<u8>> {
    let mut payload = vec![0; header.payload_length];
    read_exactly(bytes, &mut payload, position + HEADER_LEN as u64)?;
    Ok(payload)
}

fn read_exactly(bytes: &dyn ReadAt, buffer: &mut [u8], position: u64) -> Result<()> {
    match fill_at(bytes, buffer, position)? {
        count if count == buffer.len() => Ok(()),
        count => Err(Error::Truncated {
            position: position + count as u64,
        }),
    }
}
