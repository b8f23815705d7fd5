//! Turns a frame's worth of a new tar into chunks, and those that the bases hold into excerpts.
//!
//! Frames are cut in order, and hashed in parallel. A chunk that straddles two frames is looked up by
//! the first, which reads ahead for it. The second only checks that it has read the same bytes.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crc32fast::Hasher;

use super::known::Reader;
use super::record::{Chunk, Place, Slot};
use super::unread::MOST_UNREAD_REGIONS;
use crate::archive::error::Result;
use crate::format::MAX_FRAME;
use crate::transform::chunks::first_chunk;
use crate::transform::excerpts::{Excerpt, Excerpts, Form, MAX_REGIONS};

/// What [`Ticket::known`](crate::engine::lookback::Ticket::known) asks of an excerpt.
const LEAST_EXCERPT: usize = 64;
/// Each region costs a reader the decoding of a frame. Beyond the first few, one must give so many bytes.
const FREE_REGIONS: usize = 8;
const LEAST_FROM_REGION: usize = 4 << 10;
/// The most regions in which chunks that were read may start. Each chunk may reach into the next
/// region, and the last unread chunk and the two that straddle can bring a few more.
const MOST_READ_REGIONS: usize = MAX_REGIONS / 2 - MOST_UNREAD_REGIONS - 8;

/// A MiB of a base.
pub(super) type Region = (Slot, u64);

/// The regions of the first and the last byte.
pub(super) fn regions(place: Place, length: usize) -> [Region; 2] {
    [place, place.after(length - 1)].map(|it| (it.slot, it.offset / MAX_FRAME as u64))
}

/// A stretch of a frame that no chunk reaches beyond, unless the frame ends there.
pub(in crate::archive) struct Part {
    pub(in crate::archive) length: usize,
    pub(in crate::archive) source: Source,
}

impl Part {
    pub(in crate::archive) fn new(length: usize, source: Source) -> Self {
        Self { length, source }
    }
}

pub(in crate::archive) enum Source {
    Headers,
    /// Content from this offset in its file, with any padding.
    Content(u64),
    /// A chunk whose bytes are not in the frame's body, and the CRC-32 of its member before it.
    Unread(Chunk, u32),
    /// The tar's end marker, which is too little to need an archive for.
    Marker,
}

/// What follows a frame whose content goes on in the next one.
#[derive(Default)]
pub(in crate::archive) struct Lookahead {
    pub(in crate::archive) bytes: Vec<u8>,
    /// Whether the stretch of content ends with them.
    pub(in crate::archive) is_all: bool,
}

/// The bytes that a frame has of one chunk.
pub(in crate::archive) struct Piece {
    range: Range<usize>,
    role: Role,
    pub(super) chunk: Chunk,
    /// What the chunk's CRC-32 has gone on from.
    pub(super) crc_before: u32,
    /// Whether the chunk has a place, or is still to get one in the new archive.
    pub(super) is_placed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Read,
    Unread,
    /// The start of a chunk that ends in the next frame, and the end of one that began in the last.
    Start,
    End,
    Marker,
}

impl Piece {
    fn new(range: Range<usize>, role: Role) -> Self {
        let chunk = Chunk {
            hash: Default::default(),
            length: range.len(),
            crc: 0,
            place: Place::NOWHERE,
        };
        Self {
            range,
            role,
            chunk,
            crc_before: 0,
            is_placed: false,
        }
    }

    pub(super) fn ends_chunk(&self) -> bool {
        !matches!(self.role, Role::Start | Role::Marker)
    }

    fn look_up(
        &mut self,
        bytes: &[u8],
        reader: &mut Reader,
        likely: &mut Option<u64>,
    ) -> Result<()> {
        let hash = reader.known.records.key.hash(bytes);
        let found = reader
            .find_chunk(&hash, likely)?
            .filter(|it| it.length == bytes.len());
        self.is_placed = found.is_some();
        self.chunk = Chunk {
            hash,
            length: bytes.len(),
            crc: crc32fast::hash(bytes),
            place: found.map_or(Place::NOWHERE, |it| it.place),
        };
        Ok(())
    }

