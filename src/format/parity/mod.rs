//! Runs of parity frames, in a stream or in a sidecar.

mod page;
mod run;
mod table;
mod writer;

pub(crate) use page::{Page, starts_sidecar};
pub(crate) use run::{Closing, Run, Sector};
pub(crate) use table::Table;
pub(super) use writer::Protector;
pub(crate) use writer::SidecarEncoder;
