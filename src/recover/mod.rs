//! Reading through damage: healing with parity, and salvage of what is intact without it.

mod decode;
mod heal;
mod retry;
pub(crate) mod salvage;
mod seeking;

pub(crate) use decode::decode;
pub use heal::{Condition, Healer, Repair, SidecarWriter, protect};
pub(crate) use heal::{SelfCheck, SidecarInfo};
pub(crate) use retry::identify;
pub use salvage::Salvaged;
