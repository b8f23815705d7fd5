//! The records that stand between the frames of a stream with history.
//!
//! A message has a length, a checksum and packed bits. Its tables are in earlier records, and its
//! matches reach into earlier messages, so one encoder and one decoder must see them all, in order.

mod decode;
mod encode;
mod fields;
mod pack;
mod unpack;

pub(crate) use self::decode::{MessageDecoder, Record};
pub(crate) use self::encode::MessageEncoder;

/// A record's first byte. None is a zero, nor the first of a stream header or a frame header.
mod tag {
    /// A packed message whose length is the byte itself.
    pub(super) const LAST_SHORT: u8 = 0x7f;
    /// These two are added to the high byte of the length, whose low byte follows.
    pub(super) const PACKED: u8 = 0xa0;
    pub(super) const STORED: u8 = 0xc0;
    /// It is added to the field's number. The table's length follows.
    pub(super) const TABLE: u8 = 0xe0;
    /// The history's new size in KiB follows.
    pub(super) const WIDEN: u8 = 0xe8;
}

const CRC_LEN: usize = 4;

/// What a message takes in its stream.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Sizes {
    /// The other records since the message before.
    pub(crate) settings: usize,
    pub(crate) header: usize,
    pub(crate) payload: usize,
    pub(crate) is_stored: bool,
}
