//! Takes whole frames off the front of a buffer that fills bit by bit.

use bytes::{Buf, Bytes, BytesMut};

use crate::error::{Error, Result};
use crate::format::{FrameHeader, HEADER_LEN, Parser, Step};
use crate::options::Options;

/// A data or members frame that has not been decoded yet.
pub(crate) struct RawFrame {
    pub(crate) header: FrameHeader,
    pub(crate) position: u64,
    /// The content before it, that of earlier streams included.
    pub(crate) offset: u64,
    pub(crate) payload: Bytes,
}

pub(crate) struct Splitter {
    parser: Parser,
    options: Options,
    offset: u64,
    /// The header at the front of the buffer, and its position, while its payload arrives.
    arriving: Option<(FrameHeader, u64)>,
}

impl Splitter {
    pub(crate) fn new(options: &Options) -> Self {
        Self {
            parser: Parser::new(),
            options: options.clone(),
            offset: 0,
            arriving: None,
        }
    }

    /// The next frame, or `None` if more input is needed.
    pub(crate) fn next(&mut self, input: &mut BytesMut) -> Result<Option<RawFrame>> {
        let (header, position) = loop {
            if let Some(arriving) = self.arriving {
                break arriving;
            }
            match self.parser.step(input)? {
                Step::Need(_) => return Ok(None),
                Step::Skip(length) | Step::End(length) => input.advance(length),
                Step::Frame { header, position } => self.arriving = Some((header, position)),
            }
        };
        let offset = self.offset;
        self.options
            .check_output(offset + header.content_length())?;
        if input.len() < header.frame_length() {
            // With room for the next header, the buffer need not grow again to read that.
            input.reserve(header.frame_length() + HEADER_LEN - input.len());
            return Ok(None);
        }
        self.arriving = None;
        self.offset += header.content_length();
        input.advance(HEADER_LEN);
        Ok(Some(RawFrame {
            header,
            position,
            offset,
            payload: input.split_to(header.payload_length).freeze(),
        }))
    }

    /// Whether the input may stop with `rest`, which [`next`](Self::next) has left.
    pub(crate) fn finish(&self, rest: &[u8]) -> Result<()> {
        match self.arriving {
            Some((_, start)) => Err(Error::Truncated {
                position: start + rest.len() as u64,
            }),
            None => self.parser.finish(rest),
        }
    }
}
