//! "Stream header" and "Frames".

use std::rc::Rc;
use std::sync::LazyLock;

use super::extended::{Steps, Window, number};
use super::history::{History, Record};
use super::input::Input;
use super::{Decoder, MIB, Result, require};

pub const STREAM_HEADER: &[u8] = b"\x89HFR\x01\xfe";

const DATA: u8 = 0x01;
const END: u8 = 0x02;
const WINDOW: u8 = 0x03;
const INDEX: u8 = 0x81;
const MEMBERS: u8 = 0x82;

struct Frame<'a> {
    /// The first 22 bytes of its header.
    header: &'a [u8],
    kind: u8,
    mask: u8,
    coding: u8,
    offset: u64,
    length: usize,
    crc: u64,
    payload: &'a [u8],
}

/// What the frames so far require of the index and of the end frame.
#[derive(Default)]
struct Stream {
    content: Vec<u8>,
    crc: u32,
    headers: Vec<u8>,
    /// Since the last index frame.
    entries: Vec<u8>,
    last_data_offset: Option<u64>,
    last_index_position: Option<u64>,
}

pub fn crc32(bytes: &[u8]) -> u32 {
    crc32_after(0, bytes)
}

/// The CRC of some bytes whose CRC is `before`, and then `bytes`.
pub fn crc32_after(before: u32, bytes: &[u8]) -> u32 {
    static TABLE: LazyLock<[u32; 256]> = LazyLock::new(|| {
        let shift = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xedb8_8320);
        std::array::from_fn(|byte| (0..8).fold(byte as u32, shift))
    });
    let table = &*TABLE;
    let add = |crc: u32, &byte: &u8| crc >> 8 ^ table[usize::from(crc as u8 ^ byte)];
    !bytes.iter().fold(!before, add)
}

impl Decoder {
    /// A file's content.
    pub fn file(&mut self, file: &[u8]) -> Result<Vec<u8>> {
        let mut input = Input(file);
        let mut content = self.stream(&mut input)?;
        while let Some(&next) = input.0.first() {
            if next == 0 {
                self.see("padding");
                input.byte()?;
            } else {
                self.see("second stream");
                content.extend(self.stream(&mut input)?);
            }
        }
        Ok(content)
    }

    fn stream(&mut self, input: &mut Input) -> Result<Vec<u8>> {
        let at_start = input.0.len();
        require(input.bytes(6)? == STREAM_HEADER, "the stream header")?;
        let mut stream = Stream::default();
        (self.window, self.numbered) = Default::default();
        let mut history = None;
        loop {
            if let Some(history) = &mut history
                && input.0.first() != Some(&0xf9)
            {
                match self.record(input, history, stream.crc)? {
                    Record::Message(message) => stream.extend(&message),
                    Record::Setting(bytes) => stream.headers.extend(bytes),
                }
                continue;
            }
            let position = (at_start - input.0.len()) as u64;
            let frame = Frame::read(input)?;
            let is_in_place = frame.offset == stream.content.len() as u64;
            require(
                is_in_place,
                "the offset is the length of the content before",
            )?;
            match frame.kind {
                DATA => stream.data(&self.body(&frame)?, position)?,
                INDEX if history.is_some() => return Err("history has no index"),
                INDEX => stream.index(&self.body(&frame)?, position)?,
                END => return stream.end(&self.body(&frame)?, position),
                WINDOW => {
                    require(stream.headers.is_empty(), "the window frame is the first")?;
                    self.window = Window::read(&self.body(&frame)?)?;
                    history = self.window.history.then(History::default);
                }
                MEMBERS => {
                    self.body(&frame)?;
                    stream.enter(MEMBERS, position);
                }
                0x80.. => {}
                _ => return Err("the kind needs a newer decoder"),
            }
            self.see(format!("frame kind {:02x}", frame.kind));
            stream.headers.extend(frame.header);
        }
    }

