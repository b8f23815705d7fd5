//! The running account of a stream's frames, from which its index and end frames follow.

use bytes::BufMut;
use crc32fast::Hasher;

use super::frame::append_stored;
use super::header::{FrameHeader, HEADER_LEN, Kind, MAX_FRAME};
use super::index::{ENTRY_LEN, End, Entry, Index, Locator, MAX_END_LEN, MAX_ENTRIES};
use super::message::MessageEncoder;
use super::signature::STREAM_HEADER;
use super::window::{WINDOW_LEN, Window};
use crate::cpu::Kernel;

/// Writer and reader keep the same account, so the reader knows what index and end must say.
#[derive(Debug, Clone)]
pub(super) struct Ledger {
    pub(super) offset: u64,
    pub(super) position: u64,
    content: Hasher,
    headers: Hasher,
    /// The next data frame at or past this offset gets an entry.
    next_listed: u64,
    pub(super) last_index: Option<u64>,
    /// A stream with history has no index.
    pub(super) has_history: bool,
}

impl Ledger {
    pub(super) fn new() -> Self {
        Self {
            offset: 0,
            position: STREAM_HEADER.len() as u64,
            content: Hasher::new(),
            headers: Hasher::new(),
            next_listed: 0,
            last_index: None,
            has_history: false,
        }
    }

    /// Accounts for the next frame, and returns its index entry if it gets one.
    pub(super) fn record(&mut self, header: FrameHeader) -> Option<Entry> {
        let entry = Entry {
            kind: header.kind,
            offset: self.offset,
            position: self.position,
        };
        let is_listed = match header.kind {
            Kind::DATA => {
                self.content.combine(&Hasher::new_with_initial_len(
                    header.crc,
                    header.content_length(),
                ));
                let is_first = self.offset >= self.next_listed;
                self.next_listed = (self.offset + 1).next_multiple_of(MAX_FRAME as u64);
                is_first
            }
            Kind::INDEX => {
                self.last_index = Some(self.position);
                false
            }
            kind => kind == Kind::MEMBERS,
        };
        self.headers.update(&header.unsealed());
        self.offset += header.content_length();
        self.position += header.frame_length() as u64;
        (is_listed && !self.has_history).then_some(entry)
    }

    /// Accounts for a message's content, and returns the checksum that its record must have.
    #[inline]
    pub(super) fn record_message(&mut self, message: &[u8]) -> u32 {
        self.content.update(message);
        self.offset += message.len() as u64;
        self.content.clone().finalize()
    }

    /// Accounts for records other than messages. No message need ever depend on one.
    pub(super) fn record_settings(&mut self, records: &[u8]) {
        self.headers.update(records);
        self.position += records.len() as u64;
    }

    /// The end frame that would close the stream here.
    pub(super) fn end(&self) -> End {
        End {
            content_crc: self.content.clone().finalize(),
            headers_crc: self.headers.clone().finalize(),
            locator: self.last_index.map(|index| Locator {
                end: self.position,
                index,
            }),
        }
    }
}

/// The longest stream that full frames can make of `content` bytes: that of stored ones.
pub(crate) const fn max_stream_length(content: usize) -> usize {
    let frames = content.div_ceil(MAX_FRAME);
    let index = frames * ENTRY_LEN + frames.div_ceil(MAX_ENTRIES) * (HEADER_LEN + size_of::<u64>());
    let window = if content < MAX_FRAME { 0 } else { WINDOW_LEN };
    content.saturating_add(STREAM_HEADER.len() + window + frames * HEADER_LEN + index + MAX_END_LEN)
}

/// Makes the frames that bind a stream together. A writer puts out [`STREAM_HEADER`], then each
/// frame followed by what [`record`](Self::record) returns, then what [`finish`](Self::finish) does.
pub(crate) struct Sealer {
    ledger: Ledger,
    entries: Vec<Entry>,
    /// `None` until the first message.
    messages: Option<MessageEncoder>,
}

impl Default for Sealer {
    fn default() -> Self {
        Self {
            ledger: Ledger::new(),
            entries: Vec::new(),
            messages: None,
        }
    }
}

impl Sealer {
    /// The content's length so far, which is the offset of the next frame of any kind.
    pub(crate) fn offset(&self) -> u64 {
        self.ledger.offset
    }

    /// Appends the window frame, which must be the first.
    pub(crate) fn declare(&mut self, window: Window, out: &mut Vec<u8>) {
        self.ledger
            .record(append_stored(Kind::WINDOW, 0, &window.to_bytes(), out));
        self.ledger.has_history = window.has_history;
    }

    /// Puts out the records of a `message`, in a stream that has declared history.
    pub(crate) fn put_message(&mut self, message: &[u8], out: &mut impl BufMut) {
        // Salvage must not find a header there, and only a frame can mask it.
        if FrameHeader::find(message).is_some() {
            let mut frame = Vec::new();
            self.ledger.record(append_stored(
                Kind::DATA,
                self.offset(),
                message,
                &mut frame,
            ));
            return out.put_slice(&frame);
        }
        let encoder = self
            .messages
            .get_or_insert_with(|| MessageEncoder::new(Kernel::current()));
        if let Some(settings) = encoder.review() {
            self.ledger.record_settings(&settings);
            out.put_slice(&settings);
        }
        let record = encoder.encode(message, self.ledger.record_message(message));
        self.ledger.position += record.len() as u64;
        out.put_slice(record);
    }

    /// Accounts for the next frame. Returns the bytes to write after it: seldom any.
    #[must_use]
    pub(crate) fn record(&mut self, header: FrameHeader) -> Vec<u8> {
        assert_eq!(
            header.offset, self.ledger.offset,
            "frames are recorded in order"
        );
        self.entries.extend(self.ledger.record(header));
        let mut bytes = Vec::new();
        if self.entries.len() == MAX_ENTRIES {
            self.append_index(&mut bytes);
        }
        bytes
    }

    /// The last index frame and the end frame.
    #[must_use]
    pub(crate) fn finish(mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        // An index of the first frame alone would tell nothing.
        let is_trivial = matches!(
            self.entries[..],
            [Entry {
                kind: Kind::DATA,
                offset: 0,
                ..
            }]
        );
        if !self.entries.is_empty() && !is_trivial {
            self.append_index(&mut bytes);
        }
        append_stored(
            Kind::END,
            self.ledger.offset,
            &self.ledger.end().to_bytes(),
            &mut bytes,
        );
        bytes
    }

    fn append_index(&mut self, out: &mut Vec<u8>) {
        let index = Index {
            previous: self.ledger.last_index,
            entries: std::mem::take(&mut self.entries),
        };
        let header = append_stored(Kind::INDEX, self.ledger.offset, &index.to_bytes(), out);
        self.ledger.record(header);
    }
}
