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
