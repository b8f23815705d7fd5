//! Bytes that must always open: the document's example, and the golden files.
//!
//! They prove reading only. What a level writes may change from release to release.

use crate::decoder::Decoder;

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
const GOLDEN: [(&str, usize, u32); 37] = [
    ("archive.tar", 8704, 0xb003_b2f2),
    ("auto-empty", 0, 0x0000_0000),
    ("auto-indexed", 2200000, 0x0474_0fb9),
    ("auto-masked", 2066, 0xc0cc_0da7),
    ("auto-sections", 50652, 0xefb8_d11d),
    ("auto-stored", 100, 0xeca9_4e01),
    ("base-content", 22196, 0x76ad_ad4c),
    ("columns-dialects", 45648, 0x75d3_a552),
    ("columns-numbers", 11538, 0xead1_cf95),
    ("columns-predicted", 27145, 0xdd0f_c590),
    ("columns-quoted", 11297, 0x21b3_e26c),
    ("columns-rare-forms", 9493, 0x8655_b202),
    ("history-frames", 2110275, 0x623b_95af),
    ("history-messages", 355966, 0xd3e1_a0a5),
    ("huffman-32-lanes", 9001, 0x7fae_8af6),
    ("huffman-one-lane", 400, 0x04e4_22ec),
    ("huffman-repeated", 5000, 0xe89d_912a),
    ("joined", 500, 0x51ba_b15e),
    ("level2-decimals-32", 12000, 0x7165_6ca9),
    ("level2-decimals-64", 24000, 0xac65_6088),
    ("level2-filter", 9000, 0x4c3d_1df6),
    ("level2-numbers-16", 10000, 0x7695_1232),
    ("level2-numbers-32", 16003, 0xc485_7ec9),
    ("level2-numbers-64", 24000, 0x26cf_1fbc),
    ("level6-wide-matches", 84000, 0xf389_a0ea),
    ("matches-all-forms", 84500, 0x9932_c97b),
    ("parity-30", 50652, 0xefb8_d11d),
    ("planes-delta", 4800, 0xa494_d22a),
    ("planes-narrowed", 5007, 0x3dc1_d15b),
    ("planes-plain", 2000, 0x53eb_171b),
    ("planes-rotated", 4804, 0x370f_1f0f),
    ("planes-stereo", 4000, 0xd9f5_96f8),
    ("window-all-steps", 6292255, 0x9856_8193),
    ("window-far-copies", 2106152, 0xc906_3fa9),
    ("window-flushed", 1054576, 0xd35b_f9bb),
    ("window-links", 2102152, 0xba39_a0a9),
    ("window-long-copies", 1108576, 0x9fb5_bf5a),
];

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
    decoder.has_seen([2, 4, 8].map(|width| format!("outliers of width {width}")));
    decoder.has_seen([4, 8].map(|width| format!("patches of width {width}")));
    decoder.has_seen(["repeated", "near", "far"].map(|form| format!("wide {form} distance")));
    decoder.has_seen(["copies", "filter", "links"].map(|step| format!("unaligned {step}")));
    decoder.has_seen([
        "kind 01 in coding 3",
        "filtered call",
        "filtered load",
        "long and far copies",
        "source with copies",
        "no own bytes",
        "match in a linked frame",
    ]);
    decoder.has_seen(crate::columns::written_parts());
    decoder.has_seen(["base 4", "guess 2", "guess 4", "exceptions: all"]);
    decoder.has_seen(crate::history::all_parts());
}

/// The same for the files that need the contents of `base-content` and `history-messages` as bases.
const WITH_BASES: [(&str, usize, u32); 5] = [
    ("base-copies", 1146576, 0x297d_4907),
    ("base-differences", 22196, 0x1434_b6d3),
    ("base-equal", 3113, 0xb0cc_9c0c),
    ("base-rare-forms", 22304, 0x8cbf_7326),
    ("base-unnumbered", 3118, 0x471d_d4e0),
];

#[test]
fn the_golden_files_with_bases_open_and_cover_every_form() {
    let bases =
        ["base-content", "history-messages"].map(|it| huffar::decompress(&golden(it)).unwrap());
    let (bases, mut all) = ([&bases[0][..], &bases[1]], Decoder::default());
    for (name, length, crc) in WITH_BASES {
        let content = Decoder::with_bases(&bases).file(&golden(name)).unwrap();
        assert_eq!(
            (content.len(), crc32fast::hash(&content)),
            (length, crc),
            "{name}"
        );
        all.seen
            .extend(crate::bases::agreed(&golden(name), &bases, &content).seen);
    }
    all.has_seen((0..=5).chain(9..=13).map(|form| format!("form {form}")));
    all.has_seen([2, 4].map(|width| format!("exception of width {width}")));
    all.has_seen([
        "several tracks",
        "far source with excerpts",
        "excerpts and filter",
    ]);
}
