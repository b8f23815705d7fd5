//! Counts to lengths to a canonical table, and the kernels that pack and unpack with it.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod cost;
mod histogram;
mod kernel;
mod lanes;
mod lengths;
mod portable;
mod single;
mod split;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use cost::{BIT, entropy, estimate, pays};
pub(crate) use histogram::Histogram;
pub(crate) use kernel::{Isa, Kernel};
#[cfg(any(feature = "cli", test))]
pub(crate) use lanes::LANES;
pub(crate) use lanes::{CARRIED, LANE_OVERHEAD, pack_lanes, unpack_lanes};
pub(crate) use single::{pack_single, peek, unpack_single};
pub(crate) use split::split;
pub(crate) use table::{MAX_LENGTH, Table};
#[cfg(target_arch = "x86_64")]
pub(crate) use {
    avx512::{load, store},
    kernel::{Avx2, Avx512},
};
