//! The searches and transforms of the levels above 1, on every kernel and within their bytes.

use fastrand::Rng;

use super::kernels::{on_each_kernel, round_trip};
use super::tests::mutated;
use super::{Fenced, samples};
use crate::format::MAX_FRAME;
use crate::format::inspect::inspect;
use crate::transform::Method;
use crate::transform::calls::{Direction, convert};
use crate::transform::copies::{Copies, Spread, find_anchors};

const SEED: &[u8] = include_bytes!("../../tests/fuzz/sources.seed");

#[test]
fn mixed_content_round_trips_at_every_level() {
    let mut rng = Rng::with_seed(2);
    for round in 0..12 {
        let length = match round {
            0 => MAX_FRAME,
            _ => rng.usize(1..300_000),
        };
        let body = samples::mixed(length, 100_000 >> rng.u32(..6), &mut rng);
        let method = [Method::Auto, Method::Auto, Method::Matches, Method::Planes][round % 4];
        (2..=9).for_each(|level| drop(round_trip(method, level, &body)));
    }
}

#[test]
fn the_adaptive_search_stays_within_a_body_of_any_length() {
    let mut rng = Rng::with_seed(3);
    // Each starts with its own repeats, and has matches that are short, or long, up to its last byte.
    let short = Vec::from_iter((0..22_000).map(|_| rng.u8(..3)));
    let long = [&short[..7].repeat(9), &short[..5000], &short[..17_000]].concat();
    for body in [short, long] {
        let lengths = (0..40)
            .chain(860..900)
            .chain(4940..5000)
            .chain(16_450..16_510)
            .step_by(3);
        for length in lengths.chain(20_550..20_600).map(|it| it + 1) {
            (2..=4).for_each(|level| drop(round_trip(Method::Matches, level, &body[..length])));
        }
    }
}

#[test]
fn curves_and_decimals_become_numbers() {
    let mut rng = Rng::with_seed(4);
    let cases = [
        (samples::smooth(100_001, 2, &mut rng), "2, order "),
        (samples::smooth(100_003, 4, &mut rng), "4, order "),
        (samples::smooth(100_000, 8, &mut rng), "8, order "),
        (
            samples::decimals(100_000, 4, &mut rng),
            "4, 2 decimals, order 1",
        ),
        (
            samples::decimals(100_005, 8, &mut rng),
            "8, 2 decimals, order 1",
        ),
    ];
    for (body, name) in cases {
        let name = format!("numbers, width {name}");
        let plain = round_trip(Method::Auto, 1, &body).1.len();
        let (header, payload) = round_trip(Method::Auto, 2, &body);
        let (found, size) = (inspect(header, &payload).unwrap()[0].name(), payload.len());
        assert!(found.starts_with(&name), "{found}, and not {name}");
        assert!(size < plain * 3 / 4, "{name}: {size} against {plain}");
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
