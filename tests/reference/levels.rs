//! What huffar writes from level 2 on, or with long copies, the second decoder reads.

use std::io::Write;

use huffar::Options;

use crate::common::{MIB, code, floats, noise, prose, text};
use crate::decoder::Decoder;
use crate::samples::{array, decimals, edited, repeats, spaced, values, wave};

fn level(level: u8) -> Options {
    Options::new().level(level)
}

pub fn compress(content: &[u8], number: u8) -> Vec<u8> {
    huffar::compress_with(content, &level(number)).unwrap()
}

impl Decoder {
    #[track_caller]
    fn reads_with(&mut self, content: &[u8], options: &Options) {
        self.agrees(&huffar::compress_with(content, options).unwrap(), content);
    }
}

#[test]
fn every_level_on_every_kind_of_content() {
    let mut decoder = Decoder::default();
    for length in [0, 1, 9, 100, 5000, 30_001] {
        for content in [prose, code, floats, noise, repeats].map(|make| make(length, 1)) {
            (2..=9).for_each(|number| decoder.reads_with(&content, &level(number)));
        }
    }
    decoder.has_seen(["kind 01 in coding 2", "method 2", "method 4"]);
    decoder.has_seen(["filter", "filtered call", "filtered load"]);
}

#[test]
fn numbers_of_every_width() {
    let mut decoder = Decoder::default();
    for (width, heights) in [(2, [300.0, 3e4]), (4, [1e5, 1e9]), (8, [1e7, 1e15])] {
        for channels in 1..=4 {
            for height in heights {
                let content = [
                    noise(channels - 1, 2),
                    wave(width, channels, 12_000, height),
                ]
                .concat();
                decoder.reads_with(&content[..content.len() - 1], &level(2 * channels as u8));
            }
            decoder.reads_with(
                &array(values(channels + 1, width, 12_000), width, 0),
                &level(3),
            );
        }
        decoder.has_seen(["numbers", "outliers"].map(|part| format!("{part} of width {width}")));
    }
    decoder.has_seen((2..=5).map(|order| format!("numbers of order {order}")));
    decoder.has_seen((1..=4).map(|distance| format!("numbers at distance {distance}")));
    decoder.has_seen(["numbers with a head", "numbers with a tail"]);
}

#[test]
fn decimals_with_patches() {
    let mut decoder = Decoder::default();
    for width in [4, 8] {
        for number in [2, 5, 9] {
            decoder.reads_with(&decimals(width, 20_000), &level(number));
        }
        decoder.has_seen(["decimals", "patches"].map(|part| format!("{part} of width {width}")));
    }
}

#[test]
fn every_form_of_wide_sequence() {
    let mut decoder = Decoder::default();
    decoder.reads_with(&[repeats(200_000, 3), prose(50_000, 3)].concat(), &level(7));
    decoder.has_seen(["repeated", "near", "far"].map(|form| format!("wide {form} distance")));
    decoder.has_seen([
        "longer wide match",
        "longest wide match",
        "match of 3 bytes",
    ]);
}

#[test]
fn linked_frames() {
    let (first, second) = (prose(40_000, 4), prose(40_000, 5));
    let last = [
        edited(&first, 4),
        edited(&second, 4),
        first[..9000].to_vec(),
    ]
    .concat();
    for number in 6..=9 {
        let mut decoder = Decoder::default();
        decoder.reads_with(&spaced(&[&first, &second, &last]), &level(number));
        decoder.has_seen(["links", "match in a linked frame", "high byte"]);
    }
}

#[test]
fn far_copies_at_every_level() {
    let [a, b, c] = [6, 7, 8].map(|seed| noise(20_000, seed));
    let second = [&a[5000..], &b, &a[..7000]].concat();
    let third = [&b[999..], &c, &a[333..]].concat();
    for number in 2..=9 {
        let mut decoder = Decoder::default();
        decoder.reads_with(&spaced(&[&a, &second, &third]), &level(number));
        decoder.has_seen([
            "frame kind 03",
            "far copies",
            "several sources",
            "source with copies",
        ]);
    }
}

#[test]
fn a_repeated_frame_has_no_own_bytes() {
    for (options, copies) in [
        (level(2), "far copies"),
        (level(1).long(true), "long copies"),
    ] {
        let mut decoder = Decoder::default();
        decoder.reads_with(&noise(MIB, 9).repeat(3), &options);
        decoder.has_seen([copies, "no own bytes"]);
    }
}

#[test]
fn long_and_far_copies_in_one_frame() {
    let (old, new) = (noise(300_000, 10), noise(50_000, 11));
    let last = [&new[..20_000], &old, &code(100_000, 10), &new[20_000..]].concat();
    let mut parts = vec![&[][..]; 35];
    (parts[0], parts[33], parts[34]) = (&old, &new, &last);
    let mut decoder = Decoder::default();
    decoder.reads_with(&spaced(&parts), &level(2).long(true));
    decoder.has_seen(["long and far copies", "filter and long copies"]);
}

#[test]
fn the_filter_between_copies() {
    let (program, shared) = (code(120_000, 12), noise(30_000, 12));
    let first = [&program[..40_000], &shared].concat();
    let second = [
        &program[40_000..80_001],
        &shared,
        &program[80_001..],
        &first[777..9999],
    ]
    .concat();
    for number in [2, 6] {
        let mut decoder = Decoder::default();
        decoder.reads_with(&spaced(&[&first, &second]), &level(number));
        decoder.has_seen(["filter and far copies"]);
    }
}

#[test]
fn flushed_streams_with_unaligned_frames() {
    let (words, shared) = (prose(30_000, 13), noise(100_000, 13));
    let frames = [
        [&words[..], &shared].concat(),
        text(3000, 13),
        vec![0; MIB - 150_000],
        [edited(&words, 13), shared.clone()].concat(),
        vec![0; MIB - 160_000],
        [code(100_000, 13), shared].concat(),
    ];
    for (options, parts) in [
        (level(1).long(true), &["long copies"][..]),
        (level(3), &["far copies", "unaligned filter"]),
        (level(6), &["far copies", "unaligned links"]),
    ] {
        let mut writer = huffar::io::Writer::with_options(Vec::new(), &options);
        for frame in &frames {
            writer.write_all(frame).unwrap();
            writer.flush().unwrap();
        }
        let mut decoder = Decoder::default();
        decoder.agrees(&writer.finish().unwrap(), &frames.concat());
        decoder.has_seen(["unaligned copies"].iter().chain(parts));
    }
}

#[test]
fn each_joined_stream_has_its_own_window_and_numbers() {
    let contents = [14, 15].map(|seed| spaced(&[&noise(20_000, seed)[..]; 2]));
    let streams = contents.each_ref().map(|content| compress(content, 3));
    let mut decoder = Decoder::default();
    decoder.agrees(&streams.concat(), &contents.concat());
    decoder.has_seen(["second stream", "far copies"]);
}
