//! Reads streams from start to end and checks everything that lies between their frames.

use crc32fast::Hasher;

use super::header::{FrameHeader, HEADER_LEN, Kind};
use super::index::{End, Index};
use super::ledger::Ledger;
use super::message::{MessageDecoder, Record, Sizes};
use super::payload::FrameDecoder;
use super::signature::{SNIFF_LEN, STREAM_HEADER, check_stream_header, could_be_magic};
use super::window::Window;
use crate::cpu::Kernel;
use crate::error::{Damage, Error, Result};

/// What the start of the input is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    /// Nothing yet: call again with at least this many bytes in all. A sound stream has them, unless
    /// it has just ended, so waiting for them holds no flushed frame back.
    Need(usize),
    /// This many bytes of stream header, window frame, index, padding, settings for messages, parity or a
    /// skippable frame of a later version.
    Skip(usize),
    /// This many bytes of an end frame that closes its stream correctly.
    End(usize),
    /// The header of a data or members frame. The caller drops it, takes the payload that follows
    /// and decodes it; if the input stops inside the payload, that is [`Error::Truncated`].
    Frame { header: FrameHeader, position: u64 },
    /// A whole message, which has been checked. The caller drops it, and finds it [decoded](Parser::message).
    Message { header: FrameHeader, position: u64 },
}

/// The state of a reader that goes through concatenated streams in order.
pub(crate) struct Parser {
    position: u64,
    /// `None` between streams.
    stream: Option<OpenStream>,
    /// Whether a stream has said that it has parity.
    pub(crate) has_seen_parity: bool,
}

struct OpenStream {
    ledger: Ledger,
    /// The CRC-32 of the entries that the next index frame must hold, if any.
    unlisted: Option<Hasher>,
    window: Window,
    /// `None` until the first record.
    messages: Option<MessageDecoder>,
    /// The bytes of the settings that the next message follows.
    settings: usize,
    last_sizes: Sizes,
}

impl Parser {
    pub(crate) fn new() -> Self {
        Self {
            position: 0,
            stream: None,
            has_seen_parity: false,
        }
    }

    /// The position of the next byte that [`step`](Self::step) expects, past any payload.
    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    /// What the current stream has declared. `None` between streams.
    pub(crate) fn window(&self) -> Option<Window> {
        self.stream.as_ref().map(|stream| stream.window)
    }

    /// What the last step has decoded if it was a [`Step::Message`], and what that took.
    #[inline]
    pub(crate) fn message(&self) -> (&[u8], Sizes) {
        let decoder = self.stream.as_ref().and_then(|it| it.messages.as_ref());
        (
            decoder.map_or(&[], MessageDecoder::last),
            self.stream
                .as_ref()
                .map(|it| it.last_sizes)
                .unwrap_or_default(),
        )
    }

    /// Looks at `input`, the bytes from [`position`](Self::position) on.
    // A message decodes in little more time than its result takes to pass through a few calls.
    #[inline(always)]
    pub(crate) fn step(&mut self, input: &[u8]) -> Result<Step> {
        let step = match &mut self.stream {
            Some(stream) if stream.window.has_history && !FrameHeader::may_start(input) => {
                let step = stream.record(input, self.position);
                step.map_err(|cause| cause.at(self.position))?
            }
            Some(stream) => stream.frame(input, self.position, &mut self.has_seen_parity)?,
            None => self.between_streams(input)?,
        };
        self.position += match step {
            Step::Need(_) => 0,
            Step::Skip(length) => length,
            Step::Frame { header, .. } | Step::Message { header, .. } => header.frame_length(),
            Step::End(length) => {
                self.stream = None;
                length
            }
        } as u64;
        Ok(step)
    }

    /// Whether the input may stop here. `rest` is what the last [`Step::Need`] found too short.
    pub(crate) fn finish(&self, rest: &[u8]) -> Result<()> {
        match self.stream {
            None if rest.is_empty() && self.position > 0 => Ok(()),
            None => check_stream_header(rest, self.position),
            Some(_) => Err(Error::Truncated {
                position: self.position + rest.len() as u64,
            }),
        }
    }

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
        self.stream = Some(OpenStream {
            ledger: Ledger::new(),
            unlisted: None,
            window: Window::default(),
            messages: None,
            settings: 0,
            last_sizes: Sizes::default(),
        });
        Ok(Step::Skip(STREAM_HEADER.len()))
    }
}

