//! A file with one symbol and its weight in each row.

use std::mem;

use super::cells::{self, Line, Row};
use super::headings::{COUNT, SYMBOL, WEIGHT};
use super::{Cell, RawWeight, Remark};

/// How many lines decide the delimiter and the header.
const SAMPLE: usize = 200;

const COMMA: &str = " *[,，、] *";
const SPACES: &str = "[ \t\u{a0}\u{3000}]+";
/// The delimiters to try. Those that seldom occur inside a cell come first.
const DELIMITERS: [&str; 6] = [
    " *\t *",
    " *[;；] *",
    " *[|] *",
    COMMA,
    " *[=＝:：] *",
    SPACES,
];

/// Where the data starts, and which cells of a row hold what.
struct Layout {
    first_row: usize,
    symbol: usize,
    weight: usize,
    width: usize,
}

/// Reads a table, or returns `None` if the lines do not have the shape of one.
pub(super) fn read(
    lines: &[Line],
    notes: &mut Vec<Remark>,
) -> Result<Option<Vec<RawWeight>>, Remark> {
    let Some(delimiter) = delimiter(&lines[..lines.len().min(SAMPLE)]) else {
        return Ok(None);
    };
    let mut rows = cells::split(lines, delimiter)?;
    let layout = match find_header(&rows[..rows.len().min(SAMPLE)]) {
        None => without_header(&mut rows, delimiter, notes)?,
        found => found,
    };
    let Some(layout) = layout else {
        return Ok(None);
    };
    let entries = rows
        .drain(layout.first_row..)
        .map(|row| entry(row, &layout));
    entries.collect::<Result<_, _>>().map(Some)
}

/// The first delimiter that splits off a number in most of the lines where any does.
fn delimiter(sample: &[Line]) -> Option<&'static str> {
    let records = DELIMITERS.map(|delimiter| {
        let rows = cells::split(sample, delimiter).unwrap_or_default();
        rows.iter().filter(|row| row.is_record()).count()
    });
    let most = records.into_iter().max()?;
    Some(DELIMITERS[records.iter().position(|count| 2 * count > most)?])
}

/// The layout of a table whose header names the column of weights.
fn find_header(rows: &[Row]) -> Option<Layout> {
    let titles = rows.iter().take_while(|row| !row.is_surely_data()).count();
    (0..titles).rev().find_map(|at| {
        let (header, below) = (&rows[at].cells, &rows[at + 1..]);
        let (texts, width) = (header.iter().map(|cell| &*cell.text), header.len());
        let weight = WEIGHT.find(texts.clone())?;
        let named = SYMBOL.find(texts).filter(|&column| column != weight);
        let mut others = (0..width).filter(|&column| column != weight);
        let is_text = |cell: &Cell| !cell.text.is_empty() && !cell.is_number;
        let has_text = |&column: &usize| {
            let mut cells = below.iter().filter_map(|row| row.cells.get(column));
            cells.any(is_text)
        };
        let symbol = named.or(others.clone().find(has_text)).or(others.next())?;
        // Otherwise this is a title, or the symbols of a list: `d e f` above `3 1 2`.
        let fits = |row: &&Row| {
            (symbol + 1..=width).contains(&row.cells.len()) && row.has_number_in(weight)
        };
        let is_named = named.is_some() && (width == 2 || has_text(&symbol));
        let least = if is_named { 1 } else { 2 };
        let is_header = below.iter().filter(fits).count() >= least.max(below.len() / 2)
            && !rows[at].is_record()
            && !header.iter().all(Cell::is_one_character);
        is_header.then_some(Layout {
            first_row: at + 1,
            symbol,
            weight,
            width,
        })
    })
}

