//! Sections of columns: finds a frame's tables and codes them, and decodes such a section.

use super::block::{BlockReader, BlockWriter, MIN_FOR_LANES, MIN_FOR_LANES_IN_TABLE};
use super::columns::{parts_fit, put_table};
use super::cursor::put_length;
use super::form::COLUMNS;
use super::header::Coding;
use super::payload::FrameDecoder;
use super::section::write_section;
use crate::aligned::Aligned;
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::transform::columns::{Finder, Joiner, Parts, Splitter, Table};
use crate::transform::matches::Links;
use crate::transform::{Chooser, Level, Method, Offer, Recipe};

/// A shorter table does not pay for its description, and the matcher has learnt from what came before.
const LEAST_TABLE: usize = 4 << 10;
/// With fewer bytes for each column, planning them would take many times as long as the matcher does.
const LEAST_FOR_COLUMN: usize = 1 << 10;
/// A column with this much text gets a section, and so Huffman tables, of its own.
const OWN_SECTION: usize = 3 << 10;

/// Codes tables. It holds only scratch memory.
pub(super) struct TableWriter {
    kernel: Kernel,
    splitter: Splitter,
    /// The frame's tables, and their sections end to end.
    pub(super) offers: Vec<Offer>,
    sections: Vec<u8>,
}

impl TableWriter {
    pub(super) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            splitter: Splitter::default(),
            offers: Vec::new(),
            sections: Vec::new(),
        }
    }

    /// Codes each table in `body`, if the `recipe` asks for that, and offers it.
    pub(super) fn find(
        &mut self,
        (chooser, blocks): (&mut Chooser, &mut BlockWriter),
        recipe: Recipe,
        body: &[u8],
    ) {
        self.offers.clear();
        self.sections.clear();
        let (least, mut for_column) = match recipe.method {
            Method::Columns => (0, 0),
            Method::Auto if recipe.level > Level::FASTEST => (LEAST_TABLE, LEAST_FOR_COLUMN),
            _ => return,
        };
        let mut finder = Finder::new(self.kernel, body);
        while body.len() >= least
            && let Some(found) = finder.next()
        {
            let (range, table) = self.splitter.split(self.kernel, body, &found, for_column);
            // Many short and wide tables would take very long, even if they are asked for.
            for_column = LEAST_FOR_COLUMN;
            let (start, table) = (self.sections.len(), table.filter(|_| range.len() >= least));
            if table.is_some_and(|it| self.write((chooser, blocks), recipe.level, &it, range.len()))
            {
                let size = self.sections.len() - start;
                finder.take(range.end);
                self.offers.push(Offer { range, size });
            } else {
                self.sections.truncate(start);
                finder.pass(range.end);
            }
        }
    }

    /// The section of the offer with this `index`.
    pub(super) fn section(&self, index: usize) -> &[u8] {
        let start = self.offers[..index].iter().map(|it| it.size).sum();
        &self.sections[start..][..self.offers[index].size]
    }

    /// Appends the section of the last `table`, of `length` bytes. Returns whether it may be used.
    fn write(
        &mut self,
        (chooser, blocks): (&mut Chooser, &mut BlockWriter),
        level: Level,
        table: &Table,
        length: usize,
    ) -> bool {
        let (parts, out) = (&self.splitter.parts, &mut self.sections);
        if !parts_fit(table, length) {
            return false;
        }
        let (start, earlier_blocks) = (out.len(), blocks.written);
        blocks.written += table.columns.len();
        put_length(out, length);
        out.push(COLUMNS);
        put_table(table, &parts.bits, out);
        blocks.min_for_lanes = MIN_FOR_LANES_IN_TABLE;
        let ends = text_sections(table);
        chooser.prepare_text(level, &parts.text, &ends, &mut |bytes, prepared| {
            write_section(blocks, bytes, prepared, out);
        });
        let mut symbols = &parts.symbols[..];
        for stream in table.streams() {
            blocks.write(symbols.split_off(..stream.symbols).unwrap_or_default(), out);
        }
        blocks.min_for_lanes = MIN_FOR_LANES;
        let has_few_blocks = blocks.written - earlier_blocks <= Coding::COLUMNS.most_blocks(length);
        has_few_blocks && out.len() - start < length
    }
}

/// Where the sections of a `table`'s text end.
fn text_sections(table: &Table) -> Vec<usize> {
    let (mut ends, mut end) = (Vec::new(), table.margin_text);
    for column in &table.columns {
        let open = end - ends.last().unwrap_or(&0);
        if column.text >= OWN_SECTION && open >= OWN_SECTION / 4 {
            ends.push(end);
        }
        end += column.text;
        if column.text >= OWN_SECTION {
            ends.push(end);
        }
    }
    ends.pop_if(|last| end - *last < OWN_SECTION / 4);
    ends.push(end);
    ends
}

/// The scratch memory for decoding tables.
#[derive(Default)]
pub(super) struct TableReader {
    text: Aligned,
    joiner: Joiner,
}

impl FrameDecoder {
    /// Fills `bytes` from a `table`, its raw `bits`, and the sections and blocks that follow them.
    pub(super) fn decode_table(
        &mut self,
        blocks: &mut BlockReader,
        (table, bits): (&Table, &[u8]),
        bytes: &mut [u8],
    ) -> Result<(), Damage> {
        blocks.count(table.columns.len())?;
        let (mut reader, lengths) = (self.tables.take().unwrap_or_default(), table.lengths());
        let text = reader.text.grown(lengths.text);
        self.decode_sections(blocks, Coding::EXTENDED, &Links::default, text)?;
        let symbols = self.streams.grown(lengths.symbols);
        blocks.read_each(table.streams().map(|stream| stream.symbols), symbols)?;
        let parts = Parts {
            text: &*text,
            symbols: &*symbols,
            bits,
        };
        let joined = reader.joiner.join(self.kernel, table, parts, bytes);
        self.tables = Some(reader);
        joined.ok_or(Damage::Columns)
    }
}
