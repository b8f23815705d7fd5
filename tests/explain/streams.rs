//! The command on .hfr files.

use huffar::explain::{Frames, Tree};
use huffar::io::Input;
use huffar::{Method, Options};
use serde_json::Value;

use crate::common::{MIB, Scratch, encoded, events, floats, noise, table, text};
use crate::pictures::readable_texts;

fn compress(content: &[u8], method: Method) -> Vec<u8> {
    huffar::compress_with(content, &Options::new().method(method)).unwrap()
}

/// Frames of text, floats and noise, and a last one that is both text and floats.
fn mixed() -> Vec<u8> {
    let whole = [text, floats, noise].map(|make| make(MIB, 1));
    let halves = [text, floats].map(|make| make(MIB / 2, 2));
    compress(&[whole.concat(), halves.concat()].concat(), Method::Auto)
}

fn explain(file: &[u8], args: &str) -> Value {
    let run = Scratch::new().pipe(&format!("explain --json {args}"), file);
    run.succeeds().json()
}

fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap()
}

fn number(value: &Value) -> usize {
    value.as_u64().unwrap() as usize
}

fn sum<'a>(values: impl IntoIterator<Item = &'a Value>, field: &str) -> usize {
    values.into_iter().map(|value| number(&value[field])).sum()
}

fn blocks(frame: &Value) -> impl Iterator<Item = &Value> {
    let sections = items(&frame["sections"]).iter();
    let streams = sections.flat_map(|section| items(&section["streams"]));
    streams.flat_map(|stream| items(&stream["blocks"]))
}

#[test]
fn the_map_shows_each_method_where_its_data_is() {
    let file = mixed();
    let report = explain(&file, "");
    let map = items(&report["map"]);
    for (offset, method) in [
        (0, "matches"),
        (MIB, "planes"),
        (2 * MIB, "stored"),
        (3 * MIB, "matches"),
        (4 * MIB - 1, "planes"),
    ] {
        let stretch = map
            .iter()
            .rfind(|at| number(&at["offset"]) <= offset)
            .unwrap();
        assert_eq!(stretch["methods"][method], stretch["original"], "{stretch}");
        assert_eq!(stretch["frame"], offset / MIB);
    }
    let verified = &Scratch::new().pipe("verify --json", &file).json()[0];
    for (method, bytes) in verified["methods"].as_object().unwrap() {
        let methods = map.iter().map(|stretch| &stretch["methods"]);
        assert_eq!(sum(methods, method), number(bytes), "{method}");
    }
}

#[test]
fn every_byte_is_accounted_for() {
    let file = mixed();
    let report = explain(&file, "");
    // The stream header, an index frame with four entries, and the end frame.
    let other = 6 + (26 + 8 + 4 * 17) + (26 + 24);
    assert_eq!(report["spent"]["other"], other);
    assert_eq!(report["compressed"], file.len());
    for list in ["map", "methods"] {
        assert_eq!(sum(items(&report[list]), "original"), 4 * MIB);
        assert_eq!(sum(items(&report[list]), "compressed"), file.len() - other);
    }
    let frames = [0, 1, 2, 3].map(|at| explain(&file, &format!("--frame {at}")));
    for (at, frame) in frames.iter().enumerate() {
        assert_eq!(frame["position"], 6 + sum(&frames[..at], "compressed"));
    }
    let coded = || {
        frames
            .iter()
            .flat_map(blocks)
            .filter(|block| block["kind"] == "coded")
    };
    assert_eq!(report["spent"]["tables"], sum(coded(), "table"));
    assert_eq!(report["spent"]["packed"], sum(coded(), "packed"));
}

