//! A file's lines, and a line's cells.

use std::borrow::Cow;

use super::{Place, Quoted, Remark, number};

pub(super) const COMMAS: [char; 3] = [',', '，', '、'];
pub(super) const SEMICOLONS: [char; 2] = [';', '；'];
pub(super) const ASSIGNMENTS: [char; 4] = ['=', '＝', ':', '：'];

/// A line that is neither empty nor decoration.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub(super) text: &'a str,
    pub(super) place: Place,
}

/// A field without its quotes and the space around it.
#[derive(Debug, Clone)]
pub(super) struct Cell<'a> {
    pub(super) text: Cow<'a, str>,
    pub(super) place: Place,
}

pub(super) fn lines(text: &str) -> Vec<Line<'_>> {
    let mut lines: Vec<_> = (1..)
        .zip(text.lines().flat_map(|line| line.split('\r')))
        .map(|(number, text)| Line {
            // Files that were joined keep a byte-order mark each.
            text: text.trim_start_matches('\u{feff}'),
            place: Place::Line(number),
        })
        .collect();
    lines.retain(|line| !is_decoration(line.text.trim()));
    lines
}

/// An empty row, a rule, a Markdown fence, or Excel's hint of the separator.
fn is_decoration(text: &str) -> bool {
    let is_rule = text.contains("---") && text.chars().all(|c| is_separator(c) || "-+".contains(c));
    let is_hint = text
        .strip_prefix("sep=")
        .is_some_and(|rest| rest.chars().all(is_separator));
    is_rule || is_hint || text.starts_with("```") || text.chars().all(is_separator)
}

fn is_separator(c: char) -> bool {
    c.is_whitespace()
        || c == '|'
        || COMMAS.contains(&c)
        || SEMICOLONS.contains(&c)
        || ASSIGNMENTS.contains(&c)
}

impl<'a> Line<'a> {
    /// The cells between `delimiter`s, empty ones too, up to the last that holds something.
    pub(super) fn cells(self, delimiter: impl Fn(char) -> bool) -> Vec<Cell<'a>> {
        let mut cells = Vec::new();
        let mut rest = Some(self.text);
        while let Some(text) = rest {
            let (text, after) = first_cell(text, &delimiter);
            cells.push(Cell {
                text,
                place: self.place,
            });
            rest = after;
        }
        let used = cells.iter().rposition(|cell| !cell.text.is_empty());
        cells.truncate(used.map_or(0, |last| last + 1));
        cells
    }

    /// The cells between runs of `delimiter`s.
    pub(super) fn fields(self, delimiter: impl Fn(char) -> bool) -> Vec<Cell<'a>> {
        let mut cells = self.cells(delimiter);
        cells.retain(|cell| !cell.text.is_empty());
        cells
    }

    /// The cells between separators of any kind.
    pub(super) fn words(self) -> Vec<Cell<'a>> {
        self.fields(is_separator)
    }

    /// The same, in a list that brackets enclose.
    pub(super) fn words_in_brackets(self) -> Vec<Cell<'a>> {
        self.fields(|c| is_separator(c) || "{}[]()（）".contains(c))
    }
}

/// The first cell, and what follows its delimiter if it has one.
fn first_cell(text: &str, delimiter: impl Fn(char) -> bool) -> (Cow<'_, str>, Option<&str>) {
    let is_padding = |c: char| c.is_whitespace() && !delimiter(c);
    if let Some((cell, after)) = unquote(text.trim_start_matches(is_padding)) {
        let after = after.trim_start_matches(is_padding);
        let rest = after.strip_prefix(&delimiter);
        if rest.is_some() || after.is_empty() {
            return (cell, rest);
        }
    }
    match text.split_once(&delimiter) {
        // A row that starts with a lone space gives the weight of the space.
        Some((" ", rest)) => (" ".into(), Some(rest)),
        Some((cell, rest)) => (cell.trim().into(), Some(rest)),
        None => (text.trim().into(), None),
    }
}

/// The quoted text that `text` starts with, and the rest. A doubled quote stands for one.
pub(super) fn unquote(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let (quote, doubled) = [("\"", "\"\""), ("'", "''")]
        .into_iter()
        .find(|(quote, _)| text.starts_with(quote))?;
    let mut end = 1;
    loop {
        end += text[end..].find(quote)?;
        if !text[end..].starts_with(doubled) {
            break;
        }
        end += doubled.len();
    }
    Some((
        text[1..end].replace(doubled, quote).into(),
        &text[end + 1..],
    ))
}

impl Cell<'_> {
    /// Whether it has a number's form. It may still be no weight.
    pub(super) fn is_number(&self) -> bool {
        number::has_form(&self.text)
    }

    /// Whether it stands where a number was meant: `12x`, `NaN`, `#DIV/0!`.
    pub(super) fn is_broken_number(&self) -> bool {
        const MISSING: [&str; 8] = ["nan", "n/a", "na", "null", "inf", "infinity", "-", "?"];
        let text = self.text.trim_start_matches(['~', '<', '>', '≈']);
        text.starts_with(|c: char| c.is_ascii_digit())
            || (text.starts_with('#') && text.len() > 1)
            || MISSING.iter().any(|word| text.eq_ignore_ascii_case(word))
    }

    pub(super) fn is_one_character(&self) -> bool {
        self.text.chars().count() == 1
    }

    /// Its value, if it could be the number of symbols.
    pub(super) fn as_count(&self) -> Option<usize> {
        number::to_ascii(&self.text).parse().ok()
    }

    pub(super) fn remark(&self, text: impl Into<String>) -> Remark {
        self.place.remark(text)
    }

    pub(super) fn quoted(&self) -> Quoted<'_> {
        Quoted(&self.text)
    }

    /// Checks that this count is the number of weights `found`.
    pub(super) fn check_count(&self, found: usize) -> Result<(), Remark> {
        if self.as_count() == Some(found) {
            return Ok(());
        }
        Err(self.remark(format!(
            "the count is {}, but {found} weights follow: correct or remove it",
            self.text
        )))
    }
}
