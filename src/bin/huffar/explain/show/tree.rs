//! The tree in a terminal, and the merges that made it.

use std::fmt;

use super::grid::Align::{Left, Right};
use super::grid::Grid;
use super::label;
use crate::explain::code::Code;

/// The tree with a line for each node, left children above right ones.
pub(crate) struct TreeText<'a>(pub(crate) &'a Code);

/// The merges in order. `#2` is the node that step 2 made.
pub(crate) struct MergeSteps<'a>(pub(crate) &'a Code);

impl fmt::Display for TreeText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let code = self.0;
        // The nodes still to print, each with its own line's prefix and that of its children.
        let mut waiting = vec![(code.root(), String::new(), String::new())];
        while let Some((at, branch, indent)) = waiting.pop() {
            let node = code.tree.nodes()[at];
            write!(f, "{branch}({})", code.unit.format(node.weight()))?;
            match node.children() {
                Some([left, right]) => waiting.extend([
                    (right, format!("{indent} └1─"), format!("{indent}    ")),
                    (left, format!("{indent} ├0─"), format!("{indent} │  ")),
                ]),
                None => {
                    let leaf = &code.entries[at];
                    write!(f, " {}  {}", label(&leaf.symbol), leaf.code)?;
                }
            }
            writeln!(f)?;
        }
        Ok(())
    }
}

impl fmt::Display for MergeSteps<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let code = self.0;
        let nodes = code.tree.nodes();
        let describe = |at: usize| {
            let name = match code.entries.get(at) {
                Some(leaf) => label(&leaf.symbol),
                None => format!("#{}", at + 1 - code.entries.len()),
            };
            format!("{name} ({})", code.unit.format(nodes[at].weight()))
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
        grid.fmt(f)
    }
}
