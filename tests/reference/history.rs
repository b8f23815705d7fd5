//! Streams with history: those that huffar writes, and records that it would not.

use crc32fast::hash as crc32;
use huffar::{Damage, Error, Options};

use crate::built::{Builder, DATA, MEMBERS, WINDOW, flips};
use crate::common::{MIB, encoded, events, noise, prose};
use crate::decoder::Decoder;

/// What the second decoder sees of every part of the section "History".
pub fn all_parts() -> impl Iterator<Item = String> {
    let parts = [
        "short message",
        "long message",
        "stored message",
        "wider history",
        "message's distance repeated",
        "message's long literals",
        "message's long match",
    ];
    let tables = (0..7).map(|field| format!("table of field {field}"));
    parts.map(String::from).into_iter().chain(tables)
}

fn history() -> Options {
    Options::new().history(true)
}

#[test]
fn messages_of_every_form() {
    let mut items = events(600, 900, 1);
    items.extend([noise(300, 1), vec![0; 8191], vec![7], prose(8191, 1)]);
    items.extend((1..40).map(|period| noise(period, 2).repeat(9)));
    let mut decoder = Decoder::default();
    decoder.agrees(&encoded(&items, &history()).concat(), &items.concat());
    decoder.has_seen(all_parts());
}

#[test]
fn frames_draw_on_each_other_across_messages() {
    let large = prose(MIB - 3000, 1);
    // The second MiB starts in a message, so no frame has its number.
    let round = [vec![large], events(40, 100, 1)].concat();
    let items = [&round[..]; 5].concat();
    let mut decoder = Decoder::default();
    for options in [history().level(2), history().level(6), history().long(true)] {
        decoder.agrees(&encoded(&items, &options).concat(), &items.concat());
    }
    decoder.has_seen(["unaligned copies", "short message"]);
}

#[test]
fn every_cut_and_flip_gets_one_verdict() {
    let items = [events(12, 60, 1), vec![noise(9, 1)]].concat();
    let file = encoded(&items, &history()).concat();
    let cuts = (0..file.len()).map(|length| file[..length].to_vec());
    for changed in cuts.chain(flips(&file)) {
        let ours = huffar::decompress(&changed).ok();
        assert_eq!(ours, Decoder::default().file(&changed).ok(), "{changed:x?}");
        assert!(ours.is_none_or(|content| content == items.concat()));
    }
}

fn start() -> Builder {
    Builder::default().stored(WINDOW, &[0, 4])
}

impl Builder {
    /// A message of the long form with this `tag`, whose checksum is that for `content`.
    fn message(self, tag: u8, payload: &[u8], content: &[u8]) -> Self {
        let [high, low] = (payload.len() as u16).to_be_bytes();
        let crc = crc32(&[&self.content, content].concat()).to_le_bytes();
        self.record(&[&[tag + high, low][..], &crc, payload].concat(), content)
    }

    /// Whether both decoders read it. If neither does, a broken rule and no checksum is the cause.
    #[track_caller]
    fn decodes(self) -> bool {
        let (content, file) = (self.content.clone(), self.end());
        match (Decoder::default().file(&file), huffar::decompress(&file)) {
            (Ok(theirs), Ok(ours)) => {
                assert!(theirs == content && ours == content);
                true
            }
            (Err(rule), Err(Error::Damaged { cause, .. })) => {
                assert!(!rule.contains("CRC") && !matches!(cause, Damage::Checksum { .. }));
                false
            }
            (theirs, ours) => panic!("{:?}, but huffar {:?}", theirs.map(drop), ours.map(drop)),
        }
    }
}

/// A lane in the first tables, lowest bit first.
#[derive(Default)]
struct Lane(Vec<bool>);

impl Lane {
    fn bits(&mut self, value: usize, count: u32) {
        self.0.extend((0..count).map(|bit| value >> bit & 1 == 1));
    }

    fn byte(&mut self, byte: u8) {
        self.bits(usize::from((byte >> 1).reverse_bits() >> 1), 7);
        self.bits(byte.into(), 1);
    }

    fn number(&mut self, number: usize) {
        let extra = (number | 8).ilog2() - 3;
        let symbol = (8 * extra as usize + (number >> extra)) as u8;
        self.bits(usize::from(symbol.reverse_bits() >> 1), 7);
        self.bits(number, extra);
    }

    fn bytes(&self) -> impl DoubleEndedIterator<Item = u8> {
        let byte = |bits: &[bool]| bits.iter().rfold(0, |byte, &bit| byte << 1 | u8::from(bit));
        self.0.chunks(8).map(byte)
    }
}

/// Each sequence is up to 6 literals, a match's length, and its distance.
fn packed(literals: &[u8], sequences: &[(u8, usize, usize)]) -> Vec<u8> {
    let mut lanes = [Lane::default(), Lane::default()];
    lanes[0].number(literals.len());
    lanes[1].number(sequences.len());
    for (at, &literal) in literals.iter().enumerate() {
        lanes[at % 2].byte(literal);
    }
    for &(literals, length, distance) in sequences {
        lanes[0].byte(literals << 5 | (length - 4).min(31) as u8);
        lanes[1].number(distance);
        if length >= 35 {
            lanes[1].number(length - 35);
        }
    }
    lanes[0].bytes().chain(lanes[1].bytes().rev()).collect()
}

