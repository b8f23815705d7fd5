//! The code of a text, a file or a list of weights, with the figures that explain it.

mod json;
mod report;

use std::array;
use std::collections::HashMap;

use huffar::explain::{Error, Tree};

pub(super) use self::report::explain;
use super::weights::{Unit, Weights};

/// A byte, or the UTF-8 of a character or a name.
pub(crate) type Symbol = Vec<u8>;

/// What a code's symbols are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Alphabet {
    Bytes,
    Characters,
    /// Numbers or words, which a message holds with separators between them.
    Names,
}

/// A tree, and what its symbols and weights mean.
pub(crate) struct Code {
    pub(crate) tree: Tree<Symbol>,
    pub(crate) alphabet: Alphabet,
    pub(crate) unit: Unit,
    /// The codeword of each leaf, in the tree's order.
    pub(crate) entries: Vec<Codeword>,
}

/// A symbol with its weight and its two codes.
pub(crate) struct Codeword {
    pub(crate) symbol: Symbol,
    pub(crate) weight: u64,
    pub(crate) code: String,
    pub(crate) canonical: String,
}

/// What `--encode` and `--decode` have given, if they were asked for.
struct Answers {
    encoded: Option<String>,
    decoded: Option<Vec<u8>>,
}

/// Counts a file's bytes, and remembers their order of first appearance, which breaks ties.
pub(crate) struct ByteCounts {
    counts: [u64; 256],
    order: Vec<u8>,
}

impl ByteCounts {
    pub(crate) fn new() -> Self {
        Self {
            counts: [0; 256],
            order: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            let count = &mut self.counts[usize::from(byte)];
            if *count == 0 {
                self.order.push(byte);
            }
            *count += 1;
        }
    }
}

impl Code {
    pub(crate) fn of_bytes(bytes: &ByteCounts) -> Result<Self, Error> {
        let weight = |&byte: &u8| (vec![byte], bytes.counts[usize::from(byte)]);
        let tree = Tree::new(bytes.order.iter().map(weight))?;
        Ok(Self::new(tree, Alphabet::Bytes, Unit::default()))
    }

    pub(crate) fn of_text(text: &str) -> Result<Self, Error> {
        let mut counts = HashMap::new();
        for character in characters(text) {
            *counts.entry(character).or_insert(0) += 1;
        }
        let at_first_sight = |character| Some((Symbol::from(character), counts.remove(character)?));
        let tree = Tree::new(characters(text).filter_map(at_first_sight))?;
        Ok(Self::new(tree, Alphabet::Characters, Unit::default()))
    }

    pub(crate) fn of_weights(Weights { symbols, unit, .. }: Weights) -> Result<Self, Error> {
        let names = || symbols.iter().map(|(name, _)| name);
        let are_characters = names().all(|name| name.chars().count() == 1);
        let alphabet = match are_characters && !names().all(|name| name.parse::<u8>().is_ok()) {
            true => Alphabet::Characters,
            false => Alphabet::Names,
        };
        let symbols = symbols.into_iter();
        let tree = Tree::new(symbols.map(|(name, weight)| (name.into(), weight)))?;
        Ok(Self::new(tree, alphabet, unit))
    }

    fn new(tree: Tree<Symbol>, alphabet: Alphabet, unit: Unit) -> Self {
        let leaves = tree.codes().zip(tree.nodes());
        let mut entries: Vec<_> = leaves
            .map(|((symbol, code), leaf)| Codeword {
                symbol: symbol.clone(),
                weight: leaf.weight(),
                code,
                canonical: String::new(),
            })
            .collect();
        assign_canonical(&mut entries);
        Self {
            tree,
            alphabet,
            unit,
            entries,
        }
    }

    /// The entries as they are listed: bytes by value, others in input order.
    pub(crate) fn listed(&self) -> Vec<&Codeword> {
        let mut entries = Vec::from_iter(&self.entries);
        if self.alphabet == Alphabet::Bytes {
            entries.sort_by_key(|entry| &entry.symbol);
        }
        entries
    }

    pub(crate) fn root(&self) -> usize {
        self.tree.nodes().len() - 1
    }

    /// The left child, the right child and their parent, for each merge in order.
    pub(crate) fn merges(&self) -> impl DoubleEndedIterator<Item = [usize; 3]> {
        let nodes = self.tree.nodes().iter().enumerate();
        nodes
            .filter_map(|(parent, node)| node.children().map(|[left, right]| [left, right, parent]))
    }

