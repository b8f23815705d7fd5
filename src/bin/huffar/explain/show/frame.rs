//! A frame's sections, blocks and tables in a terminal.

use std::fmt;

use huffar::explain::{Block, BlockKind};

use super::grid::Align::{Left, Right};
use super::grid::Grid;
use super::{label, percent};
use crate::explain::stream::{DataFrame, Spent, codes};
use crate::ui::message::counted;

/// As many escaped bytes as fit 80 columns.
const SYMBOLS_IN_ROW: usize = 10;

pub(crate) struct FrameTables<'a>(pub(crate) &'a DataFrame);

impl fmt::Display for FrameTables<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let frame = self.0;
        let (number, position) = (frame.number, frame.position);
        let sizes = change(frame.length, frame.spent());
        writeln!(f, "frame {number}, at byte {position} of the file: {sizes}")?;
        if frame.sections.is_empty() {
            writeln!(f, "\nstored as it is, with no table")?;
        }
        let mut offset = frame.offset;
        for section in &frame.sections {
            let method = section.name();
            let sizes = change(section.length as u64, section.into());
            writeln!(f, "\noffset {offset}, {method}: {sizes}")?;
            offset += section.length as u64;
            for stream in &section.streams {
                // In the other streams a letter would be one by chance.
                let is_text = matches!(&*stream.name, "bytes" | "literals");
                let show = |byte: u8| match is_text {
                    true => label(&[byte]),
                    false => format!("{byte:02x}"),
                };
                for (number, block) in stream.blocks.iter().enumerate() {
                    write!(f, "\n  {}, block {number}: ", stream.name)?;
                    write_block(f, block, show)?;
                }
            }
        }
        Ok(())
    }
}

fn change(length: u64, spent: Spent) -> String {
    let (before, after) = (counted(length, "byte"), spent.total());
    format!("{before} became {after} ({})", percent(after, length))
}

fn write_block(
    f: &mut fmt::Formatter<'_>,
    block: &Block,
    show: impl Fn(u8) -> String,
) -> fmt::Result {
    writeln!(f, "{}", change(block.symbols as u64, block.into()))?;
    let (lanes, lengths) = match &block.kind {
        BlockKind::Repeated(byte) => return writeln!(f, "    {} repeated", show(*byte)),
        BlockKind::Coded { lanes, lengths, .. } => (counted(lanes, "lane"), lengths),
        BlockKind::Message => {
            let (tables, packed) = (block.table_bytes, block.content_bytes);
            return writeln!(
                f,
                "    new tables for the stream {tables}, packed bits {packed}"
            );
        }
        _ => return writeln!(f, "    stored"),
    };
    writeln!(
        f,
        "    header {}, table {}, packed bits {} in {lanes}",
        block.header_bytes, block.table_bytes, block.content_bytes
    )?;
    let mut grid = Grid::headed([
        ("    length", Right),
        ("first code", Left),
        ("symbols, with codes that count up", Left),
    ]);
    let codes = codes(lengths);
    let of_one_length = codes.chunk_by(|(_, a), (_, b)| a.len() == b.len());
    for row in of_one_length.flat_map(|codes| codes.chunks(SYMBOLS_IN_ROW)) {
        let symbols = Vec::from_iter(row.iter().map(|&(symbol, _)| show(symbol)));
        let (_, first) = &row[0];
        grid.push([first.len().to_string(), first.clone(), symbols.join(" ")]);
    }
    write!(f, "{grid}")
}
