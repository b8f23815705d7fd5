//! What can go wrong with a tree or a message.

/// Why a [`Tree`](super::Tree) could not be built, or a message not encoded or decoded.
///
/// A `position` counts symbols or characters as people do: the first is 1.
///
/// ```
/// use huffar::explain::{Error, Tree};
///
/// let tree = Tree::new([('a', 1), ('b', 1)])?;
/// assert!(matches!(tree.decode("01x"), Err(Error::NotABit { position: 3, .. })));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A tree needs at least one symbol.
    #[error("there are no symbols")]
    NoSymbols,
    /// A symbol was given twice.
    #[error("the symbol at position {first} is repeated at position {position}")]
    #[non_exhaustive]
    RepeatedSymbol {
        /// Where it was given first.
        first: usize,
        /// Where it was given again.
        position: usize,
    },
    /// The total weight or the weighted path length does not fit a `u64`.
    #[error("overflow: the weights' sum or weighted path length is too large for 64 bits")]
    Overflow,
    /// A message holds a symbol that the tree does not.
    #[error("unknown symbol at position {position}")]
    #[non_exhaustive]
    UnknownSymbol {
        /// Its place in the message.
        position: usize,
    },
    /// The bits hold a character other than `0` and `1`.
    #[error("{found:?} at position {position} is not 0 or 1")]
    #[non_exhaustive]
    NotABit {
        /// Its place in the bits.
        position: usize,
        /// The character.
        found: char,
    },
    /// The bits hold a `1`, but the tree has one symbol, whose code is `0`.
    #[error("no code starts with the 1 at position {position}: the only code is 0")]
    #[non_exhaustive]
    UnknownCode {
        /// Its place in the bits.
        position: usize,
    },
    /// The bits stop before they reach a leaf.
    #[error("the bits end at position {end}, inside the code that starts at position {position}")]
    #[non_exhaustive]
    UnfinishedCode {
        /// The place of the code's first bit.
        position: usize,
        /// The place of the last bit.
        end: usize,
    },
}
