//! Gaussian elimination, which finds out how to rebuild what is missing.

use super::field::{inverse, multiples, product};

/// Equation `e` gives the sum of each unknown `u` times `coefficient(e, u)`.
///
/// Returns for each unknown what to multiply those sums by so that they add up to it, if they determine it.
pub(crate) fn solve(
    equations: usize,
    unknowns: usize,
    coefficient: impl Fn(usize, usize) -> u8,
) -> Vec<Option<Vec<u8>>> {
    // Behind its coefficients, a row keeps track of the equations that it is made of.
    let row = |equation| {
        let left = (0..unknowns).map(|unknown| coefficient(equation, unknown));
        Vec::from_iter(left.chain((0..equations).map(|other| u8::from(other == equation))))
    };
    let (mut rows, mut pivots) = (Vec::from_iter((0..equations).map(row)), Vec::new());
    for unknown in 0..unknowns {
        let next = pivots.len();
        let Some(found) = (next..equations).find(|&row| rows[row][unknown] != 0) else {
            continue;
        };
        rows.swap(next, found);
        let factor = inverse(rows[next][unknown]);
        let pivot = Vec::from_iter(rows[next].iter().map(|&entry| product(entry, factor)));
        for row in rows.iter_mut().filter(|row| row[unknown] != 0) {
            let multiples = multiples(row[unknown]);
            for (entry, &part) in row.iter_mut().zip(&pivot) {
                *entry ^= multiples[usize::from(part)];
            }
        }
        rows[next] = pivot;
        pivots.push(unknown);
    }
    let mut weights = vec![None; unknowns];
    for (mut row, unknown) in rows.into_iter().zip(pivots) {
        let stands_alone = row[..unknowns].iter().filter(|&&entry| entry != 0).count() == 1;
        weights[unknown] = stands_alone.then(|| row.split_off(unknowns));
    }
    weights
}
