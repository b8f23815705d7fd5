//! A stream's map as SVG: a column for each stretch, as high as its ratio, in its methods' colours.

use std::io::{self, Write};

use super::overview::headline;
use super::percent;
use super::svg::{Anchor, FAINT_INK, INK, LINE, MARGIN, Point, Svg, text_width};
use crate::explain::stream::{METHODS, StreamSummary, Stretch};

const PLOT: Point = Point::new(800.0, 240.0);
/// Where offset 0 meets ratio 0.
const ORIGIN: Point = Point::new(MARGIN + 44.0, MARGIN + 3.5 * LINE + PLOT.y);
/// The most columns drawn, so that each is about two pixels wide or more.
const MOST_COLUMNS: usize = 400;
const MOST_TICKS: u64 = 8;
const GAP: f64 = 6.0;
const SWATCH: Point = Point::new(12.0, 12.0);

/// The colour of each of [`METHODS`]. They stay apart for readers who confuse red and green.
const COLOURS: [&str; METHODS.len()] = ["#9aa5b1", "#e69f00", "#009e73", "#0072b2", "#cc79a7"];
const GRID_INK: &str = "#e4e7eb";

/// Draws the ratio along a stream, with its axes and its legend.
pub(crate) fn draw_map(out: &mut dyn Write, summary: &StreamSummary) -> io::Result<()> {
    let size = ORIGIN.moved(PLOT.x + 2.5 * MARGIN, 2.5 * LINE + MARGIN);
    let mut svg = Svg::begin(out, size, &headline(summary))?;
    ratio_axis(&mut svg)?;
    let stretches = summary.map(MOST_COLUMNS);
    if summary.original > 0 {
        let across = |offset: u64| PLOT.x * offset as f64 / summary.original as f64;
        for stretch in &stretches {
            column(&mut svg, stretch, across)?;
        }
        offset_axis(&mut svg, summary.original, across)?;
    }
    legend(&mut svg, &stretches, summary.original)?;
    svg.finish()
}

fn ratio_axis(svg: &mut Svg) -> io::Result<()> {
    for percent in (0..=100).step_by(25) {
        let start = ORIGIN.moved(0.0, -PLOT.y * f64::from(percent) / 100.0);
        svg.line(&[start, start.moved(PLOT.x, 0.0)], GRID_INK)?;
        let text = format!("{percent}%");
        svg.text(start.moved(-GAP, 0.0), Anchor::End, FAINT_INK, &text)?;
    }
    Ok(())
}

/// Several methods divide the height as they divide the content. Growth is cut off at the top.
fn column(svg: &mut Svg, stretch: &Stretch, across: impl Fn(u64) -> f64) -> io::Result<()> {
    // Between whole pixels no seam shows.
    let [left, right] = [0, stretch.length()].map(|more| across(stretch.offset + more).round());
    let height = (PLOT.y * stretch.ratio()).clamp(2.0, PLOT.y);
    let mut corner = ORIGIN.moved(left, 0.0);
    for (bytes, colour) in stretch.methods.into_iter().zip(COLOURS) {
        if bytes > 0 {
            let part = height * bytes as f64 / stretch.length() as f64;
            let size = Point::new(right - left, part);
            corner.y -= size.y;
            svg.rectangle(corner, size, 0.0, colour)?;
        }
    }
    Ok(())
}

fn offset_axis(svg: &mut Svg, length: u64, across: impl Fn(u64) -> f64) -> io::Result<()> {
    let step = length.div_ceil(MOST_TICKS).next_power_of_two();
    let power = step.ilog2() / 10;
    let unit = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize];
    for offset in (0..=length / step).map(|tick| tick * step) {
        let at = ORIGIN.moved(across(offset), 0.0);
        svg.line(&[at, at.moved(0.0, GAP)], FAINT_INK)?;
        let text = format!("{} {unit}", offset >> (10 * power));
        svg.text(at.moved(0.0, LINE), Anchor::Middle, FAINT_INK, &text)?;
    }
    let below = ORIGIN.moved(PLOT.x / 2.0, 2.3 * LINE);
    let caption = "compressed size as a share of the original, along the original";
    svg.text(below, Anchor::Middle, FAINT_INK, caption)
}

fn legend(svg: &mut Svg, stretches: &[Stretch], length: u64) -> io::Result<()> {
    let mut at = ORIGIN.moved(0.0, -PLOT.y - 1.5 * LINE);
    for (method, (name, colour)) in METHODS.into_iter().zip(COLOURS).enumerate() {
        let bytes: u64 = stretches.iter().map(|it| it.methods[method]).sum();
        if bytes > 0 {
            svg.rectangle(at.moved(0.0, -SWATCH.y / 2.0), SWATCH, 2.0, colour)?;
            at.x += SWATCH.x + GAP;
            let text = format!("{name} on {}", percent(bytes, length));
            svg.text(at, Anchor::Start, INK, &text)?;
            at.x += text_width(&text) + 4.0 * GAP;
        }
    }
    Ok(())
}
