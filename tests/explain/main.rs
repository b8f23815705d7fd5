//! `huffar::explain` and `huffar explain`.

mod tree;

/// Weights that give the deepest tree: each merge is lighter than the leaf after next.
fn fibonacci(count: usize) -> Vec<u64> {
    let pairs = std::iter::successors(Some((1, 1)), |&(this, next)| Some((next, this + next)));
    pairs.map(|(this, _)| this).take(count).collect()
}
