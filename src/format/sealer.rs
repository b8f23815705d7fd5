//! Makes the frames that bind a stream together: its start, its index, its parity and its end.

use bytes::BufMut;

use super::frame::append_stored;
use super::header::{FrameHeader, HEADER_LEN, Kind};
use super::index::{Entry, Index, MAX_ENTRIES};
use super::ledger::Ledger;
use super::message::MessageEncoder;
use super::parity::{Closing, Protector};
use super::signature::STREAM_HEADER;
use super::window::Declaration;
use crate::cpu::Kernel;
use crate::parity::{Backlog, CELL};

/// More than a message takes with the settings before it.
const MAX_RECORDS_LEN: usize = 16 << 10;

/// Sees all of one stream in order: [`open`](Self::open), its frames and messages,
/// [`close`](Self::close) and [`finish`](Self::finish).
pub(crate) struct Sealer {
    ledger: Ledger,
    entries: Vec<Entry>,
    /// `None` until the first message.
    messages: Option<MessageEncoder>,
    protector: Option<Box<Protector>>,
}

impl Sealer {
    /// Appends the start of a stream, with `parity` percent of parity.
    pub(crate) fn open(declared: Option<Declaration>, parity: u8, out: &mut Vec<u8>) -> Self {
        let mut sealer = Self {
            ledger: Ledger::default(),
            entries: Vec::new(),
            messages: None,
            protector: (parity > 0).then(|| Protector::new(parity).into()),
        };
        sealer.put(&STREAM_HEADER, out);
        if let Some(declared) = declared {
            sealer.append(Kind::WINDOW, &declared.to_bytes(), out);
            sealer.ledger.has_history = declared.window.has_history;
        }
        if parity > 0 {
            sealer.append(Kind::FILLER, &[], out);
        }
        sealer
    }

    /// The parity that is still to be worked out. What nobody takes from it is done when it is needed.
    pub(crate) fn backlog(&self) -> Option<&Backlog> {
        self.protector.as_ref().map(|it| &it.encoder.backlog)
    }

    /// Puts out the records of a `message`, in a stream that has declared history.
    pub(crate) fn put_message(&mut self, message: &[u8], out: &mut impl BufMut) {
        if self.protector.is_some() {
            let mut run = Vec::new();
            self.make_room(MAX_RECORDS_LEN, &mut run);
            out.put_slice(&run);
        }
        // Salvage must not find a header there, and only a frame can mask it.
        if FrameHeader::find(message).is_some() {
            let mut frame = Vec::new();
            self.append(Kind::DATA, message, &mut frame);
            return out.put_slice(&frame);
        }
        let encoder = self
            .messages
            .get_or_insert_with(|| MessageEncoder::new(Kernel::current()));
        if let Some(settings) = encoder.review() {
            self.ledger.record_settings(&settings);
            protect(&mut self.protector, &settings);
            out.put_slice(&settings);
        }
        let record = encoder.encode(message, self.ledger.record_message(message));
        self.ledger.position += record.len() as u64;
        protect(&mut self.protector, record);
        out.put_slice(record);
    }

    /// Accounts for the next frame, and returns its header with the right offset. It appends what
    /// must stand `before` and `behind` the frame, which is seldom anything.
    pub(crate) fn place(
        &mut self,
        header: FrameHeader,
        payload: &[u8],
        before: &mut Vec<u8>,
        behind: &mut Vec<u8>,
    ) -> [u8; HEADER_LEN] {
        let offset = self.ledger.offset;
        let header = FrameHeader { offset, ..header };
        self.make_room(header.frame_length(), before);
        let bytes = header.to_bytes();
        protect(&mut self.protector, &bytes);
        protect(&mut self.protector, payload);
        self.entries.extend(self.ledger.record(header));
        if self.entries.len() == MAX_ENTRIES {
            self.append_index(behind);
        }
        bytes
    }

    /// Appends the last index frame. All parity that is left is then in the [backlog](Self::backlog).
    pub(crate) fn close(&mut self, out: &mut Vec<u8>) {
        // An index of the first frame alone would tell nothing.
        let is_first_frame = |entry: Entry| entry.kind == Kind::DATA && entry.offset == 0;
        let is_trivial = matches!(self.entries[..], [only] if is_first_frame(only));
        if !self.entries.is_empty() && !is_trivial {
            self.append_index(out);
        }
        self.close_group(out);
    }

    /// Appends the last run of parity, and the end frame.
    pub(crate) fn finish(mut self, out: &mut Vec<u8>) {
        if !self.append_run(true, out) {
            let body = self.ledger.end().to_bytes(self.ledger.position);
            append_stored(Kind::END, self.ledger.offset, &body, out);
        }
    }

    fn put(&mut self, bytes: &[u8], out: &mut Vec<u8>) {
        protect(&mut self.protector, bytes);
        out.extend_from_slice(bytes);
    }

    /// Appends a stored frame that gets no index entry.
    fn append(&mut self, kind: Kind, body: &[u8], out: &mut Vec<u8>) {
        let mut frame = Vec::new();
        (self.ledger).record(append_stored(kind, self.ledger.offset, body, &mut frame));
        self.put(&frame, out);
    }

    fn append_index(&mut self, out: &mut Vec<u8>) {
        let index = Index {
            previous: self.ledger.last_index,
            entries: std::mem::take(&mut self.entries),
        };
        let body = index.to_bytes();
        self.make_room(HEADER_LEN + body.len(), out);
        self.append(Kind::INDEX, &body, out);
    }

    /// Starts another group unless the open one takes `length` more bytes, and a filler behind them.
    fn make_room(&mut self, length: usize, out: &mut Vec<u8>) {
        if let Some(protector) = &self.protector
            && protector.encoder.spare_capacity() < length + HEADER_LEN
        {
            self.close_group(out);
            self.append_run(false, out);
        }
    }

    fn close_group(&mut self, out: &mut Vec<u8>) {
        if self.protector.is_some() {
            let missing = (self.ledger.position + HEADER_LEN as u64).wrapping_neg() % CELL as u64;
            self.append(Kind::FILLER, &[0; CELL][..missing as usize], out);
        }
        if let Some(protector) = &mut self.protector {
            protector.close_group(self.ledger.position);
        }
    }

    /// Returns whether a run was due. The last one brings the end frame.
    fn append_run(&mut self, is_last: bool, out: &mut Vec<u8>) -> bool {
        let place = (self.ledger.position, self.ledger.offset);
        let protector = self.protector.as_mut();
        let Some(mut draft) = protector.and_then(|it| it.draft(place, is_last, out)) else {
            return false;
        };
        for header in draft.headers() {
            self.ledger.record(header);
        }
        draft.run.closing = is_last.then_some(Closing::Stream(self.ledger.end()));
        draft.finish(out);
        true
    }
}

fn protect(protector: &mut Option<Box<Protector>>, bytes: &[u8]) {
    if let Some(protector) = protector {
        protector.encoder.push(bytes);
    }
}
