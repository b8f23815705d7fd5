//! Bytes around a stream with parity. Repair must not lose those that are something else.

use huffar::io::Input;

use crate::common::{encoded, events, noise, text};
use crate::damage::{Damage, condition, examined, repaired, with_parity};

#[test]
fn joined_streams_are_repaired_each_and_all_kept() {
    let [a, b] = [1, 2].map(|seed| with_parity(&noise(900_000, seed), 5));
    let plain = huffar::compress(&noise(900_000, 1));
    let padding = vec![0; 5000];
    for parts in [
        [&a, &b, &a],
        [&a, &a, &a],
        [&plain, &a, &plain],
        [&a, &plain, &b],
        [&a, &padding, &b],
        [&b, &a, &padding],
    ] {
        let (file, mut start) = (parts.map(|it| &it[..]).concat(), 0);
        let found = condition(&file, None);
        let unprotected = parts.iter().filter(|&&it| *it == plain).count() * plain.len();
        assert!(found.is_intact && found.unprotected == unprotected as u64);
        for part in parts {
            let end = start + part.len();
            for range in [
                start..start + 9000,
                start + 400_000..start + 420_000,
                end - 9000..end,
            ] {
                let kinds = Damage::bursts(range.start + 100..range.end - 100).into_iter();
                let kinds = kinds.chain([Damage::Overwritten(range)]);
                for damage in kinds.filter(|_| *part != plain && *part != padding) {
                    let result = repaired(&damage.to(&file), None);
                    assert!(
                        result.as_ref() == Some(&file),
                        "{damage:?} in {start}..{end}"
                    );
                }
            }
            start = end;
        }
    }
}

#[test]
fn a_stream_that_has_lost_an_end_takes_nothing_of_its_neighbour() {
    let (ours, other) = (
        with_parity(&noise(900_000, 1), 5),
        huffar::compress(&text(9000, 2)),
    );
    let (cut, headless) = (&ours[..ours.len() - 20_000], &ours[20_000..]);
    assert!(repaired(&[cut, &other].concat(), None).unwrap() == [&ours[..], &other].concat());
    assert!(repaired(&[&other, headless].concat(), None).unwrap() == [&other[..], &ours].concat());
    let grown = Damage::Inserted(ours.len() - 5, 1).to(&ours);
    assert!(
        repaired(&[grown, other.clone()].concat(), None).unwrap() == [&ours[..], &other].concat()
    );
    let second = with_parity(&noise(900_000, 3), 5);
    assert!(
        repaired(&[cut, &second[20_000..]].concat(), None).unwrap()
            == [&ours[..], &second].concat()
    );
    // That is two copies, or one with a stretch repeated.
    assert!(repaired(&[cut, headless].concat(), None).is_none());
    assert!(repaired(&[cut, &ours].concat(), None).is_none());
}

#[test]
fn a_damaged_neighbour_is_named_and_kept() {
    let (ours, other) = (
        with_parity(&noise(900_000, 1), 5),
        huffar::compress(&noise(9000, 2)),
    );
    let (cut, length) = (&other[..5000], ours.len() as u64);
    assert_eq!(
        condition(&[cut, &ours].concat(), None).lost,
        std::slice::from_ref(&(0..5000))
    );
    let behind = length..length + 5000;
    assert_eq!(condition(&[&ours, cut].concat(), None).lost, [behind]);
}

#[test]
fn trailing_bytes_are_told_apart() {
    let ours = with_parity(&noise(90_000, 1), 5);
    let found = condition(&[&ours[..], b"-- signed"].concat(), None);
    assert!(found.is_intact && (found.length, found.trailing) == (ours.len() as u64, 9));
}

#[test]
fn a_stream_inside_another_file_is_not_that_files_parity() {
    let ours = with_parity(&noise(90_000, 1), 5);
    let mut tar_header = vec![b'a'; 512];
    tar_header[257..262].copy_from_slice(b"ustar");
    let in_tar = [&tar_header[..], &ours, &[0; 1024]].concat();
    let in_other = [b"!<arch>\n", &ours[..], b"the next member"].concat();
    let in_stream = huffar::compress(&ours);
    let in_old_tar = [&[b'a'; 512][..], &ours, &[0; 1024]].concat();
    let in_script = [b"#!/bin/sh\nexit\n", &ours[..]].concat();
    for file in [in_tar, in_old_tar, in_script, in_other, in_stream] {
        assert!(examined(&file, None).is_none());
    }
}

#[test]
fn a_piece_of_another_file_with_parity_is_only_damage() {
    let (ours, other) = (
        with_parity(&noise(3_000_000, 1), 5),
        with_parity(&noise(9000, 2), 5),
    );
    for piece in [&other[..], &other[9000..], &other[..20_000]] {
        for at in [4096, 1_000_001, ours.len() - 100_000] {
            let mut damaged = ours.clone();
            damaged[at..][..piece.len()].copy_from_slice(piece);
            assert!(
                repaired(&damaged, None).as_ref() == Some(&ours),
                "{} at {at}",
                piece.len()
            );
        }
    }
}

#[test]
fn a_stream_with_history_is_a_neighbour_like_any_other() {
    let (ours, options) = (
        with_parity(&noise(90_000, 1), 5),
        huffar::Options::new().history(true),
    );
    for count in [0, 1, 500] {
        let other = encoded(&events(count, 50, 1), &options).concat();
        for parts in [
            [&ours, &other, &other],
            [&other, &ours, &other],
            [&ours, &other, &ours],
        ] {
            let file = parts.map(|it| &it[..]).concat();
            assert!(condition(&file, None).is_intact, "{count} messages");
            let damaged = Damage::Zeroed(50_000..50_009).to(&file);
            assert!(repaired(&damaged, None) == Some(file));
        }
    }
}

#[test]
fn a_stream_that_is_lost_between_two_others_is_not_passed_over() {
    let (ours, lost) = (
        with_parity(&noise(900_000, 1), 5),
        huffar::compress(b"precious"),
    );
    let (file, start) = ([&ours[..], &lost, &ours].concat(), ours.len());
    for damage in [
        Damage::Overwritten(start..start + 4096),
        Damage::Zeroed(start..start + 4096),
    ] {
        let damaged = damage.to(&file);
        assert_eq!(condition(&damaged, None).leading, lost.len() as u64);
        let read = huffar::io::decompress(
            Input::stored(&damaged),
            std::io::sink(),
            &huffar::Options::new(),
        );
        assert!(matches!(
            read,
            Err(huffar::Error::Damaged {
                cause: huffar::Damage::UnknownBytes,
                ..
            })
        ));
    }
}
