//! Gives 16 Cauchy sums of 16 cells for 3 products a byte, and 16 more for each further one.
//!
//! The points fall into blocks of 16 that differ only in their low 4 bits. Let `P` be the polynomial
//! that has the value `cell[c]` at each point `c` of a block. By Lagrange's formula, the sum of
//! `cell[c] / (r ^ c)` is `P(r)` times a factor that depends only on the blocks of `r` and `c`. So an encoder
//! adds up multiples of polynomials, and evaluates the total once. In the basis of Lin, Chung and Han
//! (2014), an additive Fourier transform leads from values to coefficients and back.

use super::field::{inverse, product};
use super::{Arithmetic, CELL, UNIT, portable};
use crate::cpu::{Isa, Kernel, prefetch, run_on};

/// The points in a block.
pub(super) const BLOCK: usize = 16;
/// The bytes of a cell's worth of polynomials. For each [`UNIT`], all their coefficients follow each other.
pub(super) const POLYNOMIALS: usize = BLOCK * CELL;
/// How far ahead the cells are fetched. Those of the next strand follow them.
const AHEAD: usize = 256;

/// The product of `point ^ root` over the `roots` lowest points.
fn vanishing(roots: usize, point: usize) -> u8 {
    (0..roots).fold(1, |value, root| product(value, (point ^ root) as u8))
}

/// The factors of the transform for one block of points.
pub(super) struct Transform {
    first: usize,
    /// Each step works on a span of points. Its factor has the number of the one in the middle.
    factors: [u8; BLOCK],
}

impl Transform {
    /// The transform for the block that has `point`.
    pub(super) fn at(point: usize) -> Self {
        let first = point / BLOCK * BLOCK;
        let factor = |middle: usize| {
            let half = middle & middle.wrapping_neg();
            let value = vanishing(half, first + middle - half);
            product(value, inverse(vanishing(half, half)))
        };
        let factors = std::array::from_fn(factor);
        Self { first, factors }
    }

    /// What a polynomial of this block is multiplied by, for the sums at the block that has `point`.
    pub(super) fn weight(&self, point: usize) -> u8 {
        let slope = (1..BLOCK as u8).fold(1, product);
        product(slope, inverse(vanishing(BLOCK, self.first ^ point)))
    }

    /// Adds the polynomials through `cells` to each part of `totals`, times its entry in `weights`.
    pub(super) fn accumulate(
        &self,
        kernel: Kernel,
        cells: [&[u8; CELL]; BLOCK],
        weights: &[u8],
        totals: &mut [u8],
    ) {
        match kernel.isa() {
            Isa::Portable => accumulate(portable::Bytes, self, cells, weights, totals),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(cpu) => accumulate(cpu, self, cells, weights, totals),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => accumulate(cpu.avx2(), self, cells, weights, totals),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(cpu) => accumulate(cpu, self, cells, weights, totals),
        }
    }

    /// Fills `cells` with the values of `polynomials` at this block's points.
    pub(super) fn evaluate(
        &self,
        kernel: Kernel,
        polynomials: &[u8],
        cells: [&mut [u8; CELL]; BLOCK],
    ) {
        match kernel.isa() {
            Isa::Portable => evaluate(portable::Bytes, self, polynomials, cells),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(cpu) => evaluate(cpu, self, polynomials, cells),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(cpu) => evaluate(cpu.avx2(), self, polynomials, cells),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(cpu) => evaluate(cpu, self, polynomials, cells),
        }
    }
}

type Units = [[u8; UNIT]; BLOCK];

fn units(bytes: &mut [u8]) -> &mut [Units] {
    bytes.as_chunks_mut().0.as_chunks_mut().0
}

