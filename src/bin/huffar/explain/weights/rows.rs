//! A file with one symbol and its weight in each row.

use std::collections::HashSet;

use super::cells::{ASSIGNMENTS, COMMAS, Cell, Line, SEMICOLONS};
use super::{Entry, Quoted, Remark, headings};

/// How many lines decide the delimiter.
const SAMPLE: usize = 200;

/// What stands between a row's cells.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Delimiter {
    OneOf(&'static [char]),
    Space,
}

impl Delimiter {
    const COMMA: Self = Self::OneOf(&COMMAS);

    /// Those that seldom occur inside a cell come first.
    const ALL: [Self; 6] = [
        Self::OneOf(&['\t']),
        Self::OneOf(&SEMICOLONS),
        Self::OneOf(&['|']),
        Self::COMMA,
        Self::OneOf(&ASSIGNMENTS),
        Self::Space,
    ];

    /// The first that makes records of most of the lines that any does.
    fn of(lines: &[Line]) -> Option<Self> {
        let records = Self::ALL.map(|delimiter| {
            let sample = lines.iter().take(SAMPLE);
            sample
                .filter(|&&line| is_record(&delimiter.split(line)))
                .count()
        });
        let most = records.into_iter().max()?;
        Some(Self::ALL[records.iter().position(|count| 2 * count > most)?])
    }

    fn split(self, line: Line) -> Vec<Cell> {
        let Self::OneOf(characters) = self else {
            return line.fields(char::is_whitespace);
        };
        let mut cells = line.cells(|c| characters.contains(&c));
        // In `,,5` the first comma is the symbol.
        if let [first, second, _] = &cells[..]
            && first.text.is_empty()
            && second.text.is_empty()
        {
            cells.remove(0);
            cells[0].text = line.text.chars().take(1).collect();
        }
        cells
    }
}

fn is_record(cells: &[Cell]) -> bool {
    cells.len() >= 2 && cells.iter().any(Cell::is_number)
}

struct Row<'a> {
    line: Line<'a>,
    cells: Vec<Cell<'a>>,
}

impl Row<'_> {
    /// Whether it starts with a character and its weight, so that it is no title even if broken.
    fn is_plainly_data(&self) -> bool {
        let is_weight = |cell: &Cell| cell.is_number() || cell.is_broken_number();
        match &self.line.words()[..] {
            [only] => only.is_one_character() && !only.is_number() && only.text != "#",
            [symbol, weight] if is_weight(symbol) => weight.is_one_character() || is_weight(weight),
            [symbol, weight, ..] => symbol.is_one_character() && is_weight(weight),
            [] => false,
        }
    }

    /// Whether it starts with one character, and heads no column of weights.
    fn has_lone_symbol(&self) -> bool {
        self.cells
            .first()
            .is_some_and(|cell| cell.is_one_character() && cell.text != "#")
            && !headings::names_weights(self.line.text)
    }

    fn has_number_in(&self, column: usize) -> bool {
        self.cells.get(column).is_some_and(Cell::is_number)
    }
}

struct Columns {
    symbol: usize,
    weight: usize,
}

/// A file's rows, and where in them the data starts.
pub(super) struct Rows<'a> {
    rows: Vec<Row<'a>>,
    delimiter: Delimiter,
    start: usize,
    width: usize,
    /// The columns, if the row before `start` names them.
    header: Option<Columns>,
}

impl<'a> Rows<'a> {
    /// `None` if the lines do not have the shape of a table.
    pub(super) fn find(lines: &[Line<'a>]) -> Option<Self> {
        let delimiter = Delimiter::of(lines)?;
        let row = |&line| Row {
            line,
            cells: delimiter.split(line),
        };
        let rows: Vec<_> = lines.iter().map(row).collect();
        let (start, width, header) = match find_header(&rows) {
            Some((at, columns)) => (at + 1, rows[at].cells.len(), Some(columns)),
            None => {
                let width = usual_width(&rows)?;
                let is_data = |row: &Row| {
                    let fits = row.cells.len() == width;
                    row.is_plainly_data()
                        || (fits && (is_record(&row.cells) || row.has_lone_symbol()))
                };
                (rows.iter().position(is_data)?, width, None)
            }
        };
        Some(Self {
            rows,
            delimiter,
            start,
            width,
            header,
        })
    }

    /// Whether a row cannot be several symbols with their weights.
    pub(super) fn is_certain(&self) -> bool {
        self.header.is_some() || self.width == 2
    }

    pub(super) fn read(mut self, notes: &mut Vec<Remark>) -> Result<Vec<Entry<'a>>, Remark> {
        let mut count = None;
        let columns = match self.header.take() {
            Some(columns) => columns,
            None => {
                count = self.read_titles(notes);
                self.guess_columns(notes)?
            }
        };
        let entries = self.rows[self.start..].iter();
        let entries = entries.map(|row| self.entry(row, &columns));
        let entries = entries.collect::<Result<Vec<_>, _>>()?;
        count.map_or(Ok(()), |count| count.check_count(entries.len()))?;
        Ok(entries)
    }