    /// Where a base has its bytes.
    fn place(&self) -> Option<Place> {
        let skipped = (self.chunk.length - self.range.len()) * usize::from(self.role == Role::End);
        (self.chunk.place != Place::NOWHERE).then(|| self.chunk.place.after(skipped))
    }
}

/// Cuts one frame after the other.
#[derive(Default)]
pub(in crate::archive) struct Cutter {
    /// The end of the chunk that straddles into the next frame, and the bytes that it must have.
    overhang: Option<(Piece, Vec<u8>)>,
}

impl Cutter {
    /// The pieces of `body`, which consists of `parts`.
    pub(in crate::archive) fn cut(
        &mut self,
        (body, parts): (&[u8], &[Part]),
        ahead: Option<Lookahead>,
        reader: &mut Reader,
    ) -> Result<Vec<Piece>> {
        let (mut pieces, mut end) = (Vec::with_capacity(parts.len()), 0);
        for Part { length, source } in parts {
            let (first, mut start) = (end, end);
            end += length;
            let offset = match *source {
                Source::Headers => 0,
                Source::Content(offset) => offset,
                Source::Marker => {
                    pieces.push(Piece::new(start..end, Role::Marker));
                    continue;
                }
                Source::Unread(chunk, crc_before) => {
                    let piece = Piece::new(start..end, Role::Unread);
                    pieces.push(Piece {
                        chunk,
                        crc_before,
                        is_placed: true,
                        ..piece
                    });
                    continue;
                }
            };
            if let Some((mut piece, expected)) = self.overhang.take() {
                // The file has changed between the two reads, so no place has the bytes of this hash.
                if body[piece.range.clone()] != expected {
                    (piece.chunk.place, piece.is_placed) = (Place::NOWHERE, true);
                }
                start = piece.range.end;
                pieces.push(piece);
            }
            let offset_of = |position: usize| offset + (position - first) as u64;
            let ahead = ahead.as_ref().filter(|_| end == body.len());
            while let Some(length) =
                first_chunk(&body[start..end], offset_of(start), ahead.is_none())
            {
                pieces.push(Piece::new(start..start + length, Role::Read));
                start += length;
            }
            let Some(ahead) = ahead else { continue };
            let mut joined = &[&body[start..], &ahead.bytes].concat()[..];
            while start < end {
                let length = first_chunk(joined, offset_of(start), ahead.is_all);
                let bytes;
                (bytes, joined) =
                    joined.split_at(length.expect("the lookahead reaches far enough"));
                pieces.push(self.take(bytes, start..end, reader)?);
                start += bytes.len();
            }
        }
        Ok(pieces)
    }

    /// The piece of the chunk `bytes`, which starts the `rest` of its frame.
    fn take(&mut self, bytes: &[u8], rest: Range<usize>, reader: &mut Reader) -> Result<Piece> {
        if bytes.len() <= rest.len() {
            return Ok(Piece::new(rest.start..rest.start + bytes.len(), Role::Read));
        }
        let (mut start, beyond) = (Piece::new(rest.clone(), Role::Start), &bytes[rest.len()..]);
        start.look_up(bytes, reader, &mut None)?;
        let end = Piece {
            range: 0..beyond.len(),
            role: Role::End,
            ..start
        };
        self.overhang = Some((end, beyond.into()));
        Ok(start)
    }
}

/// The ranges of the frames for a body of `length` bytes with these `pieces`: one, unless attributes
/// have made it too long. The short frame comes first, since the next job's must wait until the last one has begun.
pub(in crate::archive) fn borders(length: usize, pieces: &[Piece]) -> Vec<Range<usize>> {
    let (mut frames, mut end) = (Vec::new(), length);
    while end > 0 {
        let start = end.saturating_sub(MAX_FRAME);
        let met = pieces.get(pieces.partition_point(|it| it.range.end <= start));
        let split = met.filter(|it| it.role == Role::Unread && it.range.start < start);
        let start = split.map_or(start, |it| it.range.end);
        frames.insert(0, start..std::mem::replace(&mut end, start));
    }
    frames
}

