//! The running account of a stream's frames, from which its index and end frames follow.

use crc32fast::Hasher;

use super::header::{FrameHeader, HEADER_LEN, Kind, MAX_FRAME, SEALED_LEN};
use super::index::{ENTRY_LEN, End, Entry, MAX_END_LEN, MAX_ENTRIES};
use super::signature::STREAM_HEADER;
use super::window::WINDOW_LEN;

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

impl Default for Ledger {
    fn default() -> Self {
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
}

impl Ledger {
    /// Accounts for the next frame, and returns its index entry if it gets one.
    pub(super) fn record(&mut self, header: FrameHeader) -> Option<Entry> {
        let entry = Entry {
            kind: header.kind,
            offset: self.offset,
            position: self.position,
        };
        let is_listed = match header.kind {
            Kind::DATA => {
                let body = Hasher::new_with_initial_len(header.crc, header.content_length());
                self.content.combine(&body);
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
        // A CRC over whole headers would not depend on them, since each ends in its own CRC.
        self.headers.update(&header.to_bytes()[..SEALED_LEN]);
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
            last_index: self.last_index,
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
