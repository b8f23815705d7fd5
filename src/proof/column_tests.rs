//! Tables of every shape and at the limits, on every kernel and within their bytes.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::columns::near_table;
use super::kernels::{on_each_kernel, round_trip};
use super::tests::mutated;
use super::{Fenced, samples};
use crate::Damage;
use crate::format::inspect::inspect;
use crate::format::{FrameDecoder, MAX_FRAME};
use crate::transform::Method;

/// Small tables that have each kind of column between them.
pub(super) fn small_tables() -> [Vec<u8>; 2] {
    let numbers = [
        [0x70, 61, 200],
        [0xb9, 50, 200],
        [0x04, 20, 23],
        [0x43, 60, 14],
    ];
    let others = [
        [0x9b, 0, 200],
        [0x0b, 9, 3],
        [0x0f, 50, 200],
        [0x41, 40, 200],
    ];
    [numbers, others].map(|columns| {
        near_table(
            &[&[2, 0x38, 0, 0], columns.as_flattened()].concat(),
            MAX_FRAME,
        )
    })
}

fn random_table(rng: &mut Rng) -> Vec<u8> {
    let columns = 1 + (rng.usize(..40) >> rng.u32(..4));
    near_table(&samples::noise(4 + 3 * columns, rng), MAX_FRAME / 8)
}

/// The shape of each table in the frame that `body` gets.
fn tables(method: Method, level: u8, body: &[u8]) -> Vec<String> {
    let (header, payload) = round_trip(method, level, body);
    let sections = inspect(header, &payload).unwrap().into_iter();
    let tables = sections.filter(|it| it.method == Method::Columns);
    Vec::from_iter(tables.map(|it| format!("{} rows of {}", it.rows, it.columns.len())))
}

#[test]
fn near_tables_round_trip() {
    let mut counts = [0; 3];
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let mut body = vec![b'x'; rng.usize(1..3)];
        for _ in 0..1 + rng.usize(..4) / 3 * rng.usize(..6) {
            body.extend(samples::mixed(
                rng.usize(..9000) * rng.usize(..2),
                5000,
                rng,
            ));
            body.extend(random_table(rng));
        }
        body.truncate(MAX_FRAME);
        let method = [Method::Columns, Method::Columns, Method::Auto][rng.usize(..3)];
        let level = [1, 2, 2, 3, 3, 4, 6, 9][rng.usize(..8 - body.len().min(40_000) / 40_000)];
        counts[tables(method, level, &body).len().min(2)] += 1;
    }
    assert!(counts[1] > 50 && counts[2] > 2, "{counts:?}");
}

#[test]
fn a_table_may_end_anywhere_at_the_end_of_the_body() {
    for table in small_tables() {
        for cut in 0..80 {
            let body = &table[..table.len() - cut];
            assert_eq!(tables(Method::Columns, 1, body).len(), 1);
        }
    }
}

/// A frame full of rows, with so many `columns` that `cell` makes of a random number for the row and its own.
fn full(columns: usize, cell: fn(u64, u64) -> String) -> Vec<u8> {
    let (mut rng, mut text) = (Rng::with_seed(1), String::new());
    while text.len() < MAX_FRAME {
        let row = rng.u64(..);
        text += &Vec::from_iter((0..columns).map(|_| cell(row, rng.u64(..)))).join(",");
        text += "\n";
    }
    text.as_bytes()[..MAX_FRAME].to_vec()
}

#[test]
fn the_largest_tables_fit_the_scratch_memory() {
    // Wide numbers with exceptions, each column near the others.
    let numbers = |row: u64, own: u64| match own % 400 {
        0 => "?".to_owned(),
        1 => (own >> 9).to_string(),
        _ => (row % 300 + own % 3).to_string(),
    };
    // Enough long cells for a dictionary to take its longest keys.
    let long = |_, own: u64| match own % 4 {
        0 => format!("{own:045}"),
        _ => (own % 97).to_string(),
    };
    let digits = |_, own: u64| (own % 100).to_string();
    for (body, name) in [
        (full(1, numbers), "65535 rows of 1"),
        (full(4, numbers), "65535 rows of 4"),
        (full(5, numbers), "52428 rows of 5"),
        (full(1, long), "65535 rows of 1"),
        (full(1024, digits), "256 rows of 1024"),
    ] {
        assert_eq!(tables(Method::Columns, 2, &body)[0], name);
    }
    assert_eq!(tables(Method::Columns, 2, &full(1025, digits)), [""; 0]);
}

#[test]
fn a_table_with_too_many_blocks_for_its_frame_is_left_to_the_matcher() {
    let [before, after] = [3, 4].map(|seed| samples::repeats(700, &mut Rng::with_seed(seed)));
    let counts = Vec::from_iter((20..70).map(|columns| {
        let recipe = [vec![0, 0x34, 0, 0], [0x00, 52, 1].repeat(columns)].concat();
        let body = [&before[..], &near_table(&recipe, MAX_FRAME), &after].concat();
        tables(Method::Columns, 2, &body).len()
    }));
    assert!(
        counts.starts_with(&[1]) && counts.ends_with(&[0]),
        "{counts:?}"
    );
}

#[test]
fn kernels_agree_on_every_flip_and_on_mutations_behind_the_checksum() {
    let (mut rng, mut kinds) = (Rng::with_seed(2), BTreeSet::new());
    for table in small_tables() {
        let (header, payload) = round_trip(Method::Columns, 1, &table);
        let sections = inspect(header, &payload).unwrap();
        kinds.extend(sections[0].columns.iter().map(|it| it.kind));
        on_each_kernel(|kernel| {
            let mut decoder = FrameDecoder::with_kernel(kernel);
            let (mut payload, mut body) = (Fenced::from(&payload[..]), Fenced::from(&table[..]));
            Vec::from_iter((0..8 * payload.len()).map(|bit| {
                payload[bit / 8] ^= 1 << (bit % 8);
                let result = decoder.decode_into(header, &payload, &mut body);
                payload[bit / 8] ^= 1 << (bit % 8);
                matches!(result, Ok(_) | Err(Damage::Checksum { .. }))
                    .then(|| crc32fast::hash(&body))
            }))
        });
        (0..100).for_each(|_| super::columns(&mutated(&payload, &mut rng)));
    }
    let all = "decimals dictionary floats integers pattern picture text";
    assert_eq!(Vec::from_iter(kinds).join(" "), all);
}