    /// Notes what stands above data with no header, and returns the count if it is there.
    fn read_titles(&mut self, notes: &mut Vec<Remark>) -> Option<Cell<'a>> {
        let mut count = None;
        for row in &self.rows[..self.start] {
            match &row.line.words()[..] {
                [only] if only.is_number() => count = Some(only.clone()),
                _ => notes.push(title_note(row.line)),
            }
        }
        // "Exercise 3" and "count 5" have the shape of a row, and so has "space 186".
        if let [first, rest @ ..] = &self.rows[self.start..]
            && let [name, number] = &first.cells[..]
            && !name.is_number()
            && number.as_count().is_some()
            && rest
                .iter()
                .all(|row| row.cells.first().is_some_and(Cell::is_one_character))
        {
            let is_count =
                number.as_count() == Some(rest.len()) && headings::names_count(&name.text);
            if is_count && !name.is_one_character() {
                self.start += 1;
            } else if is_count || name.text.chars().count() > 2 {
                let name = name.quoted();
                notes.push(number.remark(format!("{name} is taken as a symbol, not as a heading")));
            }
        }
        count
    }

    fn guess_columns(&self, notes: &mut Vec<Remark>) -> Result<Columns, Remark> {
        let rows = &self.rows[self.start..];
        let place = rows[0].line.place;
        let numbers_in = |column| rows.iter().filter(|row| row.has_number_in(column)).count();
        let columns = if self.width == 2 {
            let weight = usize::from(numbers_in(1) >= numbers_in(0));
            Columns {
                symbol: 1 - weight,
                weight,
            }
        } else {
            let mut numeric = (0..self.width).filter(|&column| 2 * numbers_in(column) > rows.len());
            let (Some(weight), None) = (numeric.next(), numeric.next()) else {
                return Err(place
                    .remark("it is ambiguous which column holds the weights: head it \"weight\""));
            };
            let symbol = symbol_column(rows, self.width, weight).unwrap_or(0);
            Columns { symbol, weight }
        };
        let symbols = || rows.iter().filter_map(|row| row.cells.get(columns.symbol));
        let ends_in_number = |symbol: &Cell| {
            let line = Line {
                text: &symbol.text,
                place,
            };
            line.words().last().is_some_and(Cell::is_number)
        };
        let are_numbers = numbers_in(columns.symbol) == rows.len();
        // `a 0,5` and `0,5` above `0,25` are more likely to hold decimal commas.
        let is_cut_number = match are_numbers {
            true => {
                symbols()
                    .map(|symbol| &symbol.text)
                    .collect::<HashSet<_>>()
                    .len()
                    < rows.len()
            }
            false => symbols().all(ends_in_number),
        };
        if self.delimiter == Delimiter::COMMA && is_cut_number {
            return Err(place.remark(
                "the comma is ambiguous: write decimals with a point, \
                 or add the header \"symbol,weight\"",
            ));
        }
        if are_numbers {
            notes.push(place.remark(
                "two numbers in a row are taken as a symbol and its weight; \
                 if both are weights, put all on one line",
            ));
        }
        Ok(columns)
    }

    fn entry(&self, row: &Row<'a>, columns: &Columns) -> Result<Entry<'a>, Remark> {
        let error = |cause: &str| {
            let text = Quoted(row.line.text.trim());
            Err(row.line.place.remark(format!("{text} {cause}")))
        };
        // A row that was added later may have another delimiter.
        let words;
        let cells = match (row.cells.len(), self.width) {
            (1, 2) => {
                words = row.line.words();
                &words
            }
            _ => &row.cells,
        };
        if cells.len() > self.width {
            return error(&format!(
                "is ambiguous, with {} cells where {} are expected: \
                 quote a symbol that holds the separator, and write weights as 1234.5",
                cells.len(),
                self.width
            ));
        }
        let cell = |column: usize| cells.get(column).filter(|cell| !cell.text.is_empty());
        match (cell(columns.symbol), cell(columns.weight)) {
            (Some(symbol), Some(weight)) => Ok(Entry {
                symbol: symbol.text.to_string(),
                weight: weight.clone(),
            }),
            (Some(only), None) if only.is_number() => error("lacks a symbol or a weight"),
            (_, None) => error("has no weight"),
            (None, _) => error("has no symbol; a space is written \" \""),
        }
    }
}

