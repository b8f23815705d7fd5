//! The 32-lane bit layout. The kernels do the whole rounds; a block's edges are packed here.
//!
//! A lane's state is its pending bits with a marker 1 above them, somewhere in the top byte. In a
//! round, lane j takes the codes of symbols 4j to 4j+3 from the low end, then shifts in whole bytes
//! from the shared stream until the marker is back in the top byte. Packing runs that backwards.

#[cfg(target_arch = "aarch64")]
use super::neon;
use super::portable;
use super::single::peek;
use super::table::{MAX_LENGTH, Table};
#[cfg(target_arch = "x86_64")]
use super::{avx2, avx512};
use crate::cpu::{Isa, Kernel};

pub(crate) const LANES: usize = 32;
pub(super) const ROUND: usize = 4 * LANES;
pub(super) const STATES_LEN: usize = 8 * LANES;

/// A block's last bytes are not coded: packing starts from states that hold seven each.
pub(crate) const CARRIED: usize = 7 * LANES;
pub(super) const MARKER: u64 = 1 << 56;

/// About what the states cost over a single lane: their markers, and bytes carried at 8 bits.
pub(crate) const LANE_OVERHEAD: usize = LANES + CARRIED / 4;

/// The most bytes that a round moves: a lane moves at most those of its four codes.
const ROUND_BYTES: usize = (4 * MAX_LENGTH).div_ceil(8) * LANES;

/// What a kernel may touch in a round. A scalar one moves 8 bytes at a cursor that is a `u8`, so
/// that it needs no bounds checks; a vector one moves 64 bytes at most 3/4 of a round in.
pub(super) const WINDOW: usize = 256 + 8;
const _: () = assert!(ROUND_BYTES < 256 && ROUND_BYTES * 3 / 4 + 64 <= WINDOW);

pub(super) type States = [u64; LANES];
pub(super) type Round = [u8; ROUND];

/// How far a kernel came before it ran out of rounds, or had less than a [`WINDOW`] of stream left.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Progress {
    pub(super) rounds: usize,
    pub(super) bytes: usize,
}

/// The whole rounds that are left of a block, for a kernel that unpacks several blocks in step.
#[cfg(target_arch = "x86_64")]
pub(super) struct Rest<'a> {
    pub(super) lookup: &'a super::PrefixLookup,
    pub(super) symbol_count: usize,
    pub(super) states: &'a mut States,
    pub(super) stream: &'a [u8],
    pub(super) rounds: &'a mut [Round],
}

#[cfg(target_arch = "x86_64")]
impl Rest<'_> {
    /// Whether a kernel can go on after so many `rounds` and `bytes`.
    #[inline(always)]
    pub(super) fn has_round(&self, rounds: usize, bytes: usize) -> bool {
        rounds < self.rounds.len() && self.stream[bytes..].len() >= WINDOW
    }

    #[inline(always)]
    pub(super) fn window(&self, bytes: usize) -> &[u8; WINDOW] {
        (self.stream[bytes..].first_chunk()).expect("it has a round")
    }
}

/// Packs at least [`CARRIED`] `symbols`, which all have a code, into the end of `scratch`.
pub(crate) fn pack_lanes<'a>(
    kernel: Kernel,
    table: &Table,
    symbols: &[u8],
    scratch: &'a mut Vec<u8>,
) -> &'a [u8] {
    let (coded, carried) = symbols.split_at(symbols.len() - CARRIED);
    let (rounds, partial) = coded.as_chunks::<ROUND>();
    let needed = STATES_LEN + WINDOW + (rounds.len() + 1) * ROUND_BYTES;
    if scratch.len() < needed {
        *scratch = vec![0; needed.next_power_of_two()];
    }
    let mut states: States =
        std::array::from_fn(|lane| MARKER | peek(&carried[7 * lane..][..7], 0));
    let codes = table.codes();
    let mut start = scratch.len();
    for (state, four) in states.iter_mut().zip(partial.chunks(4)).rev() {
        let (bits, length) = four.iter().rev().fold((0, 0), |(bits, total), &symbol| {
            let length = u32::from(table.lengths()[usize::from(symbol)]);
            (
                bits << length | u64::from(codes[usize::from(symbol)]),
                total + length,
            )
        });
        let bytes = ((length + 7 - state.leading_zeros()) / 8) as usize;
        start -= bytes;
        scratch[start..][..bytes].copy_from_slice(&state.to_le_bytes()[..bytes]);
        *state = *state >> (8 * bytes) << length | bits;
    }
    let (lengths, stream) = (table.lengths(), &mut scratch[..start]);
    start = match kernel.isa() {
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512(cpu) => avx512::pack(cpu, &codes, lengths, rounds, &mut states, stream),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2(cpu) => avx2::pack(cpu, &codes, lengths, rounds, &mut states, stream),
        #[cfg(target_arch = "aarch64")]
        Isa::Neon(cpu) => neon::pack(cpu, &codes, lengths, rounds, &mut states, stream),
        Isa::Portable => portable::pack(&codes, lengths, rounds, &mut states, stream),
    };
    let packed = &mut scratch[start - STATES_LEN..];
    packed
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(states)
        .for_each(|(slot, state)| *slot = state.to_le_bytes());
    packed
}
