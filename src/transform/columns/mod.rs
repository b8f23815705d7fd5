//! The `columns` transform: text as a table of cells, with each column coded by what it holds.
//!
//! A cell is any bytes but zeros, and starts with the delimiter before it. So a decoder only joins the
//! cells, row after row, and all that is known of CSV, JSON or SQL is in the encoder:
//!
//! | step | module |
//! |---|---|
//! | finds a table and its dialect from a sample | `detect`, with `glance` and `dialect` |
//! | cuts it into cells | `cut` |
//! | finds each column's distinct cells, and its numbers | `profile`, with `distinct`, `parse` and `picture` |
//! | chooses each column's kind, and another column to predict it from | `plan` |
//! | turns the columns into text, symbols and raw bits | `split`, with `predict`, `subset` and `integers` |
//!
//! `join` undoes it all, with `print` and `arena`. The loops are portable code that `run_on!` compiles
//! for each instruction set, around the vector comparisons of [`Kernel::bits_where`].
//! [`Kernel::bits_where`]: crate::cpu::Kernel::bits_where

mod arena;
mod cells;
mod cut;
mod detect;
mod dialect;
mod distinct;
mod glance;
mod integers;
mod join;
mod memory;
mod parse;
mod picture;
mod plan;
mod predict;
mod print;
mod profile;
mod split;
mod subset;
mod word;

pub(crate) use detect::Finder;
pub(crate) use join::Joiner;
pub(crate) use split::Splitter;

/// These limits bound the scratch memory at both ends.
pub(crate) const MAX_ROWS: usize = u16::MAX as usize;
pub(crate) const MAX_COLUMNS: usize = 1024;
const MAX_CELLS: usize = 1 << 18;
/// A number has at most 19 digits, and zeros may stand between them and the point.
pub(crate) const MAX_DECIMALS: u8 = 23;
pub(crate) const MAX_WIDTH: u8 = 32;
/// The most fields in a picture or a pattern, and the most digits in a picture's field.
pub(crate) const MAX_FIELDS: usize = 16;
pub(crate) const MAX_FIELD_DIGITS: usize = 4;

/// A table of `length` bytes has at most so many cells, so that none decodes slowly.
pub(crate) fn most_cells(length: usize) -> usize {
    (length / 2).min(MAX_CELLS)
}

/// A key has at most so many bits, so that clearing its table takes little longer than using it.
pub(crate) fn most_key_bits(rows: usize) -> u8 {
    (rows.ilog2() as u8 + 3).min(15)
}

/// All that a decoder must know of a table, besides its [`Parts`].
#[derive(Debug, Clone)]
pub(crate) struct Table {
    pub(crate) rows: usize,
    /// The text of the head and the tail: the bytes before the first row, and after the last.
    pub(crate) margin_text: usize,
    /// Each comes after those that it is predicted from.
    pub(crate) columns: Vec<Column>,
}

/// What a table has been split into. The columns take their shares of each in turn.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Parts<T> {
    /// Strings, each with a zero behind it, for the matcher.
    pub(crate) text: T,
    /// Byte streams, for the Huffman coder.
    pub(crate) symbols: T,
    /// The low bits of large integers, which are stored.
    pub(crate) bits: T,
}

#[derive(Debug, Clone)]
pub(crate) struct Column {
    /// Its place in a row.
    pub(crate) position: usize,
    /// The length of its text: a prefix, a suffix, and the strings that its kind needs.
    pub(crate) text: usize,
    /// The cells, or a dictionary's entries, that are a string and nothing else.
    pub(crate) exceptions: Subset,
    pub(crate) kind: Kind,
}

#[derive(Debug, Clone)]
pub(crate) enum Kind {
    /// A string for each row.
    Text,
    /// A string for each distinct cell. For a row, a rank of 0 takes the next new entry.
    Dictionary { entries: usize, ranks: Guessed },
    Numbers {
        notation: Notation,
        /// Whether its integers have 64 bits, and not 16. Each is its number less the `offset`.
        is_wide: bool,
        offset: i64,
        /// A residual is an integer less what this predicts.
        base: Predictor,
        residuals: Guessed,
    },
    /// Each cell is the prefix, with these holes filled from a byte stream.
    Pattern(Vec<Hole>),
}

/// How numbers are written.
#[derive(Debug, Clone)]
pub(crate) enum Notation {
    /// Each has the same number of decimals, of which zeros at the end may be left out.
    Fixed {
        style: Style,
        decimals: u8,
        least_decimals: u8,
    },
    /// Each has decimals of its own.
    Floating { style: Style, decimals: Integers },
    /// Each is the prefix with digits in its fields, as dates and times are.
    Picture(Vec<Field>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Style {
    /// The decimal point, or comma.
    pub(crate) point: u8,
    /// Whether a half is `.5`, and not `0.5`.
    pub(crate) omits_zero: bool,
    /// A shorter number has spaces in front.
    pub(crate) width: u8,
}

/// A part of a prefix that each cell replaces.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Hole {
    pub(crate) start: usize,
    pub(crate) width: usize,
}

/// One digit of a number in a mixed radix, which is shown in `hole` with `least` added.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Field {
    pub(crate) hole: Hole,
    pub(crate) least: u32,
    pub(crate) radix: u32,
}

