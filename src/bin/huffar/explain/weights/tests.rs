use super::Weights;

const ABC: &str = "a=12 b=40 c=15";
const NUMBERED: &str = "1=5 2=29 3=7 4=8";

fn shown(weights: &Weights) -> String {
    let entry =
        |(symbol, weight): &(String, u64)| format!("{symbol}={}", weights.unit.format(*weight));
    Vec::from_iter(weights.symbols.iter().map(entry)).join(" ")
}

/// What a file gives, then its notes; or its error.
fn read(text: &str) -> String {
    match Weights::from_file(text) {
        Ok(weights) => {
            let notes = weights.notes.iter().map(|note| format!(" [{note}]"));
            shown(&weights) + &String::from_iter(notes)
        }
        Err(error) => format!("error: {error}"),
    }
}

#[track_caller]
fn check<'a>(cases: impl IntoIterator<Item = (&'a str, &'a str)>, agree: fn(&str, &str) -> bool) {
    let results = cases
        .into_iter()
        .map(|(text, expected)| (text, expected, read(text)));
    let wrong: Vec<_> = results
        .filter(|(_, expected, found)| !agree(found, expected))
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[track_caller]
fn all_give(expected: &str, texts: &[&str]) {
    check(
        texts.iter().map(|&text| (text, expected)),
        |found, expected| found == expected,
    );
}

#[track_caller]
fn each_starts_with(cases: &[(&str, &str)]) {
    check(cases.iter().copied(), |found, expected| {
        found.starts_with(expected)
    });
}