/// The layout of a table with no header, if most rows with a number have two cells.
fn without_header(
    rows: &mut [Row],
    delimiter: &str,
    notes: &mut Vec<Remark>,
) -> Result<Option<Layout>, Remark> {
    for row in rows.iter_mut().filter(|row| row.is_record()) {
        row.cells.retain(|cell| !cell.text.is_empty());
    }
    let pairs = Vec::from_iter(rows.iter().filter(|row| row.is_pair()));
    if pairs.len() < 2 || 2 * pairs.len() <= rows.iter().filter(|row| row.is_record()).count() {
        return Ok(None);
    }
    let numbers_in = |column| pairs.iter().filter(|row| row.has_number_in(column)).count();
    let weight = usize::from(numbers_in(1) >= numbers_in(0));
    let symbol = 1 - weight;
    let ends_in_number = |row: &&Row| {
        let last_word = row.cells[0].text.rsplit_once(cells::is_separator);
        last_word.is_some_and(|(_, word)| row.line.cell(word).is_number)
    };
    if delimiter == COMMA && pairs.iter().all(ends_in_number) {
        let advice = "is ambiguous: write decimals with a point, or add the header symbol,weight";
        return Err(pairs[0].line.remark(advice));
    } else if numbers_in(symbol) == pairs.len() {
        let note = "is taken as a symbol and its weight; if both are weights, put all on one line";
        notes.push(pairs[0].line.remark(note));
    }

    let is_title = |row: &&Row| !row.is_pair() && !row.is_surely_data();
    let mut start = rows.iter().take_while(is_title).count();
    for title in &rows[..start] {
        match &title.cells[..] {
            [count] if count.is_number => count.check_count(rows.len() - start)?,
            _ => notes.push(title.line.title_note()),
        }
    }
    // `Exercise 3` and `count 5` have the shape of a row, and so has `space 186`.
    if let [first, rest @ ..] = &rows[start..]
        && let [name, number] = &first.cells[..]
        && !name.is_number
        && !name.is_one_character()
        && rest
            .iter()
            .all(|row| row.cells.first().is_some_and(Cell::is_one_character))
    {
        match COUNT.occur_in(&name.text) && number.as_count() == Some(rest.len()) {
            true => start += 1,
            false => notes.push(name.remark("is taken as a symbol, not as a title")),
        }
    }
    Ok(Some(Layout {
        first_row: start,
        symbol,
        weight,
        width: 2,
    }))
}

fn entry(Row { line, mut cells }: Row, layout: &Layout) -> Result<RawWeight, Remark> {
    // A row that was added later may have another delimiter.
    if cells.len() == 1 && layout.width == 2 && !line.text.contains('"') {
        let words = line.text.split(cells::is_separator);
        let words = words.filter(|it| !it.is_empty());
        cells = words.map(|word| line.cell(word)).collect();
    }
    if cells.len() > layout.width {
        return Err(line.remark(
            "has too many cells: quote a symbol that holds the separator, write weights \
             as 1234.5, or head the columns \"symbol\" and \"weight\"",
        ));
    }
    if cells.len() <= layout.symbol.max(layout.weight) {
        return Err(line.remark("lacks a symbol or a weight"));
    }
    let symbol = mem::take(&mut cells[layout.symbol].text);
    Ok((symbol, cells.swap_remove(layout.weight)))
}

impl Row<'_> {
    fn has_number_in(&self, column: usize) -> bool {
        self.cells.get(column).is_some_and(|cell| cell.is_number)
    }

    fn is_record(&self) -> bool {
        let filled = self.cells.iter().filter(|cell| !cell.text.is_empty());
        filled.count() >= 2 && self.cells.iter().any(|cell| cell.is_number)
    }

    fn is_pair(&self) -> bool {
        self.cells.len() == 2 && self.is_record()
    }

    /// Whether it starts with a symbol of one character, so that it is no title even if broken.
    fn is_surely_data(&self) -> bool {
        let is_symbol = |cell: &Cell| cell.is_one_character() && cell.text != "#";
        match &self.cells[..] {
            [only] => is_symbol(only) && !only.is_number,
            [empty, .., last] if empty.text.is_empty() => last.is_number,
            [symbol, weight] => is_symbol(symbol) && !WEIGHT.occur_in(&weight.text),
            [symbol, weight, ..] => {
                is_symbol(symbol) && (weight.is_number || weight.is_broken_number())
            }
            [] => false,
        }
    }
}