fn accumulate<A: Arithmetic>(
    field: A,
    transform: &Transform,
    cells: [&[u8; CELL]; BLOCK],
    weights: &[u8],
    totals: &mut [u8],
) {
    let factors = transform.factors.map(A::factor);
    let weights = Vec::from_iter(weights.iter().copied().map(A::factor));
    let totals = units(totals);
    run_on!(field, {
        let mut halfway = [field.load(&[0; UNIT]); BLOCK];
        for unit in 0..CELL / UNIT {
            for start in [0, 4, 8, 12] {
                let load = |at: usize| {
                    prefetch(cells[start + at], unit * UNIT + AHEAD);
                    field.load(&cells[start + at].as_chunks().0[unit])
                };
                let factors = [
                    &factors[start + 1],
                    &factors[start + 3],
                    &factors[start + 2],
                ];
                let quad = to_coefficients(field, [load(0), load(1), load(2), load(3)], factors);
                halfway[start..start + 4].copy_from_slice(&quad);
            }
            for start in 0..4 {
                let quad = [
                    halfway[start],
                    halfway[start + 4],
                    halfway[start + 8],
                    halfway[start + 12],
                ];
                let quad = to_coefficients(field, quad, [&factors[4], &factors[12], &factors[8]]);
                for (block, weight) in weights.iter().enumerate() {
                    let total = &mut totals[block * CELL / UNIT + unit];
                    prefetch(total, 4 * BLOCK + 4 * start);
                    prefetch(total, 4 * BLOCK + 4 * start + 2);
                    for (at, coefficient) in quad.into_iter().enumerate() {
                        let total = &mut total[start + 4 * at];
                        field.store(
                            field.add_product(field.load(total), coefficient, weight),
                            total,
                        );
                    }
                }
            }
        }
    });
}

fn evaluate<A: Arithmetic>(
    field: A,
    transform: &Transform,
    polynomials: &[u8],
    cells: [&mut [u8; CELL]; BLOCK],
) {
    let factors = transform.factors.map(A::factor);
    let polynomials: &[Units] = polynomials.as_chunks().0.as_chunks().0;
    run_on!(field, {
        let mut halfway = [field.load(&[0; UNIT]); BLOCK];
        for (unit, coefficients) in polynomials[..CELL / UNIT].iter().enumerate() {
            for start in 0..4 {
                let load = |at: usize| field.load(&coefficients[start + 4 * at]);
                let factors = [&factors[4], &factors[12], &factors[8]];
                let quad = to_values(field, [load(0), load(1), load(2), load(3)], factors);
                (0..4).for_each(|at| halfway[start + 4 * at] = quad[at]);
            }
            for start in [0, 4, 8, 12] {
                let quad = [
                    halfway[start],
                    halfway[start + 1],
                    halfway[start + 2],
                    halfway[start + 3],
                ];
                let factors = [
                    &factors[start + 1],
                    &factors[start + 3],
                    &factors[start + 2],
                ];
                for (at, value) in to_values(field, quad, factors).into_iter().enumerate() {
                    field.store(value, &mut cells[start + at].as_chunks_mut().0[unit]);
                }
            }
        }
    });
}

/// Two levels of the transform. The `factors` are those of the first pair, of the second, and of both.
#[inline(always)]
fn to_coefficients<A: Arithmetic>(
    field: A,
    [a, b, c, d]: [A::Unit; 4],
    factors: [&A::Factor; 3],
) -> [A::Unit; 4] {
    let (b, d) = (field.add(a, b), field.add(c, d));
    let (a, c) = (
        field.add_product(a, b, factors[0]),
        field.add_product(c, d, factors[1]),
    );
    let (c, d) = (field.add(a, c), field.add(b, d));
    [
        field.add_product(a, c, factors[2]),
        field.add_product(b, d, factors[2]),
        c,
        d,
    ]
}

/// Undoes [`to_coefficients`].
#[inline(always)]
fn to_values<A: Arithmetic>(
    field: A,
    [a, b, c, d]: [A::Unit; 4],
    factors: [&A::Factor; 3],
) -> [A::Unit; 4] {
    let (a, b) = (
        field.add_product(a, c, factors[2]),
        field.add_product(b, d, factors[2]),
    );
    let (c, d) = (field.add(a, c), field.add(b, d));
    let (a, c) = (
        field.add_product(a, b, factors[0]),
        field.add_product(c, d, factors[1]),
    );
    [a, field.add(a, b), c, field.add(c, d)]
}
