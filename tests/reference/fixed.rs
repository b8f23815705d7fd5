//! Bytes that never change: the document's example, and the golden files.

use huffar::Method;

use crate::decoder::Decoder;
use crate::samples::compress;

/// The bytes in the document's `hex` block, whose comments start in column 26.
fn example() -> Vec<u8> {
    let (_, rest) = include_str!("../../docs/format.md")
        .split_once("```hex")
        .unwrap();
    let lines = rest.lines().take_while(|line| !line.starts_with("```"));
    let pairs = lines.flat_map(|line| line[..line.len().min(25)].split_whitespace());
    Vec::from_iter(pairs.map(|pair| u8::from_str_radix(pair, 16).unwrap()))
}

#[test]
fn the_worked_example() {
    let content = b"abacabadabacabaeabacabadabacaba";
    let mut decoder = Decoder::default();
    decoder.agrees(&example(), content);
    assert_eq!(compress(content, Method::Huffman), example());
    let codes = ["0", "10", "110", "1110", "1111"].map(str::to_owned);
    assert_eq!(decoder.tables, [Vec::from_iter((b'a'..).zip(codes))]);
}

#[test]
fn every_cut_and_flip_of_the_example_gets_one_verdict() {
    let file = example();
    let cuts = (0..file.len()).map(|length| file[..length].to_vec());
    for changed in cuts.chain(crate::built::flips(&file)) {
        let ours = huffar::decompress(&changed).ok();
        assert_eq!(ours, Decoder::default().file(&changed).ok(), "{changed:x?}");
    }
}

/// Each file in `tests/golden`, whose README tells what it holds, with its content's length and CRC-32.
const GOLDEN: [(&str, usize, u32); 0] = [];

fn golden(name: &str) -> Vec<u8> {
    std::fs::read(format!(
        "{}/tests/golden/{name}.hfr",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

#[test]
fn the_golden_files_open_and_cover_the_format() {
    let mut decoder = Decoder::default();
    for (name, length, crc) in GOLDEN {
        let content = huffar::decompress(&golden(name)).unwrap();
        assert_eq!(
            (content.len(), crc32fast::hash(&content)),
            (length, crc),
            "{name}"
        );
        decoder.agrees(&golden(name), &content);
    }
    decoder.has_seen((0..4).map(|kind| format!("block kind {kind}")));
    decoder.has_seen(
        [
            "2, variant 0",
            "4, variant 1",
            "8, variant 2",
            "2, variant 3",
            "2, variant 6",
        ]
        .map(|layout| format!("width {layout}")),
    );
    decoder.has_seen(["repeated", "near", "far"].map(|form| format!("{form} distance")));
    decoder.has_seen([
        "longest literals",
        "longest match",
        "second section",
        "mask 1",
    ]);
    decoder.has_seen(["frame kind 81", "frame kind 82", "second stream", "padding"]);
}

/// This shows that every machine writes the same bytes. A release that codes differently must keep
/// these files for the test above, and add new ones for this.
#[test]
fn the_golden_files_are_written_again() {
    let mut written = 0;
    for (name, ..) in GOLDEN {
        let wanted = |method: &Method| name.starts_with(&format!("{method:?}-").to_lowercase());
        if let Some(method) = crate::samples::METHODS.into_iter().find(wanted) {
            let content = huffar::decompress(&golden(name)).unwrap();
            assert!(compress(&content, method) == golden(name), "{name}");
            written += 1;
        }
    }
    assert_eq!(written, GOLDEN.len() - 2);
}