/// What is expected of the next integer. A column is named by its index in [`Table::columns`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Predictor {
    #[default]
    None,
    /// The one before.
    Previous,
    /// That of another column, in the same row.
    Column(usize),
    /// The latest one in a row that had the same integer in another column.
    Keyed { column: usize, bits: u8 },
    /// The one that came next when the one before was last seen.
    Successor { bits: u8 },
}

/// Integers of which only those that the `guess` misses are coded.
#[derive(Debug, Clone)]
pub(crate) struct Guessed {
    pub(crate) guess: Predictor,
    pub(crate) misses: Subset,
    pub(crate) missed: Integers,
}

/// Some of `whole` places.
#[derive(Debug, Clone)]
pub(crate) struct Subset {
    pub(crate) whole: usize,
    pub(crate) count: usize,
    /// How many places lie between the members, if it [is sparse](Self::is_sparse). Else it has a bit for each place.
    pub(crate) gaps: Option<Integers>,
}

/// Integers as a symbol each, which gives the top bits of its distance from `center`, and raw bits.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Integers {
    pub(crate) count: usize,
    /// How many bits below the top one a symbol gives: at most 7.
    pub(crate) precision: u8,
    /// The symbols below this are for integers below the center.
    pub(crate) below: u8,
    pub(crate) center: i64,
    /// Every distance is a multiple of this.
    pub(crate) unit: i64,
    /// The length of the raw bits, in bytes.
    pub(crate) bits: usize,
}

impl Predictor {
    pub(crate) fn column(self) -> Option<usize> {
        match self {
            Self::Column(column) | Self::Keyed { column, .. } => Some(column),
            _ => None,
        }
    }
}

/// One of a column's byte streams, and the raw bits that go with it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stream {
    pub(crate) name: &'static str,
    pub(crate) symbols: usize,
    pub(crate) bits: usize,
}

impl Column {
    /// Its base and its guess.
    pub(crate) fn predictors(&self) -> [Predictor; 2] {
        match &self.kind {
            Kind::Text | Kind::Pattern(_) => [Predictor::None; 2],
            Kind::Dictionary { ranks, .. } => [Predictor::None, ranks.guess],
            Kind::Numbers {
                base, residuals, ..
            } => [*base, residuals.guess],
        }
    }

    pub(crate) fn is_wide(&self) -> bool {
        matches!(self.kind, Kind::Numbers { is_wide: true, .. })
    }

    /// Its byte streams that are not empty, in order.
    pub(crate) fn streams(&self) -> impl Iterator<Item = Stream> + use<> {
        let plain = |name, symbols| Stream {
            name,
            symbols,
            bits: 0,
        };
        let integers = |name, it: &Integers| Stream {
            bits: it.bits,
            ..plain(name, it.count)
        };
        let subset = |name, it: &Subset| match &it.gaps {
            Some(gaps) => integers(name, gaps),
            None => plain(name, it.bitmap_length()),
        };
        let mut streams = [plain("", 0); 4];
        streams[0] = subset("exceptions", &self.exceptions);
        let mut guessed = |name, it: &Guessed| {
            streams[2] = subset("misses", &it.misses);
            streams[3] = integers(name, &it.missed);
        };
        match &self.kind {
            Kind::Text => {}
            Kind::Dictionary { ranks, .. } => guessed("ranks", ranks),
            Kind::Numbers {
                notation,
                residuals,
                ..
            } => {
                guessed("numbers", residuals);
                if let Notation::Floating { decimals, .. } = notation {
                    streams[1] = integers("decimals", decimals);
                }
            }
            Kind::Pattern(holes) => {
                let width: usize = holes.iter().map(|hole| hole.width).sum();
                streams[1] = plain("holes", width * self.exceptions.others());
            }
        }
        streams.into_iter().filter(|stream| stream.symbols > 0)
    }
}

impl Table {
    pub(crate) fn streams(&self) -> impl Iterator<Item = Stream> {
        self.columns.iter().flat_map(Column::streams)
    }

    /// The lengths of its parts.
    pub(crate) fn lengths(&self) -> Parts<usize> {
        Parts {
            text: self.margin_text + self.columns.iter().map(|it| it.text).sum::<usize>(),
            symbols: self.streams().map(|stream| stream.symbols).sum(),
            bits: self.streams().map(|stream| stream.bits).sum(),
        }
    }
}

/// How far apart columns of so many `rows` lie in memory. Those of a row must not all fall into one
/// set of the cache, and each has room for fetching ahead.
fn stride(rows: usize) -> usize {
    rows.next_multiple_of(32) + cells::AHEAD
}

/// `count` rows in order, each elsewhere in its share of the `rows`.
fn sample_rows(rows: usize, count: usize) -> impl Iterator<Item = usize> + Clone {
    let count = count.min(rows);
    let step = (rows << 8) / count.max(1);
    (0..count).map(move |at| {
        let (start, end) = ((at * step) >> 8, ((at + 1) * step) >> 8);
        start + (((at + 1) * 0x9e37 % 0x1_0000 * (end - start)) >> 16)
    })
}
