//! What a frame takes from its bases, as bytes: the list of excerpts, and then their differences.

use std::collections::BTreeSet;

use super::block::{BlockReader, BlockWriter};
use super::cursor::{Cursor, put_length, put_signed};
use super::frame::FrameEncoder;
use super::header::{Coding, MAX_FRAME};
use crate::aligned::Aligned;
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::transform::Level;
use crate::transform::excerpts::{
    DIFFERENCE_STREAMS, Differences, Excerpt, Excerpts, Form, Joiner, MAX_REGIONS, MIN_EXCERPT,
    Values,
};

/// A list has a byte stream for each field of an excerpt.
pub(super) const EXCERPT_FIELDS: usize = 5;
const IS_SPARSE: u8 = 8;
/// A base gets so many tracks: a short excerpt from afar then costs the next one nothing.
const TRACKS_PER_BASE: usize = 2;
/// An excerpt below this length is taken for such a one.
const DETOUR: u32 = 256;
/// More than all else that a frame spends on having excerpts. So such a frame always shrinks.
const FRAME_COST: usize = 32;

/// A base, and the shift of the latest excerpt that has named this track.
struct Track {
    base: u32,
    shift: i64,
}

fn form_byte(form: Form) -> u8 {
    let number = Values::ALL.iter().position(|&it| Some(it) == form.values());
    number.map_or(0, |it| it as u8 + 1) + u8::from(matches!(form, Form::Sparse(_))) * IS_SPARSE
}

fn parse_form(byte: u8) -> Option<Form> {
    let values = |number: u8| Values::ALL.get(usize::from(number) - 1).copied();
    match byte {
        0 => Some(Form::Equal),
        1..=IS_SPARSE => values(byte).map(Form::Dense),
        _ => values(byte - IS_SPARSE).map(Form::Sparse),
    }
}

/// The track that suits `excerpt`. It makes one if it must.
fn choose_track(tracks: &mut Vec<Track>, excerpt: Excerpt) -> usize {
    let own = || (0..tracks.len()).filter(|&at| tracks[at].base == excerpt.base);
    let distance = |at: &usize| tracks[*at].shift.abs_diff(excerpt.shift());
    let rank = usize::from(excerpt.length < DETOUR) * (TRACKS_PER_BASE - 1);
    let near = own().min_by_key(distance).filter(|at| distance(at) < 64);
    near.or(own().nth(rank)).unwrap_or_else(|| {
        tracks.push(Track {
            base: excerpt.base,
            shift: 0,
        });
        tracks.len() - 1
    })
}

impl FrameEncoder {
    /// Writes the start of the next payload: `excerpts`, with the [differences](Self::differences) that
    /// their search has left. Returns them, or none if they do not pay.
    pub(crate) fn write_excerpts(&mut self, excerpts: Excerpts, level: Level) -> Excerpts {
        self.excerpts.clear();
        self.blocks.counting = level.counting();
        if !excerpts.is_empty() {
            write(
                &excerpts,
                &self.differences,
                &mut self.blocks,
                &mut self.excerpts,
            );
        }
        match self.excerpts.len() + FRAME_COST < excerpts.length() {
            true => excerpts,
            false => Excerpts::default(),
        }
    }
}

/// Appends `excerpts`, of which there is at least one, with their `differences`.
fn write(
    excerpts: &Excerpts,
    differences: &Differences,
    blocks: &mut BlockWriter,
    out: &mut Vec<u8>,
) {
    let mut streams: [Vec<u8>; EXCERPT_FIELDS] = Default::default();
    let [numbers, forms, gaps, lengths, steps] = &mut streams;
    let (mut tracks, mut end) = (Vec::new(), 0);
    for &excerpt in &excerpts.0 {
        let number = choose_track(&mut tracks, excerpt);
        numbers.push(number as u8);
        forms.push(form_byte(excerpt.form));
        put_length(gaps, excerpt.range().start - end);
        put_length(lengths, excerpt.range().len() - MIN_EXCERPT);
        put_signed(steps, excerpt.shift() - tracks[number].shift);
        (tracks[number].shift, end) = (excerpt.shift(), excerpt.range().end);
    }
    out.push(tracks.len() as u8);
    out.extend(tracks.iter().flat_map(|track| track.base.to_le_bytes()));
    let mut put = |sized: &[&[u8]], streams: &[&[u8]]| {
        sized
            .iter()
            .for_each(|stream| put_length(out, stream.len()));
        for stream in streams {
            blocks.write(stream, out);
        }
    };
    // The tracks and the forms have one length.
    let streams = streams.each_ref().map(Vec::as_slice);
    put(&streams[1..], &streams);
    if excerpts.changed() > 0 {
        put(&differences.streams(), &differences.streams());
        out.extend_from_slice(differences.bits.bytes());
    }
}

/// A reader of the excerpts that a payload starts with, for a body of `length` bytes.
pub(super) fn reader<'a>(
    kernel: Kernel,
    payload: &mut Cursor<'a>,
    length: usize,
) -> Option<BlockReader<'a>> {
    let size = payload.length()?;
    Some(BlockReader::new(
        payload.bytes(size)?,
        Coding::EXCERPTS.most_blocks(length),
        kernel,
    ))
}

