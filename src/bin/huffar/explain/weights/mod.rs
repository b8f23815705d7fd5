//! Reads symbols and their weights from `--weights` and `--weights-file`.
//!
//! Where input can be read in two ways, the likelier one is taken with a note. Where neither is
//! likelier, that is an error.

mod argument;
mod cells;
mod headings;
mod json;
mod list;
mod number;
mod table;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

pub(crate) use self::cells::Remark;
use self::cells::{Cell, Location, quoted};
use self::number::Decimal;
pub(crate) use self::number::Unit;

/// Symbols with whole weights, in input order.
pub(crate) struct Weights {
    pub(crate) symbols: Vec<(String, u64)>,
    /// What a weight of 1 stands for.
    pub(crate) unit: Unit,
    /// How the input was read, wherever another reading was possible.
    pub(crate) notes: Vec<Remark>,
}

/// A symbol and its weight, still as text.
type RawWeight = (String, Cell);

impl Weights {
    /// Reads `a=12,b=40` or `5,29,7`.
    pub(crate) fn from_argument(text: &str) -> Result<Self, Remark> {
        Self::new(argument::read(text)?, Vec::new())
    }

    /// Reads JSON objects, rows of symbol and weight, or a list of weights.
    pub(crate) fn from_file(text: &str) -> Result<Self, Remark> {
        let (lines, mut notes) = (cells::lines(text), Vec::new());
        if let Some(entries) = json::read(&lines)? {
            return Self::new(entries, notes);
        }
        let mut entries = match table::read(&lines, &mut notes)? {
            Some(entries) => entries,
            None => list::read(&lines, &mut notes)?,
        };
        drop_total(&mut entries, &mut notes)?;
        Self::new(entries, notes)
    }

    fn new(entries: Vec<RawWeight>, mut notes: Vec<Remark>) -> Result<Self, Remark> {
        let (symbols, cells): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
        let (weights, unit) = number::in_common_unit(&cells, &mut notes)?;
        let mut seen = HashMap::with_capacity(symbols.len());
        for (symbol, weight) in symbols.iter().zip(&cells) {
            if symbol.is_empty() {
                return Err(weight.weight_remark("has no symbol; a space is written \" \""));
            } else if let Some(first) = seen.insert(symbol, weight.location) {
                let symbol = quoted(symbol);
                let text = format!("the symbol {symbol} is repeated from {first}");
                return Err(Remark(weight.location, text));
            }
        }
        Ok(Self {
            symbols: symbols.into_iter().zip(weights).collect(),
            unit,
            notes,
        })
    }
}

/// Gives bare weights the symbols 1, 2, 3 and so on.
fn numbered(weights: Vec<Cell>) -> Vec<RawWeight> {
    let symbols = (1_usize..).map(|number| number.to_string());
    symbols.zip(weights).collect()
}

/// Drops the row of totals that spreadsheets end with.
fn drop_total(entries: &mut Vec<RawWeight>, notes: &mut Vec<Remark>) -> Result<(), Remark> {
    let is_long = entries.len() > 2;
    let Some((name, total)) = entries.pop_if(|(name, _)| is_long && headings::is_total(name))
    else {
        return Ok(());
    };
    let value = |weight: &Cell| Decimal::of(weight).map(Decimal::approximate);
    let values = entries.iter().map(|(_, weight)| value(weight));
    let sum = values.sum::<Result<f64, _>>()?;
    let name = Cell::new(name, total.location);
    // Shares that were rounded for print add up only nearly.
    if (sum - value(&total)?).abs() > value(&total)? / 100.0 {
        return Err(name.remark("is not the sum of the weights: remove it, or move it up"));
    }
    notes.push(name.remark("is taken as the sum of the weights, not as a symbol"));
    Ok(())
}