#[test]
fn json_objects_with_a_symbol_and_a_weight() {
    let list = r#"[{"symbol": "a", "weight": 12}, {"weight": 40, "symbol": "b"},
        {"symbol": "\u0063", "weight": "15", "note": [1]}]"#;
    all_give(
        ABC,
        &[
            list,
            &format!("```json\n{list}\n```\n"),
            &format!(r#"{{"wpl": 94, "symbols": {list}}}"#),
            &list[1..list.len() - 1].replace("},", "}\n"),
            &list.replace("symbol", "char").replace("weight", "freq"),
            &list.replace("symbol", "k").replace("weight", "v"),
            r#"[{"a": 12}, {"b": 40}, {"c": 15}]"#,
            r#"[{"a": 12, "b": 40, "c": 15}]"#,
        ],
    );
    each_starts_with(&[
        (r#"[{"p": 0.1}, {"p": 0.70}]"#, "1=0.1 2=0.7"),
        (
            r#"[{"symbol": 7, "p": 1}, {"symbol": ",", "p": 2}]"#,
            "7=1 ,=2",
        ),
        (
            &list.replace(r#""15""#, "-1"),
            "error: line 2: the weight \"-1\" is negative",
        ),
        (
            &list.replace("40", "null"),
            "error: item 2: it has no \"weight\"",
        ),
        (&list.replace("}]", "},]"), "error: line 2: not a JSON list"),
        (
            r#"[{"k": "a", "x": 1, "y": 2}]"#,
            "error: item 1: it is ambiguous",
        ),
    ]);
}

#[test]
fn rows_in_any_dialect() {
    all_give(
        ABC,
        &[
            "a,12\nb,40\nc,15",
            "a，12\r\nb，40\r\n\r\nc,15\r\n",
            "a;12\rb;40\rc;15\r;\r",
            "a\t12\n  \nb\t40\nc 15\n",
            "a   12\n b 40\nc　１５",
            "a = 12\nb = 40\nc = 15",
            "a: 12\nb: 40\nc: 15",
            "a, 12,\nb, 40,\nc, 15,",
            "\"a\",\"12\"\n\"b\",\"4e1\"\n\"c\",\"15.0\"",
            "12,a\n40,b\n15,c",
            "a,12,x\nb,40,y\nc,15,z",
            ",a,12\n,b,40\n,c,15",
            "3\na 12\nb 40\nc 15",
            "count,3\na,12\nb,40\nc,15",
            "sep=;\na;12\nb;40\nc;15",
        ],
    );
}

#[test]
fn rows_under_a_header() {
    all_give(
        ABC,
        &[
            "symbol,weight\na,12\nb,40\nc,15",
            "Exercise 3\n\nLetter Frequency\na 12\nb 40\nc 15",
            "Huffman weights\nsymbol weight\na 12\nb 40\nc 15",
            "Exported,2024\nRows,3\nsymbol,weight\na,12\nb,40\nc,15",
            "Weight (n);Symbol\n12;a\n40;b\n15;c",
            "id,char,share,count\n1,a,0.2,12\n2,b,0.6,40\n3,c,0.2,15",
            "字符，权值\na，12\nb，40\nc，15",
            "```\n| symbol | weight |\n|---|--:|\n| a | 12 |\n| b | 40 |\n| c | 15 |\n```",
        ],
    );
    all_give("7=5 8=29", &["symbol,weight\n7,5\n8,29"]);
    all_give("a=1", &["symbol,weight\na,1", "a,1", "a=1", "1 a 1"]);
}

#[test]
fn lists_of_numbers() {
    all_give(
        NUMBERED,
        &[
            "5,29,7,8",
            "5， 29；7、8",
            "5\n29\n7\n8\n",
            "5 29 7\n8",
            "4\n5 29 7 8",
            "4,,,\n5,29,7,8",
            "n = 4\n5\n29\n7\n8",
            "weight\n5\n29\n7\n8",
            "weights 5 29 7 8",
            "n: 4\nweights: 5, 29, 7, 8",
            "n=4 w=5,29,7,8",
            "Number of leaves: 4\nLeaf values:\n5 29 7 8",
            "结点个数：4\n权值：5，29，7，8",
            "w = {5, 29, 7, 8}",
            "[\n5,\n29,\n7,\n8\n]",
        ],
    );
    all_give("1=3 2=5 3=7 4=9", &["n = 4\n3 5 7 9", "4\n3 5 7 9"]);
}

#[test]
fn lists_with_symbols() {
    all_give(
        ABC,
        &[
            "3 a b c 12 40 15",
            "3,a,b,c,12,40,15",
            "3\na b c\n12 40 15",
            "3\na\nb\nc\n12\n40\n15",
            "a b c 12 40 15",
            "a,b,c\n12,40,15",
            "symbol\ta\tb\tc\nweight\t12\t40\t15",
            "n = 3\nSymbols: a b c\nWeights: 12 40 15",
            "a=12,b=40,c=15",
            "a=12, b=40\nc=15",
            "3 a 12 b 40 c 15",
            "{\n  \"a\": 12,\n  \"b\": 40,\n  \"c\": 15\n}",
        ],
    );
    all_give("a=5 1=6 b=7", &["3 a 1 b 5 6 7"]);
    all_give("7=5 8=6 9=7", &["3\n7 8 9\n5 6 7"]);
    all_give(
        "n=3 f=1 w=2",
        &["n f w\n3 1 2", "3 n f w 3 1 2", "n f w 3 1 2"],
    );
}

#[test]
fn symbols_that_look_like_syntax() {
    all_give(
        " =1 ,=2 \"=3 ;=4 #=5 '=6 7=7",
        &[
            " ,1\n,,2\n\",3\n;,4\n#,5\n',6\n7,7",
            "\" \",1\n\",\",2\n\"\"\"\",3\n;,4\n#,5\n',6\n7,7",
            "' ' 1\n, 2\n\" 3\n; 4\n# 5\n' 6\n7 7",
            " \t1\n,\t2\n\"\t3\n;\t4\n#\t5\n'\t6\n7\t7",
        ],
    );
    all_give("New York=3 Rome=1", &["New York,3\nRome,1"]);
}

#[test]
fn decimals_are_exact() {
    all_give(
        "a=0.25 b=0.125 c=2",
        &[
            "a,0.25\nb,.125\nc,2",
            "a;0,25\nb;0,125\nc;2",
            "a,\"0,25\"\nb,\"0,125\"\nc,2",
            "a 25%\nb 1.25E-1\nc +2.",
        ],
    );
}

#[test]
fn a_likely_reading_comes_with_a_note() {
    each_starts_with(&[
        (
            "3 5 7 9",
            "1=5 2=7 3=9 [line 1: 3 is ambiguous, and taken as the count",
        ),
        ("3\n5\n7\n9", "1=5 2=7 3=9 [line 1: 3 is ambiguous"),
        (
            "2 7 8 1 1",
            "1=2 2=7 3=8 4=1 5=1 [line 1: all numbers are taken as weights",
        ),
        ("a;12\nb;4.000", "a=12 b=4 [line 2: the point in \"4.000\""),
        ("1,5\n2,29", "1=5 2=29 [line 1: two numbers in a row"),
        (
            "Exercise 7\n5 29 7",
            "1=5 2=29 3=7 [line 1: \"Exercise 7\" is taken as a title]",
        ),
        (
            "Homework\n3 a b c 1 2 3",
            "a=1 b=2 c=3 [line 1: \"Homework\" is taken as a title]",
        ),
        (
            "Zeichen;Anzahl\na;1\nb;2",
            "a=1 b=2 [line 1: \"Zeichen;Anzahl\" is taken as a title]",
        ),
        (
            "space 9\na 1\nb 2",
            "space=9 a=1 b=2 [line 1: \"space\" is taken as a symbol",
        ),
        (
            "a,1\nb,2\nTotal,3",
            "a=1 b=2 [line 3: \"Total\" is taken as the sum",
        ),
        (
            "0.9999876543210987 1.2345678901234567e-05",
            "1=0.9999876543210987 2=0.000012345678901235 [line 1: the weights are rounded to 18",
        ),
    ]);
}

#[test]
fn errors_name_the_line_and_the_cause() {
    each_starts_with(&[
        (
            "a,1\n\nb,-2",
            "error: line 3: the weight \"-2\" is negative",
        ),
        (
            "a,1\nb,2\na,3",
            "error: line 3: the symbol \"a\" is repeated from line 1",
        ),
        (
            "a,n/a\nb,2\nc,3",
            "error: line 1: the weight \"n/a\" is not a number",
        ),
        (
            "a,many\nb,2\nc,3",
            "error: line 1: the weight \"many\" is not a number",
        ),
        (
            "a,1\nb,x",
            "error: line 2: the weight \"x\" is not a number",
        ),
        ("a,\nb,2\nc,3", "error: line 1: \"a,\" has no weight"),
        ("a,1\n,2\nc,3", "error: line 2: \",2\" has no symbol"),
        (
            "a,1,040\nb,2\nc,3",
            "error: line 1: \"a,1,040\" is ambiguous",
        ),
        (
            "a;2\nb;1,040",
            "error: line 2: the weight \"1,040\" is ambiguous",
        ),
        (
            "a;0,5\nb;1.040",
            "error: line 2: the weight \"1.040\" is ambiguous",
        ),
        ("a 0,5\nb 0,25", "error: line 1: the comma is ambiguous"),
        ("0,5; 0,25", "error: line 1: \"0,25\" is ambiguous"),
        ("0,5\n0,25\n0,25", "error: line 1: the comma is ambiguous"),
        (
            "a,1,2\nb,3,4",
            "error: line 1: it is ambiguous which column",
        ),
        ("a,1\nb,2\nsum,9", "error: line 3: \"sum\" is ambiguous"),
        (
            "5\n1 2 3",
            "error: line 1: the count is 5, but 3 weights follow",
        ),
        (
            "3\na 1\nb 2",
            "error: line 1: the count is 3, but 2 weights follow",
        ),
        (
            "3 a b c 1 2",
            "error: line 1: the symbols (3) are not as many as the weights (2)",
        ),
        (
            "5 29 x 7",
            "error: line 1: the weight \"x\" is not a number",
        ),
        (
            "NaN\n5\n7",
            "error: line 1: the weight \"NaN\" is not a number",
        ),
        ("1,234\n56\n78", "error: line 1: \"1,234\" is ambiguous"),
        (
            "a,1/2\nb,1/4",
            "error: line 1: the weight \"1/2\" is not a number",
        ),
        ("a b c", "error: line 1: no weights"),
        (
            "1 18446744073709551616",
            "error: line 1: the weight \"18446744073709551616\" overflows",
        ),
        (
            "1e-30 1",
            "error: line 1: the weight \"1\" overflows 64 bits at the 30 decimals",
        ),
        (
            "a,1\nb,2\nc,\u{1b}[2J",
            "error: line 3: the weight \"\\u{1b}[2J\" is not",
        ),
    ]);
}

#[test]
fn arguments() {
    let read = |text| {
        Weights::from_argument(text)
            .map_or_else(|error| error.to_string(), |weights| shown(&weights))
    };
    assert_eq!(read("a=12,b=40,c=15"), ABC);
    assert_eq!(read(" a = 12， b=40 c=15;"), ABC);
    assert_eq!(read("3,5, 7 9"), "1=3 2=5 3=7 4=9");
    assert_eq!(
        read(" =1,,=2,==3,\"a,b\"=4, c d=.5"),
        " =1 ,=2 ==3 a,b=4 c d=0.5"
    );
    assert!(read("a=1,2").starts_with("item 2: expected SYMBOL=WEIGHT"));
    assert_eq!(read("1,,2"), "item 2: the weight \"\" is not a number");
    assert_eq!(
        read("a=1,a=2"),
        "item 2: the symbol \"a\" is repeated from item 1"
    );
}

#[test]
fn no_text_panics_and_no_symbol_is_empty() {
    let pieces = [
        "a", "é", "weight", "symbol", "n", "total", "0", "1", "2", "3", ".", "e9", "-", ",", "，",
        ";", "\t", " ", " ", "\n", "\n", "=", ":", "\"", "'", "|", "}",
    ];
    let mut rng = fastrand::Rng::with_seed(6);
    for _ in 0..30_000 {
        let text: String = (0..rng.usize(..16))
            .map(|_| pieces[rng.usize(..pieces.len())])
            .collect();
        for weights in [Weights::from_file(&text), Weights::from_argument(&text)]
            .into_iter()
            .flatten()
        {
            assert!(
                weights.symbols.iter().all(|(symbol, _)| !symbol.is_empty()),
                "{text:?}"
            );
        }
    }
}
