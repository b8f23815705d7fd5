//! The command on texts, weights and plain files.

use serde_json::{Value, json};

use crate::common::{Run, Scratch, noise};

const FIVE: &str = "a=12,b=40,c=15,d=8,e=25";

fn explain(args: &[&str]) -> Run {
    crate::explain(&Scratch::new(), args)
}

fn json(args: &[&str]) -> Value {
    explain(&[args, &["--json"]].concat()).succeeds().json()
}

/// One field of every symbol.
fn column(report: &Value, field: &str) -> Value {
    let symbols = report["symbols"].as_array().unwrap();
    symbols.iter().map(|symbol| symbol[field].clone()).collect()
}

#[test]
fn textbook_codes() {
    for (source, input, codes, wpl) in [
        ("--weights", FIVE, "1111 0 110 1110 10", 215),
        ("--weights", "A=5,B=4,C=3,D=2,E=1", "11 10 00 011 010", 33),
        ("--text", "hhhhhhhhhellllllooo", "0 100 11 101", 33),
        (
            "--weights",
            "5,29,7,8,14,23,3,11",
            "0001 10 1110 1111 110 01 0000 001",
            271,
        ),
        ("--weights", "10,20,30,40", "110 111 10 0", 190),
        ("--weights", "7,5,2,4", "0 10 110 111", 35),
    ] {
        let report = json(&[source, input]);
        assert_eq!(
            column(&report, "code"),
            Value::from_iter(codes.split(' ')),
            "{input}"
        );
        assert_eq!(report["wpl"], wpl, "{input}");
    }
}

#[test]
fn textbook_figures() {
    let sentence = explain(&["--text", "this is an example of a huffman tree"]).text();
    assert!(
        sentence.contains("135 bits") && sentence.contains("288 bits"),
        "{sentence}"
    );
    let eight = explain(&["--weights", "5,29,7,8,14,23,3,11"]).text();
    assert!(eight.contains("nodes          15\n"), "{eight}");
}

#[test]
fn messages_go_both_ways() {
    for (source, input, message, bits) in [
        (
            "--weights",
            FIVE,
            "bbbaddeccbbb",
            "00011111110111010110110000",
        ),
        ("--text", "hhhhhhhhhellllllooo", "hello", "01001111101"),
        ("--text", "名名 前", "前 名", "11100"),
        ("--text", "zzz", "zz", "00"),
        ("--weights", "7,5,2,4", "312", "110010"),
        ("--weights", "sun=6,cloud=3,rain=1", "sun rain", "100"),
        ("--weights", "New York=2,Rome=1", "Rome,New York", "01"),
        ("--weights", FIVE, "", ""),
    ] {
        let report = json(&[source, input, "--encode", message, "--decode", bits]);
        assert_eq!(
            (&report["encoded"], &report["decoded"]),
            (&json!(bits), &json!(message))
        );
    }
    assert_eq!(
        json(&["--weights", "7,5,2,4", "--encode", "3, 1"])["encoded"],
        "1100"
    );
}

#[test]
fn json_has_what_was_asked_and_no_more() {
    let expected = json!({
        "symbols": [
            {"symbol": "x", "weight": 0.5, "length": 1, "code": "0", "canonical": "0"},
            {"symbol": "z", "weight": 0.25, "length": 2, "code": "10", "canonical": "11"},
            {"symbol": "y", "weight": 0.25, "length": 2, "code": "11", "canonical": "10"},
        ],
        "wpl": 1.5,
        "entropy": 1.5,
    });
    assert_eq!(json(&["--weights", "x=0.5,z=0.25,y=0.25"]), expected);
    let steps = &json(&["--weights", "1,2", "--steps"])["steps"];
    assert_eq!(steps, &json!([{"left": 1, "right": 2, "merged": 3}]));
}

#[test]
fn decimals_tie_as_on_paper() {
    // As floats, 0.1 + 0.7 is below 0.8.
    let report = json(&["--weights", "0.1,0.7,0.8"]);
    assert_eq!(column(&report, "code"), json!(["10", "11", "0"]));
}

#[test]
fn canonical_codes_count_upwards_at_any_length() {
    let weights = crate::fibonacci(80)
        .into_iter()
        .map(|weight| weight.to_string());
    let report = json(&["--weights", &Vec::from_iter(weights).join(",")]);
    let ones_then = |ones: usize, last: &str| "1".repeat(ones) + last;
    let deepest = [ones_then(78, "0"), ones_then(78, "1")];
    let others = (0..78).rev().map(|ones| ones_then(ones, "0"));
    assert_eq!(
        column(&report, "canonical"),
        Value::from_iter(deepest.into_iter().chain(others))
    );

    let equal = json(&["--weights", &["1"; 16].join(",")]);
    let by_value = (0..16).map(|number| format!("{number:04b}"));
    assert_eq!(column(&equal, "canonical"), Value::from_iter(by_value));
}

