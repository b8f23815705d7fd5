//! The program's one home of `rustix`, `libc` and `std::os::unix`.

pub(crate) mod files;
pub(crate) mod inherited;
pub(crate) mod process;
pub(crate) mod terminal;
