//! Built frames in coding 2 that stand alone: numbers, wide matches and the filter.

use huffar::Error;

use crate::built::{
    Builder, DATA, agreed_body, filtered, flips, repeated, section, stored, varint,
};
use crate::common::{code, noise};
use crate::decoder::{Decoder, STREAM_HEADER};
use crate::samples::{decimals, repeats, wave};

/// The body of `length` bytes that `payload` makes in coding 2 or 4, for both decoders.
#[track_caller]
pub fn body_in(coding: u8, payload: &[u8], length: usize) -> Option<Vec<u8>> {
    assert!(payload.len() < length);
    let steps = Decoder::default().extended((coding, payload), length, 0, Some(0));
    agreed_body((coding, payload), length, steps.map(|it| it.body.to_vec()))
}

#[track_caller]
fn body(payload: &[u8], length: usize) -> Option<Vec<u8>> {
    body_in(2, payload, length)
}

/// A section of one repeated byte, which keeps the payload shorter than the body.
pub fn filler() -> Vec<u8> {
    section(FILLER, 0, &[repeated(FILLER, 9)])
}

pub const FILLER: usize = 9000;

/// What a section of `length` bytes makes.
#[track_caller]
fn made(length: usize, method: u8, rest: Vec<u8>) -> Option<Vec<u8>> {
    let payload = [vec![0], section(length, method, &[rest]), filler()].concat();
    body(&payload, length + FILLER).map(|body| body[..length].to_vec())
}

/// A byte stream, which has no block if it is empty.
pub fn stream(bytes: &[u8]) -> Vec<u8> {
    if bytes.is_empty() {
        Vec::new()
    } else {
        stored(bytes)
    }
}

#[derive(Clone, Default)]
struct Numbers {
    width: usize,
    dense: usize,
    phase: usize,
    tail: usize,
    /// The second and the third byte.
    deltas: u8,
    decimals: u8,
    words: Vec<u64>,
    patches: Vec<(usize, u64)>,
    /// In place of the true count.
    outliers: Option<usize>,
}

impl Numbers {
    /// Words of every size, so that some are outliers.
    fn new(width: usize, dense: usize, count: usize) -> Self {
        let mut rng = fastrand::Rng::with_seed(count as u64);
        let word = |_| rng.u64(..) >> (64 - 8 * width) >> rng.usize(..8 * width);
        let words = Vec::from_iter((0..count).map(word));
        Self {
            width,
            dense,
            words,
            ..Self::default()
        }
    }

    fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    fn length(&self) -> usize {
        self.phase + self.words.len() * self.width + self.tail
    }

    fn bytes(&self) -> Vec<u8> {
        let Self {
            width,
            dense,
            phase,
            ..
        } = *self;
        let is_outlier = |word: &u64| dense < width && word >> (8 * (dense - 1)) >= 255;
        let mut outliers = Vec::from_iter(self.words.iter().copied().filter(is_outlier));
        outliers.resize(self.outliers.unwrap_or(outliers.len()), 0);
        let layout = (dense - 1) << 5 | phase << 2 | width.ilog2() as usize;
        let mut bytes = vec![layout as u8, self.deltas, self.decimals];
        bytes.extend([outliers.len(), self.patches.len()].map(varint).concat());
        bytes.extend(noise(phase + self.tail, 1));
        for (index, value) in &self.patches {
            bytes.extend([&index.to_le_bytes()[..3], &value.to_le_bytes()[..width]].concat());
        }
        for k in 0..dense {
            let byte = |word: &u64| match k == dense - 1 && is_outlier(word) {
                true => 255,
                false => word.to_le_bytes()[k],
            };
            bytes.extend(stream(&Vec::from_iter(self.words.iter().map(byte))));
        }
        for k in dense - 1..width {
            let plane = outliers.iter().map(|word| word.to_le_bytes()[k]);
            bytes.extend(stream(&Vec::from_iter(plane)));
        }
        bytes
    }

    #[track_caller]
    fn made(&self) -> Option<Vec<u8>> {
        made(self.length(), 3, self.bytes())
    }

    #[track_caller]
    fn is_valid(&self) -> bool {
        self.made().is_some()
    }
}

#[test]
fn every_layout_byte_of_numbers() {
    for count in [0, 1, 3, 64, 333] {
        let is_valid = |layout: &usize| {
            let mut numbers = Numbers::new(1 << (layout & 3), (layout >> 5) + 1, count);
            (numbers.phase, numbers.tail) = (layout >> 2 & 7, (count + 1) % numbers.width);
            numbers.is_valid()
        };
        let valid = (0..256).filter(is_valid).count();
        assert_eq!(valid, if count == 0 { 0 } else { 2 * 2 + 4 * 4 + 8 * 8 });
    }
}

#[test]
fn every_order_and_distance() {
    for (width, count) in [2, 4, 8]
        .into_iter()
        .flat_map(|width| [1, 3, 5, 67, 601].map(|count| (width, count)))
    {
        for deltas in (0..36).chain([64, 128, 255]) {
            let numbers = Numbers::new(width, width / 2, count).with(|it| it.deltas = deltas);
            assert_eq!(numbers.is_valid(), deltas < 32);
        }
    }
}

