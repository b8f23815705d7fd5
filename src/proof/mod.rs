//! Checks that hold for any input, behind the checksums. The tests run them on seeded inputs, and
//! the targets in `tests/fuzz` on the fuzzer's. Each panics if its check fails. Not part of the API.

#[cfg(feature = "crypt")]
mod age;
#[cfg(test)]
mod base_tests;
mod bases;
#[cfg(test)]
mod column_tests;
mod columns;
mod index;
mod kernels;
#[cfg(test)]
mod level_tests;
mod messages;
mod parity;
#[cfg(test)]
pub(crate) mod samples;
mod sources;
#[cfg(test)]
mod tests;

#[cfg(feature = "crypt")]
pub use age::age;
pub use bases::bases;
pub use columns::columns;
pub use index::index;
#[cfg(test)]
pub(crate) use kernels::on_each_kernel;
pub use kernels::{frames, matches, tables};
pub use messages::messages;
pub use parity::parity;
pub use sources::sources;

#[cfg(test)]
pub(crate) use crate::os::Fenced;
/// The fuzzer's address sanitizer fences every allocation.
#[cfg(not(test))]
type Fenced = Box<[u8]>;

/// Reads `data` as a tar and as a member index.
#[cfg(all(fuzzing, feature = "archive"))]
pub fn archive(data: &[u8]) {
    crate::archive::fuzz(data);
}

/// Reads `data` as a transfer's messages and as a ticket.
#[cfg(all(fuzzing, feature = "net"))]
pub fn wire(data: &[u8]) {
    crate::net::fuzz(data);
}
