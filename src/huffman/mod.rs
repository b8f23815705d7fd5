//! Counts to lengths to a canonical table, and the kernels that pack and unpack with it.

mod kernel;

pub(crate) use kernel::Kernel;