impl OpenStream {
    fn frame(&mut self, input: &[u8], position: u64, has_seen_parity: &mut bool) -> Result<Step> {
        let Some(header) = input.first_chunk() else {
            return Ok(Step::Need(HEADER_LEN));
        };
        let header = FrameHeader::parse(header, position)?;
        if header.offset != self.ledger.offset {
            return Err(Damage::Offset {
                expected: self.ledger.offset,
                found: header.offset,
            }
            .at(position));
        }
        *has_seen_parity |= header.kind == Kind::FILLER;
        let length = header.frame_length();
        let step = match (header.kind, input.get(HEADER_LEN..length)) {
            (Kind::DATA | Kind::MEMBERS, _) => Step::Frame { header, position },
            (_, None) => return Ok(Step::Need(length)),
            (Kind::INDEX | Kind::END, Some(payload)) => self
                .check(header, payload)
                .map_err(|cause| cause.at(position))?,
            (Kind::WINDOW, Some(_)) if self.ledger.position > STREAM_HEADER.len() as u64 => {
                return Err(Damage::Window.at(position));
            }
            (Kind::WINDOW, Some(payload)) => {
                self.window = Window::decode(header, payload, position)?;
                self.ledger.has_history = self.window.has_history;
                Step::Skip(length)
            }
            _ => Step::Skip(length),
        };
        if let Some(entry) = self.ledger.record(header) {
            self.unlisted
                .get_or_insert_default()
                .update(&entry.to_bytes());
        }
        Ok(step)
    }

    #[inline(always)]
    fn record(&mut self, input: &[u8], position: u64) -> Result<Step, Damage> {
        if input.is_empty() {
            return Ok(Step::Need(1));
        }
        let decoder = self
            .messages
            .get_or_insert_with(|| MessageDecoder::new(Kernel::current()));
        match decoder.read(input)? {
            Record::Need(length) => Ok(Step::Need(length)),
            Record::Setting(size) => {
                self.ledger.record_settings(&input[..size]);
                self.settings = self.settings.saturating_add(size);
                Ok(Step::Skip(size))
            }
            Record::Message(sizes, expected) => {
                let (offset, message) = (self.ledger.offset, decoder.last());
                let found = self.ledger.record_message(message);
                if found != expected {
                    return Err(Damage::Checksum { expected, found });
                }
                let (size, settings) = (
                    sizes.header + sizes.payload,
                    std::mem::take(&mut self.settings),
                );
                self.ledger.position += size as u64;
                self.last_sizes = Sizes { settings, ..sizes };
                let header = FrameHeader::message(offset, message.len(), size, found);
                Ok(Step::Message { header, position })
            }
        }
    }

    /// Compares an index or end frame with the frames before it.
    fn check(&mut self, header: FrameHeader, payload: &[u8]) -> Result<Step, Damage> {
        let body = &mut vec![0; header.length][..];
        FrameDecoder::new().decode_into(header, payload, body)?;
        let unlisted = self.unlisted.take().map(Hasher::finalize);
        if header.kind == Kind::END {
            if End::parse(body)? != self.ledger.end() {
                return Err(Damage::End);
            }
            let is_partly_indexed = unlisted.is_some() && self.ledger.last_index.is_some();
            return if is_partly_indexed {
                Err(Damage::Index)
            } else {
                Ok(Step::End(header.frame_length()))
            };
        }
        let index = Index::parse(body)?;
        let mut listed = Hasher::new();
        index
            .entries
            .iter()
            .for_each(|entry| listed.update(&entry.to_bytes()));
        if index.previous != self.ledger.last_index || unlisted != Some(listed.finalize()) {
            return Err(Damage::Index);
        }
        Ok(Step::Skip(header.frame_length()))
    }
}
