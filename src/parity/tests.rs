//! The kernels against the field's definition, and the limits of a grid.

use fastrand::Rng;

use super::field::{doubled, inverse, product};
use super::*;
use crate::proof::Fenced;

/// Long multiplication, with no table.
fn slow_product(a: u8, b: u8) -> u8 {
    (0..8)
        .rev()
        .fold(0, |sum, bit| doubled(sum) ^ (a * (b >> bit & 1)))
}

#[test]
fn products_and_inverses_are_the_fields() {
    for (a, b) in (0..=255).flat_map(|a| (0..=255).map(move |b| (a, b))) {
        assert_eq!(product(a, b), slow_product(a, b));
    }
    assert!((1..=255).all(|a| product(a, inverse(a)) == 1));
}

#[test]
fn kernels_follow_the_definition_and_stay_within_their_buffers() {
    let rng = &mut Rng::with_seed(1);
    for round in 0..400 {
        let length = [rng.usize(..100), 4000, CELL][round % 3];
        let (sources, targets) = (rng.usize(..2 * SOURCES + 2), round % 31);
        let mut noise = |count, length| {
            Vec::from_iter((0..count).map(|_| Vec::from_iter((0..length).map(|_| rng.u8(..)))))
        };
        let (matrix, before) = (noise(targets, sources), noise(targets, length));
        let sources = Vec::from_iter(
            noise(sources, length)
                .iter()
                .map(|it| Fenced::from(&it[..])),
        );
        let sources = Vec::from_iter(sources.iter().map(|it| &**it));
        let mut expected = before.clone();
        for (target, factors) in expected.iter_mut().zip(&matrix) {
            for (source, &factor) in sources.iter().zip(factors) {
                (target.iter_mut().zip(*source)).for_each(|(sum, &it)| *sum ^= product(it, factor));
            }
        }
        for kernel in Kernel::available() {
            let mut fenced = Vec::from_iter(before.iter().map(|it| Fenced::from(&it[..])));
            let mut targets = Vec::from_iter(fenced.iter_mut().map(|it| &mut **it));
            multiply_add(kernel, &sources, &mut targets, |target, source| {
                matrix[target][source]
            });
            assert!(targets == expected, "{kernel:?}, round {round}");
        }
    }
}

#[test]
fn a_checksum_rolls() {
    let mut bytes = vec![0; 3 * CELL];
    Rng::with_seed(2).fill(&mut bytes[..2 * CELL - 100]);
    let mut sum = checksum(&bytes[..CELL]);
    for window in bytes.windows(CELL + 1) {
        sum = Rolling::get().roll(sum, window[0], window[CELL]);
        assert_eq!(sum, checksum(&window[1..]));
    }
}

#[test]
fn a_checksum_tells_records_apart_that_end_in_their_own_crc() {
    let record = |number: u32| {
        let start = [&number.to_le_bytes()[..], &[7; CELL - 8]].concat();
        [&start[..], &crc32fast::hash(&start).to_le_bytes()].concat()
    };
    assert_eq!(crc32fast::hash(&record(1)), crc32fast::hash(&record(2)));
    let sums = std::collections::BTreeSet::from_iter((0..1000).map(|it| checksum(&record(it))));
    assert_eq!(sums.len(), 1000);
}

#[test]
fn every_length_and_percentage_gets_a_shape_that_the_format_allows() {
    for percent in 1..=MAX_PERCENT {
        for cells in [0, 1, 2, 3, 4, 5, 9, 170, 260] {
            let mut encoder = Encoder::new(percent);
            encoder.push(&vec![1; cells * CELL]);
            let group = encoder.close(true);
            let shape = encoder.finish(&group, None).shape;
            assert!(shape.is_valid(), "{percent}%: {shape:?}");
            assert!(shape.parity_cells().len() * 110 >= cells * usize::from(percent));
        }
    }
}

/// Only shared rows can be singular, so this tries each way to lay a burst across two groups.
#[test]
fn two_groups_stand_a_burst_of_all_rows_but_one_across_them() {
    for (first_rows, added) in (240..=244).flat_map(|rows| (0..=12).map(move |it| (rows, it))) {
        let shape = Shape {
            width: 1,
            rows: 12,
            all_rows: 12 + added,
            groups: [first_rows, 11],
        };
        for start in first_rows - 11..=first_rows {
            let weights = solve(shape.all_rows, 11, |row, at| {
                shape.coefficient(row, start + at)
            });
            assert!(
                weights.iter().all(Option::is_some),
                "{shape:?} from {start}"
            );
        }
    }
}
