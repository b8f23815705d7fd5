//! Finds a file's parity, and reads the file as it was written.
//!
//! [`find_runs`] finds the runs of parity, [`locate`] their sectors, and [`stream_bounds`] the streams among
//! other bytes. Together they make a [`plan`] of the whole, by which it is read and repaired.

mod condition;
mod examine;
mod find_runs;
mod headers;
mod healer;
mod locate;
mod pieces;
mod plan;
mod probe;
mod protect;
mod rebuild;
mod repair;
mod search;
mod self_check;
mod sidecar;
mod stream_bounds;

pub use condition::Condition;
pub use healer::Healer;
pub use protect::{SidecarWriter, protect};
pub use repair::Repair;
pub(crate) use self_check::SelfCheck;
pub(crate) use sidecar::SidecarInfo;
