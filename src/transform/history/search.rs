//! Finds a message's repeats of the history, with one candidate for each hash. A match gives way to
//! a longer one at the next byte.
#![allow(unsafe_code, reason = "a kernel")]

use std::hint::select_unpredictable;

use super::execute::copy_in_steps;
use super::{History, MIN_MATCH, STEP, Sequence};
use crate::cpu::{Isa, Kernel, run_on};
use crate::transform::matches::compare::{Body, Compare, Portable};

/// How many bytes are hashed.
const HASHED: u32 = 6;
/// The table has a slot for so many bytes of history.
const BYTES_PER_SLOT: usize = 8;
/// The search takes longer steps after each 2^6 bytes that it has not matched.
const PATIENCE: u32 = 6;

pub(crate) struct Searcher {
    pub(crate) history: History,
    /// Counts of the bytes before, which wrap. So moving the history changes none.
    table: Box<[u32]>,
    /// The count for the next message's first byte.
    count: u32,
    /// Scratch memory, which grows with the messages.
    literals: Vec<u8>,
    sequences: Vec<Sequence>,
}

impl Searcher {
    pub(crate) fn new() -> Self {
        let history = History::new();
        Self {
            table: vec![0; history.size / BYTES_PER_SLOT].into(),
            history,
            count: 0,
            literals: Vec::new(),
            sequences: Vec::new(),
        }
    }

    /// See [`History::widen`]. `size` is a power of two.
    pub(crate) fn widen(&mut self, size: usize) {
        self.history.widen(size);
        // A slot is the low bits of a hash, so each candidate is still found.
        self.table = self
            .table
            .repeat(size / BYTES_PER_SLOT / self.table.len())
            .into();
    }

    /// The literals and the sequences of `message`, which joins the history.
    #[inline(always)]
    pub(crate) fn parse(&mut self, kernel: Kernel, message: &[u8]) -> (&[u8], &[Sequence]) {
        if self.literals.len() < message.len() + STEP {
            self.literals = vec![0; (message.len() + STEP).next_multiple_of(256)];
            self.sequences = vec![Sequence::default(); self.literals.len() / MIN_MATCH];
        }
        let (literals, sequences) = match kernel.isa() {
            Isa::Portable => self.parse_on(Portable, message),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(cpu) => self.parse_on(cpu, message),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => self.parse_on(cpu.avx2(), message),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(cpu) => self.parse_on(cpu, message),
        };
        (&self.literals[..literals], &self.sequences[..sequences])
    }

    /// Returns how many literals and sequences there are.
    #[inline(always)]
    fn parse_on<C: Compare>(&mut self, cpu: C, message: &[u8]) -> (usize, usize) {
        run_on!(cpu, self.search(cpu, message))
    }

    #[inline(always)]
    fn search<C: Compare>(&mut self, cpu: C, message: &[u8]) -> (usize, usize) {
        let mut repeat = self.history.last_length;
        self.history.push(message);
        let (size, end) = (self.history.size, self.history.end);
        let (mut at, table) = (end - message.len(), &mut *self.table);
        let bytes = &self.history.bytes[..end + STEP];
        let body = Body { cpu, bytes };
        assert!(at >= size + 8 && !table.is_empty() && self.literals.len() >= message.len() + STEP);
        self.count = self.count.wrapping_add(message.len() as u32);
        let origin = self.count.wrapping_sub(end as u32);
        // Returns a distance from 1 to `size`, whatever the table held.
        let mut insert = |word: u64, at: usize| {
            let hash = (word << (64 - 8 * HASHED)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48;
            let (slot, count) = (
                hash as usize & (table.len() - 1),
                origin.wrapping_add(at as u32),
            );
            let before = std::mem::replace(&mut table[slot], count);
            (count.wrapping_add(!before) as usize & (size - 1)) + 1
        };
        let (literals, sequences) = (self.literals.as_mut_ptr(), &mut self.sequences[..]);
        let (mut anchor, mut kept, mut found) = (at, 0, 0);
        // SAFETY: each read starts at or before the message's end, behind which there is a step, and
        // at most `size` and a word before the message. There are no more literals than bytes.
        unsafe {
            while at + MIN_MATCH <= end {
                let word = body.word(at);
                let mut distance = insert(word, at);
                if (word ^ body.word(at - distance)) as u32 != 0 {
                    at += 1 + ((at - anchor) >> PATIENCE);
                    continue;
                }
                let mut stop = mismatch(body, at, distance, end);
                let other = insert(body.word(at + 1), at + 1);
                let further = mismatch(body, at + 1, other, end);
                let choices = [(at + 1, other, further), (at, distance, stop)];
                (at, distance, stop) =
                    select_unpredictable(further > stop + 2, choices[0], choices[1]);
                let before = body.word(at - 8) ^ body.word(at - 8 - distance);
                at -= (before.leading_zeros() as usize / 8).min(at - anchor);
                copy_in_steps(bytes.as_ptr().add(anchor), literals.add(kept), at - anchor);
                sequences[found] = Sequence {
                    literals: (at - anchor) as u32,
                    length: (stop - at) as u32,
                    distance: if distance == repeat {
                        0
                    } else {
                        distance as u32
                    },
                };
                (kept, found) = (kept + at - anchor, found + 1);
                (at, anchor, repeat) = (stop, stop, distance);
                insert(body.word(at - 2), at - 2);
            }
            copy_in_steps(bytes.as_ptr().add(anchor), literals.add(kept), end - anchor);
        }
        (kept + end - anchor, found)
    }
}

/// The first byte from `at` on that differs from the one `distance` before, or else `end`.
///
/// # Safety
/// `at` must be from `distance` to `end`, behind which the body must have a step.
#[inline(always)]
unsafe fn mismatch<C: Compare>(body: Body<C>, mut at: usize, distance: usize, end: usize) -> usize {
    loop {
        // SAFETY: as the caller promises.
        let common = unsafe { body.cpu.common(body.chunk(at), body.chunk(at - distance)) };
        at += common;
        if common < STEP || at >= end {
            return at.min(end);
        }
    }
}
