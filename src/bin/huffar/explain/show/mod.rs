//! Tables and drawings, as text for a terminal and as SVG.

mod chart;
mod frame;
mod grid;
mod label;
mod overview;
mod picture;
mod svg;
mod table;
mod tree;

pub(crate) use chart::draw_map;
pub(crate) use frame::write_frame;
pub(crate) use label::label;
pub(crate) use overview::write_overview;
pub(crate) use picture::draw_tree;
pub(crate) use table::{code_table, figures};
pub(crate) use tree::{merge_steps, write_tree};

fn percent(part: u64, whole: u64) -> String {
    format!("{:.2}%", 100.0 * part as f64 / whole as f64)
}
