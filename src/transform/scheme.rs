//! Finds the scheme for the `numbers` transform from a sample.

use super::numbers::{ESCAPE, MAX_DECIMALS, PATCH_INDEX, Scheme, to_integer};
use super::planes::{Layout, MAX_DISTANCE, Variant};
use super::sample::run_starts;
use super::word::Word;
use crate::huffman::{Histogram, estimate};

/// Higher orders have not been seen to pay.
const TRIED_ORDERS: usize = 5;
/// The values of a run that are judged, and those that their differences start from.
const SPAN: usize = 64;
const LEAD: usize = TRIED_ORDERS * MAX_DISTANCE;
const RUNS: usize = 16;

/// The best scheme for `bytes`, whose planes do best in `layout`, and about how many bytes it takes.
pub(super) fn best_scheme(bytes: &[u8], layout: Layout) -> Option<(Scheme, usize)> {
    let scheme = |width, phase, decimals, distance| Scheme {
        width,
        phase,
        decimals,
        order: 0,
        distance,
        dense: width,
    };
    let distance = match layout.variant {
        Variant::Delta(distance) => Some(distance),
        _ => None,
    };
    let series = distance.map(|distance| scheme(layout.width, layout.phase, None, distance));
    // Two narrow values can pass for a wide one, whose higher differences are then worse.
    let narrower = (series.filter(|it| it.width > 2 && it.distance == 1))
        .map(|it| scheme(it.width / 2, it.phase % (it.width / 2), None, 1));
    let floats = [8, 4]
        .into_iter()
        .flat_map(|width| (0..width).map(move |phase| (width, phase)));
    let decimals = floats.filter_map(|(width, phase)| {
        let decimals = match width {
            4 => fewest_decimals::<u32, 4>(bytes, phase),
            _ => fewest_decimals::<u64, 8>(bytes, phase),
        };
        Some(scheme(width, phase, Some(decimals?), distance.unwrap_or(1)))
    });
    let tried = series.into_iter().chain(narrower).chain(decimals.take(1));
    let fits = tried.filter_map(|scheme| match scheme.width {
        2 => complete::<u16, 2>(bytes, scheme),
        4 => complete::<u32, 4>(bytes, scheme),
        _ => complete::<u64, 8>(bytes, scheme),
    });
    fits.min_by_key(|&(_, size)| size)
}

/// The fewest decimals that nearly all of a sample of floats have.
fn fewest_decimals<W: Word<WIDTH>, const WIDTH: usize>(
    bytes: &[u8],
    phase: usize,
) -> Option<usize> {
    const SAMPLED: usize = 48;
    let (mut needed, mut misfits) = (Vec::new(), 0);
    for start in run_starts(bytes.len(), 2 * WIDTH, SAMPLED) {
        let float = W::read(*bytes[start + phase..].first_chunk()?);
        match (0..=MAX_DECIMALS).find(|&decimals| to_integer(float, decimals).is_some()) {
            Some(decimals) => needed.extend((float.into() != 0).then_some(decimals)),
            None if misfits == 2 => return None,
            None => misfits += 1,
        }
    }
    let is_typical = needed.len() > 4 * misfits;
    needed.into_iter().max().filter(|_| is_typical)
}

/// Chooses the order and the dense planes of `scheme`. Returns it with about how many bytes it takes.
fn complete<W: Word<WIDTH>, const WIDTH: usize>(
    bytes: &[u8],
    mut scheme: Scheme,
) -> Option<(Scheme, usize)> {
    let (mut runs, mut patches) = (Vec::with_capacity(RUNS), 0);
    for start in run_starts(bytes.len(), (1 + LEAD + SPAN) * WIDTH, RUNS) {
        let (values, mut last) = (bytes[start + scheme.phase..].as_chunks().0, W::default());
        runs.push(std::array::from_fn::<W, { LEAD + SPAN }, _>(|at| {
            let value = W::read(values[at]);
            match scheme
                .decimals
                .map_or(Some(value), |it| to_integer(value, it))
            {
                Some(integer) => last = integer,
                None => patches += 1,
            }
            last
        }));
    }
    if runs.is_empty() {
        return None;
    }
    let patched = patches * scheme.values(bytes.len()) / (runs.len() * (LEAD + SPAN));
    let (mut least_bits, mut best) = (u32::MAX, Vec::new());
    for order in 0..=TRIED_ORDERS {
        let words = runs.iter().flat_map(|run| &run[LEAD..]);
        let words = Vec::from_iter(words.map(|word| word.delta_from(W::default())));
        let bits: u32 = words
            .iter()
            .map(|&word| u64::BITS - word.into().leading_zeros())
            .sum();
        // Each order costs time at both ends.
        if bits + bits / 64 < least_bits {
            (scheme.order, least_bits, best) = (order, bits, words);
        } else if order > 1 {
            break;
        }
        for run in &mut runs {
            let earlier = *run;
            for (word, &earlier) in run[scheme.distance..].iter_mut().zip(&earlier) {
                *word = word.minus(earlier);
            }
        }
    }
    let sizes = (1..=WIDTH).map(|dense| (size(&best, dense, scheme.values(bytes.len())), dense));
    let (size, dense) = sizes.min()?;
    scheme.dense = dense;
    Some((scheme, size + patched * (PATCH_INDEX + WIDTH)))
}

/// About how many bytes `count` words like these take in `dense` planes.
fn size<W: Word<WIDTH>, const WIDTH: usize>(words: &[W], dense: usize, count: usize) -> usize {
    let (mut planes, mut outlier_bits) = ([Histogram::EMPTY; WIDTH], 0);
    for &word in words {
        let mut bytes = word.bytes();
        if dense < WIDTH && word.into() >= u64::from(ESCAPE) << (8 * (dense - 1)) {
            bytes[dense - 1] = ESCAPE;
            // Its bits beyond the dense planes, and something for each plane that they spread over.
            let own = (word.into() >> (8 * (dense - 1))).ilog2() as usize;
            outlier_bits += own.max(14) + 2 * (WIDTH - dense);
        }
        planes[..dense]
            .iter_mut()
            .zip(bytes)
            .for_each(|(plane, byte)| plane.count(byte));
    }
    // The first values are outliers, so a plane that the sample finds empty still has a code.
    let plane_size = |plane| estimate(plane, count).max(count / 8 * usize::from(dense > 1));
    planes[..dense].iter().map(plane_size).sum::<usize>()
        + (outlier_bits as u64 * count as u64 / words.len() as u64 / 8) as usize
}
