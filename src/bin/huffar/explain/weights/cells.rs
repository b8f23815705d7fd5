//! Splits a file into lines, and lines into cells that know where they stand.

use std::borrow::Cow;

use regex::Regex;

use super::number;

/// The characters that can separate cells.
pub(super) const SEPARATORS: &str = " \t\u{a0}\u{3000},，、;；|=＝:：";

/// An error or a note about a part of the input.
#[derive(Debug, thiserror::Error)]
#[error("{0}: {1}")]
pub(crate) struct Remark(pub(super) Location, pub(super) String);

/// A line of a file, or an item of an argument or a JSON list. The first is 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(super) enum Location {
    #[error("line {0}")]
    Line(usize),
    #[error("item {0}")]
    Item(usize),
}

/// A symbol, a weight or a heading, without its quotes.
#[derive(Clone)]
pub(super) struct Cell {
    pub(super) text: String,
    pub(super) location: Location,
    /// Whether it has a number's form. It may still be no weight.
    pub(super) is_number: bool,
}

/// A line that holds data or a title.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub(super) text: &'a str,
    pub(super) location: Location,
}

/// A line with its cells, up to the last that is not empty.
pub(super) struct Row<'a> {
    pub(super) line: Line<'a>,
    pub(super) cells: Vec<Cell>,
}

pub(super) fn is_separator(c: char) -> bool {
    SEPARATORS.contains(c)
}

/// All lines but empty rows, Markdown's rules and fences, and Excel's `sep=;`.
pub(super) fn lines(text: &str) -> Vec<Line<'_>> {
    let is_decoration = |text: &str| {
        let is_rule = text.contains("---");
        let mut rest = text.strip_prefix("sep=").unwrap_or(text).chars();
        text.starts_with("```") || rest.all(|c| is_separator(c) || (is_rule && "-+".contains(c)))
    };
    (1..)
        .zip(text.lines().flat_map(|line| line.split('\r')))
        .map(|(number, text)| Line {
            // Files that were joined keep a byte-order mark each.
            text: text.trim_start_matches('\u{feff}').trim_end(),
            location: Location::Line(number),
        })
        .filter(|line| !is_decoration(line.text))
        .collect()
}

/// Reads `lines` as CSV whose delimiter is a regular expression. They must hold no NUL.
///
/// `csv` takes one byte as its delimiter, so each match gets a NUL on both sides. Every second field
/// is then a delimiter, and one within quotes stays in its cell.
pub(super) fn split<'a>(lines: &[Line<'a>], delimiter: &str) -> Result<Vec<Row<'a>>, Remark> {
    let delimiter = Regex::new(delimiter).expect("the patterns are constants");
    let mut marked = String::new();
    for line in lines {
        marked += &delimiter.replace_all(&with_symbol_quoted(line.text), "\0$0\0");
        marked += "\n";
    }
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(0)
        .has_headers(false)
        .flexible(true)
        .from_reader(marked.as_bytes());
    let mut record = csv::StringRecord::new();
    let row = |&line: &Line<'a>| {
        if reader.read_record(&mut record).is_err() || record.as_slice().contains('\n') {
            return Err(line.remark("has a quote that is not closed"));
        }
        let mut cells = Vec::with_capacity(record.len().div_ceil(2));
        cells.extend(record.iter().step_by(2).map(|field| line.cell(field)));
        while cells.pop_if(|cell| cell.text.is_empty()).is_some() {}
        Ok(Row { line, cells })
    };
    lines.iter().map(row).collect()
}

/// Tables of character counts often leave a space, a quote or the delimiter unquoted: `,,5`.
fn with_symbol_quoted(text: &str) -> Cow<'_, str> {
    let count = |c: u8| text.bytes().filter(|&it| it == c).count();
    match *text.as_bytes() {
        [b' ', b',' | b';' | b'\t', ..] => {}
        [b'"', b',' | b';' | b'\t' | b' ', ..] if count(b'"') == 1 => {}
        [symbol @ (b',' | b';'), next, ..] if next == symbol && count(symbol) == 2 => {}
        _ => return text.trim_start_matches(' ').into(),
    }
    let (symbol, rest) = text.split_at(1);
    format!("\"{}\"{rest}", symbol.replace('"', "\"\"")).into()
}

impl Line<'_> {
    pub(super) fn cell(self, field: &str) -> Cell {
        let unquoted = field
            .strip_prefix('\'')
            .and_then(|it| it.strip_suffix('\''));
        Cell::new(unquoted.unwrap_or(field).replace('\0', ""), self.location)
    }

    pub(super) fn title_note(self) -> Remark {
        self.remark("is taken as a title")
    }

    /// A remark that starts with the line's text.
    pub(super) fn remark(self, text: &str) -> Remark {
        Cell::new(self.text.trim(), self.location).remark(text)
    }
}

impl Cell {
    pub(super) fn new(text: impl Into<String>, location: Location) -> Self {
        let text = text.into();
        Self {
            is_number: number::is_number(&text),
            text,
            location,
        }
    }

    pub(super) fn is_one_character(&self) -> bool {
        self.text.chars().count() == 1
    }

    /// A remark that starts with the cell's text.
    pub(super) fn remark(&self, text: &str) -> Remark {
        Remark(self.location, format!("{} {text}", quoted(&self.text)))
    }

    /// Checks that this count is the number of weights `found`.
    pub(super) fn check_count(&self, found: usize) -> Result<(), Remark> {
        if self.as_count() == Some(found) {
            return Ok(());
        }
        Err(self.remark(&format!(
            "is taken as the count, but {found} weights follow"
        )))
    }
}

/// The user's text in a message: quoted, escaped, and cut if it is long.
pub(super) fn quoted(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((cut, _)) => format!("{:?}...", &text[..cut]),
        None => format!("{text:?}"),
    }
}
