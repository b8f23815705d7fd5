//! Streams that huffar would not write, with their checksums right. Both decoders must read the
//! same content from each, or both refuse it.

use crc32fast::hash as crc32;
use huffar::{Damage, Error, Method};

use crate::common::{code, floats, noise, text};
use crate::decoder::{Decoder, STREAM_HEADER};
use crate::samples::{array, compress, repeats, skewed, values};

pub const DATA: u8 = 0x01;
const END: u8 = 0x02;
pub const WINDOW: u8 = 0x03;
const INDEX: u8 = 0x81;
pub const MEMBERS: u8 = 0x82;

/// Writes frames as it is told, and keeps what an index and an end frame need.
#[derive(Clone, Default)]
pub struct Builder {
    frames: Vec<u8>,
    pub content: Vec<u8>,
    headers: Vec<u8>,
    entries: Vec<u8>,
    index: Option<u64>,
}

impl Builder {
    fn position(&self) -> u64 {
        (STREAM_HEADER.len() + self.frames.len()) as u64
    }

    pub fn frame(mut self, kind: u8, mask_and_coding: u8, body: &[u8], payload: &[u8]) -> Self {
        let offset = (self.content.len() as u64).to_le_bytes();
        if kind == MEMBERS || (kind == DATA && self.content.is_empty()) {
            let position = self.position().to_le_bytes();
            self.entries
                .extend([&[kind][..], &offset, &position].concat());
        }
        let header = [
            &[0xf9, 0xb6, kind, mask_and_coding][..],
            &offset,
            &body.len().to_le_bytes()[..3],
            &payload.len().to_le_bytes()[..3],
            &crc32(body).to_le_bytes(),
        ]
        .concat();
        self.frames.extend(&header);
        self.frames.extend(crc32(&header).to_le_bytes());
        let mask = (mask_and_coding >> 4) * 0x11;
        self.frames.extend(payload.iter().map(|byte| byte ^ mask));
        self.headers.extend(header);
        if kind == DATA {
            self.content.extend(body);
        }
        self
    }

    /// A record of a stream with history, which is a setting unless it makes `content`.
    pub fn record(mut self, record: &[u8], content: &[u8]) -> Self {
        self.frames.extend(record);
        self.content.extend(content);
        if content.is_empty() {
            self.headers.extend(record);
        }
        self
    }

    pub fn stored(self, kind: u8, body: &[u8]) -> Self {
        self.frame(kind, 0, body, body)
    }

    /// In codings 1 and 2, the payload is shorter by the body's runs of zeros.
    pub fn coded(self, kind: u8, mask_and_coding: u8, body: &[u8]) -> Self {
        let block = |run: &[u8]| match run[0] {
            0 => repeated(run.len(), 0),
            _ => stored(run),
        };
        let runs = body.chunk_by(|&a, &b| (a == 0) == (b == 0));
        let sections = || section(body.len(), 0, &Vec::from_iter(runs.map(block)));
        let payload = match mask_and_coding & 15 {
            1 => sections(),
            2 => [vec![0], sections()].concat(),
            3 => filtered(body, self.content.len()),
            _ => body.to_vec(),
        };
        self.frame(kind, mask_and_coding, body, &payload)
    }

    pub fn index_as(mut self, mask_and_coding: u8) -> Self {
        let before = self.index.replace(self.position()).unwrap_or(0);
        let entries = std::mem::take(&mut self.entries);
        let body = [&before.to_le_bytes()[..], &entries].concat();
        self.coded(INDEX, mask_and_coding, &body)
    }

    pub fn index(self) -> Self {
        self.index_as(0)
    }

    pub fn end_as(self, mask_and_coding: u8) -> Vec<u8> {
        let mut body = [&self.content, &self.headers]
            .map(|bytes| crc32(bytes).to_le_bytes())
            .concat();
        if let Some(index) = self.index {
            body.extend([self.position(), index].map(u64::to_le_bytes).concat());
        }
        let frames = self.coded(END, mask_and_coding, &body).frames;
        [STREAM_HEADER, &frames].concat()
    }

    pub fn end(self) -> Vec<u8> {
        self.end_as(0)
    }
}

pub fn varint(value: usize) -> Vec<u8> {
    match value {
        ..0x80 => vec![value as u8],
        _ => [vec![value as u8 | 0x80], varint(value >> 7)].concat(),
    }
}

pub fn section(length: usize, method: u8, rest: &[Vec<u8>]) -> Vec<u8> {
    [varint(length), vec![method], rest.concat()].concat()
}

pub fn stored(bytes: &[u8]) -> Vec<u8> {
    [&varint(bytes.len() << 2), bytes].concat()
}

pub fn repeated(symbols: usize, byte: u8) -> Vec<u8> {
    [varint(symbols << 2 | 1), vec![byte]].concat()
}

