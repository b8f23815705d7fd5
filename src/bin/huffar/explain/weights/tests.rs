use super::{Remark, Weights};

/// The symbols with their weights, then the notes; or the error.
fn shown(read: Result<Weights, Remark>) -> String {
    let weights = match read {
        Ok(weights) => weights,
        Err(error) => return format!("error: {error}"),
    };
    let entry = |(symbol, weight): &(_, u64)| format!("{symbol}={}", weights.unit.format(*weight));
    let notes = weights.notes.iter().map(|note| format!("[{note}]"));
    Vec::from_iter(weights.symbols.iter().map(entry).chain(notes)).join(" ")
}

#[test]
fn files_give_what_the_table_of_cases_says() {
    let cases = include_str!("../../../../../tests/explain/weights.txt").lines();
    let (mut expected, mut wrong) = ("", Vec::new());
    for line in cases.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let Some(case) = line.strip_prefix("    ") else {
            expected = line;
            continue;
        };
        let text = case
            .replace('⏎', "\n")
            .replace('␍', "\r")
            .replace('⇥', "\t");
        let found = shown(Weights::from_file(&text));
        let start = expected.strip_suffix("...");
        if !start.map_or(found == expected, |start| found.starts_with(start)) {
            wrong.push(format!("{case}\n  gives {found}\n  not   {expected}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn arguments() {
    for (text, expected) in [
        (" a = 12， b=40 c=15;", "a=12 b=40 c=15"),
        ("3,5, 7 9", "1=3 2=5 3=7 4=9"),
        (" =1,,=2,==3,\"a,b\"=4, c d=.5", " =1 ,=2 ==3 a,b=4 c d=0.5"),
        ("a=1,2", "error: item 2: expected SYMBOL=WEIGHT"),
        ("1,,2", "error: item 2: the weight \"\" is not a number"),
        ("a=\u{1b}", "error: item 1: the weight \"\\u{1b}\" is not"),
    ] {
        let found = shown(Weights::from_argument(text));
        assert!(found.starts_with(expected), "{text}: {found}");
    }
}

#[test]
fn no_text_panics_and_no_symbol_is_empty() {
    let pieces = "a~é~weight~symbol~n~total~0~1~2~3~.~e9~-~,~，~;~\t~ ~ ~\n~\n~=~:~\"~'~|~{~}";
    let pieces = Vec::from_iter(pieces.split('~'));
    let mut rng = fastrand::Rng::with_seed(6);
    for _ in 0..3_000 {
        let length = rng.usize(..16);
        let text = String::from_iter((0..length).map(|_| pieces[rng.usize(..pieces.len())]));
        let read = [Weights::from_file(&text), Weights::from_argument(&text)];
        let mut symbols = read.iter().flatten().flat_map(|weights| &weights.symbols);
        assert!(symbols.all(|(symbol, _)| !symbol.is_empty()), "{text:?}");
    }
}
