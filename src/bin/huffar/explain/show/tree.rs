//! The tree in a terminal, and the merges that made it.

use std::io::{self, Write};

use super::grid::Align::{Left, Right};
use super::grid::Grid;
use super::label;
use crate::explain::code::Code;

/// Writes the tree with a line for each node, left children above right ones.
pub(crate) fn write_tree(out: &mut dyn Write, code: &Code) -> io::Result<()> {
    // The nodes still to print, each with its own line's prefix and that of its children.
    let mut waiting = vec![(code.root(), String::new(), String::new())];
    while let Some((at, branch, indent)) = waiting.pop() {
        write!(out, "{branch}({})", code.weight_of(at))?;
        match code.tree.nodes()[at].children() {
            Some([left, right]) => waiting.extend([
                (right, format!("{indent} └1─"), format!("{indent}    ")),
                (left, format!("{indent} ├0─"), format!("{indent} │  ")),
            ]),
            None => {
                let leaf = &code.entries[at];
                write!(out, " {}  {}", label(&leaf.symbol), leaf.code)?;
            }
        }
        writeln!(out)?;
    }
    Ok(())
}

/// A table of the merges in order. `#2` is the node that step 2 made.
pub(crate) fn merge_steps(code: &Code) -> Grid<4> {
    let describe = |at: usize| {
        let name = match code.entries.get(at) {
            Some(leaf) => label(&leaf.symbol),
            None => format!("#{}", at + 1 - code.entries.len()),
        };
        format!("{name} ({})", code.weight_of(at))
    };
    let mut grid = Grid::headed([
        ("step", Right),
        ("left, 0", Left),
        ("right, 1", Left),
        ("merged", Left),
    ]);
    for (step, merge) in (1_usize..).zip(code.merges()) {
        let [left, right, merged] = merge.map(describe);
        grid.push([step.to_string(), left, right, merged]);
    }
    grid
}
