//! Chooses the dialect of a table by trying several on a sample of its rows.

use std::ops::Range;

use memchr::{memchr, memmem};

use super::MAX_COLUMNS;
use super::cut::{Alignment, Dialect, Key, Marks, Syntax};
use super::glance::{DELIMITERS, Hints};
use crate::cpu::{Kernel, run_on};

const SAMPLED_ROWS: usize = 32;
const LEAST_ROWS: usize = 6;
/// The words of a log's line that get a column, with the last taking the rest.
const LOG_COLUMNS: usize = 12;
const MOST_KEYS: usize = 128;
/// Ways to quote: the quote, its escape, and whether it hides line breaks.
const NO_QUOTES: (u8, u8, bool) = (0, 0, false);
const JSON: (u8, u8, bool) = (b'"', b'\\', false);

/// Text to try dialects on.
pub(super) struct Sample<'a> {
    pub(super) kernel: Kernel,
    pub(super) text: &'a [u8],
    pub(super) marks: Marks,
    /// How many more bytes may be scanned in this frame, so that no content takes long.
    pub(super) allowance: &'a mut usize,
}

/// The rows of a sample in one syntax.
struct Rows {
    syntax: Syntax,
    /// Each one's opener, and its number of cells.
    rows: Vec<(usize, usize)>,
    /// The most usual number of cells, and the share of rows that have it, in 32nds.
    usual: usize,
    share: usize,
}

