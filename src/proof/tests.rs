//! The fuzzer's checks on seeded inputs, and damage at every bit of a frame.

use bytes::BufMut;
use fastrand::Rng;

use super::kernels::{METHODS, round_trip};
use super::{Fenced, samples};
use crate::cpu::Kernel;
use crate::engine::lookback::{EarlierContent, Ticket};
use crate::engine::{FrameWriter, Worker};
use crate::format::inspect::inspect;
use crate::format::{
    BlockWriter, Coding, FrameDecoder, FrameEncoder, FrameHeader, HEADER_LEN, Kind, MAX_FRAME,
};
use crate::transform::planes::{Layout, Variant};
use crate::transform::{Level, Method, Recipe};

pub(super) fn mutated(sample: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut data = sample.to_vec();
    for _ in 0..rng.usize(..4) {
        // Headers and tables are at the front.
        let at = rng.usize(..data.len()) >> rng.u32(..8);
        data[at] = if rng.bool() {
            rng.u8(..)
        } else {
            data[at] ^ 1 << rng.u32(..8)
        };
    }
    data
}

/// The layout of each section that `body` gets at level 1.
fn layouts(method: Method, body: &[u8]) -> Vec<Option<Layout>> {
    layouts_at(1, method, body)
}

fn layouts_at(level: u8, method: Method, body: &[u8]) -> Vec<Option<Layout>> {
    let (header, payload) = round_trip(method, level, body);
    let sections = inspect(header, &payload).unwrap();
    sections.iter().map(|section| section.layout).collect()
}

#[test]
fn every_short_length_round_trips_with_every_method_and_level() {
    let mut rng = Rng::with_seed(1);
    for length in 1..420 {
        let repeats = samples::repeats(length, &mut rng);
        let (series, constant) = (samples::series(length, 2, 1, 1, &mut rng), vec![7; length]);
        for body in [&repeats, &series, &constant] {
            for method in METHODS {
                round_trip(method, 1, body);
            }
        }
        for level in (2..=9).filter(|_| length < 300) {
            round_trip(Method::Matches, level, &repeats);
            round_trip(Method::Matches, level, &constant);
        }
    }
}

#[test]
fn mixed_content_round_trips_with_every_method() {
    let mut rng = Rng::with_seed(2);
    for round in 0..40 {
        let length = match round {
            ..4 => MAX_FRAME,
            _ => rng.usize(1..MAX_FRAME) >> rng.u32(..6),
        };
        let body = samples::mixed(length, 300_000 >> rng.u32(..8), &mut rng);
        for method in METHODS {
            round_trip(method, 1, &body);
        }
    }
}

#[test]
fn short_periods_and_long_runs_round_trip() {
    let mut rng = Rng::with_seed(3);
    for period in 1..=130 {
        let mut body = Vec::new();
        for _ in 0..40 {
            let pattern = samples::noise(period, &mut rng);
            body.extend(pattern.iter().cycle().take(period + rng.usize(..600)));
        }
        let (header, payload) = round_trip(Method::Matches, 1, &body);
        let sections = inspect(header, &payload).unwrap();
        assert!(sections.iter().map(|it| it.method).eq([Method::Matches]));
    }
}

#[test]
fn a_frame_does_not_depend_on_those_before() {
    let mut rng = Rng::with_seed(4);
    let (mut encoder, mut buffer) = (FrameEncoder::new(), Vec::new());
    let source = samples::repeats(100_000, &mut rng);
    for level in [1; 200].into_iter().chain((2..=9).cycle().take(96)) {
        let body = &source[rng.usize(..50)..][..1 + (rng.usize(..90_000) >> rng.u32(..10))];
        let recipe = Recipe {
            method: Method::Auto,
            level: Level::new(level),
        };
        let frame = encoder.encode(Kind::DATA, recipe, body, &mut buffer);
        assert!((frame.header, frame.payload.to_vec()) == round_trip(Method::Auto, level, body));
    }
}