/// `stretch` after the filter for x86 code, with its first byte at the address `first`.
pub fn filtered(stretch: &[u8], first: usize) -> Vec<u8> {
    let (mut bytes, mut at) = (stretch.to_vec(), 0);
    while at < bytes.len() {
        at += match bytes[at..] {
            [0xe8, _, _, _, _, ..] => 5,
            [0x8b | 0x8d, next, _, _, _, _, ..] if next & 0xc7 == 5 => 6,
            _ => {
                at += 1;
                continue;
            }
        };
        let operand = bytes[..at].last_chunk_mut().unwrap();
        if matches!(operand[3], 0 | 0xff) {
            let target = i32::from_le_bytes(*operand) + (first + at) as i32;
            *operand = (target << 7 >> 7).to_le_bytes();
        }
    }
    bytes
}

/// `bytes` with each of its bits flipped in turn.
pub fn flips(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..8 * bytes.len()).map(|bit| {
        let mut flipped = bytes.to_vec();
        flipped[bit / 8] ^= 1 << (bit % 8);
        flipped
    })
}

/// The body of `length` bytes that the second decoder has `expected` of `payload` in this `coding`.
/// huffar must make the same, or find a broken rule before it comes to the checksum.
#[track_caller]
pub fn agreed_body(
    (coding, payload): (u8, &[u8]),
    length: usize,
    expected: Result<Vec<u8>, &str>,
) -> Option<Vec<u8>> {
    let body = expected.clone().unwrap_or_else(|_| vec![0; length]);
    let found = huffar::decompress(&Builder::default().frame(DATA, coding, &body, payload).end());
    let agrees = match (&expected, &found) {
        (Ok(expected), Ok(found)) => expected == found,
        (Err(_), Err(Error::Damaged { cause, .. })) => !matches!(cause, Damage::Checksum { .. }),
        _ => false,
    };
    let (verdict, found) = (expected.as_ref().map(drop), found.map(drop));
    assert!(agrees, "{verdict:?}, but huffar {found:?}: {payload:02x?}");
    expected.ok()
}

/// Whether both decoders find that `payload` makes a body of `length` bytes.
#[track_caller]
fn is_valid(payload: &[u8], length: usize) -> bool {
    let expected = Decoder::default().sections(payload, length);
    agreed_body((1, payload), length, expected).is_some()
}

#[test]
fn every_flip_of_a_payload_behind_its_checksum() {
    for (content, method) in [
        (text(300, 1), Method::Huffman),
        (skewed(1700, 1), Method::Huffman),
        (repeats(1000, 1), Method::Huffman),
        (floats(801, 1), Method::Planes),
        (array(values(3, 2, 300), 2, 1), Method::Planes),
        (repeats(1500, 1), Method::Matches),
    ] {
        let file = compress(&content, method);
        let payload = &file[STREAM_HEADER.len() + 26..file.len() - 34];
        assert!(is_valid(payload, content.len()));
        let verdicts = Vec::from_iter(flips(payload).map(|flip| is_valid(&flip, content.len())));
        assert!(verdicts.contains(&true) && verdicts.contains(&false));
    }
}

#[test]
fn every_layout_byte() {
    // A section of one repeated byte keeps the payload shorter than the body.
    let filler = section(500, 0, &[repeated(500, 9)]);
    let with = |layout: u8, count: usize| {
        let (phase, width) = (usize::from(layout >> 2 & 7), 1 << (layout & 3));
        let head = phase + usize::from(layout >> 5).saturating_sub(1) * width;
        let tail = count % width;
        let mut rest = vec![vec![layout], noise(head + tail, layout.into())];
        let planes = (0..width).filter(|_| count > 0);
        rest.extend(planes.map(|plane| stored(&noise(count, plane as u64))));
        let length = head + count * width + tail;
        is_valid(
            &[section(length, 1, &rest), filler.clone()].concat(),
            length + 500,
        )
    };
    for count in [0, 1, 3, 64, 333] {
        let valid = (0..=255).filter(|&layout| with(layout, count)).count();
        assert_eq!(valid, if count == 0 { 0 } else { 6 * (2 + 4 + 8) });
    }
}

#[test]
fn a_match_reaches_back_to_the_start_of_the_body_and_no_further() {
    let with_distance = |distance: u8| {
        let lengths = vec![1, 1, 0, 0, 1, 0, 0];
        let [token, class, low, more] = [31, 8, distance - 1, 65].map(|byte| stored(&[byte]));
        let first = section(10, 0, &[stored(b"0123456789")]);
        [first, section(100, 2, &[lengths, token, class, low, more])].concat()
    };
    assert!(is_valid(&with_distance(10), 110));
    assert!(!is_valid(&with_distance(11), 110));
}

