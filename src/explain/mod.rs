//! Shows how Huffman coding works, and what a compressed stream is made of.
//!
//! [`Frames`] takes a stream apart, down to its tables. [`Tree`] is Huffman's tree over any symbols,
//! with no length limit, as it is built on paper.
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

mod error;
mod frames;
mod tree;

pub use error::Error;
pub use frames::{Frame, Frames};
pub use tree::{Node, Tree};

pub use crate::format::inspect::{Block, BlockKind, ByteStream, Column, Section};
