//! Encodes messages as records, with a new table whenever one pays.

use super::fields::{FIELDS, Field};
use super::pack::{Codes, Lanes, codes, pack, worst_length};
use super::{CRC_LEN, tag};
use crate::cpu::{Kernel, run_on};
use crate::format::table;
use crate::huffman::{BIT, Histogram, Table, entropy};
use crate::transform::history::{MAX_HISTORY, Searcher};

/// The tables are reviewed after so many bytes of messages, and then whenever those have doubled,
/// or grown by the longest period.
const FIRST_REVIEW: u64 = 512;
const LONGEST_PERIOD: u64 = 64 << 10;
/// From then on only the end of each period is counted.
const SAMPLED: u64 = 4;
/// Long messages save little on headers and tables, so they need more history to beat other coders.
const LONG_MESSAGE: u64 = 192;

pub(crate) struct MessageEncoder {
    kernel: Kernel,
    searcher: Searcher,
    codes: Box<[Codes; FIELDS.len()]>,
    /// The symbol counts of recent messages: each review halves them.
    counts: Box<[Histogram; FIELDS.len()]>,
    /// The bytes of all messages so far.
    length: u64,
    messages: u64,
    counted_from: u64,
    next_review: u64,
    /// Scratch memory for a record, which grows with the messages.
    record: Vec<u8>,
}

impl MessageEncoder {
    pub(crate) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            searcher: Searcher::new(),
            codes: Box::new(FIELDS.map(|field| codes(&field.first_table(kernel)))),
            counts: Box::new([Histogram::EMPTY; _]),
            length: 0,
            messages: 0,
            counted_from: 0,
            next_review: FIRST_REVIEW,
            record: Vec::new(),
        }
    }

    /// The record of a `message`. `crc` is that of the stream's content up to its end.
    pub(crate) fn encode(&mut self, message: &[u8], crc: u32) -> &[u8] {
        const HEADER_LEN: usize = 2 + CRC_LEN;
        let worst = HEADER_LEN + worst_length(message.len());
        if self.record.len() < worst {
            self.record = vec![0; worst.next_multiple_of(256)];
        }
        let mut length = run_on!(self.kernel, {
            let (literals, sequences) = self.searcher.parse(self.kernel, message);
            if self.length + message.len() as u64 > self.counted_from {
                self.counts.message(literals, sequences);
            }
            pack(
                literals,
                sequences,
                &self.codes,
                &mut self.record[HEADER_LEN..],
            )
        });
        (self.length, self.messages) = (self.length + message.len() as u64, self.messages + 1);
        let mut tag = tag::PACKED;
        if length > message.len() - usize::from(length > tag::LAST_SHORT.into()) {
            (tag, length) = (tag::STORED, message.len());
            self.record[HEADER_LEN..][..length].copy_from_slice(message);
        }
        self.record[..2].copy_from_slice(&[tag + (length >> 8) as u8, length as u8]);
        self.record[2..HEADER_LEN].copy_from_slice(&crc.to_le_bytes());
        let is_short = tag == tag::PACKED && length <= tag::LAST_SHORT.into();
        &self.record[usize::from(is_short)..HEADER_LEN + length]
    }

    /// The records that should come before the next message, if it is time to look for any.
    #[inline]
    pub(crate) fn review(&mut self) -> Option<Vec<u8>> {
        (self.length >= self.next_review).then(|| self.adapt())
    }

    #[cold]
    fn adapt(&mut self) -> Vec<u8> {
        let mut records = Vec::new();
        let period = self.length.min(LONGEST_PERIOD);
        let weight = if period < LONGEST_PERIOD { 1 } else { SAMPLED };
        self.next_review = self.length + period;
        self.counted_from = self.next_review - period / weight;
        for field in FIELDS {
            if let Some((table, bytes)) = self.better_table(field, weight) {
                self.codes[field as usize] = codes(&table);
                records.extend([tag::TABLE + field as u8, bytes.len() as u8]);
                records.extend(bytes);
            }
            self.counts[field as usize].map(|_, count| count / 2);
        }
        let size = self.searcher.history.size();
        if size < MAX_HISTORY
            && self.length >= size as u64
            && self.length >= LONG_MESSAGE * self.messages
        {
            self.searcher.widen(MAX_HISTORY);
            records.extend([tag::WIDEN, (MAX_HISTORY >> 10) as u8]);
        }
        records
    }

    /// A table and its bytes, if it would have saved more than those on `weight` times the counts.
    fn better_table(&self, field: Field, weight: u64) -> Option<(Table, Vec<u8>)> {
        /// About the least that a table's record takes.
        const LEAST: u64 = 24;
        let counts = &self.counts[field as usize];
        let cost = |length: &dyn Fn(usize) -> u8| -> u64 {
            let each = counts.counts().iter().enumerate();
            each.map(|(symbol, &count)| u64::from(count) * u64::from(length(symbol)))
                .sum()
        };
        let current = cost(&|symbol| self.codes[field as usize][symbol] as u8);
        let pays = |bits: u64, bytes: u64| weight * current.saturating_sub(bits) > 8 * bytes;
        // Every symbol keeps a code, so no table comes closer to the entropy than about this.
        let ideal = u64::from(entropy(counts) / BIT + counts.total() / 8);
        if !pays(ideal, LEAST) {
            return None;
        }
        let mut complete = counts.clone();
        complete.map(|symbol, count| 8 * count + u32::from(symbol < field.symbols()));
        let (table, mut bytes) = (Table::for_counts(self.kernel, &complete)?, Vec::new());
        table::write(self.kernel, &table, &mut bytes);
        pays(cost(&|symbol| table.lengths()[symbol]), bytes.len() as u64).then_some((table, bytes))
    }
}
