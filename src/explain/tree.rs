//! Huffman's algorithm, and coding by walking its tree.

use std::collections::HashMap;
use std::hash::Hash;

use super::Error;

/// Huffman's tree over symbols of type `S`.
///
/// The two lightest nodes are merged until one is left. The lighter goes left and is `0`. On equal
/// weights the node made first goes first, and leaves are made in input order. A lone symbol gets
/// the code `0`.
///
/// Bits are strings of `0` and `1`, since they are for reading. To compress, use the rest of this
/// crate.
///
/// ```
/// use huffar::explain::Tree;
///
/// let tree = Tree::new([("sun", 6), ("cloud", 3), ("rain", 1)])?;
/// assert_eq!(tree.encode(["sun", "rain"])?, "100");
/// # Ok::<(), huffar::explain::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Tree<S> {
    symbols: Vec<S>,
    leaf_of: HashMap<S, usize>,
    nodes: Vec<Node>,
    /// Twice each node's parent, plus the bit that leads from it. Kept apart from `nodes` to
    /// stay in cache.
    links: Vec<usize>,
    weighted_path_length: u64,
}

/// A leaf or a merge: see [`Tree::nodes`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Node {
    weight: u64,
    children: Option<[usize; 2]>,
}

impl Node {
    /// The symbol's weight, or the sum of the children's.
    pub fn weight(&self) -> u64 {
        self.weight
    }

    /// The left and the right child, as indices into [`Tree::nodes`]. A leaf has none.
    pub fn children(&self) -> Option<[usize; 2]> {
        self.children
    }

    fn new(weight: u64, children: Option<[usize; 2]>) -> Self {
        Self { weight, children }
    }
}

impl<S: Clone + Eq + Hash> Tree<S> {
    /// Builds the tree of n symbols and their weights, in O(n log n). A weight may be zero.
    ///
    /// # Errors
    ///
    /// [`Error::NoSymbols`], [`Error::RepeatedSymbol`] or [`Error::Overflow`].
    ///
    /// ```
    /// use huffar::explain::{Error, Tree};
    ///
    /// assert!(Tree::new((1..).zip([5, 29, 7])).is_ok());
    /// assert_eq!(Tree::new([('a', u64::MAX), ('b', 1)]).unwrap_err(), Error::Overflow);
    /// ```
    pub fn new(weights: impl IntoIterator<Item = (S, u64)>) -> Result<Self, Error> {
        let (symbols, mut nodes): (Vec<S>, Vec<Node>) = weights
            .into_iter()
            .map(|(symbol, weight)| (symbol, Node::new(weight, None)))
            .unzip();
        let mut leaf_of = HashMap::with_capacity(symbols.len());
        for (leaf, symbol) in symbols.iter().enumerate() {
            if let Some(first) = leaf_of.insert(symbol.clone(), leaf) {
                return Err(Error::RepeatedSymbol {
                    first: first + 1,
                    position: leaf + 1,
                });
            }
        }
        let weighted_path_length = match nodes[..] {
            [] => return Err(Error::NoSymbols),
            [only] => only.weight,
            _ => merge(&mut nodes).ok_or(Error::Overflow)?,
        };
        let mut links = vec![0; nodes.len()];
        for (parent, node) in nodes.iter().enumerate() {
            if let Some([left, right]) = node.children {
                (links[left], links[right]) = (2 * parent, 2 * parent + 1);
            }
        }
        Ok(Self {
            symbols,
            leaf_of,
            nodes,
            links,
            weighted_path_length,
        })
    }

    /// The codes of a message's symbols, one after another.
    ///
    /// # Errors
    ///
    /// [`Error::UnknownSymbol`].
    ///
    /// ```
    /// # let tree = huffar::explain::Tree::new([('h', 9), ('e', 1), ('l', 6), ('o', 3)])?;
    /// assert_eq!(tree.encode("hello".chars())?, "01001111101");
    /// # Ok::<(), huffar::explain::Error>(())
    /// ```
    pub fn encode(&self, message: impl IntoIterator<Item = S>) -> Result<String, Error> {
        (1..)
            .zip(message)
            .map(|(position, symbol)| match self.leaf_of.get(&symbol) {
                Some(&leaf) => Ok(self.code(leaf)),
                None => Err(Error::UnknownSymbol { position }),
            })
            .collect()
    }
}

