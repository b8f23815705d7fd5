//! The tree as SVG.
//!
//! Each leaf has a slot of its own across the tree, and a merge sits between its children. So the
//! nodes of one level never meet. A tree grows downwards, as in a textbook, while that fits a
//! screen; a wider one grows to the right, with a line for each leaf.

use std::io::{self, Write};

use super::label;
use super::svg::{Anchor, FAINT_INK, INK, LINE, MARGIN, PAPER, Point, Svg, text_width};
use crate::explain::code::Code;

const WIDEST_DOWNWARDS: f64 = 1700.0;
/// Where the tree starts, below the title.
const TOP: f64 = MARGIN + 2.0 * LINE;
const NODE_HEIGHT: f64 = 20.0;
/// Between a text and the edge of its node, and between neighbours.
const GAP: f64 = 7.0;
const LEVEL_HEIGHT: f64 = 64.0;
const ROW_HEIGHT: f64 = 26.0;
/// A sideways branch's space for its bit.
const BRANCH_LENGTH: f64 = 24.0;

const MERGE_FILL: &str = "#e4e7eb";
const LEAF_FILL: &str = "#ffe29a";
const BIT_INK: [&str; 2] = ["#0b62c4", "#c2410c"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Growth {
    Downwards,
    Sideways,
}

/// A node as it is drawn.
struct DrawnNode<'a> {
    /// A leaf's symbol, or a merge's weight.
    text: String,
    /// A leaf's weight and code.
    captions: Option<(String, &'a str)>,
    depth: usize,
    centre: Point,
}

impl DrawnNode<'_> {
    fn width(&self) -> f64 {
        text_width(&self.text) + 2.0 * GAP
    }

    fn caption_widths(&self) -> [f64; 2] {
        let widths = |(weight, code): &(String, &str)| [text_width(weight), text_width(code)];
        self.captions.as_ref().map_or([0.0; 2], widths)
    }

    /// The far corner of the node with its captions.
    fn extent(&self, growth: Growth) -> Point {
        let [weight, code] = self.caption_widths();
        match growth {
            Growth::Downwards => self.centre.moved(
                self.width().max(weight).max(code) / 2.0,
                NODE_HEIGHT / 2.0 + 2.0 * LINE,
            ),
            Growth::Sideways => self.centre.moved(
                self.width() / 2.0 + weight + code + 3.0 * GAP,
                NODE_HEIGHT / 2.0,
            ),
        }
    }

    fn draw(&self, svg: &mut Svg, growth: Growth) -> io::Result<()> {
        let size = Point::new(self.width(), NODE_HEIGHT);
        let corner = self.centre.moved(-size.x / 2.0, -size.y / 2.0);
        match self.captions {
            Some(_) => svg.rectangle(corner, size, 3.0, LEAF_FILL)?,
            None => svg.rectangle(corner, size, size.y / 2.0, MERGE_FILL)?,
        }
        svg.text(self.centre, Anchor::Middle, INK, &self.text)?;
        let Some((weight, code)) = &self.captions else {
            return Ok(());
        };
        let (anchor, first, second) = match growth {
            Growth::Downwards => {
                let first = self.centre.moved(0.0, NODE_HEIGHT + 1.0);
                (Anchor::Middle, first, first.moved(0.0, LINE))
            }
            Growth::Sideways => {
                let first = self.centre.moved(size.x / 2.0 + GAP, 0.0);
                let second = first.moved(text_width(weight) + 2.0 * GAP, 0.0);
                (Anchor::Start, first, second)
            }
        };
        svg.text(first, anchor, INK, weight)?;
        svg.text(second, anchor, FAINT_INK, code)
    }
}

/// The nodes in the tree's order, not yet placed.
fn shapes(code: &Code) -> Vec<DrawnNode<'_>> {
    let shape = |at: usize| {
        let weight = code.weight_of(at);
        let (text, captions) = match code.entries.get(at) {
            Some(leaf) => (label(&leaf.symbol), Some((weight, &*leaf.code))),
            None => (weight, None),
        };
        DrawnNode {
            text,
            captions,
            depth: 0,
            centre: Point::default(),
        }
    };
    let mut shapes = Vec::from_iter((0..=code.root()).map(shape));
    for [left, right, merge] in code.merges().rev() {
        shapes[left].depth = shapes[merge].depth + 1;
        shapes[right].depth = shapes[merge].depth + 1;
    }
    shapes
}