#[test]
fn an_arrays_width_phase_and_variant_are_found() {
    let mut rng = Rng::with_seed(5);
    for width in [2, 4, 8] {
        for (channels, phase) in [(1, 0), (2, 1), (3, width - 1), (4, width / 2)] {
            let body = samples::series(200_000, width, channels, phase, &mut rng);
            let layout = Layout::new(width, phase, Variant::Delta(channels));
            let found = layouts(Method::Planes, &body);
            // Several narrow series are also one wide series, which may do as well.
            let is_wider = matches!(found[..], [Some(found)] if found.width > width);
            assert!(found == [Some(layout)] || is_wider, "{layout:?}: {found:?}");
        }
    }
    for (width, phase) in [(2, 0), (2, 1), (4, 0), (4, 3)] {
        let body = [vec![1; phase], samples::weights(200_000, width, &mut rng)].concat();
        for (level, variant) in [(1, Variant::Rotated), (2, Variant::Narrowed)] {
            let layout = Layout::new(width, phase, variant);
            assert_eq!(layouts_at(level, Method::Auto, &body), [Some(layout)]);
        }
    }
}

#[test]
fn floats_are_narrowed_only_if_every_exponent_fits() {
    let mut rng = Rng::with_seed(13);
    for exponent in 0..=255u16 {
        let mut body = samples::weights(20_000 + 2 * usize::from(exponent), 2, &mut rng);
        let at = 2 * rng.usize(..body.len() / 2);
        body[at..at + 2].copy_from_slice(&(rng.u16(..) & 0x807f | exponent << 7).to_le_bytes());
        let layout = match exponent {
            0 | 81..=143 => Layout::new(2, 0, Variant::Narrowed),
            _ => Layout::new(2, 0, Variant::Rotated),
        };
        assert_eq!(layouts_at(2, Method::Planes, &body), [Some(layout)]);
    }
}

#[test]
fn auto_splits_a_frame_of_text_and_arrays() {
    let mut rng = Rng::with_seed(6);
    let body = [
        samples::repeats(300_001, &mut rng),
        samples::weights(400_000, 2, &mut rng),
        samples::repeats(300_000, &mut rng),
    ]
    .concat();
    let [auto, forced @ ..] = METHODS.map(|method| round_trip(method, 1, &body).1.len());
    assert!(forced.iter().all(|&it| auto < it), "{auto}, {forced:?}");
}

#[test]
fn noise_is_stored_and_constant_planes_cost_nothing() {
    let mut rng = Rng::with_seed(7);
    let (header, _) = round_trip(Method::Auto, 1, &samples::noise(MAX_FRAME, &mut rng));
    assert!(header.is_verbatim());
    let narrow = samples::weights(400_000, 2, &mut rng);
    let wide = Vec::from_iter(narrow.chunks(2).flat_map(|it| [0, 0, it[0], it[1]]));
    let [narrow, wide] = [narrow, wide].map(|body| round_trip(Method::Auto, 1, &body).1.len());
    assert!(wide < narrow + narrow / 100, "{wide} against {narrow}");
}

/// Frames with each method and each kind of block, and a masked one.
fn small_frames() -> Vec<(Vec<u8>, Vec<u8>)> {
    let rng = &mut Rng::with_seed(8);
    let [numbers, others] = super::column_tests::small_tables();
    let bodies = [
        (Method::Huffman, 1, samples::skewed(300, 20, rng)),
        (Method::Huffman, 1, samples::skewed(2000, 200, rng)),
        (Method::Planes, 1, samples::weights(3300, 2, rng)),
        (Method::Planes, 1, samples::series(1001, 4, 1, 1, rng)),
        (Method::Matches, 1, samples::repeats(4000, rng)),
        (Method::Auto, 1, samples::noise(100, rng)),
        (
            Method::Huffman,
            1,
            crate::compress(&samples::noise(400, rng)),
        ),
        (Method::Auto, 2, samples::smooth(3001, 4, rng)),
        (Method::Auto, 2, samples::decimals(3200, 8, rng)),
        (Method::Auto, 9, samples::repeats(4000, rng)),
        (Method::Columns, 1, numbers),
        (Method::Columns, 1, others),
    ];
    Vec::from(bodies.map(|(method, level, body)| {
        let (header, payload) = round_trip(method, level, &body);
        assert_eq!(header.coding == Coding::EXTENDED, level > 1);
        assert_eq!(header.coding == Coding::COLUMNS, method == Method::Columns);
        ([&header.to_bytes()[..], &payload].concat(), body)
    }))
}

