//! A frame's sections, blocks and tables in a terminal.

use std::io::{self, Write};

use huffar::explain::{Block, BlockKind, Section};

use super::grid::Align::{Left, Right};
use super::grid::Grid;
use super::{label, percent};
use crate::explain::stream::{DataFrame, block_size, codes, section_size};
use crate::ui::message::counted;

/// As many escaped bytes as fit 80 columns.
const SYMBOLS_IN_ROW: usize = 10;

/// Writes each section of `frame`, with its blocks and their code tables.
pub(crate) fn write_frame(out: &mut dyn Write, frame: &DataFrame) -> io::Result<()> {
    let (number, position) = (frame.number, frame.position);
    let sizes = change(frame.length, frame.size());
    writeln!(
        out,
        "frame {number}, at byte {position} of the file: {sizes}"
    )?;
    if frame.sections.is_empty() {
        writeln!(out, "\nstored as it is, with no table")?;
    }
    let mut offset = frame.offset;
    for section in &frame.sections {
        let method = section.name();
        let sizes = change(section.length as u64, section_size(section));
        writeln!(out, "\noffset {offset}, {method}: {sizes}")?;
        offset += section.length as u64;
        if !section.columns.is_empty() {
            write!(
                out,
                "\n  {}\n{}",
                counted(section.rows, "row"),
                columns(section)
            )?;
        }
        for stream in &section.streams {
            // In the other streams a letter would be one by chance.
            let is_text = ["bytes", "literals", "holes"]
                .iter()
                .any(|&name| stream.name.rsplit(": ").next() == Some(name));
            let column = stream
                .column
                .map_or(String::new(), |index| format!("column {}: ", index + 1));
            let show = |byte: u8| match is_text {
                true => label(&[byte]),
                false => format!("{byte:02x}"),
            };
            for (number, block) in stream.blocks.iter().enumerate() {
                write!(out, "\n  {column}{}, block {number}: ", stream.name)?;
                write_block(out, block, show)?;
            }
        }
    }
    Ok(())
}

/// Each column's kind and cost.
fn columns(section: &Section) -> Grid<5> {
    let mut grid = Grid::headed([
        ("  column", Right),
        ("bytes", Right),
        ("bits a row", Right),
        ("kind", Left),
        ("", Left),
    ]);
    for (number, column) in (1..).zip(&section.columns) {
        let bits = format!("{:.2}", 8.0 * column.size as f64 / section.rows as f64);
        grid.push([
            format!("{number}"),
            column.size.to_string(),
            bits,
            column.kind.into(),
            column.detail.clone(),
        ]);
    }
    grid
}

fn change(length: u64, after: u64) -> String {
    let before = counted(length, "byte");
    format!("{before} became {after} ({})", percent(after, length))
}

fn write_block(out: &mut dyn Write, block: &Block, show: impl Fn(u8) -> String) -> io::Result<()> {
    writeln!(out, "{}", change(block.symbols as u64, block_size(block)))?;
    let (header, table, packed) = (block.header_bytes, block.table_bytes, block.content_bytes);
    let (lanes, lengths) = match &block.kind {
        BlockKind::Repeated(byte) => return writeln!(out, "    {} repeated", show(*byte)),
        BlockKind::Coded { lanes, lengths, .. } => (counted(lanes, "lane"), lengths),
        BlockKind::Message => {
            return writeln!(
                out,
                "    new tables for the stream {table}, packed bits {packed}"
            );
        }
        _ => return writeln!(out, "    stored"),
    };
    writeln!(
        out,
        "    header {header}, table {table}, packed bits {packed} in {lanes}"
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
    write!(out, "{grid}")
}
