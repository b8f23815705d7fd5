//! Text in columns.

use std::fmt;

use unicode_width::UnicodeWidthStr;

/// The widest column. A longer cell shifts the rest of its own row only.
const WIDEST: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Align {
    Left,
    Right,
}

/// A table whose columns are as wide as their cells.
pub(crate) struct Grid<const COLUMNS: usize> {
    aligns: [Align; COLUMNS],
    rows: Vec<[String; COLUMNS]>,
}

impl<const COLUMNS: usize> Grid<COLUMNS> {
    pub(super) fn new(aligns: [Align; COLUMNS]) -> Self {
        Self {
            aligns,
            rows: Vec::new(),
        }
    }

    pub(super) fn headed(columns: [(&str, Align); COLUMNS]) -> Self {
        let mut grid = Self::new(columns.map(|(_, align)| align));
        grid.push(columns.map(|(heading, _)| heading.to_owned()));
        grid
    }

    pub(super) fn push(&mut self, row: [String; COLUMNS]) {
        self.rows.push(row);
    }
}

impl<const COLUMNS: usize> fmt::Display for Grid<COLUMNS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths: [_; COLUMNS] = std::array::from_fn(|column| {
            let widths = self.rows.iter().map(|row| width_of(&row[column]));
            widths.filter(|&width| width <= WIDEST).max().unwrap_or(0)
        });
        let spaces = " ".repeat(WIDEST + 2);
        let mut line = String::new();
        for row in &self.rows {
            line.clear();
            for ((cell, align), width) in row.iter().zip(self.aligns).zip(widths) {
                let padding = width.saturating_sub(width_of(cell));
                let before = if align == Align::Right { padding } else { 0 };
                line.push_str(&spaces[..before]);
                line.push_str(cell);
                line.push_str(&spaces[before..padding + 2]);
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// Nearly every cell is ASCII, which needs no look-up.
fn width_of(cell: &str) -> usize {
    match cell.is_ascii() {
        true => cell.len(),
        false => cell.width(),
    }
}