#[test]
fn a_match_reaches_to_the_start_of_the_history_and_no_further() {
    let copy = |stream: Builder, distance, content: &[u8]| {
        let payload = packed(b"", &[(0, 4, distance)]);
        stream.message(0xa0, &payload, content).decodes()
    };
    assert!(copy(start(), 32 << 10, &[0; 4]));
    assert!(!copy(start(), (32 << 10) + 1, &[0; 4]));

    let content = noise(5 * 8000, 1);
    let stored = |stream: Builder, part| stream.message(0xc0, part, part);
    let full = content.chunks(8000).fold(start(), stored);
    let oldest = &content[content.len() - (32 << 10)..];
    // A frame adds nothing to the history.
    assert!(copy(
        full.clone().stored(DATA, b"x"),
        32 << 10,
        &oldest[..4]
    ));
    assert!(copy(full.clone(), 0, &content[32_000..32_004]));
    // What had left the history does not come back when that grows.
    let wider = || full.clone().record(&[0xe8, 33], b"");
    assert!(copy(wider(), (32 << 10) + 2, &[0, 0, oldest[0], oldest[1]]));
    assert!(copy(wider(), 33 << 10, &[0; 4]));
    assert!(!copy(wider(), (33 << 10) + 1, &[0; 4]));
}

#[test]
fn a_message_has_1_to_8191_bytes() {
    let run = |length: usize| {
        let payload = packed(b"ab", &[(1, length - 2, 0)]);
        start().message(
            0xa0,
            &payload,
            &[&vec![b'a'; length - 1][..], b"b"].concat(),
        )
    };
    assert!(run(8191).decodes() && !run(8192).decodes());
    assert!(!start().message(0xa0, &packed(b"", &[]), b"").decodes());
    assert!(!start().message(0xa0, b"", b"").decodes());
    assert!(!start().message(0xc0, b"", b"").decodes());
}

#[test]
fn the_lanes_use_all_bytes_and_all_literals_are_there() {
    let with = |payload: &[u8]| start().message(0xa0, payload, b"aaaaa").decodes();
    let sound = packed(b"a", &[(1, 4, 1)]);
    assert!(with(&sound) && sound.len() == 5);
    assert!(!with(&[&sound[..3], &[0], &sound[3..]].concat()));
    for padded in [2, 3] {
        let mut payload = sound.clone();
        payload[padded] |= 0x80;
        assert!(!with(&payload));
    }
    assert!(!with(&packed(b"a", &[(2, 4, 1)])));
}

#[test]
fn the_history_only_grows_and_up_to_128_kib() {
    let after = |sizes: &[u8]| {
        let widen = |stream: Builder, &size| stream.record(&[0xe8, size], b"");
        sizes.iter().fold(start(), widen).decodes()
    };
    assert!(after(&[33, 77, 128]));
    assert!(!after(&[32]) && !after(&[129]) && !after(&[64, 64]) && !after(&[0]));
}

#[test]
fn a_table_fills_its_setting_and_keeps_to_its_field() {
    // The values 0 and 1, and then 127 and 128, have a code of one bit.
    let table = |before: usize| {
        let mut lane = Lane::default();
        for number in [before + 1, 2, 254 - before] {
            let zeros = number.ilog2();
            lane.bits(number << (zeros + 1) | 1 << zeros, 2 * zeros + 1);
        }
        lane.bits(1 << 16 | 1 << 15, 17);
        Vec::from_iter(lane.bytes())
    };
    let with = |field: u8, table: &[u8]| {
        let record = [&[0xe0 + field, table.len() as u8], table].concat();
        start().record(&record, b"").decodes()
    };
    for field in 0..7 {
        assert!(with(field, &table(0)));
        assert_eq!(with(field, &table(127)), field < 2);
        assert!(!with(field, &[table(0), vec![0]].concat()));
        assert!(!with(field, &table(0)[..3]));
    }
}

#[test]
fn other_first_bytes_are_damage() {
    let others = [0, 0xe7].into_iter().chain(0x80..0xa0).chain(0xe9..=0xff);
    for first in others.filter(|&first| first != 0xf9) {
        assert!(!start().record(&[first, 0], b"").decodes(), "{first:x}");
    }
}

#[test]
fn records_need_history_and_history_has_no_index() {
    let plain = Builder::default().stored(WINDOW, &[0, 3]);
    assert!(huffar::decompress(&plain.message(0xc0, b"a", b"a").end()).is_err());
    let frames = start().stored(DATA, b"a").stored(MEMBERS, b"b");
    assert!(frames.clone().decodes() && !frames.index().decodes());
}

#[test]
fn history_does_not_outlast_its_stream() {
    let first = start().message(0xc0, b"abcd", b"abcd").end();
    let second = start().message(0xa0, &packed(b"", &[(0, 4, 4)]), &[0; 4]);
    Decoder::default().agrees(&[first, second.end()].concat(), b"abcd\0\0\0\0");
}
