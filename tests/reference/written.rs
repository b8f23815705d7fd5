//! What huffar writes, the second decoder reads.

use bytes::{Bytes, BytesMut};
use huffar::Method;
use tokio_util::codec::Encoder as _;

use crate::common::{MIB, floats, noise, text};
use crate::decoder::Decoder;
use crate::samples::{METHODS, array, compress, repeats, skewed, values};

impl Decoder {
    #[track_caller]
    fn reads(&mut self, content: &[u8], method: Method) {
        self.agrees(&compress(content, method), content);
    }
}

#[test]
fn every_method_on_every_kind_of_content() {
    let mut decoder = Decoder::default();
    for length in [0, 1, 2, 9, 100, 1535, 1536, 5000, 70_001] {
        for content in [text, floats, noise, skewed].map(|make| make(length, 1)) {
            for method in METHODS {
                decoder.reads(&content, method);
            }
        }
    }
    decoder.has_seen(["method 0", "method 1", "method 2", "kind 01 in coding 0"]);
}

#[test]
fn every_block_kind_and_code_length() {
    let mut decoder = Decoder::default();
    let parts = [skewed(150_000, 2), vec![7; 150_000], noise(150_000, 2)];
    decoder.reads(&parts.concat(), Method::Huffman);
    for content in [skewed(1000, 3), text(1000, 3), repeats(20_000, 3)] {
        decoder.reads(&content, Method::Huffman);
    }
    decoder.has_seen((0..4).map(|kind| format!("block kind {kind}")));
    decoder.has_seen((1..=12).map(|length| format!("code length {length}")));
    decoder.has_seen(["part empty group"]);
}

#[test]
fn every_length_of_the_last_round() {
    let mut decoder = Decoder::default();
    for length in 3000..=3128 {
        decoder.reads(&skewed(length, 4), Method::Huffman);
    }
    decoder.has_seen(["block kind 3"]);
}

#[test]
fn every_width_and_variant_of_planes() {
    let mut decoder = Decoder::default();
    let mut expected = Vec::new();
    for width in [2, 4, 8] {
        for variant in 0..=6 {
            for phase in [0, width - 1] {
                let content = array(values(variant, width, 20_000), width, phase);
                // Level 1 narrows no floats.
                let options = huffar::Options::new()
                    .method(Method::Planes)
                    .level(1 + u8::from(variant == 6));
                let content = &content[..content.len() - 1];
                decoder.agrees(&huffar::compress_with(content, &options).unwrap(), content);
            }
            expected.push(format!("width {width}, variant {variant}"));
        }
    }
    decoder.has_seen(expected);
    decoder.has_seen(["phase 1", "phase 3", "phase 7"]);
}

#[test]
fn every_form_of_sequence() {
    let mut decoder = Decoder::default();
    decoder.reads(&repeats(MIB, 5), Method::Matches);
    decoder.has_seen(["repeated", "near", "far"].map(|form| format!("{form} distance")));
    decoder.has_seen(["longer literals", "longest literals"]);
    decoder.has_seen(["longer match", "longest match"]);
}

#[test]
fn mixed_content_in_an_indexed_stream() {
    let mut decoder = Decoder::default();
    let parts = [text, floats, noise, repeats].map(|make| make(600_001, 6));
    decoder.reads(&parts.concat(), Method::Auto);
    decoder.has_seen(["second section", "frame kind 81"]);
}

#[test]
fn flushed_streams() {
    let mut decoder = Decoder::default();
    let mut rng = fastrand::Rng::with_seed(7);
    let content = text(2 * MIB + 5000, 7);
    let (mut encoder, mut file) = (huffar::codec::Encoder::new(), BytesMut::new());
    let mut rest = Bytes::from(content.clone());
    while !rest.is_empty() {
        let longest = rest.len().min(1 << rng.u32(..19));
        let item = rest.split_to(rng.usize(1..=longest));
        encoder.encode(item, &mut file).unwrap();
    }
    file.extend(encoder.end());
    decoder.agrees(&file, &content);
    decoder.has_seen([
        "frame kind 81",
        "kind 01 in coding 0",
        "kind 01 in coding 1",
    ]);
}

#[test]
fn a_stream_inside_a_stream_is_masked() {
    let mut decoder = Decoder::default();
    let inner = compress(&noise(100_000, 8), Method::Auto);
    for content in [inner.clone(), [inner, text(200_000, 8)].concat()] {
        decoder.seen.clear();
        decoder.reads(&content, Method::Auto);
        decoder.has_seen(["mask 1"]);
    }
    decoder.has_seen(["kind 01 in coding 1"]);
}

#[test]
fn concatenated_and_padded_streams() {
    let mut decoder = Decoder::default();
    let contents = [text(500, 9), Vec::new(), floats(MIB + 9, 9), text(9, 9)];
    let streams = contents.each_ref().map(|part| compress(part, Method::Auto));
    decoder.agrees(&streams.concat(), &contents.concat());
    let padded = [streams.join(&[0; 3][..]), vec![0; 512]].concat();
    decoder.agrees(&padded, &contents.concat());
    decoder.has_seen(["second stream", "padding"]);
}

#[cfg(feature = "cli")]
#[test]
fn an_archive() {
    let scratch = crate::common::Scratch::new();
    for number in 0..200 {
        scratch.write(format!("tree/file{number}"), text(10 * number, 10));
    }
    scratch.huffar("create tree.tar.hfr tree").succeeds();
    let file = scratch.read("tree.tar.hfr");
    let mut decoder = Decoder::default();
    decoder.agrees(&file, &huffar::decompress(&file).unwrap());
    decoder.has_seen(["frame kind 82", "frame kind 81"]);
}

#[cfg(feature = "cli")]
#[test]
fn explain_shows_the_codes_that_a_frame_holds() {
    let file = compress(
        &[skewed(90_000, 11), repeats(90_000, 11)].concat(),
        Method::Auto,
    );
    let mut decoder = Decoder::default();
    decoder.file(&file).unwrap();
    decoder.has_seen(["part empty group"]);

    let run = crate::common::Scratch::new().pipe("explain --frame 0 --json", &file);
    let frame = run.succeeds().json();
    let all =
        |value: &serde_json::Value, field| value[field].as_array().cloned().unwrap_or_default();
    let sections = all(&frame, "sections").into_iter();
    let streams = sections.flat_map(|section| all(&section, "streams"));
    let blocks = streams.flat_map(|stream| all(&stream, "blocks"));
    let tables = blocks
        .filter(|block| block["kind"] == "coded")
        .map(|block| {
            Vec::from_iter(all(&block, "symbols").iter().map(|symbol| {
                let (byte, code) = (symbol["byte"].as_u64(), symbol["code"].as_str());
                (byte.unwrap() as u8, code.unwrap().to_owned())
            }))
        });
    assert_eq!(Vec::from_iter(tables), decoder.tables);
}