#[test]
fn a_table_shows_each_column_s_kind_and_cost() {
    let file = compress(&table(200_000, 1), Method::Columns);
    let frame = explain(&file, "--frame 0");
    let section = &frame["sections"][0];
    // The stream header and the end frame.
    assert_eq!(frame["compressed"], file.len() - 6 - (26 + 8));
    let columns = items(&section["columns"]);
    let kinds = Vec::from_iter(columns.iter().map(|column| &column["kind"]));
    assert_eq!(
        kinds,
        ["integers", "picture", "dictionary", "integers", "decimals"]
    );
    // A count costs nothing, and a price is one of 20,000. Only the header and the last line are left.
    let bits = |at: usize| 8 * number(&columns[at]["compressed"]) / number(&section["rows"]);
    assert_eq!((bits(0), bits(4)), (0, 14));
    assert!((0..100).contains(&(number(&section["compressed"]) - sum(columns, "compressed"))));
    let shown = Scratch::new()
        .pipe("explain --frame 0", &file)
        .succeeds()
        .text();
    assert!(
        shown.contains("decimals    2 places") && shown.contains("column 5: numbers, block 0"),
        "{shown}"
    );
}

#[test]
fn each_message_of_a_stream_with_history_is_a_frame() {
    let items = [events(50, 100, 1), vec![noise(99, 1), text(9000, 1)]].concat();
    let pieces = encoded(&items, &Options::new().history(true));
    let file = pieces.concat();
    let spent = &explain(&file, "")["spent"];
    let parts = spent.as_object().unwrap().values();
    assert_eq!(parts.map(number).sum::<usize>(), file.len());
    // The stream header, the window frame and the end frame.
    assert_eq!(spent["other"], 6 + (26 + 2) + (26 + 8));
    let [packed, stored] = [49, 50].map(|at| explain(&file, &format!("--frame {at}")));
    assert_eq!(packed["original"], items[49].len());
    assert_eq!(blocks(&packed).next().unwrap()["kind"], "message");
    assert_eq!(
        (blocks(&stored).count(), number(&stored["compressed"])),
        (0, 105)
    );
    let shown = Scratch::new().pipe("explain --frame 49", &file).succeeds();
    assert!(shown.text().contains("matches, history"));
}

#[test]
fn the_coders_tables_are_nearly_as_good_as_the_tree() {
    let uneven = noise(400_000, 3).into_iter().zip(noise(400_000, 4));
    let uneven = Vec::from_iter(uneven.map(|(value, shift)| value >> (shift % 8)));
    for content in [text(400_000, 3), floats(400_000, 3), uneven, text(999, 3)] {
        let frame = explain(&compress(&content, Method::Huffman), "--frame 0");
        let mut rest = &content[..];
        for block in blocks(&frame) {
            let mut counts = [0; 256];
            for &byte in rest.split_off(..number(&block["original"])).unwrap() {
                counts[usize::from(byte)] += 1;
            }
            let used = counts
                .into_iter()
                .enumerate()
                .filter(|&(_, count)| count > 0);
            let least = Tree::new(used).unwrap().weighted_path_length();
            let bits = |row: &Value| counts[number(&row["byte"])] * number(&row["length"]) as u64;
            let cost: u64 = items(&block["symbols"]).iter().map(bits).sum();
            assert!(
                (least..=least + least / 100).contains(&cost),
                "{cost} for {least}"
            );
        }
        assert!(rest.is_empty());
    }
}

#[test]
fn the_map_of_very_many_frames_stays_small() {
    let file = compress(b"line\n", Method::Auto).repeat(20_000);
    let report = explain(&file, "");
    let map = items(&report["map"]);
    assert_eq!(report["frames"], 20_000);
    assert!((400..=1024).contains(&map.len()), "{}", map.len());
    assert_eq!(sum(map, "original"), 100_000);
    assert!(
        map.iter()
            .all(|at| at["offset"] == 5 * number(&at["frame"]))
    );
    assert_eq!(explain(&file, "--frame 19999")["offset"], 99_995);
    assert!(
        Scratch::new()
            .pipe("explain", &file)
            .succeeds()
            .text()
            .lines()
            .count()
            < 50
    );
}

