//! From counts to code lengths that obey the length limit and the prefix rule.
//!
//! Huffman's own lengths are rounded to whole groups, and a short local search then makes the
//! prefixes come out even. An exact search would take longer than packing the block, so it is
//! only the tests' oracle.

use super::histogram::Histogram;
use super::table::{
    MAX_LENGTH, PREFIX_BITS, PREFIXES, Table, group_prefixes, group_size, set_bits,
};
use crate::cpu::{Kernel, run_on};

impl Table {
    /// A table for the symbols that occur, or `None` if there are fewer than two.
    pub(crate) fn for_counts(kernel: Kernel, histogram: &Histogram) -> Option<Self> {
        let mut keys = [0; 256];
        let used = run_on!(kernel, rank(kernel, histogram, &mut keys));
        let keys = &keys[..used];
        if keys.len() < 2 {
            return None;
        }
        let weights = Weights::new(keys);
        let shape = weights.best_shape(&huffman_counts(keys));
        let mut lengths = [0; 256];
        let mut symbols = keys.iter().rev();
        for length in 1..=MAX_LENGTH {
            let count = usize::from(shape.groups[length]) * group_size(length);
            for key in symbols.by_ref().take(count) {
                lengths[(key & 0xff) as usize] = length as u8;
            }
        }
        Some(Self::new(kernel, lengths).expect("the search ends with every prefix in use"))
    }
}

/// Fills `keys` with the symbols that occur as `count << 8 | symbol`, rarest first, and returns their number.
/// Counts are below 2^24.
#[inline(always)]
fn rank(kernel: Kernel, histogram: &Histogram, keys: &mut [u32; 256]) -> usize {
    /// Up to so many keys, it is faster to count those below each than to sort.
    const FEW: usize = 96;
    let (counts, mut used) = (histogram.counts(), 0);
    let mut present = [0; 256];
    for (flag, &count) in present.iter_mut().zip(counts) {
        *flag = u8::from(count != 0);
    }
    for (word, first) in present.as_chunks::<64>().0.iter().zip([0, 64, 128, 192]) {
        for symbol in set_bits(kernel.bits_where(word, |flag| flag != 0)).map(|at| first + at) {
            keys[used % 256] = counts[symbol % 256] << 8 | symbol as u32;
            used += 1;
        }
    }
    if used > FEW {
        keys[..used].sort_unstable();
        return used;
    }
    let unsorted: [u32; FEW] = std::array::from_fn(|at| keys[at]);
    for (own, start) in unsorted
        .as_chunks::<16>()
        .0
        .iter()
        .zip((0..used).step_by(16))
    {
        let mut below = [0u32; 16];
        for &other in &unsorted[..used] {
            for (below, &key) in below.iter_mut().zip(own) {
                *below += u32::from(other < key);
            }
        }
        for (&below, &key) in below.iter().zip(own).take(used - start) {
            keys[below as usize % 256] = key;
        }
    }
    used
}

/// How many leaves Huffman's tree has at each depth below the limit.
fn huffman_counts(keys: &[u32]) -> [usize; MAX_LENGTH] {
    let mut leaves = [u32::MAX; 512];
    leaves
        .iter_mut()
        .zip(keys)
        .for_each(|(leaf, key)| *leaf = key >> 8);
    let mut nodes = [u32::MAX; 256];
    // How many inner nodes had become children when each node was made.
    let mut adopted = [0u8; 256];
    let (mut leaf, mut child) = (0, 0);
    for node in 0..keys.len() - 1 {
        adopted[node] = child as u8;
        let mut weight = 0;
        for _ in 0..2 {
            let (leaf_weight, node_weight) = (leaves[leaf % 512], nodes[child % 256]);
            weight += leaf_weight.min(node_weight);
            leaf += usize::from(leaf_weight <= node_weight);
            child += usize::from(leaf_weight > node_weight);
        }
        nodes[node] = weight;
    }
    // The inner nodes of one depth are consecutive, and so are their inner children.
    let mut counts = [0; MAX_LENGTH];
    let mut level = keys.len() - 2..keys.len() - 1;
    for count in &mut counts[1..] {
        let children = usize::from(adopted[level.start])..level.start;
        *count = 2 * level.len() - children.len();
        level = children;
    }
    counts
}

/// How many groups each length has, and what that costs.
#[derive(Debug, Clone, Copy)]
struct Shape {
    groups: Groups,
    bits: u32,
    prefixes: usize,
}

type Groups = [u8; 16];

/// Takes `.1` groups from length `.0` and gives `.3` groups to length `.2`.
#[derive(Clone, Copy)]
struct Move(usize, u8, usize, u8);

/// The longest length takes whatever symbols are left, so a move to it only frees groups.
const REST: usize = MAX_LENGTH;

struct Weights {
    symbols: usize,
    /// The weight of all but the `n` most frequent symbols.
    beyond: [u32; 257],
}

