//! Tables: which content is coded by column, and that all else works with it.

use huffar::io::{self, Input};
use huffar::{Method, MethodBytes};

use crate::common::{MIB, noise, prose, table};
use crate::levels::{assert_reads, compress, level};

/// The size of `content` at level 3 and with the matcher alone, and how it was coded. It must come back.
fn sizes(content: &[u8]) -> (usize, usize, MethodBytes) {
    let (packed, mut out) = (compress(content, &level(3)), Vec::new());
    let totals = io::decompress(&packed[..], &mut out, &level(3)).unwrap();
    assert!(out == content);
    let matched = compress(content, &level(3).method(Method::Matches));
    (packed.len(), matched.len(), totals.methods)
}

#[test]
fn tables_are_coded_by_column_from_level_2_on_or_when_asked() {
    let content = table(2 * MIB + 5000, 1);
    let forced = level(1).method(Method::Columns);
    for (options, share) in [(level(1), 0), (forced, 1), (level(2), 1), (level(6), 1)] {
        let packed = compress(&content, &options);
        assert_reads(&packed, &content, &options);
        let totals = io::decompress(&packed[..], std::io::sink(), &options).unwrap();
        assert_eq!(
            totals.methods.columns / (2 * MIB as u64),
            share,
            "{options:?}"
        );
        assert!(packed == compress(&content, &options.threads(3)));
    }
}

#[test]
fn the_usual_forms_of_a_table_shrink_about_as_well() {
    let csv = String::from_utf8(table(300_000, 1)).unwrap();
    let (plain, matched, _) = sizes(csv.as_bytes());
    assert!(plain < matched * 6 / 10, "{plain} {matched}");
    let rows = |make: &dyn Fn(usize, Vec<&str>) -> String| -> String {
        let lines = csv.lines().skip(1).enumerate();
        lines
            .map(|(at, line)| make(at, line.split(',').collect()))
            .collect()
    };
    let json = |at: usize, cells: Vec<&str>| {
        let keys = ["id", "time", "town", "code", "count", "price"];
        let pairs = keys
            .iter()
            .zip(cells)
            .filter(|(key, _)| **key != "code" || !at.is_multiple_of(4));
        let pairs = Vec::from_iter(pairs.map(|(key, cell)| format!("\"{key}\": \"{cell}\"")));
        format!("{{{}}}", pairs.join(", "))
    };
    let forms = [
        ("tabs", csv.replace(',', "\t")),
        ("bars", csv.replace(',', "|")),
        ("spaces", csv.replace(',', " ")),
        ("decimal commas", csv.replace(',', ";").replace('.', ",")),
        ("CRLF", csv.replace('\n', "\r\n")),
        ("CR", csv.replace('\n', "\r")),
        ("a title", format!("\u{feff}Sales\n\nby town, 2026\n{csv}")),
        (
            "quotes",
            rows(&|_, cells| format!("\"{}\"\n", cells.join("\",\""))),
        ),
        (
            "quoted delimiters",
            csv.replace("Oslo", "\"Oslo, \"\"N\"\"\""),
        ),
        (
            "quoted line breaks",
            csv.replace("Oslo", "\"Oslo\nNorway\""),
        ),
        ("a stray quote", csv.replacen("Oslo", "Os\"lo", 1)),
        ("empty cells", csv.replace(",7,", ",,")),
        (
            "ragged rows",
            rows(&|at, cells| cells[..cells.len().min(4 + at % 3)].join(",") + "\n"),
        ),
        ("JSON lines", rows(&|at, cells| json(at, cells) + "\n")),
        ("a JSON array", rows(&|at, cells| json(at, cells) + ",")),
        (
            "INSERT",
            rows(&|_, cells| format!("INSERT INTO t (a, b) VALUES ('{}');\n", cells.join("', '"))),
        ),
        (
            "one INSERT",
            rows(&|_, cells| format!("('{}'),", cells.join("','"))),
        ),
        (
            "COPY",
            format!("COPY t (a, b) FROM stdin;\n{}\\.\n", csv.replace(',', "\t")),
        ),
    ];
    for (form, content) in forms {
        let (size, ..) = sizes(content.as_bytes());
        assert!(size < plain + plain / 8, "{form}: {size}, against {plain}");
    }
}

#[test]
fn tables_are_found_between_other_content() {
    let tables = [
        table(200_000, 1),
        table(60_000, 2).to_ascii_uppercase(),
        table(100_000, 3),
    ];
    let others = [prose(70_001, 1), vec![0; 700], noise(30_000, 1)];
    let content = Vec::from_iter(
        others
            .iter()
            .zip(&tables)
            .flat_map(|(a, b)| [&a[..], b].concat()),
    );
    let (.., methods) = sizes(&content);
    assert!((355_000..365_000).contains(&methods.columns), "{methods:?}");
}

#[test]
fn repeats_are_still_found() {
    for (length, times) in [(1_500_000, 2), (300_000, 7), (20_000, 50)] {
        let once = table(length, 1);
        let (size, matched, _) = sizes(&once.repeat(times));
        assert!(
            size <= matched + matched / 100,
            "{length}: {size}, against {matched}"
        );
        assert!(length < MIB || size < sizes(&once).0 * 102 / 100);
    }
}

#[test]
fn a_range_and_salvage_need_only_a_table_s_own_frame() {
    let content = table(3 * MIB, 1);
    let mut packed = compress(&content, &level(3));
    let middle = packed.len() / 2;
    packed[middle] ^= 1;
    let (range, mut out) = (2 * MIB + 1000..2 * MIB + 9000, Vec::new());
    let wanted = range.start as u64..range.end as u64;
    io::decompress_range(Input::stored(&packed), wanted, &mut out, &level(3)).unwrap();
    assert!(out == content[range]);
    out.clear();
    let report = io::salvage(&packed[..], &mut out, &level(3)).unwrap();
    assert_eq!(report.faults.len(), 1);
    assert!(out[..MIB] == content[..MIB] && out[2 * MIB..] == content[2 * MIB..]);
}
