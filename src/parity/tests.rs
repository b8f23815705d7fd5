//! The kernels against the field's definition, and the limits of a grid.

use fastrand::Rng;

use super::field::{doubled, inverse, product};
use super::polynomial::{BLOCK, POLYNOMIALS, Transform};
use super::*;
use crate::proof::{Fenced, samples};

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
    let fenced = |all: &[Vec<u8>]| Vec::from_iter(all.iter().map(|it| Fenced::from(&it[..])));
    for round in 0..400 {
        let length = [rng.usize(..100), 4000, CELL][round % 3];
        let (sources, targets) = (rng.usize(..2 * SOURCES + 2), round % 31);
        let mut noise =
            |count, length| Vec::from_iter((0..count).map(|_| samples::noise(length, rng)));
        let (matrix, before) = (noise(targets, sources), noise(targets, length));
        let sources = fenced(&noise(sources, length));
        let sources = Vec::from_iter(sources.iter().map(|it| &**it));
        let mut expected = before.clone();
        for (target, factors) in expected.iter_mut().zip(&matrix) {
            for (source, &factor) in sources.iter().zip(factors) {
                (target.iter_mut().zip(*source)).for_each(|(sum, &it)| *sum ^= product(it, factor));
            }
        }
        for kernel in Kernel::available() {
            let mut fenced = fenced(&before);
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
fn the_transform_gives_the_cauchy_sums_on_every_kernel() {
    let rng = &mut Rng::with_seed(3);
    for first in (0..224).step_by(BLOCK) {
        let cells: [[u8; CELL]; BLOCK] =
            std::array::from_fn(|_| std::array::from_fn(|_| rng.u8(..)));
        let (transform, blocks) = (Transform::at(first), [240, 224]);
        let weights = blocks.map(|it| transform.weight(it));
        let sources = cells.each_ref().map(|it| &it[..]);
        for kernel in Kernel::available() {
            let mut totals = Fenced::from(&vec![0; 2 * POLYNOMIALS][..]);
            transform.accumulate(kernel, cells.each_ref(), &weights, &mut totals);
            for (block, polynomials) in blocks.into_iter().zip(totals.chunks(POLYNOMIALS)) {
                let (mut found, mut expected) = ([[0; CELL]; BLOCK], [[0; CELL]; BLOCK]);
                Transform::at(block).evaluate(kernel, polynomials, found.each_mut());
                let mut targets = expected.each_mut().map(|it| &mut it[..]);
                multiply_add(kernel, &sources, &mut targets, |sum, cell| {
                    cauchy(block + sum, first + cell)
                });
                assert!(found == expected, "{kernel:?} at {first}");
            }
        }
    }
}

/// The shape of groups with so many cells. It depends only on their lengths.
fn shape_of(percent: u8, cells: &[usize]) -> Shape {
    let mut encoder = Encoder::new(percent);
    let groups = Vec::from_iter(cells.iter().map(|&cells| encoder.close_as_if(cells * CELL)));
    encoder.shape(&Vec::from_iter(&groups))
}

#[test]
fn every_length_and_percentage_gets_a_shape_with_about_that_parity() {
    for percent in 1..=MAX_PERCENT {
        let full = Encoder::new(percent).spare_capacity() / CELL;
        let lone = (0..1400).chain((1400..=full).step_by(61));
        let pairs = (1..=full).step_by(97).map(|cells| vec![full, cells]);
        for groups in lone.map(|cells| vec![cells]).chain(pairs) {
            let shape = shape_of(percent, &groups);
            let due = shape.data_cells() as f64 * f64::from(percent) / 100.0;
            let share = shape.parity_cells().len() as f64 / due;
            let is_near = share > 0.85 && (share <= 1.0 || shape.data_cells() < 1280);
            assert!(is_near, "{percent}%: {shape:?}");
        }
    }
}

/// A column's strands may leave it unsolvable with rows to spare, so this tries bursts up to and across each border.
#[test]
fn columns_stand_a_burst_of_nine_tenths_of_the_parity() {
    for percent in [2, 5, 10, 30] {
        let full = Encoder::new(percent).spare_capacity() / CELL;
        let lone = (1280..=full).step_by(if percent == 5 { 401 } else { 3999 });
        let pairs = [1, 100, 900, 4000, 9000, full].map(|cells| vec![full - 200, cells]);
        for groups in lone.map(|cells| vec![cells]).chain(pairs) {
            let shape = shape_of(percent, &groups);
            let burst = groups[0] * usize::from(percent) / 100 * 9 / 10;
            let borders = [burst, shape.groups[0], shape.data_cells()];
            let starts = borders
                .into_iter()
                .flat_map(|it| (it - burst..it).rev().step_by(burst / 40 + 1));
            for (start, column) in starts.zip((0..shape.width).cycle()) {
                let lost = start..start + burst;
                let missing =
                    Vec::from_iter(shape.column(column).filter(|cell| lost.contains(cell)));
                let is_left = |&row: &usize| !lost.contains(&shape.parity_cell(row, column));
                let rows = Vec::from_iter((0..shape.rows).filter(is_left));
                let coefficient = |row: usize, at: usize| shape.coefficient(rows[row], missing[at]);
                let weights = solve(rows.len(), missing.len(), coefficient);
                assert!(!weights.contains(&None), "{shape:?} from {start}");
            }
        }
    }
}
