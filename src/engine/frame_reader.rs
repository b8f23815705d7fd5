//! The frame reader. It does no I/O, so slices, codecs, files and sockets all go through it.

use bytes::Buf;

use crate::error::{Error, Result};
use crate::format::{
    BaseId, FrameHeader, HEADER_LEN, MessageSizes, Parser, SNIFF_LEN, STREAM_HEADER, Step, Window,
    check_stream_header, could_be_magic,
};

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
    /// The offsets of its content.
    pub(crate) fn offsets(self) -> std::ops::Range<u64> {
        self.offset..self.offset + self.header.content_length()
    }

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
    /// A frame whose payload comes next in the input, and is the caller's to take or to pass over.
    Frame(Located),
    /// A message that has been taken off the input. Its content is the [`message`](FrameReader::message).
    Message(Located),
    /// Call again with at least this many bytes, or [`finish`](FrameReader::finish) if there are none.
    Need(usize),
}

/// Finds the frames of concatenated streams, and checks all that lies between them.
/// It takes what it has dealt with off the front of its input, which must be one slice.
#[derive(Default)]
pub(crate) struct FrameReader {
    /// `None` between streams.
    parser: Option<Parser>,
    position: u64,
    has_seen_parity: bool,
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
            max_output,
            ..Self::default()
        }
    }

    /// The position of the next byte that it expects, past any payload.
    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    pub(crate) fn is_between_streams(&self) -> bool {
        self.parser.is_none()
    }

    pub(crate) fn has_seen_parity(&self) -> bool {
        self.has_seen_parity
    }

    pub(crate) fn has_history(&self) -> bool {
        self.window().has_history
    }

    fn window(&self) -> Window {
        self.parser
            .as_ref()
            .map(|it| it.declared.window)
            .unwrap_or_default()
    }

    /// The bases that the current stream has declared.
    pub(crate) fn bases(&self) -> &[BaseId] {
        self.parser.as_ref().map_or(&[], |it| &it.declared.bases)
    }

    #[inline(always)]
    pub(crate) fn next_header(&mut self, input: &mut impl Buf) -> Result<Next> {
        loop {
            let step = match &mut self.parser {
                Some(parser) => {
                    parser.step(input.chunk(), self.position, &mut self.has_seen_parity)?
                }
                None => self.between_streams(input.chunk())?,
            };
            let length = match step {
                Step::Need(length) => return Ok(Next::Need(length)),
                Step::Skip(length) => length,
                Step::End(length) => {
                    self.parser = None;
                    self.streams += 1;
                    length
                }
                Step::Frame(header) => {
                    let frame = self.locate(header)?;
                    input.advance(HEADER_LEN);
                    return Ok(Next::Frame(frame));
                }
                Step::Message(header) => {
                    let message = self.locate(header)?;
                    input.advance(header.frame_length());
                    return Ok(Next::Message(message));
                }
            };
            self.position += length as u64;
            input.advance(length);
        }
    }

    /// Skips zero padding behind a stream, or reads the header of the next stream.
    fn between_streams(&mut self, input: &[u8]) -> Result<Step> {
        let padding = input.iter().take_while(|&&byte| byte == 0).count();
        if self.position > 0 && padding > 0 {
            return Ok(Step::Skip(padding));
        }
        let needed = if could_be_magic(input) {
            STREAM_HEADER.len()
        } else {
            SNIFF_LEN
        };
        if input.len() < needed {
            return Ok(Step::Need(needed));
        }
        check_stream_header(input, self.position)?;
        self.parser = Some(Parser::default());
        Ok(Step::Skip(STREAM_HEADER.len()))
    }

    #[inline(always)]
    fn locate(&mut self, header: FrameHeader) -> Result<Located> {
        let (position, offset) = (self.position, self.offset);
        self.position += header.frame_length() as u64;
        self.offset += header.content_length();
        Error::check_limit(self.offset, self.max_output)?;
        Ok(Located {
            header,
            position,
            offset,
            window: self.window(),
        })
    }

    /// The checked content of the message that has just been found.
    pub(crate) fn message(&self) -> &[u8] {
        self.parser.as_ref().map_or(&[], Parser::message)
    }

    pub(crate) fn message_sizes(&self) -> MessageSizes {
        let sizes = self.parser.as_ref().map(|it| it.last_sizes);
        sizes.unwrap_or_default()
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
        let position = self.position + rest.len() as u64;
        match self.arriving {
            Some(frame) => Err(frame.truncated(rest.len())),
            None if self.parser.is_some() => Err(Error::Truncated { position }),
            None if rest.is_empty() && self.position > 0 => Ok(()),
            None => check_stream_header(rest, self.position),
        }
    }
}
