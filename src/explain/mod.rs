//! Huffman's tree for people.
