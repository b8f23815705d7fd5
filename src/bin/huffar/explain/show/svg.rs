//! The few shapes that the pictures need. Lengths are in pixels.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

pub(super) const MARGIN: f64 = 20.0;
/// From one line of text to the next.
pub(super) const LINE: f64 = 18.0;
const FONT_SIZE: f64 = 14.0;
/// Common monospaced fonts advance by 0.55 to 0.6 of their size.
const ADVANCE: f64 = 0.61 * FONT_SIZE;

pub(super) const INK: &str = "#1f2933";
pub(super) const FAINT_INK: &str = "#616e7c";
pub(super) const PAPER: &str = "#ffffff";

#[derive(Clone, Copy, Default)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
}

impl Point {
    pub(super) const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    pub(super) fn moved(self, x: f64, y: f64) -> Self {
        Self::new(self.x + x, self.y + y)
    }
}

/// How a text is aligned to its point: SVG's `text-anchor`.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

pub(super) fn text_width(text: &str) -> f64 {
    ADVANCE * text.width() as f64
}

/// Writes one document. Texts must hold no control codes: see [`label`](super::label()).
pub(super) struct Svg<'a> {
    out: &'a mut dyn Write,
}

impl<'a> Svg<'a> {
    /// Starts a page of at least `size`, with `title` in its first line.
    pub(super) fn begin(out: &'a mut dyn Write, size: Point, title: &str) -> io::Result<Self> {
        let width = size.x.max(text_width(title) + 2.0 * MARGIN).ceil();
        let height = size.y.ceil();
        writeln!(
            out,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="'DejaVu Sans Mono', Menlo, Consolas, monospace" font-size="{FONT_SIZE}">"#
        )?;
        writeln!(out, "<title>{}</title>", escape(title))?;
        let mut svg = Self { out };
        svg.rectangle(Point::default(), Point::new(width, height), 0.0, PAPER)?;
        svg.text(Point::new(MARGIN, MARGIN), Anchor::Start, INK, title)?;
        Ok(svg)
    }

    pub(super) fn rectangle(
        &mut self,
        corner: Point,
        size: Point,
        radius: f64,
        fill: &str,
    ) -> io::Result<()> {
        writeln!(
            self.out,
            r#"<rect x="{:.1}" y="{:.1}" width="{:.1}" height="{:.1}" rx="{radius}" fill="{fill}"/>"#,
            corner.x, corner.y, size.x, size.y
        )
    }

    pub(super) fn line(&mut self, through: &[Point], stroke: &str) -> io::Result<()> {
        write!(self.out, r#"<polyline points=""#)?;
        for Point { x, y } in through {
            write!(self.out, "{x:.1},{y:.1} ")?;
        }
        writeln!(
            self.out,
            r#"" fill="none" stroke="{stroke}" stroke-width="1.2"/>"#
        )
    }

    /// Writes a line of text, whose middle is at the height of `at`.
    pub(super) fn text(
        &mut self,
        at: Point,
        anchor: Anchor,
        fill: &str,
        text: &str,
    ) -> io::Result<()> {
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        // Renderers disagree on `dominant-baseline`.
        let Point { x, y } = at.moved(0.0, 0.35 * FONT_SIZE);
        let text = escape(text);
        writeln!(
            self.out,
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" fill="{fill}">{text}</text>"#
        )
    }

    pub(super) fn finish(self) -> io::Result<()> {
        writeln!(self.out, "</svg>")
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
