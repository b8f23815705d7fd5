//! Splits a file into lines, and lines into cells.

use std::borrow::Cow;

use regex::Regex;

use super::{Cell, Location, Remark};

/// The characters that can separate cells.
pub(super) const SEPARATORS: &str = " \t\u{a0}\u{3000},，、;；|=＝:：";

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