pub(super) fn title_note(line: Line) -> Remark {
    let text = Quoted(line.text.trim());
    line.place.remark(format!("{text} is taken as a title"))
}

/// The row that names a column of weights, and the columns.
fn find_header(rows: &[Row]) -> Option<(usize, Columns)> {
    let header_at = |at: usize| {
        let (cells, below) = (&rows[at].cells, &rows[at + 1..]);
        if cells.len() < 2 || is_record(cells) {
            return None;
        }
        let ranked = cells.iter().enumerate();
        let ranked =
            ranked.filter_map(|(column, cell)| Some((headings::weight_rank(&cell.text)?, column)));
        let (_, weight) = ranked.min()?;
        let named = (0..cells.len())
            .find(|&column| column != weight && headings::names_symbols(&cells[column].text));
        // Otherwise this is a title, or the symbols of a list: `d e f` above `3 1 2`.
        let fits = |row: &&Row| row.has_number_in(weight) && row.cells.len() <= cells.len();
        let least = if named.is_some() { 1 } else { 2 };
        let is_header = below.iter().filter(fits).count() >= least.max(below.len() / 2)
            && !cells.iter().all(Cell::is_one_character);
        let symbol = named.or_else(|| symbol_column(below, cells.len(), weight))?;
        is_header.then_some((at, Columns { symbol, weight }))
    };
    let above_data = rows
        .iter()
        .take(SAMPLE)
        .take_while(|row| !row.is_plainly_data());
    // Of several in a row, the upper ones are titles.
    let candidates = (0..above_data.count()).map(header_at);
    candidates
        .skip_while(Option::is_none)
        .map_while(|header| header)
        .last()
}

/// The first column of text, or else the first other than the weights that is in use.
fn symbol_column(rows: &[Row], width: usize, weight: usize) -> Option<usize> {
    let first_with = |test: fn(&Cell) -> bool| {
        let cells = rows
            .iter()
            .flat_map(|row| row.cells.iter().take(width).enumerate());
        let used = cells.filter(|&(column, cell)| column != weight && !cell.text.trim().is_empty());
        used.filter(|(_, cell)| test(cell))
            .map(|(column, _)| column)
            .min()
    };
    first_with(|cell| !cell.is_number()).or_else(|| first_with(|_| true))
}

/// The width that most records have, if they are rows and not a list over several lines.
fn usual_width(rows: &[Row]) -> Option<usize> {
    let records: Vec<_> = rows.iter().filter(|row| is_record(&row.cells)).collect();
    let mut widths: Vec<_> = records.iter().map(|row| row.cells.len()).collect();
    widths.sort_unstable();
    let width = *widths.get(widths.len().saturating_sub(1) / 2)?;
    let is_text = |cell: &Cell| !cell.is_number() && !cell.text.trim().is_empty();
    let is_usual =
        |row: &Row| row.cells.len() == width && (width == 2 || row.cells.iter().any(is_text));
    let usual = records.iter().filter(|row| is_usual(row)).count();
    let last_word = rows
        .iter()
        .rev()
        .find_map(|row| row.line.words_in_brackets().pop());
    let could_be_list = last_word?.is_number();
    let least = if could_be_list || rows.len() == 1 {
        2
    } else {
        1
    };
    (usual >= least && 2 * usual > records.len()).then_some(width)
}
