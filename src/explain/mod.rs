//! Huffman's tree for people: over any symbols, with no length limit, as it is built on paper.
//!
//! ```
//! use huffar::explain::Tree;
//!
//! let tree = Tree::new([('a', 12), ('b', 40), ('c', 15), ('d', 8), ('e', 25)])?;
//! assert_eq!(tree.weighted_path_length(), 215);
//!
//! let bits = tree.encode("bead".chars())?;
//! assert_eq!(bits, "01011111110");
//! assert_eq!(String::from_iter(tree.decode(&bits)?), "bead");
//! # Ok::<(), huffar::explain::Error>(())
//! ```

#[cfg(feature = "cli")]
pub(crate) mod code;
mod error;
#[cfg(feature = "cli")]
pub(crate) mod show;
#[cfg(feature = "cli")]
pub(crate) mod stream;
mod tree;
#[cfg(feature = "cli")]
pub(crate) mod weights;

pub use error::Error;
pub use tree::{Node, Tree};