impl Sample<'_> {
    /// The number of cells in the row at `opener`, and the next row's opener.
    fn scan(&mut self, syntax: &Syntax, opener: usize) -> Option<(usize, usize)> {
        let text = &self.text[..self.text.len().min(opener + *self.allowance)];
        let row = run_on!(
            self.kernel,
            syntax.scan(self.kernel, text, opener, &mut self.marks)
        );
        *self.allowance -= row.map_or(text.len(), |(_, next)| next) - opener;
        let (count, next) = row?;
        Some((count.min(MAX_COLUMNS - 1) + 1, next))
    }

    fn openers(&self, opener: u8, from: usize) -> impl Iterator<Item = usize> + use<'_> {
        memchr::memchr_iter(opener, &self.text[from..]).map(move |at| from + at)
    }

    fn rows(&mut self, mut syntax: Syntax, mut opener: usize) -> Option<Rows> {
        let mut rows = Vec::with_capacity(SAMPLED_ROWS);
        while rows.len() < SAMPLED_ROWS
            && let Some((cells, next)) = self.scan(&syntax, opener)
        {
            rows.push((std::mem::replace(&mut opener, next), cells));
        }
        let mut counts = Vec::from_iter(rows.iter().map(|&(_, cells)| cells));
        counts.sort_unstable();
        let usual = counts.chunk_by(|a, b| a == b).max_by_key(|run| run.len())?;
        (rows.len() >= LEAST_ROWS).then_some(())?;
        let is_lead = |back: usize| {
            let byte = |&(opener, _): &(usize, usize)| self.text.get(opener.wrapping_sub(back));
            let first = byte(&rows[1]).filter(|it| b"\r\n\t )}],;".contains(it));
            let is_between =
                matches!(syntax.opener, b'(' | b'{') || first != Some(&syntax.delimiter);
            let alike = rows.iter().filter(|row| byte(row) == first).count();
            first.is_some() && is_between && alike >= rows.len() - rows.len() / 8
        };
        syntax.lead = (1..32).take_while(|&back| is_lead(back)).count();
        let (usual, share) = (usual[0], 32 * usual.len() / rows.len());
        // Delimiters in the lead do not count.
        let opener = rows.iter().find(|row| row.1 == usual)?.0;
        let fewer = usual - self.scan(&syntax, opener)?.0;
        rows.iter_mut()
            .for_each(|row| row.1 = row.1.saturating_sub(fewer));
        Some(Rows {
            syntax,
            rows,
            usual: usual - fewer,
            share,
        })
    }

    /// The dialect that suits the text from `at` on, and the opener of a row that fits it.
    pub(super) fn best_dialect(&mut self, hints: &Hints, at: usize) -> Option<(Dialect, usize)> {
        let (is_json, text) = (hints.bracket == Some(b'{'), &self.text[at..]);
        let start = &text[..text.len().min(2 << 10)];
        let is_sql = memchr(b'\'', start).is_some() && memmem::find(start, b");").is_some();
        let quotes = [memchr(b'"', text).map(|_| b'"'), is_sql.then_some(b'\'')];
        let mut best: Option<(usize, Rows, Alignment)> = None;
        for syntax in syntaxes(hints, quotes) {
            // The first openers may lie between quotes.
            let tried = if syntax.is_multiline { 3 } else { 1 };
            for opener in Vec::from_iter(self.openers(syntax.opener, at).take(tried)) {
                if best.as_ref().is_none_or(|best| best.0 < 32)
                    && let Some(rows) = self.rows(syntax, opener)
                    && let Some((score, alignment)) = self.align(&rows, is_json)
                    && best.as_ref().is_none_or(|best| score > best.0)
                {
                    best = Some((score, rows, alignment));
                }
            }
        }
        let (
            _,
            Rows {
                syntax,
                rows,
                usual,
                ..
            },
            alignment,
        ) = best?;
        let is_regular = matches!(alignment, Alignment::Regular(_));
        let quoting = (is_regular && syntax.quote == 0).then_some(Syntax {
            quote: if is_sql { b'\'' } else { b'"' },
            escape: b'\\' * u8::from(is_json),
            is_multiline: true,
            ..syntax
        });
        let mut lengths = Vec::from_iter(rows.windows(2).map(|it| it[1].0 - it[0].0));
        let median = *lengths.select_nth_unstable(rows.len() / 2).1;
        let dialect = Dialect {
            syntax,
            quoting,
            alignment,
            longest_row: (16 << 10) + 16 * median,
        };
        let known = rows[1..].iter().find(|row| row.1 == usual);
        Some((dialect, known.unwrap_or(&rows[1]).0))
    }

    /// How `rows` are best aligned, and how well on a scale to 32.
    fn align(&mut self, rows: &Rows, is_json: bool) -> Option<(usize, Alignment)> {
        let text = self.text;
        let most_rows = |test: fn(&[u8]) -> bool| {
            let starts = rows
                .rows
                .windows(2)
                .map(|it| &text[it[0].0..it[1].0.min(it[0].0 + 80)]);
            starts.filter(|it| test(it)).count() >= rows.rows.len() * 3 / 4
        };
        if rows.usual == 1 {
            let is_list = rows.syntax.delimiter == 0 && most_rows(is_numeric);
            return is_list.then_some((1, Alignment::Regular(1)));
        }
        // A delimiter that only ends each line is that of source code.
        let ends_line = |&&(opener, _): &&(usize, usize)| {
            text[opener.saturating_sub(2)..opener]
                .trim_ascii_end()
                .ends_with(&[rows.syntax.delimiter])
        };
        if rows.usual == 2
            && rows.syntax.opener < b' '
            && 2 * rows.rows.iter().filter(ends_line).count() > rows.rows.len()
        {
            return None;
        }
        let mut counts = Vec::from_iter(rows.rows.iter().map(|row| row.1));
        counts.sort_unstable();
        let (few, many) = (counts[counts.len() / 8], counts[counts.len() * 7 / 8]);
        let is_spaced = rows.syntax.delimiter == b' ';
        let is_regular = rows.share >= 28;
        if (is_json || is_spaced) && few > 1 {
            match self.keys(rows, if is_json { b':' } else { b'=' }) {
                Some((keys, true)) if !keys.is_empty() => {
                    return Some((
                        29 + usize::from(rows.syntax.quote != 0),
                        Alignment::Keyed(keys),
                    ));
                }
                None if is_json => return None,
                _ => {}
            }
        }
        // Words are no columns, but a log's first ones are, and numbers.
        if is_spaced && (rows.share < 32 || !most_rows(is_numeric)) {
            let alignment = Alignment::Ragged(few.min(LOG_COLUMNS));
            return (few >= 3 && most_rows(has_time)).then_some((12 + rows.share / 8, alignment));
        }
        match is_regular {
            true => Some((
                rows.share - 6 * usize::from(is_spaced),
                Alignment::Regular(rows.usual),
            )),
            false => (few >= 3 && rows.share >= 6 && !is_json && !most_rows(is_markup))
                .then_some((8 + rows.share / 2, Alignment::Ragged(many))),
        }
    }

    /// The keys that end with `separator`, in their order, and whether rows differ in them. Most cells must have one.
    fn keys(&mut self, rows: &Rows, separator: u8) -> Option<(Vec<Key>, bool)> {
        let (mut keys, mut keyed, mut cells) = (Vec::new(), 0, 0);
        for &(opener, _) in &rows.rows {
            let (count, next) = self.scan(&rows.syntax, opener)?;
            let (marks, mut column) = (&self.marks[..count - 1], 0);
            let ends = marks.iter().skip(1).copied().chain([next]);
            for (&start, end) in marks.iter().zip(ends) {
                let cell = &self.text[start..end.min(start + 80)];
                let Some(end) = memchr(separator, cell) else {
                    continue;
                };
                let key = Key::new(&cell[..=end]);
                match keys[column..].iter().position(|&known| known == key) {
                    Some(absent) => column += absent,
                    None if keys.len() == MOST_KEYS => return None,
                    None => keys.insert(column, key),
                }
                (column, keyed) = (column + 1, keyed + 1);
            }
            cells += count - 1;
            *self.allowance = self.allowance.saturating_sub(count * keys.len() / 4);
        }
        let differ = rows.share < 32 || keyed < keys.len() * rows.rows.len();
        let has_enough = separator == b':' || 4 * keyed >= 3 * cells;
        has_enough.then_some((keys, differ))
    }

    /// The first opener in `range` from which rows fit the `dialect`. The one at its end does.
    pub(super) fn first_row(&mut self, dialect: &Dialect, range: Range<usize>) -> Option<usize> {
        const TRIED: usize = 64;
        let syntax = &dialect.syntax;
        let openers = self.openers(syntax.opener, (range.start + syntax.lead).min(range.end));
        for first in Vec::from_iter(openers.take_while(|&it| it < range.end).take(TRIED)) {
            let mut opener = first;
            let fits = (0..3).all(|_| {
                self.scan(syntax, opener).is_some_and(|(cells, next)| {
                    opener = next;
                    match dialect.alignment {
                        Alignment::Regular(columns) => cells == columns,
                        _ => cells > 1,
                    }
                })
            });
            if fits {
                return Some(first);
            }
        }
        Some(range.end)
    }
}