/// The base of each track, and the length of each byte stream of the list.
pub(super) fn read_list_header(
    cursor: &mut Cursor,
    length: usize,
) -> Option<(Vec<u32>, [usize; EXCERPT_FIELDS])> {
    let tracks = cursor.byte().filter(|&count| count > 0)?;
    let bases = (0..tracks).map(|_| cursor.array().map(u32::from_le_bytes));
    let bases = bases.collect::<Option<_>>()?;
    let count = cursor
        .length()
        .filter(|it| (1..=length / MIN_EXCERPT).contains(it))?;
    let mut lengths = [count; EXCERPT_FIELDS];
    for (length, most) in lengths[2..].iter_mut().zip([4, 4, 10]) {
        *length = cursor.length().filter(|&length| length <= most * count)?;
    }
    Some((bases, lengths))
}

/// Undoes [`FrameEncoder::write_excerpts`], for a body of `length` bytes.
pub(super) fn read<'a>(
    kernel: Kernel,
    payload: &mut Cursor<'a>,
    length: usize,
) -> Result<(Excerpts, CodedDifferences<&'a [u8]>), Damage> {
    let mut blocks = reader(kernel, payload, length).ok_or(Damage::Excerpts)?;
    let (bases, lengths) = read_list_header(&mut blocks.cursor, length).ok_or(Damage::Excerpts)?;
    let mut streams = lengths.map(|length| vec![0; length]);
    for stream in &mut streams {
        blocks.read_into(stream)?;
    }
    let excerpts = parse_list(&streams, &bases, length).ok_or(Damage::Excerpts)?;
    let (bytes, blocks) = (blocks.cursor.0, blocks.blocks_left);
    match excerpts.changed() > 0 || bytes.is_empty() {
        true => Ok((excerpts, CodedDifferences { bytes, blocks })),
        false => Err(Damage::Excerpts),
    }
}

fn parse_list(streams: &[Vec<u8>; EXCERPT_FIELDS], bases: &[u32], body: usize) -> Option<Excerpts> {
    let [_, _, mut gaps, mut lengths, mut steps] = streams.each_ref().map(|stream| Cursor(stream));
    let mut tracks = Vec::from_iter(bases.iter().map(|&base| Track { base, shift: 0 }));
    let (mut list, mut end) = (Vec::with_capacity(streams[0].len()), 0);
    let (mut regions, mut latest) = (BTreeSet::new(), None);
    for (&number, &form) in streams[0].iter().zip(&streams[1]) {
        let (track, form) = (tracks.get_mut(usize::from(number))?, parse_form(form)?);
        let (position, length) = (end + gaps.length()?, lengths.length()? + MIN_EXCERPT);
        track.shift = track.shift.checked_add(steps.signed()?)?;
        let start = u64::try_from(track.shift.checked_add(position as i64)?).ok()?;
        end = position + length;
        if end > body || !length.is_multiple_of(form.values().map_or(1, Values::width)) {
            return None;
        }
        for offset in [start, start + length as u64 - 1] {
            let region = (track.base, offset / MAX_FRAME as u64);
            if latest.replace(region) != Some(region)
                && regions.insert(region)
                && regions.len() > MAX_REGIONS
            {
                return None;
            }
        }
        list.push(Excerpt {
            position: position as u32,
            length: length as u32,
            base: track.base,
            start,
            form,
        });
    }
    let is_used_up = [gaps, lengths, steps].iter().all(|it| it.0.is_empty());
    is_used_up.then_some(Excerpts(list))
}

/// The length of each byte stream of the differences of `excerpts`.
pub(super) fn read_differences_header(
    cursor: &mut Cursor,
    excerpts: &Excerpts,
) -> Option<[usize; DIFFERENCE_STREAMS]> {
    let (mut lengths, most) = ([0; DIFFERENCE_STREAMS], excerpts.changed());
    for length in &mut lengths {
        *length = cursor.length()?;
    }
    (lengths.iter().sum::<usize>() <= 2 * most).then_some(lengths)
}

/// The differences of a frame's excerpts, still coded.
#[derive(Debug, Clone, Default)]
pub(crate) struct CodedDifferences<B> {
    bytes: B,
    /// How many blocks the list has left them.
    blocks: usize,
}

impl<B: AsRef<[u8]>> CodedDifferences<B> {
    pub(crate) fn to_owned(&self) -> CodedDifferences<Vec<u8>> {
        CodedDifferences {
            bytes: self.bytes.as_ref().into(),
            blocks: self.blocks,
        }
    }

    /// Turns the base's bytes at the places of `excerpts` in `body` into the frame's.
    pub(crate) fn apply(
        &self,
        kernel: Kernel,
        excerpts: &Excerpts,
        body: &mut [u8],
        scratch: &mut Aligned,
    ) -> Result<(), Damage> {
        if excerpts.changed() == 0 {
            return Ok(());
        }
        let mut blocks = BlockReader::new(self.bytes.as_ref(), self.blocks, kernel);
        let lengths =
            read_differences_header(&mut blocks.cursor, excerpts).ok_or(Damage::Excerpts)?;
        let streams = blocks.read_streams(lengths, scratch)?;
        let mut joiner = Joiner::new(kernel, streams, blocks.cursor.0);
        for excerpt in excerpts.0.iter().filter(|it| it.form != Form::Equal) {
            (joiner.join(excerpt.form, &mut body[excerpt.range()])).ok_or(Damage::Differences)?;
        }
        joiner.is_used_up().then_some(()).ok_or(Damage::Differences)
    }
}
