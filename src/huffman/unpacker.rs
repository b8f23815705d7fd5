//! Unpacks blocks of 32 lanes: their edges here, and their whole rounds in a kernel.
//!
//! Each code waits for the one before it, and each round for its bytes. So the x86 kernels take two
//! blocks in step, and work on one while the other waits.

use super::lanes::{CARRIED, MARKER, Progress, ROUND, Round, STATES_LEN, States, WINDOW};
#[cfg(target_arch = "aarch64")]
use super::neon;
use super::portable;
use super::single::peek;
use super::table::{PrefixLookup, Table};
#[cfg(target_arch = "x86_64")]
use super::{avx2, avx512, lanes::Rest};
use crate::cpu::{Isa, Kernel};
use crate::error::Damage;

const MOST_WAITING: usize = 16;

/// Takes blocks, and has filled their symbols by the end of [`run`](Self::run).
pub(crate) struct Unpacker<'a> {
    kernel: Kernel,
    waiting: Vec<Block<'a>>,
}

impl<'a> Unpacker<'a> {
    /// Lets `read` add blocks. Whichever the kernel, the error is that of the first damage.
    pub(crate) fn run<T>(
        kernel: Kernel,
        read: impl FnOnce(&mut Self) -> Result<T, Damage>,
    ) -> Result<T, Damage> {
        let waiting = Vec::new();
        let mut unpacker = Self { kernel, waiting };
        let read = read(&mut unpacker);
        unpacker.unpack_waiting()?;
        read
    }

    /// The `symbols` must use `packed` up exactly.
    pub(crate) fn add(
        &mut self,
        table: Table,
        packed: &'a [u8],
        symbols: &'a mut [u8],
    ) -> Result<(), Damage> {
        if self.waiting.len() == MOST_WAITING {
            self.unpack_waiting()?;
        }
        self.waiting
            .reserve_exact(MOST_WAITING - self.waiting.len());
        self.waiting.push(Block::new(table, packed, symbols)?);
        Ok(())
    }

    /// It takes the longest first, so that little is left without a partner at the end.
    fn unpack_waiting(&mut self) -> Result<(), Damage> {
        let mut blocks = Vec::from_iter(&mut self.waiting);
        blocks.sort_by_key(|block| block.rounds.len());
        let mut outcome = Ok(());
        while let Some(mut block) = blocks.pop() {
            if let Some(other) = blocks.last_mut() {
                #[cfg(target_arch = "x86_64")]
                advance_in_step(self.kernel, [block, other]);
                if other.rounds.len() < block.rounds.len() {
                    std::mem::swap(other, &mut block);
                }
            }
            outcome = outcome.and(block.finish(self.kernel));
        }
        self.waiting.clear();
        outcome
    }
}

/// Unpacks until one of the `blocks` nears its end, if `kernel` gains by that.
#[cfg(target_arch = "x86_64")]
fn advance_in_step(kernel: Kernel, mut blocks: [&mut Block<'_>; 2]) {
    let rests = blocks.each_mut().map(|block| Rest {
        lookup: &block.lookup,
        symbol_count: block.table.symbol_count(),
        states: &mut block.states,
        stream: block.stream,
        rounds: block.rounds,
    });
    let progress = match kernel.isa() {
        Isa::Avx512(cpu) => avx512::unpack(cpu, rests),
        Isa::Avx2(cpu) => avx2::unpack(cpu, rests),
        Isa::Portable => return,
    };
    for (block, done) in blocks.into_iter().zip(progress) {
        block.stream = &block.stream[done.bytes..];
        block.rounds = &mut std::mem::take(&mut block.rounds)[done.rounds..];
    }
}

/// What is left to do of a block.
struct Block<'a> {
    table: Table,
    lookup: PrefixLookup,
    states: States,
    stream: &'a [u8],
    rounds: &'a mut [Round],
    /// The symbols of a last, short round.
    partial: &'a mut [u8],
    carried: &'a mut [u8],
}

