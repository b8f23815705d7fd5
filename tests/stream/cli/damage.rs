//! The commands on damaged and foreign input.

use std::io::Write;

use serde_json::json;

use crate::common::{MIB, Running, Scratch, noise, text};
use crate::frames::{pack, rearranged, spans, zeroed};

#[test]
fn a_cut_file_is_truncated_for_every_command() {
    let (scratch, packed) = (Scratch::new(), huffar::compress(&text(MIB + 9000, 1)));
    let boundaries = spans(&packed).into_iter().map(|span| span.start);
    for length in boundaries.chain([0, 3, 20, 5000, packed.len() - 1]) {
        scratch.write("a.hfr", &packed[..length]);
        let message = format!("a.hfr: truncated: the input stops at byte {length},");
        for args in [
            "decompress a.hfr",
            "decompress --range 0:1 a.hfr",
            "verify a.hfr",
        ] {
            scratch.huffar(args).exits(1).says(&message);
        }
        assert_eq!(scratch.names(), ["a.hfr"]);
    }
}

#[test]
fn damage_is_named_and_no_wrong_byte_is_passed_on() {
    let (scratch, content) = (Scratch::new(), noise(3 * MIB, 1));
    let mut packed = huffar::compress(&content);
    let second = spans(&packed)[1].start;
    packed[second + 999] ^= 4;
    scratch.write("a.hfr", packed);
    let run = scratch.huffar("decompress -c -T4 a.hfr").exits(1);
    let run = run.says(&format!(
        "a.hfr: damaged at byte {second}: the frame fails its checksum"
    ));
    assert!(run.stdout == content[..MIB]);
}

#[test]
fn damage_ends_the_command_while_its_input_stays_open() {
    let mut packed = pack(&noise(200, 1), 100);
    packed[50] ^= 1;
    let scratch = Scratch::new();
    let mut process = Running::start(&mut scratch.command(["-d", "-T4"]));
    process
        .0
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&packed[..140])
        .unwrap();
    assert_eq!(process.wait().code(), Some(1));
}

#[test]
fn trailing_bytes_are_named_and_the_content_is_kept() {
    let (scratch, packed) = (Scratch::new(), huffar::compress(b"content"));
    scratch.write("a.hfr", [&packed[..], b"junk"].concat());
    let message = format!("a.hfr: trailing bytes from byte {}", packed.len());
    scratch.huffar("verify a.hfr").exits(3).says(&message);
    scratch
        .huffar("decompress --rm a.hfr")
        .exits(3)
        .says(&message)
        .says("not removed");
    assert_eq!(scratch.read("a"), b"content");
    assert_eq!(scratch.names(), ["a", "a.hfr"]);
}

#[test]
fn a_damaged_second_stream_is_an_error() {
    let (scratch, packed) = (Scratch::new(), huffar::compress(b"content"));
    for position in [0, 4, 10, 35, packed.len() - 1] {
        let mut both = packed.repeat(2);
        both[packed.len() + position] ^= 0x10;
        scratch.pipe("-d", &both).exits(1).says("damaged");
        scratch.pipe("verify", &both).exits(1).says("damaged");
    }
}

#[test]
fn a_foreign_file_is_named() {
    let scratch = Scratch::new();
    scratch.write("inner.hfr", huffar::compress(b"inside the tar"));
    scratch.shell("tar cf tar inner.hfr").succeeds();
    scratch.write("zip", b"PK\x03\x04\x14\0");
    for name in ["tar", "zip"] {
        let run = scratch.huffar(&format!("decompress -c {name}")).exits(1);
        run.says("not a huffar file").says(&format!(" {name} file"));
    }
    scratch.huffar("verify zip").exits(1).says("a zip file");
}

#[test]
fn a_later_version_needs_a_newer_huffar() {
    let mut packed = huffar::compress(b"content");
    packed[4..6].copy_from_slice(&[2, !2]);
    for args in ["-d", "verify", "decompress --salvage"] {
        Scratch::new()
            .pipe(args, &packed)
            .exits(1)
            .says("needs a newer huffar");
    }
}

#[test]
fn verify_and_salvage_name_every_damaged_range() {
    let (scratch, content) = (Scratch::new(), text(800_000, 1));
    let mut packed = pack(&content, 100_000);
    let spans = spans(&packed);
    packed.truncate(spans[7].start + 40);
    packed.drain(spans[4].start + 50..spans[5].start + 50);
    packed[spans[2].end - 99] ^= 1;
    packed.drain(..20);
    scratch.write("a.hfr", &packed);
    let lost = [0..100_000, 200_000..300_000, 400_000..600_000];

    for input in ["a.hfr", "-"] {
        let report = scratch
            .pipe(&format!("verify --json {input}"), &packed)
            .exits(1)
            .json();
        let expected = json!([
            { "offset": 0, "length": 100_000 },
            { "offset": 200_000, "length": 100_000 },
            { "offset": 400_000, "length": 200_000 },
            { "offset": 700_000, "length": null },
        ]);
        assert_eq!(
            (&report[0]["ok"], &report[0]["damaged"]),
            (&json!(false), &expected)
        );

        let run = scratch
            .pipe(&format!("decompress --salvage -f -o out {input}"), &packed)
            .exits(3);
        run.says("from offset 400000 up to 600000")
            .says("from offset 700000 on");
        assert!(scratch.read("out") == zeroed(&content[..700_000], &lost));
    }
}

#[test]
fn salvage_puts_a_files_frames_back_from_any_distance() {
    let (scratch, content) = (Scratch::new(), text(10_000, 1));
    let packed = pack(&content, 100);
    scratch.write("a.hfr", rearranged(&packed, (0..100).rev().chain([100])));
    scratch
        .huffar("decompress a.hfr")
        .exits(1)
        .says("lost, repeated or moved");
    scratch
        .huffar("verify a.hfr")
        .exits(1)
        .says("lost, repeated or moved");
    assert_eq!(
        scratch
            .huffar("decompress --salvage -c a.hfr")
            .exits(3)
            .stdout,
        content
    );
    assert_eq!(
        scratch
            .pipe("decompress --salvage", &packed)
            .succeeds()
            .stdout,
        content
    );
}

#[test]
fn verify_goes_on_after_a_bad_file() {
    let scratch = Scratch::new();
    scratch.write("good", huffar::compress(b"content"));
    let run = scratch
        .huffar("verify --json missing good")
        .exits(1)
        .says("missing: No such file");
    let reports = run.json();
    assert_eq!(
        (&reports[0]["ok"], &reports[1]["ok"]),
        (&json!(false), &json!(true))
    );
}
