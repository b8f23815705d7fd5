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

pub(crate) use chart::MapPicture;
pub(crate) use frame::FrameTables;
pub(crate) use label::label;
pub(crate) use overview::StreamOverview;
pub(crate) use picture::TreePicture;
pub(crate) use table::{CodeTable, Figures};
pub(crate) use tree::{MergeSteps, TreeText};

fn percent(part: u64, whole: u64) -> String {
    format!("{:.2}%", 100.0 * part as f64 / whole as f64)
}
