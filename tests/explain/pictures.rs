//! The SVG: every text is there, on the page, and clear of every other.

use crate::common::{Scratch, noise};
use crate::{explain, fibonacci};

/// A text, and its box in a font of 14 pixels that advances by 0.6 of that.
#[derive(Debug)]
pub struct Text {
    pub content: String,
    left: f64,
    right: f64,
    baseline: f64,
}

fn attribute<'a>(element: &'a str, name: &str) -> &'a str {
    let (_, rest) = element.split_once(&format!(" {name}=\"")).unwrap();
    rest.split('"').next().unwrap()
}

fn number(element: &str, name: &str) -> f64 {
    attribute(element, name).parse().unwrap()
}

fn text_of(element: &str) -> Text {
    let (_, escaped) = element
        .strip_suffix("</text>")
        .unwrap()
        .split_once('>')
        .unwrap();
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&amp;", "&")];
    let bare = entities
        .iter()
        .fold(escaped.to_owned(), |text, (entity, _)| {
            text.replace(entity, "")
        });
    assert!(!bare.contains(['<', '>', '&']), "{element}");
    let content = entities
        .iter()
        .fold(escaped.to_owned(), |text, (entity, plain)| {
            text.replace(entity, plain)
        });
    let width = 8.4 * content.chars().count() as f64;
    let left = match attribute(element, "text-anchor") {
        "start" => number(element, "x"),
        "middle" => number(element, "x") - width / 2.0,
        _ => number(element, "x") - width,
    };
    Text {
        content,
        left,
        right: left + width,
        baseline: number(element, "y"),
    }
}

/// The picture's texts, after checking that each can be read.
pub fn readable_texts(svg: &str) -> Vec<Text> {
    let texts: Vec<_> = svg
        .lines()
        .filter(|line| line.starts_with("<text"))
        .map(text_of)
        .collect();
    let (width, height) = (number(svg, "width"), number(svg, "height"));
    for (at, text) in texts.iter().enumerate() {
        let is_on_page =
            text.left >= 0.0 && text.right <= width && (14.0..height).contains(&text.baseline);
        assert!(is_on_page, "{text:?}");
        for other in &texts[..at] {
            let is_beside = text.right <= other.left || other.right <= text.left;
            assert!(
                is_beside || (text.baseline - other.baseline).abs() >= 14.0,
                "{text:?} meets {other:?}"
            );
        }
    }
    texts
}

#[test]
fn trees_of_every_size_and_shape_are_readable() {
    let scratch = Scratch::new();
    scratch.write("bytes", noise(50_000, 2));
    let list = |weights: Vec<u64>| Vec::from_iter(weights.iter().map(u64::to_string)).join(",");
    let mut lists = Vec::from_iter([1, 2, 5, 26, 256].map(|count| list(Vec::from_iter(1..=count))));
    lists.extend([
        list(fibonacci(12)),
        list(fibonacci(80)),
        "a-long-name=1e9,b=0.001,c=3".to_owned(),
    ]);
    let sources = lists.iter().map(|weights| format!("--weights={weights}"));
    for source in sources.chain(["bytes".to_owned()]) {
        let report = explain(&scratch, &[&source, "--json", "-f", "--svg=tree.svg"])
            .succeeds()
            .json();
        let texts = readable_texts(&String::from_utf8(scratch.read("tree.svg")).unwrap());
        let symbols = report["symbols"].as_array().unwrap();
        // The title; symbol, weight and code of each leaf; weight and two bits of each merge.
        assert_eq!(texts.len(), 1 + 3 * symbols.len() + 3 * (symbols.len() - 1));
        assert!(
            symbols
                .iter()
                .all(|symbol| texts.iter().any(|text| symbol["code"] == text.content))
        );
    }
}

#[test]
fn markup_and_spaces_are_text() {
    let weights = "</text><b>=1,'&amp;'=2, =3,\x01=4";
    let svg = explain(&Scratch::new(), &["--weights", weights, "--svg", "-"])
        .succeeds()
        .text();
    let texts = readable_texts(&svg);
    for shown in ["</text><b>", "&amp;", "␣", r"\x01"] {
        assert!(texts.iter().any(|text| text.content == shown), "{shown}");
    }
}

#[test]
fn a_picture_replaces_a_file_only_by_force_and_never_its_input() {
    let scratch = Scratch::new();
    scratch.write("old", "1,2");
    scratch
        .huffar("explain --text ab --svg old")
        .exits(1)
        .says("already exists");
    scratch
        .huffar("explain old --svg old -f")
        .exits(1)
        .says("same file");
    scratch
        .huffar("explain --weights-file old --svg old -f")
        .exits(1)
        .says("same file");
    assert_eq!(scratch.read("old"), b"1,2");
}

#[test]
fn a_picture_is_as_private_as_its_input_and_no_program() {
    let script = "umask 022; echo ab > data
        for mode in 755 700; do
            chmod $mode data; huffar explain data -f --svg tree.svg > report; ls -l tree.svg | cut -c -10
        done";
    let modes = Scratch::new().shell(script).succeeds().text();
    assert_eq!(modes, "-rw-r--r--\n-rw-------\n");
}
