//! A code's table and its cost.

use super::grid::Align::{Left, Right};
use super::grid::Grid;
use super::label;
use crate::explain::code::Code;
use crate::ui::message::counted;

/// A table with a row for each symbol.
pub(crate) fn code_table(code: &Code) -> Grid<5> {
    let mut grid = Grid::headed([
        ("symbol", Left),
        ("weight", Right),
        ("length", Right),
        ("tree code", Left),
        ("canonical", Left),
    ]);
    for entry in code.listed() {
        grid.push([
            label(&entry.symbol),
            code.unit.format(entry.weight),
            entry.code.len().to_string(),
            entry.code.clone(),
            entry.canonical.clone(),
        ]);
    }
    grid
}

/// The code's size in bits, beside the entropy and the sizes of fixed-width codes.
pub(crate) fn figures(code: &Code) -> Grid<2> {
    let (total, wpl) = (code.total_weight(), code.tree.weighted_path_length());
    let bits = |units: u128| counted(code.unit.format(units), "bit");
    let per_symbol = |bits: f64| format!("{bits:.4} bits per symbol");
    let at_width = |width: u32| {
        let size = bits(u128::from(total) * u128::from(width));
        let share = 100.0 * code.mean_length() / f64::from(width);
        format!("{size}; WPL is {share:.1}%")
    };
    let (symbols, nodes) = (code.entries.len(), code.tree.nodes().len());
    let fixed = code.fixed_width();
    let mut grid = Grid::new([Left, Left]);
    for (name, value) in [
        ("symbols", symbols.to_string()),
        ("nodes", nodes.to_string()),
        ("total weight", code.unit.format(total)),
        ("WPL", bits(wpl.into())),
        ("mean length", per_symbol(code.mean_length())),
        ("entropy", per_symbol(code.entropy())),
        ("at 8 bits", at_width(8)),
        (&format!("fixed width {fixed}"), at_width(fixed)),
    ] {
        grid.push([name.to_owned(), value]);
    }
    grid
}
