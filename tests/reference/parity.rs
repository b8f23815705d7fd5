//! The second repairer, which was written from the document, repairs what huffar writes.

use std::time::{Duration, UNIX_EPOCH};

use huffar::Options;
use huffar::io::{Healer, Input, Repair};

use crate::common::{MIB, noise};
use crate::decoder::Decoder;
use crate::decoder::parity::{repair, repair_sidecar};

/// `file` with `length` bytes overwritten, missing or inserted at `start`, and with as many cut off.
fn damaged(file: &[u8], start: usize, length: usize) -> [Vec<u8>; 4] {
    let (before, rest) = file.split_at(start);
    [
        [before, &noise(length, 9), &rest[length..]].concat(),
        [before, &rest[length..]].concat(),
        [before, &noise(length, 9), rest].concat(),
        file[..file.len() - length].to_vec(),
    ]
}

#[test]
fn streams_and_sidecars_of_one_group() {
    let time = UNIX_EPOCH - Duration::new(5, 1);
    for (length, percent, burst) in [
        (0, 5, 9),
        (70_000, 50, 20_000),
        (3 * MIB, 5, 130_000),
        (6 * MIB, 5, 250_000),
    ] {
        let (content, options) = (noise(length, 1), Options::new().parity(percent));
        let (file, mut sidecar) = (
            huffar::compress_with(&content, &options).unwrap(),
            Vec::new(),
        );
        Decoder::default().agrees(&file, &content);
        huffar::io::protect(&file[..], time, &mut sidecar, &options).unwrap();
        for start in [0, length / 2, file.len() - burst] {
            for damaged in damaged(&file, start, burst) {
                assert!(repair(&damaged, None).unwrap() == file);
                assert!(repair(&damaged, Some(&sidecar)).unwrap() == file);
            }
        }
        for damaged in damaged(&sidecar, 7, burst) {
            assert!(
                repair_sidecar(&file, &damaged).unwrap() == (sidecar.clone(), (-6, 999_999_999))
            );
        }
    }
}

#[test]
fn several_runs_of_which_the_last_has_two_groups() {
    let mut file = huffar::compress_with(&noise(140 * MIB, 2), &Options::new().parity(5)).unwrap();
    let whole = file.clone();
    // One column loses a cell in each group, and the first run some of each kind.
    for start in [0, 70 * MIB, 70 * MIB + 4096, 129 * MIB]
        .into_iter()
        .chain((138 * MIB..).step_by(4096).take(64))
    {
        file[start] ^= 1;
    }
    assert!(repair(&file[..file.len() - 9000], None).unwrap() == whole);
}

#[test]
fn both_repair_the_golden_files() {
    let golden = |name| {
        std::fs::read(format!(
            "{}/tests/golden/{name}",
            env!("CARGO_MANIFEST_DIR")
        ))
        .unwrap()
    };
    let (stream, plain) = (golden("parity-30.hfr"), golden("auto-sections.hfr"));
    for (file, sidecar) in [
        (stream, None),
        (plain, Some(golden("auto-sections.hfr.parity"))),
    ] {
        for damaged in damaged(&file, 100, 1000) {
            assert!(repair(&damaged, sidecar.as_deref()).unwrap() == file);
            let healer =
                (sidecar.clone()).map_or_else(Healer::new, |it| Healer::with_sidecar(it, ..));
            let (input, mut ours) = (Input::stored(&damaged).healed_by(&healer), Vec::new());
            let examined = Repair::examine(input, &Options::new()).unwrap().unwrap();
            examined.write_to(&mut ours, &Options::new()).unwrap();
            assert!(ours == file);
        }
    }
}