impl<S> Tree<S> {
    /// Walks from the root, left at `0` and right at `1`, and starts again after each leaf.
    ///
    /// # Errors
    ///
    /// [`Error::NotABit`], [`Error::UnknownCode`] or [`Error::UnfinishedCode`].
    ///
    /// ```
    /// # let tree = huffar::explain::Tree::new([('h', 9), ('e', 1), ('l', 6), ('o', 3)])?;
    /// assert_eq!(tree.decode("0101")?, [&'h', &'o']);
    /// # Ok::<(), huffar::explain::Error>(())
    /// ```
    pub fn decode(&self, bits: &str) -> Result<Vec<&S>, Error> {
        let mut message = Vec::new();
        let (mut node, mut start) = (self.root(), 1);
        for (position, found) in (1..).zip(bits.chars()) {
            node = match (found, self.nodes[node].children) {
                ('0', Some([left, _])) => left,
                ('1', Some([_, right])) => right,
                ('0', None) => node,
                ('1', None) => return Err(Error::UnknownCode { position }),
                _ => return Err(Error::NotABit { position, found }),
            };
            if let Some(symbol) = self.symbols.get(node) {
                message.push(symbol);
                (node, start) = (self.root(), position + 1);
            }
        }
        if node == self.root() {
            Ok(message)
        } else {
            Err(Error::UnfinishedCode {
                position: start,
                end: bits.len(),
            })
        }
    }

    /// Each symbol with its code, in input order.
    ///
    /// ```
    /// let tree = huffar::explain::Tree::new([('a', 3), ('b', 1), ('c', 1)])?;
    /// let codes: Vec<_> = tree.codes().map(|(symbol, code)| format!("{symbol}={code}")).collect();
    /// assert_eq!(codes, ["a=1", "b=00", "c=01"]);
    /// # Ok::<(), huffar::explain::Error>(())
    /// ```
    pub fn codes(&self) -> impl ExactSizeIterator<Item = (&S, String)> {
        let leaves = self.symbols.iter().enumerate();
        leaves.map(|(leaf, symbol)| (symbol, self.code(leaf)))
    }

    /// The sum of weight × code length over the symbols: the least that any prefix code reaches.
    ///
    /// ```
    /// let tree = huffar::explain::Tree::new((1..).zip([10, 20, 30, 40]))?;
    /// assert_eq!(tree.weighted_path_length(), 190);
    /// # Ok::<(), huffar::explain::Error>(())
    /// ```
    pub fn weighted_path_length(&self) -> u64 {
        self.weighted_path_length
    }

    /// The 2n − 1 nodes as they were made: the leaves in input order, then the merges. The last is
    /// the root.
    ///
    /// ```
    /// let tree = huffar::explain::Tree::new([('a', 3), ('b', 1), ('c', 1)])?;
    /// let root = tree.nodes()[4];
    /// assert_eq!((root.weight(), root.children()), (5, Some([3, 0])));
    /// # Ok::<(), huffar::explain::Error>(())
    /// ```
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    fn root(&self) -> usize {
        self.nodes.len() - 1
    }

    fn code(&self, leaf: usize) -> String {
        if leaf == self.root() {
            return "0".to_owned();
        }
        let (mut node, mut bits) = (leaf, Vec::with_capacity(24));
        while node != self.root() {
            bits.push(b"01"[self.links[node] % 2]);
            node = self.links[node] / 2;
        }
        bits.reverse();
        String::from_utf8(bits).expect("digits are ASCII")
    }
}

/// Appends the merges to the leaves. Returns the weighted path length, or `None` on overflow.
///
/// That length is the sum of the merges' weights, since a leaf counts once in each merge above it.
/// No merge is lighter than the one before, so the lightest node is the next leaf or the next merge.
fn merge(nodes: &mut Vec<Node>) -> Option<u64> {
    let count = nodes.len();
    let mut leaves = Vec::from_iter(nodes.iter().map(Node::weight).zip(0..count));
    leaves.sort_unstable();
    let mut leaves = leaves.into_iter().peekable();
    let mut merges = (count..).peekable();
    let mut weighted_path_length = 0_u64;
    for _ in 1..count {
        let mut lightest = || {
            let merge = nodes.get(*merges.peek()?);
            let leaf = leaves.next_if(|&(weight, _)| merge.is_none_or(|it| weight <= it.weight));
            leaf.map(|(_, leaf)| leaf).or_else(|| merges.next())
        };
        let [left, right] = [lightest()?, lightest()?];
        let weight = nodes[left].weight.checked_add(nodes[right].weight)?;
        weighted_path_length = weighted_path_length.checked_add(weight)?;
        nodes.push(Node::new(weight, Some([left, right])));
    }
    Some(weighted_path_length)
}