/// Hashes the chunks that lie whole in `body`, and finds the places of those that are worth an excerpt.
pub(in crate::archive) fn look_up(
    body: &[u8],
    pieces: &mut [Piece],
    reader: &mut Reader,
) -> Result<()> {
    let (mut likely, mut yields, mut taken) = (None, BTreeMap::new(), BTreeSet::new());
    for piece in pieces.iter_mut() {
        if piece.role == Role::Read {
            piece.look_up(&body[piece.range.clone()], reader, &mut likely)?;
        }
        match piece.place().map(|place| regions(place, piece.range.len())) {
            Some([first, _]) if piece.role == Role::Read => {
                *yields.entry(first).or_insert(0) += piece.range.len()
            }
            regions => taken.extend(regions.into_iter().flatten()),
        }
    }
    let mut yields = Vec::from_iter(yields.into_iter().filter(|it| !taken.contains(&it.0)));
    yields.sort_by_key(|&(_, bytes)| Reverse(bytes));
    let best = yields.iter().take(MOST_READ_REGIONS).enumerate();
    let worthwhile =
        best.take_while(|(rank, it)| *rank < FREE_REGIONS || it.1 >= LEAST_FROM_REGION);
    taken.extend(worthwhile.map(|(_, it)| it.0));
    for piece in pieces
        .iter_mut()
        .filter(|it| it.role == Role::Read && it.is_placed)
    {
        if !taken.contains(&regions(piece.chunk.place, 1)[0]) {
            (piece.chunk.place, piece.is_placed) = (Place::NOWHERE, false);
        }
    }
    Ok(())
}

/// The excerpts and the CRC-32 of the `frame` of `body`.
pub(in crate::archive) fn excerpts(
    (body, frame): (&[u8], Range<usize>),
    pieces: &[Piece],
    reader: &Reader,
) -> (Excerpts, u32) {
    let first = pieces.partition_point(|it| it.range.end <= frame.start);
    let pieces = &pieces[first..pieces.partition_point(|it| it.range.start < frame.end)];
    let clipped = |range: Range<usize>| range.start.max(frame.start)..range.end.min(frame.end);
    let span = |run: &[Piece]| clipped(run[0].range.start..run[run.len() - 1].range.end);
    let goes_on = |a: &Piece, b: &Piece| a.place().map(|it| it.after(a.range.len())) == b.place();
    let excerpts = pieces.chunk_by(goes_on).filter_map(|run| {
        let range = Some(span(run)).filter(|it| it.len() >= LEAST_EXCERPT)?;
        let place = run[0].place()?.after(range.start - run[0].range.start);
        Some(Excerpt {
            position: (range.start - frame.start) as u32,
            length: range.len() as u32,
            base: reader.known.crcs[usize::from(place.slot)],
            start: place.offset,
            form: Form::Equal,
        })
    });
    let is_alike = |a: &Piece, b: &Piece| match [a, b].map(|it| it.role == Role::Unread) {
        [true, true] => a.chunk.crc == b.crc_before,
        [first, second] => first == second,
    };
    let crc = pieces
        .chunk_by(is_alike)
        .fold(0, |crc, run| match run[0].role {
            Role::Unread => {
                let crcs = run[0].crc_before..run[run.len() - 1].chunk.crc;
                extend_crc(crc, crcs, span(run).len() as u64)
            }
            _ => {
                let mut hasher = Hasher::new_with_initial(crc);
                hasher.update(&body[span(run)]);
                hasher.finalize()
            }
        });
    (Excerpts(excerpts.collect()), crc)
}

/// What `crc` becomes over `length` bytes that take another CRC-32 from `other.start` to `other.end`.
pub(in crate::archive) fn extend_crc(crc: u32, other: Range<u32>, length: u64) -> u32 {
    if crc == other.start || length == 0 {
        return crc ^ other.start ^ other.end;
    }
    let mut hasher = Hasher::new_with_initial(crc ^ other.start);
    hasher.combine(&Hasher::new_with_initial_len(other.end, length));
    hasher.finalize()
}
