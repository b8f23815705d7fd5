//! The frame reader. It does no I/O, so slices, codecs, files and sockets all go through it.

use bytes::Buf;

use crate::error::{Error, Result};
use crate::format::{FrameHeader, HEADER_LEN, MessageSizes, Parser, Step, Window};

/// A data or members frame or a message, and its place in the input.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Located {
    pub(crate) header: FrameHeader,
    /// Where the header starts.
    pub(crate) position: u64,
    /// The content before the frame, that of earlier streams included.
    pub(crate) offset: u64,
    /// What its stream has declared.
    pub(crate) window: Window,
}

impl Located {
    /// Where the payload starts.
    pub(crate) fn start(self) -> u64 {
        self.position + HEADER_LEN as u64
    }

    /// The position behind the frame.
    pub(crate) fn end(self) -> u64 {
        self.position + self.header.frame_length() as u64
    }

    /// The error for an input that holds only `count` bytes of the payload.
    pub(crate) fn truncated(self, count: usize) -> Error {
        let position = self.start() + count as u64;
        Error::Truncated { position }
    }
}

pub(crate) enum Next {
    /// Its payload comes next in the input, and is the caller's to take or to pass over.
    Frame(Located),
    /// It has been taken off the input, and is the [`message`](FrameReader::message).
    Message(Located),
    /// Call again with at least this many bytes, or [`finish`](FrameReader::finish) if there are none.
    Need(usize),
}

/// Finds the frames of concatenated streams, and checks all that lies between them.
/// It takes what it has dealt with off the front of its input, which must be one slice.
pub(crate) struct FrameReader {
    parser: Parser,
    max_output: Option<u64>,
    /// The content in the frames so far.
    pub(crate) offset: u64,
    /// How many streams have ended.
    pub(crate) streams: u64,
    /// The frame whose payload [`next_frame`](Self::next_frame) waits for.
    pub(crate) arriving: Option<Located>,
}

impl FrameReader {
    /// A frame that would pass `max_output` is refused at its header.
    pub(crate) fn new(max_output: Option<u64>) -> Self {
        Self {
            parser: Parser::new(),
            max_output,
            offset: 0,
            streams: 0,
            arriving: None,
        }
    }

    /// The position of the next byte that it expects, past any payload.
    pub(crate) fn position(&self) -> u64 {
        self.parser.position()
    }

    pub(crate) fn is_between_streams(&self) -> bool {
        self.parser.window().is_none()
    }

    pub(crate) fn has_seen_parity(&self) -> bool {
        self.parser.has_seen_parity
    }

    pub(crate) fn has_history(&self) -> bool {
        self.parser
            .window()
            .is_some_and(|window| window.has_history)
    }

    #[inline(always)]
    pub(crate) fn next_header(&mut self, input: &mut impl Buf) -> Result<Next> {
        loop {
            match self.parser.step(input.chunk())? {
                Step::Need(length) => return Ok(Next::Need(length)),
                Step::Skip(length) => input.advance(length),
                Step::End(length) => {
                    self.streams += 1;
                    input.advance(length);
                }
                Step::Frame { header, position } => {
                    let frame = self.locate(header, position)?;
                    input.advance(HEADER_LEN);
                    return Ok(Next::Frame(frame));
                }
                Step::Message { header, position } => {
                    let message = self.locate(header, position)?;
                    input.advance(header.frame_length());
                    return Ok(Next::Message(message));
                }
            }
        }
    }

    #[inline(always)]
    fn locate(&mut self, header: FrameHeader, position: u64) -> Result<Located> {
        let offset = self.offset;
        self.offset += header.content_length();
        Error::check_limit(self.offset, self.max_output)?;
        Ok(Located {
            header,
            position,
            offset,
            window: self.parser.window().unwrap_or_default(),
        })
    }

    /// The checked content of the message that has just been found.
    pub(crate) fn message(&self) -> &[u8] {
        self.parser.message().0
    }

    pub(crate) fn message_sizes(&self) -> MessageSizes {
        self.parser.message().1
    }

    /// The next frame, once all of its payload is at the front of `input` for the caller to take.
    /// A [message](Self::message) has none there.
    #[inline(always)]
    pub(crate) fn next_frame(&mut self, input: &mut impl Buf) -> Result<Option<Located>> {
        if self.arriving.is_none() {
            match self.next_header(input)? {
                Next::Frame(frame) => self.arriving = Some(frame),
                Next::Message(message) => return Ok(Some(message)),
                Next::Need(_) => {}
            }
        }
        let is_whole = |frame: &mut Located| input.remaining() >= frame.header.payload_length;
        Ok(self.arriving.take_if(is_whole))
    }

    /// Whether the input may stop with `rest`, which was too short to go on with.
    pub(crate) fn finish(&self, rest: &[u8]) -> Result<()> {
        match self.arriving {
            Some(frame) => Err(frame.truncated(rest.len())),
            None => self.parser.finish(rest),
        }
    }
}
