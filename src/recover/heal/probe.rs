//! Questions about what stands where in a damaged file. A sector that cannot be read counts as zeros.

use std::ops::Range;

use super::headers::{self, Headers};
use super::locate::Files;
use crate::error::Result;
use crate::format::parity::Page;
use crate::format::{
    Declaration, FileKind, FrameHeader, HEADER_LEN, Kind, MAX_END_LEN, SNIFF_LEN, STREAM_HEADER,
};
use crate::options::Options;
use crate::parity::CELL;
use crate::recover::salvage::Forgiving;
use crate::source::{ReadAt, fill_at, read_up_to};

/// How a stream starts.
#[derive(PartialEq)]
pub(super) enum Start {
    WithParity,
    WithoutParity,
}

pub(super) struct Probe<'a> {
    pub(super) bytes: &'a dyn ReadAt,
    pub(super) options: &'a Options,
    pub(super) size: u64,
}

impl<'a> Probe<'a> {
    pub(super) fn new(bytes: &'a dyn ReadAt, options: &'a Options) -> Result<Self> {
        let size = bytes.size()?;
        Ok(Self {
            bytes,
            options,
            size,
        })
    }

    /// The file as its own source of parity.
    pub(super) fn files(&self) -> Files<'a> {
        Files {
            data: self.bytes,
            parity: self.bytes,
        }
    }

    /// Whether the file starts as one of another kind.
    pub(super) fn is_foreign(&self) -> Result<bool> {
        let kind = FileKind::of(&self.read(0, SNIFF_LEN)?);
        Ok(kind.description().is_some() || kind == FileKind::Carrier)
    }

    pub(super) fn headers(&self, within: Range<u64>) -> Headers<'_> {
        Headers::new(self.bytes, within, self.options)
    }

    /// The position behind the last end frame that lies `within`.
    pub(super) fn last_end(&self, within: Range<u64>) -> Result<Option<u64>> {
        let (mut headers, mut last) = (self.headers(within.clone()), None);
        while let Some((position, header)) = headers.next()? {
            let end = position + header.frame_length() as u64;
            if header.kind == Kind::END && end <= within.end {
                last = Some(end);
            }
        }
        Ok(last)
    }

    /// The position behind the zeros that `places` start with. A file starts with no padding.
    pub(super) fn behind_padding(&self, places: Range<u64>) -> Result<u64> {
        let mut position = places.start;
        while 0 < position && position < places.end {
            let chunk = self.read(position, (places.end - position).min(CELL as u64) as usize)?;
            let zeros = chunk.iter().take_while(|&&byte| byte == 0).count();
            position += zeros as u64;
            if zeros < CELL {
                break;
            }
        }
        Ok(position)
    }

    /// `None` unless a stream header stands at `position`, and frame headers far enough to tell.
    pub(super) fn start_at(&self, position: u64) -> Result<Option<Start>> {
        let mut start = self.read(position, SNIFF_LEN)?;
        // The names of bases make a window frame longer.
        let first = start.strip_prefix(&STREAM_HEADER).and_then(headers::parse);
        if let Some(window) =
            first.filter(|it| it.kind == Kind::WINDOW && it.frame_length() > SNIFF_LEN / 2)
        {
            start = self.read(position, window.frame_length() + SNIFF_LEN)?;
        }
        let classify = || {
            let mut frames = start.strip_prefix(&STREAM_HEADER)?;
            let first = headers::parse(frames)?;
            if first.kind == Kind::WINDOW {
                let payload = frames.get(HEADER_LEN..first.frame_length())?;
                frames = &frames[first.frame_length()..];
                // A message is no frame, and a filler would have come before it.
                let has_history =
                    Declaration::decode(first, payload, 0).is_ok_and(|it| it.window.has_history);
                if has_history && !FrameHeader::may_start(frames) {
                    return Some(Start::WithoutParity);
                }
            }
            Some(match headers::parse(frames)?.kind {
                Kind::FILLER => Start::WithParity,
                _ => Start::WithoutParity,
            })
        };
        Ok(classify())
    }

    pub(super) fn read(&self, position: u64, length: usize) -> Result<Vec<u8>> {
        Ok(read_up_to(&Forgiving::new(self.bytes), position, length)?)
    }

    /// Whether the bytes at `places` are `frame` with something inserted.
    pub(super) fn surround(&self, frame: &[u8], places: Range<u64>) -> Result<bool> {
        let head = self.read(places.start, frame.len())?;
        let tail = self.read(places.end.saturating_sub(frame.len() as u64), frame.len())?;
        let before = head.iter().zip(frame).take_while(|(a, b)| a == b).count();
        Ok(tail.get(before..) == frame.get(before..))
    }
}

/// Whether a page stands before the last bytes, as it does before an end frame.
pub(super) fn ends_with_parity(bytes: &dyn ReadAt) -> Result<bool> {
    let mut tail = [0; CELL + MAX_END_LEN];
    let start = bytes.size()?.saturating_sub(tail.len() as u64);
    fill_at(&Forgiving::new(bytes), &mut tail, start)?;
    Ok((0..=MAX_END_LEN).any(|at| Page::parse(&tail[at..]).is_some()))
}
