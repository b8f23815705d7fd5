//! Decodes records into messages.

use super::fields::{FIELDS, Field};
use super::unpack::Unpacker;
use super::{CRC_LEN, Sizes, tag};
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::format::cursor::Cursor;
use crate::format::table;
use crate::transform::history::{History, MAX_HISTORY};

/// What the start of the input is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Record {
    /// Nothing yet: call again with at least this many bytes.
    Need(usize),
    /// This many bytes that bear on later messages.
    Setting(usize),
    /// A message, which is now the [last](MessageDecoder::last). The caller must check it against
    /// the CRC-32 of the stream's content up to its end.
    Message(Sizes, u32),
}

pub(crate) struct MessageDecoder {
    kernel: Kernel,
    history: History,
    unpacker: Box<Unpacker>,
}

impl MessageDecoder {
    pub(crate) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            history: History::new(),
            unpacker: Box::new(Unpacker::new(kernel)),
        }
    }

    pub(crate) fn last(&self) -> &[u8] {
        self.history.last()
    }

    /// Reads the record at the start of `input`.
    #[inline(always)]
    pub(crate) fn read(&mut self, input: &[u8]) -> Result<Record, Damage> {
        const LAST_TABLE: u8 = tag::TABLE + FIELDS.len() as u8 - 1;
        let &[first, second, ..] = input else {
            return Ok(Record::Need(2));
        };
        let (header_size, length) = match first {
            1..=tag::LAST_SHORT => (1 + CRC_LEN, first.into()),
            tag::PACKED..tag::TABLE => (
                2 + CRC_LEN,
                usize::from(first & 31) << 8 | usize::from(second),
            ),
            tag::TABLE..=LAST_TABLE => (2, second.into()),
            tag::WIDEN => (2, 0),
            _ => return Err(Damage::Message),
        };
        let size = header_size + length;
        let Some((header, payload)) = input.get(..size).map(|it| it.split_at(header_size)) else {
            return Ok(Record::Need(size));
        };
        match first {
            tag::WIDEN => self.widen(usize::from(second) << 10)?,
            tag::TABLE.. => self.set_table(FIELDS[usize::from(first - tag::TABLE)], payload)?,
            _ if payload.is_empty() => return Err(Damage::Message),
            tag::STORED.. => self.history.push(payload),
            _ => self
                .unpacker
                .unpack(payload, &mut self.history)
                .ok_or(Damage::Message)?,
        }
        Ok(match header.last_chunk() {
            None => Record::Setting(size),
            Some(&crc) => {
                let sizes = Sizes {
                    settings: 0,
                    header: header_size,
                    payload: length,
                    is_stored: first >= tag::STORED,
                };
                Record::Message(sizes, u32::from_le_bytes(crc))
            }
        })
    }

    fn widen(&mut self, size: usize) -> Result<(), Damage> {
        if size <= self.history.size() || size > MAX_HISTORY {
            return Err(Damage::Window);
        }
        self.history.widen(size);
        Ok(())
    }

    #[cold]
    fn set_table(&mut self, field: Field, bytes: &[u8]) -> Result<(), Damage> {
        let mut cursor = Cursor(bytes);
        let table = table::read(self.kernel, &mut cursor)?;
        if !cursor.0.is_empty() || table.lengths()[field.symbols()..].iter().any(|&it| it != 0) {
            return Err(Damage::Table);
        }
        self.unpacker.set_table(field, &table);
        Ok(())
    }
}