#[test]
fn a_file_or_a_pipe_is_counted_by_bytes() {
    let scratch = Scratch::new();
    let bytes = noise(700_001, 1);
    scratch.write("data", &bytes);
    let report = scratch.huffar("explain data --json").succeeds().json();
    let count = |byte| bytes.iter().filter(|&&found| found == byte).count();
    assert_eq!(column(&report, "byte"), Value::from_iter(0..=255));
    assert_eq!(
        column(&report, "weight"),
        Value::from_iter((0..=255).map(count))
    );
    assert_eq!(report["symbols"][0xe9]["symbol"], r"\xe9");
    assert_eq!(scratch.pipe("explain --json", &bytes).json(), report);
}

#[test]
fn a_file_breaks_ties_as_its_text_does() {
    let file = Scratch::new().pipe("explain - --json --encode abc", b"cba");
    assert_eq!(
        file.json()["encoded"],
        json(&["--text", "cba", "--encode", "abc"])["encoded"]
    );
}

#[test]
fn a_weights_file_from_a_spreadsheet() {
    let scratch = Scratch::new();
    let text =
        "\u{feff}Symbol\tWeight\r\na\t12\r\nb\t40\r\n\r\nc\t15\r\nd\t8\r\ne\t25\r\nTotal\t100\r\n";
    scratch.write(
        "w.txt",
        Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)),
    );
    let run = scratch
        .huffar("explain --weights-file w.txt --json")
        .succeeds();
    assert_eq!(
        run.says("w.txt: line 8: \"Total\"").json(),
        json(&["--weights", FIVE])
    );
}

#[test]
fn a_hundred_thousand_weights() {
    let weights: String = (0..100_000).map(|at| format!("{}\n", at % 1000)).collect();
    let run = Scratch::new().pipe("explain --weights-file - --tree", weights.as_bytes());
    let text = run.succeeds().text();
    assert_eq!(
        text.lines().filter(|line| line.contains('(')).count(),
        199_999
    );
}

#[test]
fn no_control_code_reaches_the_terminal() {
    let text = "\x1b[2J\x07\r\t\x7f\u{9b}\u{202e} <&";
    let bits = json(&["--text", text, "--encode", text])["encoded"].clone();
    let decode = [
        "--text",
        text,
        "--steps",
        "--decode",
        bits.as_str().unwrap(),
    ];
    assert_eq!(json(&decode)["decoded"], text);
    for form in ["--tree", "--json", "--svg=-"] {
        let shown = explain(&[&decode[..], &[form]].concat()).succeeds().text();
        let is_raw = |c: char| (c.is_control() && c != '\n') || c == '\u{202e}';
        assert!(!shown.contains(is_raw), "{shown:?}");
    }
}

#[test]
fn errors_name_the_source_the_place_and_the_cause() {
    let scratch = Scratch::new();
    scratch.write("empty", "");
    scratch.write("latin1.csv", b"a,1\n\xe9,2\n");
    for (args, message) in [
        (
            "--text ab --encode abc",
            "--encode: unknown symbol 'c' at position 3",
        ),
        (
            "--text ab --decode 012",
            "--decode: '2' at position 3 is not 0 or 1",
        ),
        (
            "--text abcd --decode 001",
            "inside the code that starts at position 3",
        ),
        ("--text=", "--text: there are no symbols"),
        ("--weights=", "--weights: there are no symbols"),
        ("empty", "empty: there are no symbols"),
        ("--weights a=1,a=2", "item 2: the symbol \"a\" is repeated"),
        ("--weights -1,2", "item 1: the weight \"-1\" is negative"),
        ("--weights 18446744073709551615,1", "--weights: overflow"),
        (
            "--weights-file latin1.csv",
            "latin1.csv: line 2: not valid UTF-8",
        ),
        (
            "--weights-file /dev/zero",
            "a weights file has at most 32.0 MiB",
        ),
        ("missing", "missing: No such file"),
    ] {
        let run = scratch.huffar(&format!("explain {args} --svg out.svg"));
        assert_eq!(run.exits(1).says(message).text(), "");
    }
    assert_eq!(scratch.names(), ["empty", "latin1.csv"]);
}

#[test]
fn requests_that_do_not_go_together_are_wrong_usage() {
    for args in [
        "--text a --weights 1",
        "--text a --frame 0",
        "--text a --json --svg -",
    ] {
        Scratch::new().huffar(&format!("explain {args}")).exits(2);
    }
}

#[test]
fn the_manuals_first_example_is_what_the_command_prints() {
    let manual = include_str!("../../docs/explain.md");
    let (_, example) = manual.split_once("$ huffar ").unwrap();
    let (args, rest) = example.split_once('\n').unwrap();
    let (output, _) = rest.split_once("```").unwrap();
    assert_eq!(Scratch::new().huffar(args).succeeds().text(), output);
}
