//! Tables and drawings, as text for a terminal and as SVG.

mod chart;
mod frame;
mod grid;
mod label;
mod outline;
mod overview;
mod picture;
mod svg;
mod table;
mod words;

pub(crate) use chart::MapPicture;
pub(crate) use frame::FrameTables;
pub(crate) use label::label;
pub(crate) use outline::{Outline, Steps};
pub(crate) use overview::Overview;
pub(crate) use picture::TreePicture;
pub(crate) use table::{Figures, Table};
