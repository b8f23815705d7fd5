//! Blocks: a byte stream as stored bytes, one repeated byte, or a table and its packed bits.

use super::cursor::{Cursor, put_length};
use super::table;
use crate::aligned::Aligned;
use crate::cpu::{Kernel, run_on};
use crate::error::Damage;
use crate::huffman::{
    self, BIT, CARRIED, Counting, Histogram, LANE_OVERHEAD, MIN_FOR_TABLE, Table, Unpacker,
    entropy, pays,
};

const STORED: usize = 0;
const REPEATED: usize = 1;
const ONE_LANE: usize = 2;
const ALL_LANES: usize = 3;

/// Below this many symbols, the states would cost more than their speed is worth.
pub(super) const MIN_FOR_LANES: usize = 1536;
/// A table has many short streams, and little else to decode.
pub(super) const MIN_FOR_LANES_IN_TABLE: usize = 640;
const _: () = assert!(MIN_FOR_LANES_IN_TABLE >= CARRIED);

/// Writes byte streams as blocks.
pub(crate) struct BlockWriter {
    kernel: Kernel,
    pub(crate) counting: Counting,
    pub(super) min_for_lanes: usize,
    /// No fewer than the blocks that it has written.
    pub(super) written: usize,
    packed: Vec<u8>,
}

impl BlockWriter {
    pub(crate) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            counting: Counting::default(),
            min_for_lanes: MIN_FOR_LANES,
            written: 0,
            packed: Vec::new(),
        }
    }

    /// Appends the blocks of `stream`, whose length the reader must know. Returns how many bytes of
    /// it were stored.
    pub(crate) fn write(&mut self, stream: &[u8], out: &mut Vec<u8>) -> usize {
        if stream.len() < MIN_FOR_TABLE && stream.windows(2).any(|pair| pair[0] != pair[1]) {
            self.written += 1;
            return write_stored(stream, out);
        }
        // Neighbours that are stored make one block.
        let (mut unwritten, mut position, mut stored) = (0, 0, 0);
        huffman::split(self.kernel, self.counting, stream, |mut stretch| {
            let (symbols, start) = (stretch.symbols, position);
            position += symbols.len();
            self.written += 1;
            let least = run_on!(self.kernel, {
                let histogram = &stretch.histogram;
                entropy(histogram) / (8 * BIT) + least_table(histogram.symbol_count())
            });
            let counted = symbols.len().min(stretch.histogram.total() as usize);
            if !pays(least as usize, counted) {
                return;
            }
            if stretch.is_sampled {
                stretch.histogram.complete(symbols, self.kernel);
            }
            let table = Table::for_counts(self.kernel, &stretch.histogram);
            if let Some(table) = &table
                && !promises(table, &stretch.histogram, self.min_for_lanes)
            {
                return;
            }
            stored += write_stored(&stream[unwritten..start], out);
            unwritten = start;
            if self.write_coded(table.as_ref(), symbols, out) {
                unwritten = position;
            }
        });
        stored + write_stored(&stream[unwritten..], out)
    }

    /// Appends a block with `table`, or without one a repeated byte, if that is worth it.
    fn write_coded(&mut self, table: Option<&Table>, symbols: &[u8], out: &mut Vec<u8>) -> bool {
        let Some(table) = table else {
            write_repeated(symbols[0], symbols.len(), out);
            return true;
        };
        let mut single = Vec::new();
        let (kind, packed) = if symbols.len() < self.min_for_lanes {
            huffman::pack_single(table, symbols, &mut single);
            (ONE_LANE, &single[..])
        } else {
            let packed = huffman::pack_lanes(self.kernel, table, symbols, &mut self.packed);
            (ALL_LANES, packed)
        };
        let start = out.len();
        put_length(out, symbols.len() << 2 | kind);
        table::write(self.kernel, table, out);
        put_length(out, packed.len());
        let is_smaller = out.len() - start + packed.len() < symbols.len();
        if is_smaller {
            out.extend_from_slice(packed);
        } else {
            out.truncate(start);
        }
        is_smaller
    }
}

/// Few tables of so many `symbols` take fewer bytes than this, with their length and their codes' rounding.
#[inline(always)]
fn least_table(symbols: usize) -> u32 {
    match symbols {
        ..2 => 0,
        _ => 6 + symbols as u32 * 5 / 8,
    }
}

/// Whether the counts say that packing with `table` will pay.
fn promises(table: &Table, histogram: &Histogram, min_for_lanes: usize) -> bool {
    let symbols = histogram.counts().iter().zip(table.lengths());
    let bits: u32 = symbols
        .map(|(&count, &length)| count * u32::from(length))
        .sum();
    let total = histogram.total() as usize;
    let overhead = usize::from(total >= min_for_lanes) * LANE_OVERHEAD;
    pays(bits as usize / 8 + overhead, total)
}

/// Appends `symbols`, if there are any, as a stored block, and returns their number.
pub(super) fn write_stored(symbols: &[u8], out: &mut Vec<u8>) -> usize {
    if !symbols.is_empty() {
        put_length(out, symbols.len() << 2 | STORED);
        out.extend_from_slice(symbols);
    }
    symbols.len()
}

pub(super) fn write_repeated(symbol: u8, count: usize, out: &mut Vec<u8>) {
    put_length(out, count << 2 | REPEATED);
    out.push(symbol);
}

/// A parsed block.
pub(super) struct Block<'a> {
    pub(super) symbols: usize,
    pub(super) content: Content<'a>,
}

#[expect(clippy::large_enum_variant, reason = "one is on the stack at a time")]
pub(super) enum Content<'a> {
    Stored(&'a [u8]),
    Repeated(u8),
    Coded {
        table: Table,
        table_length: usize,
        all_lanes: bool,
        packed: &'a [u8],
    },
}