#[test]
fn the_most_blocks_in_a_frame() {
    let with_blocks = |count: usize| {
        let mut blocks = vec![repeated(1, 1); count - 1];
        blocks.push(repeated(3071 - blocks.len(), 2));
        section(3071, 0, &blocks)
    };
    assert!(is_valid(&with_blocks(18), 3071));
    assert!(!is_valid(&with_blocks(19), 3071));
}

#[test]
fn varints_may_be_longer_than_they_need_up_to_4_bytes() {
    let with_length = |length: &[u8]| [length, &[0], &repeated(100, 1)].concat();
    assert!(is_valid(&with_length(&[0xe4, 0x80, 0x80, 0]), 100));
    assert!(!is_valid(&with_length(&[0xe4, 0x80, 0x80, 0x80, 0]), 100));
}

fn data() -> Builder {
    Builder::default().stored(DATA, b"data")
}

fn members(count: usize) -> Builder {
    (0..count).fold(data(), |stream, _| stream.stored(MEMBERS, b"members"))
}

#[test]
fn frames_that_the_format_allows() {
    for (name, file) in [
        ("an end in sections", data().index().end_as(1)),
        ("an end with a preamble", data().index().end_as(2)),
        ("a filtered end", data().index().end_as(3)),
        ("an index with a preamble", data().index_as(0x52).end()),
        ("a filtered index", data().index_as(0x53).end()),
        (
            "members with a preamble",
            data().coded(MEMBERS, 2, &[0; 99]).index().end(),
        ),
        (
            "filtered members",
            data().coded(MEMBERS, 3, &code(99, 1)).index().end(),
        ),
        (
            "a filtered window",
            Builder::default()
                .coded(WINDOW, 0x93, &[32, 3])
                .stored(DATA, b"data")
                .index()
                .end(),
        ),
        ("a lone entry", data().index().end()),
        ("a masked index", data().index_as(0xf0).end()),
        ("an index in sections", data().index_as(1).end()),
        ("a masked end", data().index().end_as(0x70)),
        (
            "two index frames",
            data().index().stored(MEMBERS, b"m").index().end(),
        ),
        ("4096 entries", members(4095).index().end()),
        ("many entries and no index", members(5000).end()),
        ("an empty members frame", data().stored(MEMBERS, b"").end()),
        ("a skippable kind", data().stored(0x83, b"parity").end()),
        (
            "its unknown coding",
            data().frame(0xff, 9, b"a", b"longer").end(),
        ),
        (
            "its wrong body",
            data().frame(0x80, 0, b"this", b"that").end(),
        ),
    ] {
        assert_eq!(Decoder::default().file(&file).expect(name), b"data");
        assert_eq!(huffar::decompress(&file).expect(name), b"data");
        // These two find frames in their own ways: by scanning, and through the index.
        #[cfg(feature = "cli")]
        for (args, output) in [("--salvage", "data"), ("--range 1:2", "at")] {
            let scratch = crate::common::Scratch::new();
            scratch.write("file", &file);
            let run = scratch.huffar(&format!("decompress -c {args} file"));
            assert!(run.status.success(), "{args}, {name}: {}", run.stderr);
            assert_eq!(run.text(), output, "{name}");
        }
    }
}

#[test]
fn frames_that_the_format_forbids() {
    let no_shorter = section(4, 0, &[repeated(4, 0)]);
    let too_long = vec![0; (1 << 20) + 1];
    for (name, file) in [
        ("an empty data frame", data().stored(DATA, b"").end()),
        ("an unknown kind", data().stored(0x04, b"new").end()),
        (
            "an unknown coding",
            data().frame(DATA, 15, b"new", b"n").end(),
        ),
        ("unequal lengths", data().frame(DATA, 0, b"a", b"ab").end()),
        (
            "no shorter payload",
            data().frame(DATA, 1, &[0; 4], &no_shorter).end(),
        ),
        (
            "unequal lengths with the filter",
            data().frame(DATA, 3, b"ab", b"a").end(),
        ),
        ("a long frame", data().stored(DATA, &too_long).end()),
        (
            "a long skippable frame",
            data().stored(0x83, &too_long).end(),
        ),
        (
            "a wrong members body",
            data().frame(MEMBERS, 0, b"this", b"that").end(),
        ),
        ("an empty index", data().index().index().end()),
        ("4097 entries", members(4096).index().end()),
        (
            "an entry left over",
            data().index().stored(MEMBERS, b"m").end(),
        ),
    ] {
        assert!(Decoder::default().file(&file).is_err(), "{name}");
        assert!(huffar::decompress(&file).is_err(), "{name}");
        #[cfg(feature = "cli")]
        {
            let scan = crate::common::Scratch::new().pipe("decompress --salvage", &file);
            assert!(matches!(scan.status.code(), Some(1 | 3)), "{name}");
        }
    }
}
