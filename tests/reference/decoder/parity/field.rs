//! "The code": GF(2^8), and systems of linear equations in it.

use std::borrow::Cow;
use std::sync::LazyLock;

use super::super::Result;

/// A cell or a share, unless it is lost. A short one counts as filled up with zeros.
pub type Term<'a> = Option<Cow<'a, [u8]>>;

static PRODUCTS: LazyLock<Vec<[u8; 256]>> = LazyLock::new(|| {
    let double = |a: u8| (a << 1) ^ ((a >> 7) * 0x1d);
    let product = |a: u8, b: u8| {
        let from_the_top = (0..8).rev();
        from_the_top.fold(0, |sum, place| double(sum) ^ ((b >> place & 1) * a))
    };
    Vec::from_iter((0..=255).map(|a| std::array::from_fn(|b| product(a, b as u8))))
});

fn times(factor: u8) -> &'static [u8; 256] {
    &PRODUCTS[usize::from(factor)]
}

pub fn two_to_the(i: usize) -> u8 {
    (0..i).fold(1, |power, _| times(2)[usize::from(power)])
}

pub fn divide(a: u8, b: u8) -> u8 {
    let quotient = times(b).iter().position(|&product| product == a);
    quotient.expect("no divisor is 0") as u8
}

fn add(sum: &mut [u8], bytes: &[u8], factor: u8) {
    if factor != 0 {
        let times = times(factor);
        for (sum, &byte) in sum.iter_mut().zip(bytes) {
            *sum ^= times[usize::from(byte)];
        }
    }
}

/// Works out the lost terms, of `size` bytes each, by Gaussian elimination.
///
/// An equation is a coefficient for each term, with which they add up to 0.
pub fn solve(mut equations: Vec<Vec<u8>>, terms: &mut [Term], size: usize) -> Result<()> {
    let lost = Vec::from_iter((0..terms.len()).filter(|&at| terms[at].is_none()));
    for (done, &at) in lost.iter().enumerate() {
        let next = (done..equations.len()).find(|&next| equations[next][at] != 0);
        equations.swap(done, next.ok_or("the equations tell every lost cell")?);
        let mut pivot = vec![0; terms.len()];
        add(&mut pivot, &equations[done], divide(1, equations[done][at]));
        for equation in &mut equations {
            let factor = equation[at];
            add(equation, &pivot, factor);
        }
        equations[done] = pivot;
    }
    // Each of these has one lost term left, with the coefficient 1: it is the sum of the others.
    for (equation, at) in equations.iter().zip(lost) {
        let mut sum = vec![0; size];
        for (term, &factor) in terms.iter().zip(equation) {
            add(&mut sum, term.as_deref().unwrap_or_default(), factor);
        }
        terms[at] = Some(sum.into());
    }
    Ok(())
}
