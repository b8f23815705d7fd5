//! Tables and drawings, as text for a terminal and as SVG.

mod grid;
mod label;
mod outline;
mod picture;
mod svg;
mod table;

pub(crate) use label::label;
pub(crate) use outline::{Outline, Steps};
pub(crate) use picture::TreePicture;
pub(crate) use table::{Figures, Table};