/// The syntaxes that the `hints` and the `quotes` in a sample allow, the likelier first.
fn syntaxes(hints: &Hints, quotes: [Option<u8>; 2]) -> Vec<Syntax> {
    let mut quotings = vec![NO_QUOTES];
    for quote in quotes.into_iter().flatten() {
        quotings.extend([(quote, 0, false), (quote, b'\\', false), (quote, 0, true)]);
    }
    let (is_json, mut syntaxes) = (hints.bracket == Some(b'{'), Vec::new());
    let mut add = |delimiter, opener, quotings: &[(u8, u8, bool)]| {
        for &(quote, escape, is_multiline) in quotings {
            syntaxes.push(Syntax {
                delimiter,
                opener,
                quote,
                escape,
                is_multiline,
                lead: 0,
            });
        }
    };
    for (delimiter, is_likely) in DELIMITERS.into_iter().zip(hints.has_delimiter) {
        match (delimiter, hints.line_break) {
            (b',', opener @ 1..) if is_json => add(b',', opener, &[NO_QUOTES, JSON]),
            (b' ', _) if is_json => {}
            (_, opener) if is_likely => add(delimiter, opener, &quotings),
            _ => {}
        }
    }
    match hints.bracket {
        Some(b'{') => add(b',', b'{', &[(b'"', b'\\', true)]),
        Some(_) => add(b',', b'(', &[(b'\'', b'\\', true), (b'\'', 0, true)]),
        None if hints.is_list => add(0, hints.line_break, &[NO_QUOTES]),
        None => {}
    }
    syntaxes
}

/// Whether a `line` has only numbers, times or hashes. Source code has other punctuation.
fn is_numeric(line: &[u8]) -> bool {
    line.iter()
        .all(|it| it.is_ascii_hexdigit() || b"\r\n .:/+-NTZ".contains(it))
}

fn is_markup(line: &[u8]) -> bool {
    line.contains(&b'<') && line.contains(&b'>')
}

/// Whether a `line`, behind its line break, has a time of day, or starts with the seconds since 1970.
fn has_time(line: &[u8]) -> bool {
    let is_time = |it: &[u8]| {
        matches!(
            it,
            [b'0'..=b'9', b':', b'0'..=b'5', b'0'..=b'9', b':' | b'.']
        )
    };
    line.windows(5).any(is_time)
        || line
            .iter()
            .take(12)
            .filter(|it| it.is_ascii_digit())
            .count()
            >= 10
}
