//! The description of a table, which stands in front of its text and its byte streams.

use std::ops::RangeInclusive;

use super::cursor::{Cursor, put_length, put_signed};
use super::header::MAX_FRAME;
use crate::transform::columns::{
    Column, Field, Guessed, Hole, Integers, Kind, MAX_COLUMNS, MAX_DECIMALS, MAX_FIELD_DIGITS,
    MAX_FIELDS, MAX_ROWS, MAX_WIDTH, Notation, Predictor, Style, Subset, Table, most_cells,
    most_key_bits,
};

const TEXT: u8 = 0;
const DICTIONARY: u8 = 1;
const FIXED: u8 = 2;
const FLOATING: u8 = 3;
const PICTURE: u8 = 4;
const PATTERN: u8 = 5;
const WIDE: u8 = 8;

const NONE: u8 = 0;
const PREVIOUS: u8 = 1;
const COLUMN: u8 = 2;
const KEYED: u8 = 3;
const SUCCESSOR: u8 = 4;

/// Whether the parts of `table` are within the limits for a section of `length` bytes.
pub(super) fn parts_fit(table: &Table, length: usize) -> bool {
    let parts = table.lengths();
    parts.text <= (2 * length).min(MAX_FRAME) && parts.symbols <= (2 * length).min(MAX_FRAME)
}

/// Appends the description of `table`, and its raw `bits`.
pub(super) fn put_table(table: &Table, bits: &[u8], out: &mut Vec<u8>) {
    for length in [table.rows, table.columns.len(), table.margin_text] {
        put_length(out, length);
    }
    for column in &table.columns {
        put_column(column, out);
    }
    out.extend_from_slice(bits);
}

pub(super) fn put_column(column: &Column, out: &mut Vec<u8>) {
    put_length(out, column.position);
    put_length(out, column.text);
    let kind = match &column.kind {
        Kind::Text => TEXT,
        Kind::Dictionary { .. } => DICTIONARY,
        Kind::Numbers { notation, .. } => match notation {
            Notation::Fixed { .. } => FIXED,
            Notation::Floating { .. } => FLOATING,
            Notation::Picture(_) => PICTURE,
        },
        Kind::Pattern(_) => PATTERN,
    };
    out.push(kind | (WIDE * u8::from(column.is_wide())));
    if let Kind::Dictionary { entries, .. } = column.kind {
        put_length(out, entries);
    }
    put_subset(&column.exceptions, out);
    match &column.kind {
        Kind::Text => {}
        Kind::Dictionary { ranks, .. } => put_guessed(ranks, out),
        Kind::Numbers {
            notation,
            offset,
            base,
            residuals,
            ..
        } => {
            put_notation(notation, out);
            put_signed(out, *offset);
            put_predictor(*base, out);
            put_guessed(residuals, out);
        }
        Kind::Pattern(holes) => {
            out.push(holes.len() as u8);
            holes.iter().for_each(|&hole| put_hole(hole, out));
        }
    }
}

fn put_notation(notation: &Notation, out: &mut Vec<u8>) {
    let style_bytes = |style: &Style| [style.point, style.width << 1 | u8::from(style.omits_zero)];
    match notation {
        Notation::Fixed {
            style,
            decimals,
            least_decimals,
        } => out.extend([style_bytes(style), [*decimals, *least_decimals]].as_flattened()),
        Notation::Floating { style, decimals } => {
            out.extend(style_bytes(style));
            put_integers(decimals, out);
        }
        Notation::Picture(fields) => {
            out.push(fields.len() as u8);
            for field in fields {
                put_hole(field.hole, out);
                put_length(out, field.least as usize);
                put_length(out, field.radix as usize);
            }
        }
    }
}

fn put_hole(hole: Hole, out: &mut Vec<u8>) {
    out.extend([hole.start as u8, hole.width as u8]);
}

