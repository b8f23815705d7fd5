//! Lines for people, on standard error. None of them tears a progress bar.

use std::fmt::Display;
use std::path::Path;
use std::time::Duration;

use console::{Term, measure_text_width};
use huffar::{BaseId, Escaped, MethodBytes, Totals};
use serde_json::{Value, json};

use super::repeats;
use super::report::{self, Entry};
use super::screen::{end_of, suspend, write};
use super::units::{Ratio, Size, Speed};

/// A subject is not cut shorter than this; its figures go to the next line instead.
const SHORTEST_SUBJECT: usize = 16;

/// Less content than this is done too soon to have a speed.
const SHORTEST_TIMED: u64 = 1 << 20;

/// Names an error, even with `--quiet`.
pub(crate) fn warn(text: impl Display) {
    let text = text.to_string();
    warn_as(repeats::kind_of(&text), &text);
}

/// Like [`warn`], for a message that does not end in its `kind`.
pub(crate) fn warn_as(kind: &str, text: &str) {
    report::keep(Entry::Error(text));
    show(kind, text);
}

/// Names a loss of the `input`, or of a `member`, even with `--quiet`. `kind` is for a `cause` that does not end in it.
pub(crate) fn loss(input: &str, member: Option<&Path>, cause: &str, kind: Option<&str>) {
    report::keep(Entry::Loss(member, cause));
    let subject = member.map_or(input.into(), |it| Escaped::path(it).to_string());
    let kind = kind.unwrap_or(repeats::kind_of(cause));
    show(kind, &format!("{subject}: {cause}"));
}

/// Mentions something that is neither an error nor a loss. Unless it `is_shown`, only `--json` has it.
pub(crate) fn note(text: impl Display, is_shown: bool) {
    let text = text.to_string();
    report::keep(Entry::Note(&text));
    if is_shown {
        show(repeats::kind_of(&text), &text);
    }
}

fn show(kind: &str, text: &str) {
    if repeats::admit(kind) {
        line(format_args!("huffar: {text}"));
    }
}

/// Says how many messages of each kind have been left out.
pub(crate) fn count_omissions() {
    repeats::take_omissions().for_each(|text| line(format_args!("huffar: {text}")));
}

pub(crate) fn line(text: impl Display) {
    if report::takes_stderr() {
        return;
    }
    let line = format!("{text}\n");
    // With standard error gone there is nobody to tell, and the exit status still holds.
    let _ = suspend(|| write(&line));
}

/// Prints `subject: figures`. On a terminal no line is wider than that, and no figure is left out.
pub(crate) fn summary(subject: &str, figures: &str) {
    let size = Term::stderr().size_checked();
    let width = size.map_or(usize::MAX, |(_, columns)| columns.into());
    line(fit(subject, figures, width));
}

fn fit(subject: &str, figures: &str, width: usize) -> String {
    let space = match width.saturating_sub(figures.len() + ": ".len()) {
        space @ SHORTEST_SUBJECT.. => space,
        _ => width.saturating_sub(":".len()),
    };
    let mut text = match measure_text_width(subject) > space {
        true => format!("{}:", end_of(subject, space).trim_end()),
        false => format!("{subject}:"),
    };
    let mut column = measure_text_width(&text);
    // A line breaks between figures, and within one only if it must.
    let parts = figures.split_inclusive([',', ';']).map(str::trim);
    let parts = parts.flat_map(|part| part.split(move |it| it == ' ' && part.len() > width));
    for part in parts {
        let fits = column + 1 + part.len() <= width;
        column = part.len() + if fits { column + 1 } else { 0 };
        text.extend([if fits { " " } else { "\n" }, part]);
    }
    text
}

/// `1 file`, `2.5 bits`.
pub(crate) fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    let ending = if count == "1" { "" } else { "s" };
    format!("{count} {noun}{ending}")
}

/// Which way the bytes went.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Compress,
    Decompress,
}

/// The figures of a summary line: `9.7 MiB -> 4.1 MiB (42.0%) in 0.02 s, 486 MiB/s`.
pub(crate) fn figures(direction: Direction, totals: Totals, elapsed: Duration) -> String {
    let (from, to) = match direction {
        Direction::Compress => (totals.original, totals.compressed),
        Direction::Decompress => (totals.compressed, totals.original),
    };
    let ratio = Ratio::of(totals).map_or_else(String::new, |ratio| format!(" ({ratio})"));
    let (sizes, seconds) = (
        format!("{} -> {}{ratio}", Size(from), Size(to)),
        elapsed.as_secs_f64(),
    );
    match totals.original {
        ..SHORTEST_TIMED => sizes,
        bytes => format!(
            "{sizes} in {seconds:.2} s, {}",
            Speed(bytes as f64 / seconds)
        ),
    }
}

/// Each method's name, with the bytes that went through it.
pub(crate) fn by_method(methods: MethodBytes) -> [(&'static str, u64); 5] {
    [
        ("stored", methods.stored),
        ("huffman", methods.huffman),
        ("planes", methods.planes),
        ("matches", methods.matches),
        ("columns", methods.columns),
    ]
}

/// Lists the methods that were used, for `--verbose`.
pub(crate) fn methods(methods: MethodBytes) {
    let rows = by_method(methods);
    let total: u64 = rows.iter().map(|&(_, bytes)| bytes).sum();
    let width = total.to_string().len();
    for (name, bytes) in rows.into_iter().filter(|&(_, bytes)| bytes > 0) {
        let share = 100.0 * bytes as f64 / total as f64;
        line(format_args!(
            "  {name:<7} {bytes:>width$} bytes {share:>5.1}%"
        ));
    }
}

/// The names of `bases`, escaped.
pub(crate) fn bases(bases: &[BaseId]) -> String {
    Vec::from_iter(bases.iter().map(|it| Escaped::path(it.name()).to_string())).join(", ")
}

pub(crate) fn bases_to_json(bases: &[BaseId]) -> Value {
    let base = |it: &BaseId| json!({ "name": it.name().to_string_lossy(), "length": it.length() });
    bases.iter().map(base).collect()
}