#[test]
fn every_count_of_decimals() {
    for (width, deltas) in [(2, 0), (4, 0), (8, 0), (4, 9), (8, 9)] {
        for decimals in (0..14).chain([128, 255]) {
            let mut numbers = Numbers::new(width, width, 999);
            (numbers.deltas, numbers.decimals) = (deltas, decimals);
            assert_eq!(
                numbers.is_valid(),
                decimals == 0 || (width > 2 && decimals <= 11)
            );
        }
    }
}

#[test]
fn numbers_have_the_values_that_the_document_gives() {
    let of =
        |width, words: &[u64]| Numbers::new(width, width, 0).with(|it| it.words = words.to_vec());
    let extremes = of(2, &[0, 1, 2, 0xfffe, 0xffff]).made().unwrap();
    assert_eq!(
        extremes,
        [0, -1, 1, i16::MAX, i16::MIN]
            .map(i16::to_le_bytes)
            .concat()
    );
    let squares = of(4, &[2, 4, 4, 4])
        .with(|it| it.deltas = 2 << 2)
        .made()
        .unwrap();
    assert_eq!(squares, [1, 4, 9, 16].map(i32::to_le_bytes).concat());
    let prices = of(4, &[0, 1, 3998])
        .with(|it| it.decimals = 3)
        .made()
        .unwrap();
    assert_eq!(prices, [0.0, -0.01, 19.99].map(f32::to_le_bytes).concat());
    // Halfway between two doubles, on either side of an even one.
    let ties = [(1 << 54) + 2, (1 << 54) + 6, u64::MAX];
    let ties = of(8, &ties).with(|it| it.decimals = 1).made().unwrap();
    let rounded = [1 << 53, (1 << 53) + 4, i64::MIN];
    assert_eq!(ties, rounded.map(|it| (it as f64).to_le_bytes()).concat());
}

#[test]
fn the_count_of_outliers_is_exact() {
    for width in [2, 4, 8] {
        let with = |dense, words: &[u64], outliers| {
            let mut numbers = Numbers::new(width, dense, 0);
            (numbers.words, numbers.outliers) = (words.to_vec(), Some(outliers));
            numbers.is_valid()
        };
        for outliers in 0..6 {
            assert_eq!(with(1, &[254, 255, 256, 0], outliers), outliers == 2);
            assert_eq!(with(1, &[300; 4], outliers), outliers == 4);
            assert_eq!(with(1, &[3; 4], outliers), outliers == 0);
            assert_eq!(with(width, &[u64::MAX; 4], outliers), outliers == 0);
        }
    }
}

#[test]
fn patches_lie_among_the_values_and_apply_in_order() {
    for (width, decimals) in [(2, 0), (4, 0), (4, 3), (8, 0), (8, 3)] {
        let with = |indexes: &[usize]| {
            let mut numbers = Numbers::new(width, 1, 4);
            (numbers.decimals, numbers.tail) = (decimals, 1);
            numbers.patches = Vec::from_iter(indexes.iter().copied().zip(1..));
            numbers.made()
        };
        let patched = with(&[3, 0, 3, 1]).unwrap();
        assert_eq!([0, 1, 3].map(|index| patched[index * width]), [2, 4, 3]);
        for indexes in [&[4][..], &[1 << 16], &[0; 5]] {
            assert_eq!(with(indexes), None);
        }
    }
}

/// What follows the method byte of wide matches, for sequences of literals, a length and a distance.
pub fn wide(sequences: &[(&[u8], usize, usize)]) -> Vec<u8> {
    let mut streams: [Vec<u8>; 9] = Default::default();
    let [tokens, classes, low, middle, _, more, _, literals, high] = &mut streams;
    for &(bytes, length, distance) in sequences {
        assert!(bytes.len() < 7 && length < 34 + 255);
        literals.extend(bytes);
        tokens.push((bytes.len() << 5 | (length - 3).min(31)) as u8);
        more.extend(length.checked_sub(34).map(|more| more as u8));
        if let Some(far) = distance.checked_sub(59393) {
            classes.push(240 + (far >> 16).min(15) as u8);
            high.extend((far >> 16).checked_sub(15).map(|high| high as u8));
            middle.push((far >> 8) as u8);
            low.push(far as u8);
        } else {
            classes.push(8 + ((distance - 1) >> 8) as u8);
            low.push((distance - 1) as u8);
        }
    }
    let lengths = streams[1..].iter().flat_map(|bytes| varint(bytes.len()));
    Vec::from_iter(lengths.chain(streams.iter().flat_map(|bytes| stream(bytes))))
}

#[test]
fn wide_matches_of_each_length_stay_within_a_frame_with_no_links() {
    for length in [3, 4, 33, 34, 35, 288] {
        let with = |distance| made(2 + length, 4, wide(&[(b"ab", length, distance)]));
        assert_eq!(with(2).unwrap(), b"ab".repeat(200)[..2 + length]);
        assert_eq!(with(3), None);
    }
}

