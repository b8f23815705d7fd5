//! Reads one stream from start to end, and checks everything that lies between its frames.

use crc32fast::Hasher;

use super::header::{FrameHeader, HEADER_LEN, Kind};
use super::index::Index;
use super::ledger::Ledger;
use super::message::{MessageDecoder, Record, Sizes};
use super::payload::decode_body;
use super::signature::STREAM_HEADER;
use super::window::Declaration;
use crate::cpu::Kernel;
use crate::error::{Damage, Result};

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
    /// and decodes it; if the input stops inside the payload, that is a truncation.
    Frame(FrameHeader),
    /// A whole message, which has been checked. The caller drops it, and finds it [decoded](Parser::message).
    Message(FrameHeader),
}

/// The state of a reader inside one stream, behind the stream header.
#[derive(Default)]
pub(crate) struct Parser {
    ledger: Ledger,
    /// The CRC-32 of the entries that the next index frame must hold, if any.
    unlisted: Option<Hasher>,
    /// What the stream has declared.
    pub(crate) declared: Declaration,
    /// `None` until the first record.
    messages: Option<MessageDecoder>,
    /// The bytes of the settings that the next message follows.
    settings: usize,
    /// The sizes of the last message.
    pub(crate) last_sizes: Sizes,
}

impl Parser {
    /// The content that the last step has decoded, if it was a [`Step::Message`].
    #[inline]
    pub(crate) fn message(&self) -> &[u8] {
        self.messages.as_ref().map_or(&[], MessageDecoder::last)
    }

    /// Looks at `input`, the bytes from `position` on. Sets `has_parity` if the stream says that it has parity.
    // A message decodes in little more time than its result takes to pass through a few calls.
    #[inline(always)]
    pub(crate) fn step(
        &mut self,
        input: &[u8],
        position: u64,
        has_parity: &mut bool,
    ) -> Result<Step> {
        if self.declared.window.has_history && !FrameHeader::may_start(input) {
            return self.record(input).map_err(|cause| cause.at(position));
        }
        self.frame(input, position, has_parity)
    }

    fn frame(&mut self, input: &[u8], position: u64, has_parity: &mut bool) -> Result<Step> {
        let Some(header) = input.first_chunk() else {
            return Ok(Step::Need(HEADER_LEN));
        };
        let header = FrameHeader::parse(header, position)?;
        let (expected, found) = (self.ledger.offset, header.offset);
        if found != expected {
            return Err(Damage::Offset { expected, found }.at(position));
        }
        *has_parity |= header.kind == Kind::FILLER;
        let length = header.frame_length();
        let step = match (header.kind, input.get(HEADER_LEN..length)) {
            (Kind::DATA | Kind::MEMBERS, _) => Step::Frame(header),
            (_, None) => return Ok(Step::Need(length)),
            (Kind::INDEX | Kind::END, Some(payload)) => self
                .check(header, payload)
                .map_err(|cause| cause.at(position))?,
            (Kind::WINDOW, Some(_)) if self.ledger.position > STREAM_HEADER.len() as u64 => {
                return Err(Damage::Window.at(position));
            }
            (Kind::WINDOW, Some(payload)) => {
                self.declared = Declaration::decode(header, payload, position)?;
                self.ledger.has_history = self.declared.window.has_history;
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
    fn record(&mut self, input: &[u8]) -> Result<Step, Damage> {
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
                let size = sizes.header + sizes.payload;
                let settings = std::mem::take(&mut self.settings);
                self.ledger.position += size as u64;
                self.last_sizes = Sizes { settings, ..sizes };
                let header = FrameHeader::message(offset, message.len(), size, found);
                Ok(Step::Message(header))
            }
        }
    }

    /// Compares an index or end frame with the frames before it.
    fn check(&mut self, header: FrameHeader, payload: &[u8]) -> Result<Step, Damage> {
        let body = decode_body(header, payload)?;
        let unlisted = self.unlisted.take().map(Hasher::finalize);
        if header.kind == Kind::END {
            if body != self.ledger.end().to_bytes(self.ledger.position) {
                return Err(Damage::End);
            }
            // A stream that has an index must list all its frames there.
            if unlisted.is_some() && self.ledger.last_index.is_some() {
                return Err(Damage::Index);
            }
            return Ok(Step::End(header.frame_length()));
        }
        let previous = Index::parse(&body)?.previous;
        let listed = crc32fast::hash(&body[size_of::<u64>()..]);
        if previous != self.ledger.last_index || unlisted != Some(listed) {
            return Err(Damage::Index);
        }
        Ok(Step::Skip(header.frame_length()))
    }
}