#[test]
fn the_picture_is_readable_and_names_the_methods_in_use() {
    for (file, legend) in [
        (mixed(), &["stored", "planes", "matches"][..]),
        (compress(b"a", Method::Auto), &["stored"]),
        (compress(b"", Method::Auto), &[]),
    ] {
        let svg = Scratch::new()
            .pipe("explain --svg -", &file)
            .succeeds()
            .text();
        let texts = readable_texts(&svg);
        let named = texts
            .iter()
            .filter_map(|text| Some(text.content.split_once(" on ")?.0));
        assert_eq!(Vec::from_iter(named), legend);
        assert!(!svg.contains("NaN"), "{svg}");
    }
}

#[test]
fn an_archives_member_index_is_counted_apart() {
    let scratch = Scratch::new();
    scratch.write("tree/file", text(5000, 5));
    scratch.huffar("create tree.tar.hfr tree").succeeds();
    let report = explain(&scratch.read("tree.tar.hfr"), "");
    assert_eq!(report["frames"], 1);
    assert!(number(&report["spent"]["members"]) > 26, "{report}");
}

#[test]
fn faults_are_named() {
    let scratch = Scratch::new();
    let file = compress(&text(MIB + 5000, 6), Method::Huffman);
    let mut flipped = file.clone();
    flipped[2000] ^= 1;
    scratch.write("whole", &file);
    scratch.write("flipped", flipped);
    scratch.write("cut", &file[..file.len() - 1]);
    scratch.write("headless.hfr", &file[1..]);
    scratch.write("empty", compress(b"", Method::Auto));
    scratch.write("plain", "some text");
    scratch.write("trailed", [&file[..], b"junk"].concat());
    for (args, status, message) in [
        ("flipped", 1, "flipped: damaged at byte 6"),
        ("flipped --frame 0", 1, "flipped: damaged at byte 6"),
        ("cut", 1, "cut: truncated"),
        ("headless.hfr", 1, "headless.hfr: not a huffar file"),
        ("plain --frame 0", 1, "plain: not a huffar file"),
        ("whole --frame 2", 1, "whole: no frame 2: the last is 1"),
        ("empty --frame 0", 1, "the content is empty"),
        ("whole --tree", 2, "--frame N shows its tables"),
    ] {
        let run = scratch.huffar(&format!("explain {args}"));
        assert_eq!(run.exits(status).says(message).text(), "");
    }
    scratch.huffar("explain flipped --frame 1").succeeds();
    let trailed = scratch.huffar("explain trailed --json").exits(3);
    assert_eq!(trailed.says("trailing bytes").json(), explain(&file, ""));
}

#[test]
fn the_library_accounts_for_each_byte_of_a_frame_and_ends_after_an_error() {
    let packed = mixed();
    for input in [Input::stored(&packed), Input::from(&packed[..])] {
        let (mut frames, mut offset) = (Frames::new(input), 0);
        for frame in frames.by_ref().map(Result::unwrap) {
            assert_eq!(frame.offset, offset);
            offset += frame.length;
            let sections = frame.sections().unwrap();
            let blocks = sections
                .iter()
                .flat_map(|it| &it.streams)
                .flat_map(|it| &it.blocks);
            let blocks = blocks.map(|it| it.header_bytes + it.table_bytes + it.content_bytes);
            let spent: usize = sections
                .iter()
                .map(|it| it.header_bytes)
                .chain(blocks)
                .sum();
            assert_eq!(
                frame.payload_bytes,
                if sections.is_empty() { MIB } else { spent }
            );
        }
        assert_eq!((offset, frames.position()), (4 << 20, packed.len() as u64));
    }
    let mut cut = Frames::new(&packed[..100]);
    assert!(
        matches!(cut.next(), Some(Err(huffar::Error::Truncated { .. }))) && cut.next().is_none()
    );
}
