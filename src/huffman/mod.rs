//! Counts to lengths to a canonical table, and the kernels that pack and unpack with it.
//!
//! One bit stream cannot be vectorised, so a block has 32 lanes. A code's first 7 bits decide its
//! length: the decoding table then fits in AVX-512 registers, for at most 0.3% in size.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod cost;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod deals;
mod histogram;
mod lanes;
mod lengths;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
mod single;
mod split;
mod table;
#[cfg(test)]
mod tests;
mod unpacker;

#[cfg(target_arch = "x86_64")]
pub(crate) use avx512::{load, store};
pub(crate) use cost::{BIT, MIN_FOR_TABLE, entropy, estimate, log2, pays};
pub(crate) use histogram::Histogram;
pub(crate) use lanes::{CARRIED, LANE_OVERHEAD, LANES, pack_lanes};
pub(crate) use single::{pack_single, peek, unpack_single};
pub(crate) use split::{Counting, split};
pub(crate) use table::{MAX_LENGTH, PrefixLookup, Table, set_bits};
pub(crate) use unpacker::Unpacker;