    fn body(&mut self, frame: &Frame) -> Result<Rc<[u8]>> {
        self.see(format!("mask {}", frame.mask));
        self.see(format!(
            "kind {:02x} in coding {}",
            frame.kind, frame.coding
        ));
        let payload = Vec::from_iter(frame.payload.iter().map(|byte| byte ^ (frame.mask * 0x11)));
        let (offset, length) = (frame.offset, frame.length);
        let number = number(offset, length).filter(|_| frame.kind == DATA);
        let plain = |body: Rc<[u8]>| Steps::new(body.clone(), body);
        let steps = match frame.coding {
            0 if payload.len() == length => plain(payload[..].into()),
            1 if payload.len() < length => plain(self.sections(&payload, length)?.into()),
            5 if frame.kind != DATA => return Err("only a data frame has excerpts"),
            2 | 4 | 5 if payload.len() < length => {
                self.extended((frame.coding, &payload), length, offset, number)?
            }
            3 if payload.len() == length => {
                let mut body = payload.clone();
                self.unfilter(&mut body, offset);
                Steps::new(payload[..].into(), body.into())
            }
            ..=5 => return Err("the payload's length suits the coding"),
            _ => return Err("the coding needs a newer decoder"),
        };
        require(u64::from(steps.crc) == frame.crc, "the body's CRC")?;
        if let Some(at) = steps.second_checksum {
            let parts = [&steps.own[..], &payload[..at], &frame.header[18..]];
            let expected = parts.into_iter().fold(0, crc32_after).to_le_bytes();
            require(payload[at..][..4] == expected, "the second CRC")?;
        }
        let body = steps.body.clone();
        if let Some(number) = number {
            self.numbered.insert(number, steps);
        }
        Ok(body)
    }
}

impl<'a> Frame<'a> {
    fn read(input: &mut Input<'a>) -> Result<Self> {
        let header = input.bytes(22)?;
        require(
            input.integer(4)? == u64::from(crc32(header)),
            "the header's CRC",
        )?;
        let mut fields = Input(header);
        require(fields.bytes(2)? == [0xf9, 0xb6], "the marker")?;
        let (kind, mask_and_coding) = (fields.byte()?, fields.byte()?);
        let offset = fields.integer(8)?;
        let length = fields.integer(3)? as usize;
        let payload_length = fields.integer(3)? as usize;
        let are_allowed = length <= MIB && payload_length <= MIB;
        require(are_allowed, "a frame's lengths are at most 2^20")?;
        Ok(Self {
            header,
            kind,
            mask: mask_and_coding >> 4,
            coding: mask_and_coding & 15,
            offset,
            length,
            crc: fields.integer(4)?,
            payload: input.bytes(payload_length)?,
        })
    }
}

impl Stream {
    fn data(&mut self, body: &[u8], position: u64) -> Result<()> {
        require(!body.is_empty(), "a data frame has at least one byte")?;
        let offset = self.content.len() as u64;
        let before = self.last_data_offset.replace(offset);
        if before.is_none_or(|before| before >> 20 != offset >> 20) {
            self.enter(DATA, position);
        }
        self.extend(body);
        Ok(())
    }

    fn extend(&mut self, content: &[u8]) {
        self.content.extend(content);
        self.crc = crc32_after(self.crc, content);
    }

    fn enter(&mut self, kind: u8, position: u64) {
        self.entries.push(kind);
        self.entries
            .extend((self.content.len() as u64).to_le_bytes());
        self.entries.extend(position.to_le_bytes());
    }

    fn index(&mut self, body: &[u8], position: u64) -> Result<()> {
        let before = self.last_index_position.replace(position).unwrap_or(0);
        let entries = std::mem::take(&mut self.entries);
        let count = entries.len() / 17;
        require((1..=4096).contains(&count), "1 to 4096 entries")?;
        let expected = [&before.to_le_bytes()[..], &entries].concat();
        require(body == expected, "the index lists the frames")
    }

    fn end(self, body: &[u8], position: u64) -> Result<Vec<u8>> {
        let mut expected = Vec::from(self.crc.to_le_bytes());
        expected.extend(crc32(&self.headers).to_le_bytes());
        if let Some(index) = self.last_index_position {
            require(self.entries.is_empty(), "every entry is in an index frame")?;
            expected.extend(position.to_le_bytes());
            expected.extend(index.to_le_bytes());
        }
        require(body == expected, "the end frame closes these frames")?;
        Ok(self.content)
    }
}
