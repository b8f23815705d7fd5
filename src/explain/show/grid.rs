//! Text in columns.

use std::fmt;
use std::iter::repeat_n;

use unicode_width::UnicodeWidthStr;

/// A longer cell pushes its own row out instead of widening every row.
const WIDEST: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Align {
    Left,
    Right,
}

pub(super) struct Grid<const COLUMNS: usize> {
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
            let widths = self.rows.iter().map(|row| row[column].width());
            widths.filter(|&width| width <= WIDEST).max().unwrap_or(0)
        });
        let mut line = String::new();
        for row in &self.rows {
            line.clear();
            for ((cell, align), width) in row.iter().zip(self.aligns).zip(widths) {
                let padding = width.saturating_sub(cell.width());
                let before = if align == Align::Right { padding } else { 0 };
                line.extend(repeat_n(' ', before));
                line.push_str(cell);
                line.extend(repeat_n(' ', padding - before + 2));
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}
