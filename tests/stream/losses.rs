//! What damage costs where frames draw on each other.

use std::ops::Range;

use huffar::io::{self, Input, Salvaged};
use huffar::{Damage, Error, Options, stream};

use crate::common::{MIB, noise, prose};
use crate::frames::{spans, zeroed};
use crate::levels::{compress, level, varied};

/// Where each frame behind the window frame is.
fn frames(packed: &[u8]) -> Vec<Range<usize>> {
    spans(packed).split_off(1)
}

/// Salvages in every way, which must agree, and give `content` but for zeros where they report a loss.
fn salvage(damaged: &[u8], content: &[u8]) -> Salvaged {
    let (options, mut outs) = (
        Options::new().threads(3),
        [Vec::new(), Vec::new(), Vec::new()],
    );
    let [stored, piped, asynchronous] = &mut outs;
    let report = io::salvage(Input::stored(&damaged), stored, &options).unwrap();
    assert_eq!(
        io::salvage(damaged, piped, &options).unwrap().lost,
        report.lost
    );
    let other =
        futures::executor::block_on(stream::salvage(damaged, asynchronous, &options)).unwrap();
    assert_eq!(other.lost, report.lost);
    let expected = zeroed(content, &report.lost);
    assert!(outs.iter().all(|out| *out == expected));
    assert!(!report.faults.is_empty() && huffar::decompress(damaged).is_err());
    report
}

fn flipped(packed: &[u8], at: usize) -> Vec<u8> {
    let mut damaged = packed.to_vec();
    damaged[at] ^= 4;
    damaged
}

const M: u64 = MIB as u64;

/// Four frames. The third has a stretch of the first and one of the second, and the last has that again.
fn with_copies() -> Vec<u8> {
    let mut content = noise(4 * MIB, 1);
    content.copy_within(100_000..300_000, 2 * MIB + 5000);
    content.copy_within(MIB + 7..MIB + 300_007, 2 * MIB + 400_000);
    content.copy_within(2 * MIB + 5000..2 * MIB + 205_000, 3 * MIB + 11);
    content
}

#[test]
fn a_lost_frame_costs_itself_and_exactly_what_was_copied_from_it() {
    let content = with_copies();
    let packed = compress(&content, &level(3));
    let frames = frames(&packed);
    let first = [
        0..M,
        2 * M + 5000..2 * M + 205_000,
        3 * M + 11..3 * M + 200_011,
    ];
    let report = salvage(&flipped(&packed, frames[0].end - 1), &content);
    assert_eq!((&report.lost[..], report.faults.len()), (&first[..], 1));
    assert_eq!(report.totals.original, 3 * M - 400_000);

    let second = [M..2 * M, 2 * M + 400_000..2 * M + 700_000];
    assert_eq!(
        salvage(&flipped(&packed, frames[1].start + 5), &content).lost,
        second
    );
    let without = [&packed[..frames[1].start], &packed[frames[1].end..]].concat();
    assert_eq!(salvage(&without, &content).lost, second);
    // The last frame copies from the first, which owns those bytes, and not from the third.
    let third = salvage(&flipped(&packed, frames[2].start + 40), &content).lost;
    assert_eq!(third, std::slice::from_ref(&(2 * M..3 * M)));
}

#[test]
fn a_source_from_another_stream_is_not_taken_for_the_right_one() {
    let (content, mut other) = (with_copies(), with_copies());
    other[..MIB].reverse();
    let [mut packed, foreign] = [&content, &other].map(|it| compress(it, &level(3)));
    let first = frames(&packed)[0].clone();
    packed[first.clone()].copy_from_slice(&foreign[first]);
    let error = io::decompress(&packed[..], std::io::sink(), &Options::new()).unwrap_err();
    assert!(
        matches!(
            error,
            Error::Damaged {
                cause: Damage::Source,
                ..
            }
        ),
        "{error}"
    );
    assert_eq!(salvage(&packed, &other).lost.len(), 2);
}

#[test]
fn a_damaged_declaration_costs_nothing() {
    let content = varied();
    let packed = compress(&content, &level(6));
    for at in [0, 6, 10, 32, 33] {
        assert_eq!(salvage(&flipped(&packed, at), &content).lost, []);
    }
}

#[test]
fn a_lost_declaration_and_a_lost_source_need_no_spool() {
    let content = [noise(33 * MIB, 4), with_copies()].concat();
    let packed = compress(&content, &level(3));
    let damaged = flipped(&flipped(&packed, frames(&packed)[34].end - 1), 10);
    let lost = [34 * M..35 * M, 35 * M + 400_000..35 * M + 700_000];
    assert_eq!(salvage(&damaged, &content).lost, lost);
}

#[test]
fn a_stream_that_has_lost_its_start_does_not_take_the_window_of_the_one_before() {
    let second = [noise(MIB, 5), with_copies(), prose(2 * MIB, 5)].concat();
    for (first, number) in [(noise(MIB + 9000, 6), 1), (noise(MIB + 9000, 6), 3)] {
        let packed = [(&first, number), (&second, 6)].map(|(it, at)| compress(it, &level(at)));
        let (seam, mut damaged) = (packed[0].len(), packed.concat());
        damaged[frames(&packed[0]).last().unwrap().start..seam + 34].fill(0);
        let content = [&first[..], &second].concat();
        assert_eq!(salvage(&damaged, &content).lost, []);
    }
}

#[test]
fn linked_frames_are_lost_to_the_end_of_their_group() {
    let content = [vec![0; 13 * MIB], prose(4 * MIB, 2)].concat();
    let packed = compress(&content, &level(6));
    let damaged = flipped(&packed, frames(&packed)[14].start + 5000);
    let report = salvage(&damaged, &content);
    assert_eq!(
        (&report.lost[..], report.faults.len()),
        (std::slice::from_ref(&(14 * M..16 * M)), 1)
    );

    let range = |range| {
        io::decompress_range(
            Input::stored(&damaged),
            range,
            std::io::sink(),
            &Options::new(),
        )
    };
    assert_eq!(range(16 * M..17 * M).unwrap(), M);
    let error = range(15 * M..15 * M + 1).unwrap_err();
    assert_eq!(error.to_string(), report.faults[0].to_string());
}

#[test]
fn no_flip_in_a_frame_with_copies_gives_a_wrong_byte() {
    let mut content = vec![0; MIB];
    content[..11_000].copy_from_slice(&noise(11_000, 3));
    content.extend([&content[..5000], &prose(300, 3), &content[6000..11_000]].concat());
    for options in [3, 6].map(|it| level(it).long(true)) {
        let packed = compress(&content, &options);
        let last = frames(&packed)[1].clone();
        assert!(last.len() < 500);
        for at in (6..34).chain(last) {
            let damaged = flipped(&packed, at);
            match huffar::decompress(&damaged) {
                Ok(out) => assert!(out == content),
                Err(_) => assert!(
                    salvage(&damaged, &content)
                        .lost
                        .iter()
                        .all(|lost| lost.start == M)
                ),
            }
            assert!(huffar::decompress(&packed[..at]).is_err());
        }
    }
}