fn put_predictor(predictor: Predictor, out: &mut Vec<u8>) {
    out.push(match predictor {
        Predictor::None => NONE,
        Predictor::Previous => PREVIOUS,
        Predictor::Column(_) => COLUMN,
        Predictor::Keyed { bits, .. } => bits << 3 | KEYED,
        Predictor::Successor { bits } => bits << 3 | SUCCESSOR,
    });
    if let Some(column) = predictor.column() {
        put_length(out, column);
    }
}

fn put_guessed(guessed: &Guessed, out: &mut Vec<u8>) {
    put_predictor(guessed.guess, out);
    if guessed.guess != Predictor::None {
        put_subset(&guessed.misses, out);
    }
    put_integers(&guessed.missed, out);
}

fn put_subset(subset: &Subset, out: &mut Vec<u8>) {
    put_length(out, subset.count);
    if let Some(gaps) = &subset.gaps {
        put_integers(gaps, out);
    }
}

fn put_integers(integers: &Integers, out: &mut Vec<u8>) {
    let is_plain = (integers.below, integers.unit, integers.bits) == (0, 1, 0);
    out.push(integers.precision << 1 | u8::from(!is_plain));
    put_signed(out, integers.center);
    if !is_plain {
        out.push(integers.below);
        put_signed(out, integers.unit);
        put_length(out, integers.bits);
    }
}

/// Parses the table of a section of `length` bytes, and returns it with its raw bits.
pub(super) fn parse_table<'a>(cursor: &mut Cursor<'a>, length: usize) -> Option<(Table, &'a [u8])> {
    let mut parser = Parser {
        cursor,
        rows: 0,
        columns: Vec::new(),
    };
    parser.rows = parser.length(1..=MAX_ROWS)?;
    let count = parser.length(1..=MAX_COLUMNS.min(most_cells(length) / parser.rows))?;
    let margin_text = parser.length(0..=MAX_FRAME)?;
    let mut is_taken = vec![false; count];
    for _ in 0..count {
        let column = parser.column()?;
        (!std::mem::replace(is_taken.get_mut(column.position)?, true)).then_some(())?;
        parser.columns.push(column);
    }
    let table = Table {
        rows: parser.rows,
        margin_text,
        columns: parser.columns,
    };
    parts_fit(&table, length).then_some(())?;
    let bits = cursor.bytes(table.lengths().bits)?;
    Some((table, bits))
}

struct Parser<'c, 'a> {
    cursor: &'c mut Cursor<'a>,
    rows: usize,
    columns: Vec<Column>,
}

impl Parser<'_, '_> {
    fn length(&mut self, valid: RangeInclusive<usize>) -> Option<usize> {
        self.cursor.length().filter(|it| valid.contains(it))
    }

    fn byte(&mut self, most: u8) -> Option<u8> {
        self.cursor.byte().filter(|&it| it <= most)
    }

    fn column(&mut self) -> Option<Column> {
        let (position, text) = (self.cursor.length()?, self.length(0..=MAX_FRAME)?);
        let kind = self.byte(WIDE | PICTURE)?;
        let (kind, is_wide) = (kind & !WIDE, kind & WIDE != 0);
        let entries = match kind {
            DICTIONARY => self.length(1..=self.rows)?,
            _ => self.rows,
        };
        let exceptions = self.subset(entries)?;
        let count = exceptions.others();
        let kind = match kind {
            FIXED | FLOATING | PICTURE => Kind::Numbers {
                notation: self.notation(kind, count)?,
                is_wide,
                offset: self.cursor.signed()?,
                base: self.predictor(Some(is_wide))?,
                residuals: self.guessed(count, Some(is_wide))?,
            },
            _ if is_wide => return None,
            TEXT => Kind::Text,
            DICTIONARY => Kind::Dictionary {
                entries,
                ranks: self.guessed(self.rows, None)?,
            },
            PATTERN => Kind::Pattern(self.list(|parser, end| parser.hole(end, u8::MAX))?),
            _ => return None,
        };
        Some(Column {
            position,
            text,
            exceptions,
            kind,
        })
    }

