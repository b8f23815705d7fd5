//! A section's header: its method, and what that needs besides its byte streams.

use super::columns::parse_table;
use super::cursor::{Cursor, put_length};
use super::header::Coding;
use crate::transform::columns::Table;
use crate::transform::matches::{Format, STREAMS};
use crate::transform::numbers::{MAX_DECIMALS, MAX_ORDER, Numbers, PATCH_INDEX, Scheme};
use crate::transform::planes::{Layout, MAX_DISTANCE, Variant};

pub(super) const HUFFMAN: u8 = 0;
const PLANES: u8 = 1;
const MATCHES: u8 = 2;
const NUMBERS: u8 = 3;
const WIDE_MATCHES: u8 = 4;
pub(super) const COLUMNS: u8 = 5;

/// What stands in front of a section's blocks.
pub(super) struct SectionHeader<'a> {
    pub(super) length: usize,
    pub(super) form: Form<'a>,
}

pub(super) enum Form<'a> {
    Huffman,
    Planes(Planes<'a>),
    Numbers {
        scheme: Scheme,
        outliers: usize,
        head: &'a [u8],
        tail: &'a [u8],
        patches: &'a [u8],
    },
    /// With the length of each stream.
    Matches(Format, [usize; STREAMS]),
    /// With its raw bits.
    Columns(Table, &'a [u8]),
}

#[derive(Clone, Copy)]
pub(super) struct Planes<'a> {
    pub(super) layout: Layout,
    /// The bytes before the first value of the planes, and after the last.
    pub(super) head: &'a [u8],
    pub(super) tail: &'a [u8],
}

impl<'a> SectionHeader<'a> {
    /// Parses the next section of a body that lacks `missing` bytes.
    pub(super) fn parse(cursor: &mut Cursor<'a>, coding: Coding, missing: usize) -> Option<Self> {
        let length = cursor
            .length()
            .filter(|length| (1..=missing).contains(length))?;
        let form = match (cursor.byte()?, coding) {
            (HUFFMAN, _) => Form::Huffman,
            (PLANES, _) => parse_planes(cursor, length)?,
            (MATCHES, _) => parse_matches(cursor, Format::Basic, length)?,
            (NUMBERS, _) if coding.has_preamble() => parse_numbers(cursor, length)?,
            (WIDE_MATCHES, _) if coding.has_preamble() => {
                parse_matches(cursor, Format::Wide, length)?
            }
            (COLUMNS, _) if coding.has_tables() => {
                let (table, bits) = parse_table(cursor, length)?;
                Form::Columns(table, bits)
            }
            _ => return None,
        };
        Some(Self { length, form })
    }
}

/// A byte that has `top` in its top 3 bits.
fn layout_byte(top: usize, phase: usize, width: usize) -> u8 {
    (top << 5 | phase << 2 | width.ilog2() as usize) as u8
}

/// Undoes [`layout_byte`].
fn parse_layout(byte: u8) -> Option<(usize, usize, usize)> {
    let (width, phase) = (1 << (byte & 3), usize::from(byte >> 2 & 7));
    (width > 1 && phase < width).then_some((usize::from(byte >> 5), phase, width))
}

pub(super) fn put_planes(layout: Layout, bytes: &[u8], out: &mut Vec<u8>) {
    let variant = match layout.variant {
        Variant::Plain => 0,
        Variant::Rotated => 1,
        Variant::Narrowed => 6,
        Variant::Delta(distance) => 1 + distance,
    };
    out.extend([PLANES, layout_byte(variant, layout.phase, layout.width)]);
    out.extend_from_slice(&bytes[..layout.head()]);
    out.extend_from_slice(&bytes[layout.head() + layout.width * layout.values(bytes.len())..]);
}

fn parse_planes<'a>(cursor: &mut Cursor<'a>, length: usize) -> Option<Form<'a>> {
    let (variant, phase, width) = parse_layout(cursor.byte()?)?;
    let variant = match variant {
        0 => Variant::Plain,
        1 => Variant::Rotated,
        6 => Variant::Narrowed,
        code if code - 1 <= MAX_DISTANCE => Variant::Delta(code - 1),
        _ => return None,
    };
    let layout = Some(Layout {
        width,
        phase,
        variant,
    })
    .filter(|layout| layout.values(length) > 0)?;
    let head = cursor.bytes(layout.head())?;
    let tail = cursor.bytes((length - head.len()) % width)?;
    Some(Form::Planes(Planes { layout, head, tail }))
}

pub(super) fn put_numbers(numbers: &Numbers, bytes: &[u8], out: &mut Vec<u8>) {
    let scheme = numbers.scheme;
    let (width, phase) = (scheme.width, scheme.phase);
    out.extend([
        NUMBERS,
        layout_byte(scheme.dense - 1, phase, width),
        (scheme.order << 2 | (scheme.distance - 1)) as u8,
        scheme.decimals.map_or(0, |decimals| decimals as u8 + 1),
    ]);
    put_length(out, numbers.streams[width].len());
    put_length(out, numbers.patches.len() / (PATCH_INDEX + width));
    out.extend_from_slice(&bytes[..phase]);
    out.extend_from_slice(&bytes[phase + width * scheme.values(bytes.len())..]);
    out.extend_from_slice(numbers.patches);
}

fn parse_numbers<'a>(cursor: &mut Cursor<'a>, length: usize) -> Option<Form<'a>> {
    let [layout, differences, decimals] = cursor.array()?;
    let (top, phase, width) = parse_layout(layout)?;
    let scheme = Scheme {
        width,
        phase,
        decimals: usize::from(decimals).checked_sub(1),
        order: usize::from(differences >> 2),
        distance: usize::from(differences & 3) + 1,
        dense: top + 1,
    };
    let (count, outliers, patches) = (scheme.values(length), cursor.length()?, cursor.length()?);
    let is_valid = count > 0
        && scheme.dense <= width
        && scheme.order <= MAX_ORDER
        && scheme
            .decimals
            .is_none_or(|decimals| decimals <= MAX_DECIMALS && width > 2)
        && outliers <= if scheme.dense < width { count } else { 0 }
        && patches <= count;
    is_valid.then_some(())?;
    Some(Form::Numbers {
        scheme,
        outliers,
        head: cursor.bytes(phase)?,
        tail: cursor.bytes((length - phase) % width)?,
        patches: cursor.bytes(patches * (PATCH_INDEX + width))?,
    })
}

pub(super) fn put_matches(format: Format, streams: &[&[u8]], out: &mut Vec<u8>) {
    out.push(match format {
        Format::Basic => MATCHES,
        Format::Wide => WIDE_MATCHES,
    });
    // The classes are as many as the tokens before them, so one length serves both.
    streams[1..]
        .iter()
        .for_each(|stream| put_length(out, stream.len()));
}

fn parse_matches<'a>(cursor: &mut Cursor<'a>, format: Format, length: usize) -> Option<Form<'a>> {
    let mut lengths = [0; STREAMS];
    for slot in &mut lengths[1..format.stream_count()] {
        *slot = cursor.length()?;
    }
    lengths[0] = lengths[1];
    (lengths.iter().sum::<usize>() <= 2 * length).then_some(Form::Matches(format, lengths))
}