#[test]
fn every_flipped_bit_and_cut_gives_an_error_or_the_original() {
    for kernel in Kernel::available() {
        let mut decoder = FrameDecoder::with_kernel(kernel);
        for (frame, body) in small_frames() {
            let header = FrameHeader::parse(frame.first_chunk().unwrap(), 0).unwrap();
            let (mut frame, mut out) = (Fenced::from(&frame[..]), Fenced::from(&body[..]));
            for bit in 0..8 * frame.len() {
                frame[bit / 8] ^= 1 << (bit % 8);
                if bit < 8 * HEADER_LEN {
                    assert!(FrameHeader::parse(frame.first_chunk().unwrap(), 0).is_err());
                } else if decoder
                    .decode_into(header, &frame[HEADER_LEN..], &mut out)
                    .is_ok()
                {
                    assert!(out[..] == body, "bit {bit} on {}", kernel.name());
                }
                frame[bit / 8] ^= 1 << (bit % 8);
            }
            // As if the header had been forged to agree with the cut.
            for length in
                (0..header.payload_length).filter(|_| header.payload_length < header.length)
            {
                let payload = Fenced::from(&frame[HEADER_LEN..][..length]);
                let mut header = header;
                header.payload_length = length;
                assert!(decoder.decode_into(header, &payload, &mut out).is_err());
            }
        }
    }
}

#[test]
fn mutated_tables() {
    let mut rng = Rng::with_seed(9);
    for _ in 0..300 {
        let symbols = samples::skewed(rng.usize(50..4000), rng.usize(2..=256), &mut rng);
        let mut sample = (symbols.len() as u16).to_le_bytes().to_vec();
        BlockWriter::new(Kernel::PORTABLE).write(&symbols, &mut sample);
        (0..10).for_each(|_| super::tables(&mutated(&sample, &mut rng)));
    }
}

#[test]
fn mutated_frames() {
    let mut rng = Rng::with_seed(10);
    for (frame, _) in small_frames() {
        let mut sample = [&frame[12..15], &frame[HEADER_LEN..]].concat();
        sample[2] |= [0, 0, 0x20, 0, 0x30][usize::from(frame[3] & 15)];
        (0..300).for_each(|_| super::frames(&mutated(&sample, &mut rng)));
    }
}

#[test]
fn random_sequences() {
    let mut rng = Rng::with_seed(11);
    for _ in 0..600 {
        let mut data = vec![rng.u8(..), rng.u8(..30)];
        let mut made = 300;
        for _ in 0..rng.usize(..3000) >> rng.u32(..6) {
            let token = if rng.bool() { rng.u8(..) } else { 255 };
            let more = rng.u8(..).saturating_add(20);
            let class = if data[0] % 2 == 1 && made < 50_000 && rng.u8(..8) == 0 {
                rng.u8(244..255)
            } else if made > 125_000 {
                rng.u8(..=240)
            } else {
                rng.u8(..8 + (made / 256).min(232) as u8)
            };
            data.extend([token, class, rng.u8(..) >> rng.u32(..8), rng.u8(..), more]);
            made += 3 + usize::from(token == 255) * (38 + 2 * usize::from(more));
        }
        super::matches(&data);
        super::matches(&mutated(&data, &mut rng));
    }
}

#[test]
fn mutated_indexes() {
    let mut rng = Rng::with_seed(12);
    let (mut worker, mut frames, mut file) = (Worker::new(), FrameWriter::default(), Vec::new());
    let (data, members, unknown) = (Kind::DATA, Kind::MEMBERS, Kind(0x99));
    for kind in [data, members, data, unknown, data, members] {
        let (body, ticket) = (
            samples::noise(5, &mut rng),
            Ticket::alone(Recipe::default()),
        );
        let frame = worker.encode(kind, ticket, body.into(), EarlierContent::Nowhere);
        file.put(frames.place(frame.unwrap()));
    }
    file.put(frames.end());
    for file in [file.repeat(2), file] {
        assert!(crate::decompress(&file).is_ok());
        for at in 0..file.len() {
            for byte in [0, 1, 2, 0x80, 0xff, file[at] ^ 1, rng.u8(..)] {
                super::index(&[&file[..at], &[byte], &file[at + 1..]].concat());
            }
        }
    }
}

#[test]
fn forged_and_damaged_parity() {
    let mut rng = Rng::with_seed(9);
    for round in 0..4000 {
        let mut steps = samples::noise(1 + 5 * rng.usize(1..5), &mut rng);
        // Most forgeries are of all pages, and with small values.
        if round % 2 == 0 {
            steps[1..6].copy_from_slice(&[13, rng.u8(..66), rng.u8(..) >> rng.u8(..8), 0, 0]);
        }
        super::parity(&steps);
    }
}
