//! Finds a file's parity, and reads the file as it was written.
//!
//! [`sight`] finds the runs, [`locate`] their sectors, and [`outline`] the streams among other bytes.
//! Together they make a [`Plan`] of the whole, by which it is read and repaired.

mod condition;
mod headers;
mod healed;
mod healer;
mod locate;
mod outline;
mod pieces;
mod plan;
mod probe;
mod protect;
mod rebuild;
mod repair;
mod resume;
mod search;
mod self_check;
mod sidecar;
mod sight;

pub use condition::Condition;
pub(crate) use healed::Healed;
pub(crate) use healer::Findings;
pub use healer::Healer;
pub use protect::{SidecarWriter, protect};
pub use repair::Repair;
pub(super) use resume::{deliver_healing, is_damage};
#[cfg(feature = "archive")]
pub(crate) use self_check::SelfCheck;
pub use sidecar::SidecarInfo;