/// Places the shapes, and returns the picture's size.
fn place(code: &Code, shapes: &mut [DrawnNode], growth: Growth) -> Point {
    let widest = shapes.iter().map(DrawnNode::width).fold(0.0, f64::max);
    let mut leaves = Vec::from_iter(0..code.entries.len());
    leaves.sort_by_key(|&leaf| &code.entries[leaf].code);

    let mut across = vec![0.0; shapes.len()];
    let mut used = 0.0;
    for leaf in leaves {
        let slot = match growth {
            Growth::Downwards => {
                let [weight, code] = shapes[leaf].caption_widths();
                widest.max(2.0 * LINE).max(weight).max(code) + 2.0 * GAP
            }
            Growth::Sideways => ROW_HEIGHT,
        };
        across[leaf] = used + slot / 2.0;
        used += slot;
    }
    for [left, right, merge] in code.merges() {
        across[merge] = f64::midpoint(across[left], across[right]);
    }

    let columns = columns(shapes);
    let mut size = Point::default();
    for (shape, across) in shapes.iter_mut().zip(across) {
        let origin = Point::new(MARGIN, TOP);
        shape.centre = match growth {
            Growth::Downwards => origin.moved(across, shape.depth as f64 * LEVEL_HEIGHT),
            Growth::Sideways => origin.moved(columns[shape.depth] + shape.width() / 2.0, across),
        };
        let Point { x, y } = shape.extent(growth).moved(MARGIN, MARGIN);
        size = Point::new(size.x.max(x), size.y.max(y));
    }
    size
}

/// Where each level of a sideways tree starts: after the widest merge of the one before.
fn columns(shapes: &[DrawnNode]) -> Vec<f64> {
    let levels = shapes.iter().map(|shape| shape.depth + 1).max();
    let mut widths = vec![0.0; levels.unwrap_or(0)];
    for merge in shapes.iter().filter(|shape| shape.captions.is_none()) {
        widths[merge.depth] = merge.width().max(widths[merge.depth]);
    }
    let advance =
        |next: &mut f64, width| Some(std::mem::replace(next, *next + width + GAP + BRANCH_LENGTH));
    widths.into_iter().scan(0.0, advance).collect()
}

/// Draws the line from a merge to a child, and its bit.
fn branch(
    svg: &mut Svg,
    merge: &DrawnNode,
    child: &DrawnNode,
    bit: usize,
    growth: Growth,
) -> io::Result<()> {
    let at = match growth {
        Growth::Downwards => {
            let from = merge.centre.moved(0.0, NODE_HEIGHT / 2.0);
            let to = child.centre.moved(0.0, -NODE_HEIGHT / 2.0);
            svg.line(&[from, to], FAINT_INK)?;
            from.moved((to.x - from.x) * 0.6, (to.y - from.y) * 0.6)
        }
        Growth::Sideways => {
            let back = child.width() / 2.0 + BRANCH_LENGTH;
            let bend = child.centre.moved(-back, 0.0);
            let fork = Point::new(bend.x, merge.centre.y);
            svg.line(&[merge.centre, fork, bend, child.centre], FAINT_INK)?;
            bend.moved(BRANCH_LENGTH / 2.0, 0.0)
        }
    };
    let size = Point::new(12.0, 14.0);
    svg.rectangle(at.moved(-size.x / 2.0, -size.y / 2.0), size, 0.0, PAPER)?;
    svg.text(at, Anchor::Middle, BIT_INK[bit], &bit.to_string())
}

/// Draws the tree, with the weight and the code of each leaf.
pub(crate) fn draw_tree(out: &mut dyn Write, code: &Code) -> io::Result<()> {
    let mut shapes = shapes(code);
    let (growth, size) = match place(code, &mut shapes, Growth::Downwards) {
        size if size.x <= WIDEST_DOWNWARDS => (Growth::Downwards, size),
        _ => (Growth::Sideways, place(code, &mut shapes, Growth::Sideways)),
    };
    let wpl = code.unit.format(code.tree.weighted_path_length());
    let title = format!("Huffman tree, WPL {wpl} (leaves: symbol, weight, code)");
    let mut svg = Svg::begin(out, size, &title)?;
    for [left, right, merge] in code.merges() {
        for (bit, child) in [left, right].into_iter().enumerate() {
            branch(&mut svg, &shapes[merge], &shapes[child], bit, growth)?;
        }
    }
    for shape in &shapes {
        shape.draw(&mut svg, growth)?;
    }
    svg.finish()
}
