//! Lines for people, on standard error. None of them tears a progress bar.

use std::fmt::Display;
use std::time::Duration;

use console::{Term, measure_text_width};
use huffar::{BaseId, Escaped, MethodBytes, Totals};
use serde_json::{Value, json};

use super::screen::{end_of, suspend, write};
use super::units::{Ratio, Size, Speed};

/// A subject is not cut shorter than this; its figures go to the next line instead.
const SHORTEST_SUBJECT: usize = 16;

/// Names an error or a loss, even with `--quiet`.
pub(crate) fn warn(text: impl Display) {
    line(format_args!("huffar: {text}"));
}

pub(crate) fn line(text: impl Display) {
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
    let seconds = elapsed.as_secs_f64();
    let speed = Speed(totals.original as f64 / seconds);
    let (from, to) = (Size(from), Size(to));
    format!("{from} -> {to}{ratio} in {seconds:.2} s, {speed}")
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
