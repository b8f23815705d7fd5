//! Weights as people type and save them.
//!
//! A reading that is likely but not certain comes with a note. One that is a toss-up is refused.

mod cells;
mod headings;
mod inline;
mod list;
mod number;
mod objects;
mod rows;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::fmt;

use self::cells::Cell;
use self::number::Decimal;
pub(crate) use self::number::Unit;

/// Symbols with whole weights, in input order.
#[derive(Debug)]
pub(crate) struct Weights {
    pub(crate) symbols: Vec<(String, u64)>,
    /// What a weight of 1 stands for.
    pub(crate) unit: Unit,
    /// How the input was read, wherever another reading was possible.
    pub(crate) notes: Vec<Remark>,
}

/// An error or a note about a part of the input.
#[derive(Debug, thiserror::Error)]
#[error("{place}: {text}")]
pub(crate) struct Remark {
    place: Place,
    text: String,
}

/// A line of a file or an item of an argument. The first is 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Place {
    Line(usize),
    Item(usize),
}

/// A symbol and its weight, still as text.
struct Entry<'a> {
    symbol: String,
    weight: Cell<'a>,
}

impl Weights {
    /// Reads `a=12,b=40` or `5,29,7`.
    pub(crate) fn from_argument(text: &str) -> Result<Self, Remark> {
        Self::new(inline::read(text)?, Vec::new())
    }

    /// Reads rows of symbol and weight, a list of weights, or a JSON list of objects.
    pub(crate) fn from_file(text: &str) -> Result<Self, Remark> {
        if let Some(entries) = objects::read(text) {
            return Self::new(entries?, Vec::new());
        }
        let lines = cells::lines(text);
        let mut notes = Vec::new();
        let mut entries = match (rows::Rows::find(&lines), list::pairs(&lines)) {
            (Some(rows), pairs) if rows.is_certain() || pairs.is_none() => rows.read(&mut notes)?,
            (_, Some(pairs)) => pairs,
            (_, None) => list::read(&lines, &mut notes)?,
        };
        drop_total(&mut entries, &mut notes)?;
        Self::new(entries, notes)
    }

    fn new(entries: Vec<Entry>, mut notes: Vec<Remark>) -> Result<Self, Remark> {
        let (weights, unit) = number::in_common_unit(&entries, &mut notes)?;
        let mut seen = HashMap::with_capacity(entries.len());
        for Entry { symbol, weight } in &entries {
            if let Some(first) = seen.insert(symbol, weight.place) {
                let symbol = Quoted(symbol);
                return Err(weight.remark(format!("the symbol {symbol} is repeated from {first}")));
            }
        }
        let symbols = entries.into_iter().map(|entry| entry.symbol);
        Ok(Self {
            symbols: symbols.zip(weights).collect(),
            unit,
            notes,
        })
    }
}

/// Gives bare weights the symbols 1, 2, 3 and so on.
fn numbered(weights: Vec<Cell>) -> Vec<Entry> {
    let entry = |(number, weight): (usize, _)| Entry {
        symbol: number.to_string(),
        weight,
    };
    (1..).zip(weights).map(entry).collect()
}

/// Drops the row of totals that spreadsheets end with.
fn drop_total(entries: &mut Vec<Entry>, notes: &mut Vec<Remark>) -> Result<(), Remark> {
    let [above @ .., last] = &entries[..] else {
        return Ok(());
    };
    if above.len() < 2 || !headings::is_total(&last.symbol) {
        return Ok(());
    }
    let value = |entry: &Entry| Decimal::of(&entry.weight).map(Decimal::approximate);
    let (sum, total) = (
        above.iter().map(value).sum::<Result<f64, _>>()?,
        value(last)?,
    );
    let name = Quoted(&last.symbol);
    // Shares that were rounded for print add up only nearly.
    if (sum - total).abs() > total / 100.0 {
        return Err(last.weight.remark(format!(
            "{name} is ambiguous, as it is not the sum of the weights above: \
             remove it, or move it up if it is a symbol"
        )));
    }
    let note = format!("{name} is taken as the sum of the weights, not as a symbol");
    notes.push(last.weight.remark(note));
    entries.pop();
    Ok(())
}

impl Place {
    fn remark(self, text: impl Into<String>) -> Remark {
        Remark {
            place: self,
            text: text.into(),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(number) => write!(f, "line {number}"),
            Self::Item(number) => write!(f, "item {number}"),
        }
    }
}

/// The user's text in a message: quoted, escaped, and cut if it is long.
struct Quoted<'a>(&'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.char_indices().nth(40) {
            Some((cut, _)) => write!(f, "{:?}...", &self.0[..cut]),
            None => write!(f, "{:?}", self.0),
        }
    }
}