impl Weights {
    fn new(keys: &[u32]) -> Self {
        let mut beyond = [0; 257];
        let mut sum = 0;
        for (slot, key) in beyond[..keys.len()].iter_mut().rev().zip(keys) {
            sum += key >> 8;
            *slot = sum;
        }
        Self {
            symbols: keys.len(),
            beyond,
        }
    }

    fn best_shape(&self, huffman: &[usize; MAX_LENGTH]) -> Shape {
        let mut groups = Groups::default();
        let (mut wanted, mut placed) = (0usize, 0);
        for length in 1..MAX_LENGTH {
            wanted += huffman[length];
            let size = group_size(length);
            let count = (wanted + size / 2).saturating_sub(placed) / size;
            groups[length] = count as u8;
            placed += count * size;
        }
        let mut shape = self.spend(self.save(self.measure(groups)));
        while let Some(better) = self.trade(shape) {
            shape = self.spend(better);
        }
        self.relieve(shape).unwrap_or(shape)
    }

    /// Steep counts leave so few prefixes to long codes that the lengths jump to the limit. Then
    /// it can pay to lengthen the last short code, and spend its prefixes on the gap.
    fn relieve(&self, shape: Shape) -> Option<Shape> {
        if shape.groups[REST] == 0 || shape.groups[REST - 2..REST] != [0, 0] {
            return None;
        }
        let mut lengthen = (1..PREFIX_BITS).map(|length| Move(length, 1, length + 1, 1));
        let freed = lengthen.rfind(|change| shape.groups[change.0] > 0)?;
        Some(self.spend(self.apply(shape, freed)?)).filter(|next| next.bits < shape.bits)
    }

    /// Lengthens codes, as cheaply as it can, until there are prefixes enough.
    fn save(&self, mut shape: Shape) -> Shape {
        while shape.prefixes > PREFIXES {
            let lengthen = (1..MAX_LENGTH).map(|length| Move(length, split(length), length + 1, 1));
            let drop = (PREFIX_BITS..MAX_LENGTH).map(|length| Move(length, 1, REST, 0));
            shape = (lengthen
                .chain(drop)
                .filter_map(|change| self.apply(shape, change)))
            .filter(|next| next.prefixes < shape.prefixes)
            .min_by_key(|next| {
                let saved = shape.prefixes - next.prefixes.max(PREFIXES);
                (next.bits.saturating_sub(shape.bits) << 4) / saved as u32
            })
            .expect("with so many prefixes in use, two groups can merge or a short code can grow");
        }
        shape
    }

    /// Shortens codes, as usefully as it can, until every prefix is in use.
    fn spend(&self, mut shape: Shape) -> Shape {
        while shape.prefixes < PREFIXES {
            let shorten = (1..MAX_LENGTH).map(|length| Move(length + 1, 1, length, split(length)));
            let add = (PREFIX_BITS..MAX_LENGTH).map(|length| Move(REST, 0, length, 1));
            shape = (shorten
                .chain(add)
                .filter_map(|change| self.apply(shape, change)))
            .filter(|next| next.prefixes <= PREFIXES && next.bits < shape.bits)
            .max_by_key(|next| {
                let spent = next.prefixes.saturating_sub(shape.prefixes).max(1);
                ((shape.bits - next.bits) << 4) / spent as u32
            })
            .expect("a free prefix can shorten the longest code");
        }
        shape
    }

    /// The best gain from giving one long group's prefix to another length.
    fn trade(&self, shape: Shape) -> Option<Shape> {
        let trades = (PREFIX_BITS..MAX_LENGTH)
            .flat_map(|at| [Move(at, 1, at + 1, 1), Move(at + 1, 1, at, 1)]);
        (trades.filter_map(|change| self.apply(shape, change)))
            .filter(|next| next.prefixes <= PREFIXES && next.bits < shape.bits)
            .min_by_key(|next| next.bits)
    }

    fn apply(&self, shape: Shape, Move(from, taken, to, given): Move) -> Option<Shape> {
        let mut groups = shape.groups;
        groups[from] = groups[from].checked_sub(taken)?;
        groups[to] += given;
        Some(self.measure(groups))
    }

    /// Fills the groups in order of rank, dropping those that stay empty.
    fn measure(&self, mut groups: Groups) -> Shape {
        groups[REST] = u8::MAX;
        let (mut placed, mut bits, mut prefixes) = (0, 0, 0);
        for (length, count) in groups.iter_mut().enumerate().take(MAX_LENGTH + 1).skip(1) {
            bits += self.beyond[placed];
            let needed = (self.symbols - placed).div_ceil(group_size(length));
            let filled = usize::from(*count).min(needed);
            *count = filled as u8;
            prefixes += filled * group_prefixes(length);
            placed = self.symbols.min(placed + filled * group_size(length));
        }
        Shape {
            groups,
            bits,
            prefixes,
        }
    }
}

/// How many groups of `length` hold the symbols of one group of the next.
fn split(length: usize) -> u8 {
    (group_size(length + 1) / group_size(length)) as u8
}
