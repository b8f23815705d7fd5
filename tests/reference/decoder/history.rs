//! "History".

use super::input::Input;
use super::stream::crc32_after;
use super::table::Table;
use super::{Decoder, Result, require};

const LONGEST: usize = 8191;

const LITERAL: usize = 0;
const TOKEN: usize = 1;
const LITERAL_COUNT: usize = 2;
const SEQUENCE_COUNT: usize = 3;
const LITERAL_LENGTH: usize = 4;
const MATCH_LENGTH: usize = 5;
const DISTANCE: usize = 6;

pub enum Record<'a> {
    Message(Vec<u8>),
    /// All its bytes.
    Setting(&'a [u8]),
}

pub struct History {
    /// The history is the last `size` of them.
    bytes: Vec<u8>,
    size: usize,
    last_length: usize,
    tables: [Table; 7],
}

/// An integer, from its lowest byte up, and how many of its bits have been shifted out.
struct Lane {
    bytes: Vec<u8>,
    taken: usize,
}

impl Default for History {
    fn default() -> Self {
        Self {
            bytes: vec![0; 32 << 10],
            size: 32 << 10,
            last_length: 1,
            tables: [8, 8, 7, 7, 7, 7, 7].map(Table::flat),
        }
    }
}

impl Decoder {
    /// `crc` is that of the stream's content so far.
    pub(super) fn record<'a>(
        &mut self,
        input: &mut Input<'a>,
        history: &mut History,
        crc: u32,
    ) -> Result<Record<'a>> {
        let start = input.0;
        let b = input.byte()?;
        let length = match b {
            0x01..=0x7f => b.into(),
            0xa0..=0xdf => usize::from(b & 31) * 256 + usize::from(input.byte()?),
            _ => {
                self.setting(b, input, history)?;
                return Ok(Record::Setting(&start[..start.len() - input.0.len()]));
            }
        };
        let (expected, bytes) = (input.integer(4)?, input.bytes(length)?);
        let (form, message) = match b {
            ..=0x7f => ("short message", self.unpack(bytes, history)?),
            0xc0.. => ("stored message", bytes.to_vec()),
            _ => ("long message", self.unpack(bytes, history)?),
        };
        self.see(form);
        let fits = (1..=LONGEST).contains(&message.len());
        require(fits, "a message has 1 to 8191 bytes")?;
        let found = u64::from(crc32_after(crc, &message));
        require(found == expected, "the message's CRC")?;
        history.bytes.extend(&message);
        history.last_length = message.len();
        Ok(Record::Message(message))
    }

    fn setting(&mut self, b: u8, input: &mut Input, history: &mut History) -> Result<()> {
        let c = usize::from(input.byte()?);
        if b == 0xe8 {
            let size = c << 10;
            require(size > history.size && c <= 128, "the history grows")?;
            self.see("wider history");
            let kept = &history.bytes[history.bytes.len() - history.size..];
            history.bytes = [&vec![0; size - history.size][..], kept].concat();
            history.size = size;
            return Ok(());
        }
        require((0xe0..=0xe6).contains(&b), "a record's first byte")?;
        let (field, mut bytes) = (usize::from(b - 0xe0), Input(input.bytes(c)?));
        let table = self.table(&mut bytes)?;
        require(bytes.is_empty(), "a table fills its setting")?;
        let is_allowed = field <= TOKEN || table.highest_symbol() <= 127;
        require(is_allowed, "a table has only its field's symbols")?;
        self.see(format!("table of field {field}"));
        history.tables[field] = table;
        Ok(())
    }

    fn unpack(&mut self, packed: &[u8], history: &History) -> Result<Vec<u8>> {
        let mut forward = Lane::new(packed.iter());
        let mut backward = Lane::new(packed.iter().rev());
        let tables = &history.tables;
        let count = forward.number(&tables[LITERAL_COUNT])?;
        let sequences = backward.number(&tables[SEQUENCE_COUNT])?;
        let literal = |i: usize| [&mut forward, &mut backward][i % 2].symbol(&tables[LITERAL]);
        let all = (0..count).map(literal).collect::<Result<Vec<u8>>>()?;

        let (mut literals, mut message) = (Input(&all), Vec::new());
        let mut distance = history.last_length;
        for _ in 0..sequences {
            let token = usize::from(forward.symbol(&tables[TOKEN])?);
            match backward.number(&tables[DISTANCE])? {
                0 => self.see("message's distance repeated"),
                d => distance = d,
            }
            let (mut run, mut length) = (token >> 5, (token & 31) + 4);
            if run == 7 {
                self.see("message's long literals");
                run += forward.number(&tables[LITERAL_LENGTH])?;
            }
            if length == 35 {
                self.see("message's long match");
                length += backward.number(&tables[MATCH_LENGTH])?;
            }
            require(distance <= history.size, "a distance is within the history")?;
            message.extend(literals.bytes(run)?);
            require(message.len() + length <= LONGEST, "a message's length")?;
            for _ in 0..length {
                message.push(match message.len().checked_sub(distance) {
                    Some(at) => message[at],
                    None => history.bytes[history.bytes.len() + message.len() - distance],
                });
            }
        }
        message.extend(literals.0);
        let used = forward.padded()? + backward.padded()?;
        require(used == packed.len(), "the lanes come to the packed bytes")?;
        Ok(message)
    }
}

impl Lane {
    fn new<'a>(bytes: impl Iterator<Item = &'a u8>) -> Self {
        Self {
            bytes: bytes.copied().collect(),
            taken: 0,
        }
    }

    fn lowest(&self, count: usize) -> usize {
        let bit = |at: usize| {
            self.bytes
                .get(at / 8)
                .map_or(0, |byte| byte >> (at % 8) & 1)
        };
        let bits = (0..count).map(|place| usize::from(bit(self.taken + place)) << place);
        bits.sum()
    }

    fn take(&mut self, count: usize) -> Result<usize> {
        let bits = self.lowest(count);
        self.taken += count;
        require(self.taken <= 8 * self.bytes.len(), "the lane runs out")?;
        Ok(bits)
    }

    fn symbol(&mut self, table: &Table) -> Result<u8> {
        let (symbol, length) = table.find(self.lowest(12) as u64);
        self.take(length).map(|_| symbol)
    }

    fn number(&mut self, table: &Table) -> Result<usize> {
        let s = usize::from(self.symbol(table)?);
        let e = (s / 8).saturating_sub(1);
        Ok(((s - 8 * e) << e) + self.take(e)?)
    }

    /// Its length in bytes.
    fn padded(mut self) -> Result<usize> {
        let padding = self.take(self.taken.next_multiple_of(8) - self.taken)?;
        require(padding == 0, "a lane is padded with zeros")?;
        Ok(self.taken / 8)
    }
}