impl<'a> Block<'a> {
    fn new(table: Table, packed: &'a [u8], symbols: &'a mut [u8]) -> Result<Self, Damage> {
        let (states, stream) = packed.split_at_checked(STATES_LEN).ok_or(Damage::Bits)?;
        let states: States = std::array::from_fn(|lane| peek(states, 8 * lane));
        let coded_length = symbols.len().checked_sub(CARRIED).ok_or(Damage::Block)?;
        if states.iter().any(|&state| state < MARKER) {
            return Err(Damage::Bits);
        }
        let (coded, carried) = symbols.split_at_mut(coded_length);
        let (rounds, partial) = coded.as_chunks_mut::<ROUND>();
        Ok(Self {
            lookup: table.prefix_lookup(),
            table,
            states,
            stream,
            rounds,
            partial,
            carried,
        })
    }

    fn finish(&mut self, kernel: Kernel) -> Result<(), Damage> {
        let mut position = self.unpack_whole_rounds(kernel)?;
        let (states, stream) = (&mut self.states, self.stream);
        for (state, four) in states.iter_mut().zip(self.partial.chunks_mut(4)) {
            for slot in four {
                let (symbol, length) = self.lookup.decode(*state);
                *slot = symbol;
                *state >>= length;
            }
            let bits = state.leading_zeros() & 56;
            *state = *state << bits | peek(stream, position) & !(u64::MAX << bits);
            position += bits as usize / 8;
        }
        if position != stream.len() || states.iter().any(|state| state >> 56 != 1) {
            return Err(Damage::Bits);
        }
        for (seven, state) in self.carried.as_chunks_mut::<7>().0.iter_mut().zip(states) {
            seven.copy_from_slice(&state.to_le_bytes()[..7]);
        }
        Ok(())
    }

    /// Returns how many bytes they took.
    fn unpack_whole_rounds(&mut self, kernel: Kernel) -> Result<usize, Damage> {
        let (stream, rounds, states) = (self.stream, &mut *self.rounds, &mut self.states);
        #[cfg(target_arch = "x86_64")]
        let mut alone = |unpack: &dyn Fn([Rest<'_>; 1]) -> [Progress; 1]| {
            unpack_rounds(stream, rounds, |stream, rounds| {
                unpack([Rest {
                    lookup: &self.lookup,
                    symbol_count: self.table.symbol_count(),
                    states,
                    stream,
                    rounds,
                }])[0]
            })
        };
        match kernel.isa() {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => alone(&|rests| avx512::unpack(cpu, rests)),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(cpu) => alone(&|rests| avx2::unpack(cpu, rests)),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(cpu) => {
                let rows = neon::Rows::new(&self.lookup);
                unpack_rounds(stream, rounds, |stream, rounds| {
                    neon::unpack(cpu, &rows, states, stream, rounds)
                })
            }
            Isa::Portable => {
                let mut flat = [0; _];
                self.table.fill_flat_lookup(&mut flat);
                unpack_rounds(stream, rounds, |stream, rounds| {
                    portable::unpack(&flat, states, stream, rounds)
                })
            }
        }
    }
}

/// Runs `kernel` over all the rounds, the last of them on a padded copy of the stream's end.
/// Returns how many bytes they took.
fn unpack_rounds(
    stream: &[u8],
    rounds: &mut [Round],
    mut kernel: impl FnMut(&[u8], &mut [Round]) -> Progress,
) -> Result<usize, Damage> {
    let bulk = match stream.len() < WINDOW || rounds.is_empty() {
        true => Progress::default(),
        false => kernel(stream, rounds),
    };
    let (stream, rounds) = (&stream[bulk.bytes..], &mut rounds[bulk.rounds..]);
    if rounds.is_empty() {
        return Ok(bulk.bytes);
    }
    let mut padded = [0; 2 * WINDOW];
    padded[..stream.len()].copy_from_slice(stream);
    let end = kernel(&padded, rounds);
    if end.rounds == rounds.len() {
        Ok(bulk.bytes + end.bytes)
    } else {
        Err(Damage::Bits)
    }
}
