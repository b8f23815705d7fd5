//! `huffar::explain` and `huffar explain`.

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "cli")]
mod pictures;
#[cfg(feature = "cli")]
mod streams;
mod tree;

/// Weights that give the deepest tree: each merge is lighter than the leaf after next.
fn fibonacci(count: usize) -> Vec<u64> {
    let pairs = std::iter::successors(Some((1, 1)), |&(this, next)| Some((next, this + next)));
    pairs.map(|(this, _)| this).take(count).collect()
}

#[cfg(feature = "cli")]
fn explain(scratch: &common::Scratch, args: &[&str]) -> common::Run {
    common::Run::of(scratch.command(["explain"]).args(args), b"")
}