#[test]
fn a_high_byte_that_no_sequence_takes_is_damage() {
    let mut bytes = wide(&[(b"ab", 30, 2)]);
    bytes[7] = 1;
    assert_eq!(made(32, 4, [bytes, stored(&[0])].concat()), None);
}

#[test]
fn coding_1_has_methods_up_to_2_and_coding_2_up_to_4() {
    let numbers = Numbers::new(4, 2, 8).bytes();
    for (method, rest) in [(3, numbers), (4, wide(&[(b"ab", 30, 2)]))] {
        assert_eq!(made(32, 5, rest.clone()), None);
        let body = [made(32, method, rest.clone()).unwrap(), vec![9; FILLER]].concat();
        let payload = [section(32, method, &[rest]), filler()].concat();
        let file = Builder::default().frame(DATA, 1, &body, &payload).end();
        assert_eq!(
            Decoder::default().file(&file),
            Err("the coding has the method")
        );
        assert!(matches!(
            huffar::decompress(&file),
            Err(Error::Damaged { .. })
        ));
    }
}

#[test]
fn a_first_frame_may_have_no_flag_but_that_of_the_filter() {
    for flags in 0..=255 {
        assert_eq!(
            body(&[vec![flags], filler()].concat(), FILLER).is_some(),
            flags < 2
        );
    }
}

#[test]
fn the_filter_on_dense_opcodes_at_every_length() {
    let (mut decoder, mut rng) = (Decoder::default(), fastrand::Rng::with_seed(1));
    let bytes = [
        0xe8, 0x8b, 0x8d, 0x05, 0x3d, 0x45, 0, 0, 0xff, 0xff, 1, 0xfe,
    ];
    for length in (1..300).chain([4095, 4096, 4097, 70_000]) {
        let content = Vec::from_iter((0..length).map(|_| *rng.choice(&bytes).unwrap()));
        let twice = Builder::default()
            .coded(DATA, 3, &content)
            .coded(DATA, 0x63, &content);
        decoder.agrees(&twice.end(), &content.repeat(2));
    }
    decoder.has_seen(["kind 01 in coding 3", "filtered call", "filtered load"]);
}

#[test]
fn the_filter_changes_operands_of_25_bits_and_wraps_them() {
    let calls = |operands: [i32; 4]| {
        operands
            .map(|v| [&[0xe8][..], &v.to_le_bytes()].concat())
            .concat()
    };
    let limit = 1 << 24;
    let payload = calls([-limit - 1, -limit, limit - 1, limit]);
    let content = calls([-limit - 1, limit - 10, limit - 16, limit]);
    assert_eq!(filtered(&content, 0), payload);
    let file = Builder::default().frame(DATA, 3, &content, &payload).end();
    Decoder::default().agrees(&file, &content);
}

fn small_file(content: &[u8], level: u8, part: &str) -> Vec<u8> {
    let (file, mut decoder) = (crate::levels::compress(content, level), Decoder::default());
    decoder.agrees(&file, content);
    decoder.has_seen([part]);
    file
}

#[test]
fn every_flip_of_a_payload_behind_its_checksum() {
    for (content, level, part) in [
        (wave(2, 1, 2500, 30.0), 2, "method 3"),
        (decimals(8, 600), 2, "decimals of width 8"),
        (repeats(1500, 1), 6, "method 4"),
    ] {
        let file = small_file(&content, level, part);
        let payload = &file[STREAM_HEADER.len() + 26..file.len() - 34];
        let verdicts =
            Vec::from_iter(flips(payload).map(|flip| body(&flip, content.len()).is_some()));
        assert!(verdicts.contains(&true) && verdicts.contains(&false));
    }
}

#[test]
fn every_cut_and_flip_of_numbers_gets_one_verdict() {
    let mut numbers = Numbers::new(4, 2, 20);
    (numbers.phase, numbers.tail, numbers.patches) = (1, 2, vec![(7, 1), (19, 2)]);
    (numbers.deltas, numbers.decimals) = (7 << 2 | 1, 3);
    let sections = [
        section(numbers.length(), 3, &[numbers.bytes()]),
        section(30, 0, &[stored(&code(30, 1))]),
        filler(),
    ];
    let (payload, length) = (
        [vec![1], sections.concat()].concat(),
        numbers.length() + 30 + FILLER,
    );
    let file = Builder::default()
        .frame(DATA, 2, &body(&payload, length).unwrap(), &payload)
        .end();
    let cuts = (0..file.len()).map(|length| file[..length].to_vec());
    for changed in cuts.chain(flips(&file)) {
        let ours = huffar::decompress(&changed).ok();
        assert!(
            ours == Decoder::default().file(&changed).ok(),
            "{changed:x?}"
        );
    }
    for changed in flips(&payload) {
        body(&changed, length);
    }
    for end in 0..payload.len() {
        assert_eq!(body(&payload[..end], length), None);
    }
}
