//! A whole stream in a terminal.

use std::io::{self, Write};

use huffar::Escaped;

use super::grid::Align::{Left, Right};
use super::grid::Grid;
use super::percent;
use crate::explain::stream::{METHODS, Share, StreamSummary, Stretch};
use crate::ui::message::counted;

const MAP_ROWS: usize = 32;
/// The cells of a bar at 100%.
const BAR_WIDTH: f64 = 25.0;
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

/// Writes the sizes, the map, the methods with their byte streams, and what the bytes are spent on.
pub(crate) fn write_overview(out: &mut dyn Write, summary: &StreamSummary) -> io::Result<()> {
    writeln!(out, "{}", headline(summary))?;
    for base in &summary.bases {
        let (name, length) = (Escaped::path(base.name()), counted(base.length(), "byte"));
        writeln!(out, "It needs the base {name}, of {length}.")?;
    }
    writeln!(out)?;
    if summary.frames > 0 {
        writeln!(out, "{}\n{}", map(summary), methods(summary))?;
    }
    let mut grid = Grid::headed([("spent on", Left), ("bytes", Right), ("share", Right)]);
    for (_, name, bytes) in summary.budget() {
        if bytes > 0 {
            let share = percent(bytes, summary.compressed);
            grid.push([name.to_owned(), bytes.to_string(), share]);
        }
    }
    write!(out, "{grid}")
}

pub(super) fn headline(summary: &StreamSummary) -> String {
    let sizes = format!(
        "{} in {} became {}",
        counted(summary.original, "byte"),
        counted(summary.frames, "frame"),
        summary.compressed
    );
    match summary.original {
        0 => sizes,
        original => format!("{sizes} ({})", percent(summary.compressed, original)),
    }
}

fn map(summary: &StreamSummary) -> Grid<5> {
    let mut grid = Grid::headed([
        ("offset", Right),
        ("frame", Right),
        ("method", Left),
        ("ratio", Right),
        ("", Left),
    ]);
    for stretch in summary.map(MAP_ROWS) {
        let eighths = (8.0 * BAR_WIDTH * stretch.ratio().min(1.0)).round() as usize;
        grid.push([
            stretch.offset.to_string(),
            stretch.frame.to_string(),
            method_names(&stretch),
            percent(stretch.compressed, stretch.length()),
            "█".repeat(eighths / 8) + EIGHTHS[eighths % 8],
        ]);
    }
    grid
}

/// The methods in use, the most used first.
fn method_names(stretch: &Stretch) -> String {
    let mut methods = Vec::from_iter(stretch.methods.into_iter().zip(METHODS));
    methods.retain(|&(bytes, _)| bytes > 0);
    methods.sort_unstable();
    Vec::from_iter(methods.into_iter().rev().map(|(_, name)| name)).join(", ")
}

fn methods(summary: &StreamSummary) -> Grid<4> {
    let mut grid = Grid::headed([
        ("method", Left),
        ("bytes", Right),
        ("compressed", Right),
        ("ratio", Right),
    ]);
    let row = |indent: &str, share: &Share| {
        [
            format!("{indent}{}", share.name),
            share.original.to_string(),
            share.compressed.to_string(),
            percent(share.compressed, share.original),
        ]
    };
    for method in &summary.methods {
        grid.push(row("", method));
        for stream in method.streams.iter().filter(|stream| stream.original > 0) {
            grid.push(row("  ", stream));
        }
    }
    grid
}