/// Where streams are: side by side in a buffer, or in the payload if they are one stored block.
pub(super) struct Places<'a, const N: usize> {
    lengths: [usize; N],
    in_place: [Option<&'a [u8]>; N],
}

impl<'a, const N: usize> Places<'a, N> {
    pub(super) fn streams(self, mut buffer: &'a [u8]) -> [&'a [u8]; N] {
        std::array::from_fn(|at| {
            let own;
            (own, buffer) = buffer.split_at(self.lengths[at]);
            self.in_place[at].unwrap_or(own)
        })
    }
}

/// Reads the blocks of one frame.
#[derive(Clone)]
pub(crate) struct BlockReader<'a> {
    pub(super) cursor: Cursor<'a>,
    pub(super) blocks_left: usize,
    kernel: Kernel,
}

impl<'a> BlockReader<'a> {
    pub(crate) fn new(payload: &'a [u8], most_blocks: usize, kernel: Kernel) -> Self {
        Self {
            cursor: Cursor(payload),
            blocks_left: most_blocks,
            kernel,
        }
    }

    /// Counts so many `blocks` towards the frame's limit.
    pub(super) fn count(&mut self, blocks: usize) -> Result<(), Damage> {
        self.blocks_left = self.blocks_left.checked_sub(blocks).ok_or(Damage::Block)?;
        Ok(())
    }

    /// Parses the next block of a stream that lacks `missing` symbols.
    pub(super) fn next_block(&mut self, missing: usize) -> Result<Block<'a>, Damage> {
        self.count(1)?;
        let cursor = &mut self.cursor;
        let head = cursor
            .length()
            .filter(|head| (1..=missing).contains(&(head >> 2)))
            .ok_or(Damage::Block)?;
        let symbols = head >> 2;
        let content = match head & 3 {
            STORED => cursor.bytes(symbols).map(Content::Stored),
            REPEATED => cursor.byte().map(Content::Repeated),
            kind => {
                let before = cursor.0.len();
                let table = table::read(self.kernel, cursor)?;
                let table_length = before - cursor.0.len();
                let packed = cursor.length().and_then(|length| cursor.bytes(length));
                packed.map(|packed| Content::Coded {
                    table,
                    table_length,
                    all_lanes: kind == ALL_LANES,
                    packed,
                })
            }
        };
        Ok(Block {
            symbols,
            content: content.ok_or(Damage::Block)?,
        })
    }

    /// Fills `stream` from the next blocks. Returns how many bytes of it were stored.
    pub(crate) fn read_into(&mut self, stream: &mut [u8]) -> Result<usize, Damage> {
        Unpacker::run(self.kernel, |unpacker| self.add_stream(stream, unpacker))
    }

    /// Fills `buffer` with the next streams, whose `lengths` add up to its own.
    pub(super) fn read_each(
        &mut self,
        mut lengths: impl Iterator<Item = usize>,
        mut buffer: &mut [u8],
    ) -> Result<(), Damage> {
        Unpacker::run(self.kernel, |unpacker| {
            lengths.try_for_each(|length| {
                let stream = buffer.split_off_mut(..length).ok_or(Damage::Block)?;
                self.add_stream(stream, unpacker).map(drop)
            })
        })
    }

    /// The next streams, of these `lengths`.
    pub(super) fn read_streams<'b, const N: usize>(
        &mut self,
        lengths: [usize; N],
        buffer: &'b mut Aligned,
    ) -> Result<[&'b [u8]; N], Damage>
    where
        'a: 'b,
    {
        let buffer = buffer.grown(lengths.iter().sum());
        let places = Unpacker::run(self.kernel, |it| self.add_streams(lengths, buffer, it))?;
        Ok(places.streams(buffer))
    }

    /// As [`read_streams`](Self::read_streams), but leaves the blocks of 32 lanes to `unpacker`.
    pub(super) fn add_streams<'b, const N: usize>(
        &mut self,
        lengths: [usize; N],
        mut buffer: &'b mut [u8],
        unpacker: &mut Unpacker<'b>,
    ) -> Result<Places<'a, N>, Damage>
    where
        'a: 'b,
    {
        let mut in_place = [None; N];
        for (in_place, length) in in_place.iter_mut().zip(lengths) {
            let own;
            (own, buffer) = buffer.split_at_mut(length);
            if length > 0
                && self.cursor.clone().length() == Some(length << 2 | STORED)
                && let Content::Stored(bytes) = self.next_block(length)?.content
            {
                *in_place = Some(bytes);
            } else {
                self.add_stream(own, unpacker)?;
            }
        }
        Ok(Places { lengths, in_place })
    }

    /// As [`read_into`](Self::read_into), but leaves the blocks of 32 lanes to `unpacker`.
    fn add_stream<'b>(
        &mut self,
        mut stream: &'b mut [u8],
        unpacker: &mut Unpacker<'b>,
    ) -> Result<usize, Damage>
    where
        'a: 'b,
    {
        let mut stored = 0;
        while !stream.is_empty() {
            let block = self.next_block(stream.len())?;
            let symbols;
            (symbols, stream) = stream.split_at_mut(block.symbols);
            match block.content {
                Content::Stored(bytes) => {
                    symbols.copy_from_slice(bytes);
                    stored += bytes.len();
                }
                Content::Repeated(byte) => symbols.fill(byte),
                Content::Coded {
                    table,
                    all_lanes: true,
                    packed,
                    ..
                } => unpacker.add(table, packed, symbols)?,
                Content::Coded { table, packed, .. } => {
                    huffman::unpack_single(&table, packed, symbols)?
                }
            }
        }
        Ok(stored)
    }
}
