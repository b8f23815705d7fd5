//! The first sector of each parity frame: the run's layout, and a share of its table.

use std::ops::Range;

use bytes::{Buf, BufMut};

use super::run::{Closing, Run};
use crate::format::header::{FrameHeader, HEADER_LEN, Kind};
use crate::format::index::End;
use crate::parity::{CELL, Shape};

pub(super) const PAGE_LEN: usize = CELL - HEADER_LEN;
pub(super) const SHARE: usize = 4000;
/// The fields before the share.
const LAYOUT_LEN: usize = PAGE_LEN - SHARE - size_of::<u32>();
/// The CRC-32 of any bytes that end in their own.
pub(super) const PAGE_CRC: u32 = 0x2144_df1c;

const LAST: u8 = 1;
const SIDECAR: u8 = 2;
/// Below it, positions can be added and subtracted as signed numbers.
const MAX_POSITION: u64 = 1 << 62;

pub(crate) struct Page<'a> {
    pub(crate) run: Run,
    pub(crate) number: usize,
    pub(super) share: &'a [u8],
}

impl<'a> Page<'a> {
    /// The page in `sector`, if that is an intact one whose layout keeps to the format's limits.
    pub(crate) fn parse(sector: &'a [u8]) -> Option<Self> {
        let (header, page) = sector.get(..CELL)?.split_first_chunk()?;
        let header = FrameHeader::parse(header, 0).ok()?;
        if header.kind != Kind::PARITY || crc32fast::hash(page) != PAGE_CRC {
            return None;
        }
        let (&[number, flags, percent, width, strands, sums, rows], mut fields) =
            page.split_first_chunk()?;
        let (identity, table_crc) = (fields.get_u32_le(), fields.get_u32_le());
        let position = take_position(&mut fields)?;
        let groups = [take_group(&mut fields)?, take_group(&mut fields)?];
        let cells = |group: &Range<u64>| (group.end - group.start).div_ceil(CELL as u64) as usize;
        let run = Run {
            shape: Shape::new(
                [width, strands, sums, rows].map(usize::from),
                groups.each_ref().map(cells),
            )?,
            percent,
            is_in_sidecar: flags & SIDECAR != 0,
            identity,
            table_crc,
            position,
            offset: header.offset,
            groups,
            closing: match flags {
                0 | SIDECAR => None,
                LAST => Some(Closing::Stream(End {
                    content_crc: fields.get_u32_le(),
                    headers_crc: fields.get_u32_le(),
                    last_index: Some(take_position(&mut fields)?).filter(|&index| index > 0),
                })),
                _ if flags == LAST | SIDECAR => Some(Closing::Sidecar {
                    seconds: fields.get_i64_le(),
                    nanoseconds: Some(fields.get_u32_le()).filter(|&it| it < 1_000_000_000)?,
                }),
                _ => return None,
            },
        };
        let (number, share) = (usize::from(number), &page[LAYOUT_LEN..][..SHARE]);
        (is_in_order(&run) && number < run.pages()).then_some(Self { run, number, share })
    }

    /// Appends what follows the frame header.
    pub(super) fn write(run: &Run, number: usize, share: &[u8], out: &mut Vec<u8>) {
        let (start, shape) = (out.len(), run.shape);
        let flags = LAST * u8::from(run.closing.is_some()) + SIDECAR * u8::from(run.is_in_sidecar);
        out.extend([number as u8, flags, run.percent]);
        out.extend([shape.width, shape.strands, shape.sums, shape.rows].map(|count| count as u8));
        out.put_u32_le(run.identity);
        out.put_u32_le(run.table_crc);
        out.put_u64_le(run.position);
        for group in &run.groups {
            out.put_u64_le(group.start);
            out.put_u32_le((group.end - group.start) as u32);
        }
        match run.closing {
            Some(Closing::Stream(end)) => {
                out.put_u32_le(end.content_crc);
                out.put_u32_le(end.headers_crc);
                out.put_u64_le(end.last_index.unwrap_or(0));
            }
            Some(Closing::Sidecar {
                seconds,
                nanoseconds,
            }) => {
                out.put_i64_le(seconds);
                out.put_u32_le(nanoseconds);
            }
            None => {}
        }
        out.resize(start + LAYOUT_LEN, 0);
        out.extend_from_slice(share);
        out.put_u32_le(crc32fast::hash(&out[start..]));
    }
}

/// Whether the frame that `bytes` start with says that it is in a sidecar.
pub(crate) fn starts_sidecar(bytes: &[u8]) -> bool {
    let Some((header, [_, flags, ..])) = bytes.split_first_chunk() else {
        return false;
    };
    flags & SIDECAR != 0 && FrameHeader::parse(header, 0).is_ok_and(|it| it.kind == Kind::PARITY)
}

fn take_position(fields: &mut &[u8]) -> Option<u64> {
    Some(fields.get_u64_le()).filter(|&position| position < MAX_POSITION)
}

fn take_group(fields: &mut &[u8]) -> Option<Range<u64>> {
    take_position(fields).map(|start| start..start + u64::from(fields.get_u32_le()))
}

/// Whether the first group, the second and a stream's run follow each other.
fn is_in_order(run: &Run) -> bool {
    let [first, second] = &run.groups;
    (second.is_empty() || first.end <= second.start)
        && (run.is_in_sidecar || first.end.max(second.end) <= run.position)
}