    /// The weight of a node, as the user would write it.
    pub(crate) fn weight_of(&self, node: usize) -> String {
        self.unit.format(self.tree.nodes()[node].weight())
    }

    pub(crate) fn total_weight(&self) -> u64 {
        self.tree.nodes()[self.root()].weight()
    }

    /// The mean length of a code, in bits per symbol.
    pub(crate) fn mean_length(&self) -> f64 {
        self.tree.weighted_path_length() as f64 / self.total_weight().max(1) as f64
    }

    /// Shannon's bound on the mean length, in bits per symbol.
    pub(crate) fn entropy(&self) -> f64 {
        let total = self.total_weight() as f64;
        let weights = self.entries.iter().map(|entry| entry.weight as f64);
        let used = weights.filter(|&weight| weight > 0.0);
        used.fold(0.0, |sum, weight| {
            sum + weight / total * (total / weight).log2()
        })
    }

    /// The bits per symbol of the shortest fixed-width code.
    pub(crate) fn fixed_width(&self) -> u32 {
        self.entries.len().next_power_of_two().ilog2().max(1)
    }

    /// A message's symbols. Names are separated by commas or else by spaces; digits need neither.
    pub(crate) fn split<'a>(&self, message: &'a [u8]) -> Vec<&'a [u8]> {
        let Ok(text) = str::from_utf8(message) else {
            return message.chunks(1).collect();
        };
        let is_symbol = |text: &str| self.entries.iter().any(|it| it.symbol == text.as_bytes());
        let symbols: Vec<_> = match self.alphabet {
            Alphabet::Bytes => return message.chunks(1).collect(),
            Alphabet::Characters => characters(text).collect(),
            Alphabet::Names if is_symbol(text) => vec![text],
            Alphabet::Names if text.contains(',') => text.split(',').map(str::trim).collect(),
            Alphabet::Names if text.contains(' ') => text.split_whitespace().collect(),
            Alphabet::Names => match characters(text).next().is_none_or(is_symbol) {
                true => characters(text).collect(),
                false => vec![text],
            },
        };
        symbols.into_iter().map(str::as_bytes).collect()
    }

    /// The message that [`split`](Self::split) takes apart into `symbols`.
    pub(crate) fn join(&self, symbols: &[&Symbol]) -> Vec<u8> {
        let mut names = self.entries.iter().map(|entry| &entry.symbol);
        let separator = match self.alphabet {
            Alphabet::Names if names.clone().any(|name| name.contains(&b' ')) => ",",
            Alphabet::Names if names.any(|name| name.len() > 1) => " ",
            _ => "",
        };
        Vec::from_iter(symbols.iter().map(|symbol| &symbol[..])).join(separator.as_bytes())
    }
}

fn characters(text: &str) -> impl Iterator<Item = &str> {
    text.split_inclusive(|_| true)
}

/// Fills in the canonical codes. Equal lengths sort by value if all symbols are numbers, and
/// otherwise by code point.
fn assign_canonical(entries: &mut [Codeword]) {
    let is_number = |entry: &Codeword| entry.symbol.iter().all(u8::is_ascii_digit);
    let are_numbers = entries.iter().all(is_number);
    let mut in_order = Vec::from_iter(entries.iter_mut().map(|entry| {
        let symbol = &entry.symbol;
        let digits = if are_numbers { symbol.len() } else { 0 };
        // The first bytes settle most comparisons, with no look at the heap.
        let start = u64::from_be_bytes(array::from_fn(|at| *symbol.get(at).unwrap_or(&0)));
        (
            (entry.code.len(), digits, start, symbol),
            &mut entry.canonical,
        )
    }));
    in_order.sort_unstable_by_key(|&(key, _)| key);
    let lengths = Vec::from_iter(in_order.iter().map(|&((length, ..), _)| length));
    for ((_, place), code) in in_order.into_iter().zip(canonical(lengths)) {
        *place = code;
    }
}

/// The canonical codes for rising `lengths`. They are strings because they can outgrow any integer.
pub(super) fn canonical(lengths: impl IntoIterator<Item = usize>) -> impl Iterator<Item = String> {
    lengths.into_iter().scan(String::new(), |next, length| {
        next.extend(std::iter::repeat_n('0', length - next.len()));
        let code = next.clone();
        next.truncate(code.rfind('0').unwrap_or(0));
        next.push('1');
        Some(code)
    })
}