    fn notation(&mut self, kind: u8, count: usize) -> Option<Notation> {
        if kind == PICTURE {
            let fields = self.list(Self::field)?;
            (fields.iter()).try_fold(1i64, |product, it| product.checked_mul(it.radix.into()))?;
            return Some(Notation::Picture(fields));
        }
        let (point, flags) = (self.cursor.byte()?, self.byte(MAX_WIDTH << 1 | 1)?);
        let style = Style {
            point,
            omits_zero: flags & 1 != 0,
            width: flags >> 1,
        };
        if kind == FLOATING {
            let decimals = self.integers(count)?;
            return Some(Notation::Floating { style, decimals });
        }
        let decimals = self.byte(MAX_DECIMALS)?;
        Some(Notation::Fixed {
            style,
            decimals,
            least_decimals: self.byte(decimals)?,
        })
    }

    /// Holes or fields. `item` is given the end of the hole before.
    fn list<T>(&mut self, item: fn(&mut Self, &mut usize) -> Option<T>) -> Option<Vec<T>> {
        let mut end = 0;
        (0..self.byte(MAX_FIELDS as u8)?)
            .map(|_| item(self, &mut end))
            .collect()
    }

    fn hole(&mut self, end: &mut usize, widest: u8) -> Option<Hole> {
        let (start, width) = (self.cursor.byte()?.into(), self.byte(widest)?.into());
        (start >= std::mem::replace(end, start + width) && width > 0)
            .then_some(Hole { start, width })
    }

    fn field(&mut self, end: &mut usize) -> Option<Field> {
        let hole = self.hole(end, MAX_FIELD_DIGITS as u8)?;
        let all = 10usize.pow(hole.width as u32);
        let least = self.length(0..=all - 1)?;
        Some(Field {
            hole,
            least: least as u32,
            radix: self.length(1..=all - least)? as u32,
        })
    }

    /// A predictor for numbers that are wide or not, or for a dictionary.
    fn predictor(&mut self, is_wide: Option<bool>) -> Option<Predictor> {
        let byte = self.cursor.byte()?;
        let bits = Some(byte >> 3).filter(|bits| (1..=most_key_bits(self.rows)).contains(bits));
        let mut parent = |is_wide: Option<bool>| {
            let column = self.cursor.length()?;
            let kind = &self
                .columns
                .get(column)
                .filter(|it| is_wide.is_none_or(|own| own == it.is_wide()))?
                .kind;
            matches!(kind, Kind::Dictionary { .. } | Kind::Numbers { .. }).then_some(column)
        };
        Some(match (byte, byte & 7) {
            (NONE, _) => Predictor::None,
            (PREVIOUS, _) => Predictor::Previous,
            (COLUMN, _) => Predictor::Column(parent(Some(is_wide?))?),
            (_, KEYED) => Predictor::Keyed {
                column: parent(None)?,
                bits: bits?,
            },
            (_, SUCCESSOR) => Predictor::Successor { bits: bits? },
            _ => return None,
        })
    }

    fn guessed(&mut self, count: usize, is_wide: Option<bool>) -> Option<Guessed> {
        let guess = self.predictor(is_wide)?;
        let misses = match guess {
            Predictor::None => Subset::all(count),
            _ => self.subset(count)?,
        };
        Some(Guessed {
            guess,
            missed: self.integers(misses.count)?,
            misses,
        })
    }

    fn subset(&mut self, whole: usize) -> Option<Subset> {
        let mut subset = Subset {
            count: self.length(0..=whole)?,
            ..Subset::all(whole)
        };
        if subset.is_sparse() {
            subset.gaps = Some(self.integers(subset.count)?);
        }
        Some(subset)
    }

    fn integers(&mut self, count: usize) -> Option<Integers> {
        let flags = self.byte(15)?;
        let mut integers = Integers {
            count,
            precision: flags >> 1,
            center: self.cursor.signed()?,
            unit: 1,
            ..Integers::default()
        };
        if flags & 1 != 0 {
            (integers.below, integers.unit) = (self.cursor.byte()?, self.cursor.signed()?);
            integers.bits = self.length(0..=8 * count)?;
        }
        Some(integers)
    }
}
