//! The searches and transforms of the levels above 1, on every kernel and within their bytes.

use fastrand::Rng;

use super::kernels::{on_each_kernel, round_trip_with};
use super::tests::mutated;
use super::{Fenced, samples};
use crate::format::inspect::inspect;
use crate::format::{FrameEncoder, Kind, MAX_FRAME};
use crate::transform::calls::{Direction, convert};
use crate::transform::copies::{Copies, Spread, find_anchors};
use crate::transform::{Level, Method, Recipe};

const SEED: &[u8] = include_bytes!("../../tests/fuzz/sources.seed");

fn recipes(method: Method) -> impl Iterator<Item = Recipe> {
    (2..=9).map(move |level| Recipe {
        method,
        level: Level::new(level),
    })
}

#[test]
fn every_short_length_round_trips_at_every_level() {
    let mut rng = Rng::with_seed(1);
    for length in 1..300 {
        for body in [samples::repeats(length, &mut rng), vec![7; length]] {
            recipes(Method::Matches).for_each(|recipe| drop(round_trip_with(recipe, &body)));
        }
    }
}

#[test]
fn mixed_content_round_trips_at_every_level() {
    let mut rng = Rng::with_seed(2);
    for round in 0..12 {
        let length = if round == 0 {
            MAX_FRAME
        } else {
            rng.usize(1..300_000)
        };
        let body = samples::mixed(length, 100_000 >> rng.u32(..6), &mut rng);
        let method = [Method::Auto, Method::Auto, Method::Matches, Method::Planes][round % 4];
        recipes(method).for_each(|recipe| drop(round_trip_with(recipe, &body)));
    }
}

#[test]
fn scratch_memory_leaves_no_trace_in_the_next_frame() {
    let mut rng = Rng::with_seed(3);
    let (mut encoder, mut buffer) = (FrameEncoder::new(), Vec::new());
    let source = samples::repeats(60_000, &mut rng);
    for recipe in recipes(Method::Auto).collect::<Vec<_>>().repeat(12) {
        let body = &source[rng.usize(..50)..][..1 + (rng.usize(..50_000) >> rng.u32(..8))];
        let frame = encoder.encode(Kind::DATA, recipe, body, &mut buffer);
        assert!((frame.header, frame.payload.to_vec()) == round_trip_with(recipe, body));
    }
}

#[test]
fn curves_and_decimals_become_numbers() {
    let mut rng = Rng::with_seed(4);
    let cases = [
        (
            samples::smooth(100_001, 2, &mut rng),
            "numbers, width 2, order ",
        ),
        (
            samples::smooth(100_003, 4, &mut rng),
            "numbers, width 4, order ",
        ),
        (
            samples::smooth(100_000, 8, &mut rng),
            "numbers, width 8, order ",
        ),
        (
            samples::decimals(100_000, 4, &mut rng),
            "numbers, width 4, 2 decimals, order 1",
        ),
        (
            samples::decimals(100_005, 8, &mut rng),
            "numbers, width 8, 2 decimals, order 1",
        ),
    ];
    for (body, name) in cases {
        let [(_, plain), (header, payload)] = [1, 2].map(|level| {
            round_trip_with(
                Recipe {
                    level: Level::new(level),
                    ..Recipe::default()
                },
                &body,
            )
        });
        let found = inspect(header, &payload).unwrap()[0].name();
        assert!(found.starts_with(name), "{found}, and not {name}");
        assert!(
            payload.len() < plain.len() * 3 / 4,
            "{name}: {} against {}",
            payload.len(),
            plain.len()
        );
    }
}

#[test]
fn the_filter_can_be_undone_whatever_the_bytes() {
    let mut rng = Rng::with_seed(5);
    for _ in 0..300 {
        let length = rng.usize(..10_000) >> rng.u32(..8);
        let bytes = Vec::from_iter(
            (0..length).map(|_| [0xe8, 0x8b, 0x8d, 5, 0, 0, 0xff, rng.u8(..)][rng.usize(..8)]),
        );
        let place = (rng.u64(..1 << 40), &Copies::default());
        on_each_kernel(|kernel| {
            let mut changed = Fenced::from(&bytes[..]);
            convert(kernel, &mut changed, place, Direction::ToTargets);
            let filtered = changed.to_vec();
            convert(kernel, &mut changed, place, Direction::ToDisplacements);
            assert!(changed[..] == bytes && (filtered != bytes || length < 200));
            filtered
        });
    }
}

#[test]
fn every_kernel_finds_the_same_anchors() {
    let body = Fenced::from(&samples::mixed(300_001, 20_000, &mut Rng::with_seed(6))[..]);
    let found = on_each_kernel(|kernel| {
        let mut anchors = Vec::new();
        find_anchors(kernel, &body, Spread::suiting(kernel, &body), &mut anchors);
        anchors
    });
    assert!(found.len() > body.len() / 400);
}

#[test]
fn mutated_sources() {
    assert!(super::sources(SEED));
    let mut rng = Rng::with_seed(7);
    let flipped = |at: usize| [&SEED[..at], &[SEED[at] ^ 1 << (at % 3)], &SEED[at + 1..]].concat();
    let changed = (0..SEED.len())
        .map(flipped)
        .chain((0..50).map(|_| mutated(SEED, &mut rng)));
    let verdicts = Vec::from_iter(changed.map(|data| super::sources(&data)));
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
}
