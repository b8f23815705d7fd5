//! What huffar writes for tables, the second decoder reads.

mod built;

use fastrand::Rng;
use huffar::{Method, Options};

use crate::built::flips;
use crate::common::{events, noise, prose};
use crate::decoder::{Decoder, STREAM_HEADER};
use crate::methods::body_in;
use crate::samples::{edited, spaced};

/// The parts of the format that huffar writes for tables.
pub fn written_parts() -> Vec<String> {
    let kinds =
        "text|dictionary|pattern|fixed|floating|picture|wide fixed|wide floating|wide picture";
    let others = "base 0|base 1|base 2|base 3|guess 0|guess 1|guess 3|\
        guess 0 of ranks|guess 1 of ranks|guess 3 of ranks|guess 4 of ranks|\
        exceptions: gaps|exceptions: bits|misses: gaps|misses: bits|unit|over 56 raw bits|\
        padded numbers|omitted zero|decimal comma|dropped zeros|long cell|empty cell|\
        columns out of order|table with a head|table with a tail|table 2 of a frame";
    let kinds = kinds
        .split('|')
        .map(|it| format!("{it} column with exceptions"));
    Vec::from_iter(kinds.chain(others.split('|').map(str::to_owned)))
}

fn rows(count: u64, mut row: impl FnMut(u64, &mut Rng) -> String) -> Vec<u8> {
    let mut rng = Rng::with_seed(count);
    String::from_iter((0..count).map(|at| row(at, &mut rng))).into()
}

fn word(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    String::from_iter((0..rng.u8(5..12)).map(|_| rng.lowercase()))
}

/// The `cells`, of which one in `rarity` is missing.
fn with_gaps<const N: usize>(cells: [String; N], rarity: u8, rng: &mut Rng) -> [String; N] {
    cells.map(|cell| {
        if rng.u8(..rarity) == 0 {
            "?".into()
        } else {
            cell
        }
    })
}

/// Each way to write a number.
fn numbers(count: u64) -> Vec<u8> {
    rows(count, |at, rng| {
        let cells = [
            (rng.i64(..) >> 1).to_string(),
            (1000 * rng.u32(..900)).to_string(),
            format!("{},{:02}", rng.u8(..9), rng.u8(..100)),
            format!("{:6}", rng.u32(..2000)),
            format!(".{:03}", rng.u32(..1000)),
            (f64::from(rng.u32(..900)) / 100.0).to_string(),
            format!("0.{}{}", "0".repeat(rng.usize(..14)), rng.u16(1..999)),
            format!("0.{}{}", "0".repeat(rng.usize(..14)), rng.u32(1..999_999)),
            format!("2024-{:02}-{:02}", 1 + at / 28 % 12, 1 + at % 28),
            format!(
                "{:02}:{:02}:{:02}",
                rng.u8(..24),
                rng.u8(..60),
                rng.u8(..60)
            ),
        ];
        with_gaps(cells, 50, rng).join(";") + "\r\n"
    })
}

/// Columns that follow from their earlier rows, or from each other.
fn predictable(count: u64) -> Vec<u8> {
    let (mut levels, mut run) = (Vec::from_iter((0..12).map(|it| it * it * 7919)), 0);
    rows(count, |at, rng| {
        let (key, price, item) = (rng.usize(..12), rng.u32(..9000), rng.u64(..40));
        levels[key] += rng.u32(..4);
        run += u64::from(rng.u8(..6) == 0);
        let cells = [
            word(key as u64),
            levels[key].to_string(),
            price.to_string(),
            (price + rng.u32(..3)).to_string(),
            word(at % 13),
            at.to_string(),
            word(run),
            word(100 + item),
            (item * item * 37 % 1000).to_string(),
            word(200 + item / 2),
        ];
        cells.join("\t") + "\n"
    })
}

/// CSV with a title, quotes, line breaks and a few very long cells.
fn quoted(count: u64) -> Vec<u8> {
    let rows = rows(count, |at, rng| {
        let note = match at % 70 {
            69 => "long ".repeat(500),
            9 => "two\nlines, and \"\"quotes\"\"".to_owned(),
            _ => word(rng.u64(..)),
        };
        let cells = [
            format!("\"{note}\""),
            format!("{:012x}", rng.u64(..1 << 48)),
            format!("\"{}.example\"", word(rng.u64(..20))),
        ];
        format!("{at},{}\n", with_gaps(cells, 30, rng).join(","))
    });
    [b"number,note,hash,host\n", &rows[..]].concat()
}

fn json(count: u64) -> Vec<u8> {
    rows(count, |at, rng| {
        let size = [format!(r#""size":{},"#, rng.u8(..)), String::new()];
        let (size, name) = (&size[rng.usize(..5) / 4], word(rng.u64(..9)));
        format!("{{\"id\":{at},{size}\"name\":\"{name}\"}}\n")
    })
}

fn sql(count: u64) -> Vec<u8> {
    let values = rows(count, |at, rng| {
        format!(
            "({at},'{}, (o\\'{})',{}),",
            word(at % 7),
            word(at % 3),
            rng.u8(..)
        )
    });
    [b"INSERT INTO t VALUES ", &values[..], b"(0,'',0);\n"].concat()
}

fn log(count: u64) -> Vec<u8> {
    rows(count, |at, rng| {
        let (time, words) = (at * 3 + rng.u64(..3), word(at % 5) + " ");
        let (minute, second, rest) = (time / 60 % 60, time % 60, words.repeat(rng.usize(1..4)));
        format!(
            "2024-05-06 07:{minute:02}:{second:02} [{}] {rest}done\n",
            rng.u8(..)
        )
    })
}

fn compress(content: &[u8], method: Method, level: u8) -> Vec<u8> {
    huffar::compress_with(content, &Options::new().method(method).level(level)).unwrap()
}

#[test]
fn every_dialect_and_every_part_that_huffar_writes() {
    let mut all = Decoder::default();
    let tables = [numbers, predictable, quoted, json, sql, log].map(|make| make(1500));
    let contents = [events(900, 20, 1).concat(), tables[3..].join(&0)];
    for content in tables.iter().chain(&contents) {
        for (method, level) in [(Method::Columns, 1), (Method::Auto, 2), (Method::Auto, 6)] {
            let mut decoder = Decoder::default();
            decoder.agrees(&compress(content, method, level), content);
            decoder.has_seen(["method 5"]);
            all.seen.extend(decoder.seen);
        }
    }
    all.has_seen(written_parts());
}

#[test]
fn a_table_beside_far_copies_and_links() {
    let (words, shared) = (prose(30_000, 1), noise(30_000, 1));
    let second = [&edited(&words, 1)[..], &shared, &predictable(2000)].concat();
    let content = spaced(&[&[words, shared].concat(), &second]);
    let mut decoder = Decoder::default();
    decoder.agrees(&compress(&content, Method::Auto, 6), &content);
    decoder.has_seen(["far copies and a table", "links and a table"]);
}

#[test]
fn every_flip_of_a_payload_behind_its_checksum() {
    let content = json(70);
    let file = compress(&content, Method::Columns, 1);
    let payload = &file[STREAM_HEADER.len() + 26..file.len() - 34];
    let verdicts =
        Vec::from_iter(flips(payload).map(|it| body_in(4, &it, content.len()).is_some()));
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
}
