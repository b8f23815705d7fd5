//! The lengths against the exact optimum, and each kernel against the portable one.

use std::collections::HashMap;

use fastrand::Rng;

use super::lanes::ROUND;
use super::table::{PREFIXES, group_prefixes, group_size};
use super::*;
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::explain::Tree;
use crate::proof::{Fenced, on_each_kernel, samples};

fn unpack_lanes(
    kernel: Kernel,
    table: &Table,
    packed: &[u8],
    symbols: &mut [u8],
) -> Result<(), Damage> {
    Unpacker::run(kernel, |it| it.add(table.clone(), packed, symbols))
}

/// The fewest bits under the length limit and the prefix rule, by trying every number of groups.
fn least_bits(counts: &[u32; 256]) -> u64 {
    let mut weights: Vec<u64> = counts
        .iter()
        .filter(|&&count| count > 0)
        .map(|&count| count.into())
        .collect();
    weights.sort_unstable_by(|a, b| b.cmp(a));
    // The best cost for each number of symbols placed and of prefixes taken.
    let mut costs = HashMap::from([((0, 0), 0)]);
    for length in 1..=MAX_LENGTH {
        for placed in 0..weights.len() {
            let end = weights.len().min(placed + group_size(length));
            let bits = weights[placed..end].iter().sum::<u64>() * length as u64;
            for prefixes in 0..=PREFIXES - group_prefixes(length) {
                if let Some(&cost) = costs.get(&(placed, prefixes)) {
                    let best = costs
                        .entry((end, prefixes + group_prefixes(length)))
                        .or_insert(u64::MAX);
                    *best = (cost + bits).min(*best);
                }
            }
        }
    }
    let complete = costs
        .into_iter()
        .filter(|&((placed, _), _)| placed == weights.len());
    complete.map(|(_, cost)| cost).min().unwrap()
}

fn table_for(counts: [u32; 256]) -> Table {
    Table::for_counts(Kernel::current(), &counts.into()).unwrap()
}

/// How much more our lengths cost than the optimum, as a fraction.
fn excess(counts: [u32; 256]) -> f64 {
    let lengths = *table_for(counts).lengths();
    let bits: u64 = counts
        .iter()
        .zip(lengths)
        .map(|(&count, length)| u64::from(count) * u64::from(length))
        .sum();
    let used = (0..)
        .zip(counts.map(u64::from))
        .filter(|&(_, count): &(u32, _)| count > 0);
    let least = least_bits(&counts);
    assert!(Tree::new(used).unwrap().weighted_path_length() <= least && least <= bits);
    bits as f64 / least as f64 - 1.0
}

fn fibonacci(symbols: usize) -> [u32; 256] {
    let mut counts = [0; 256];
    for at in 0..symbols {
        counts[at] = if at < 2 {
            1
        } else {
            counts[at - 1] + counts[at - 2]
        };
    }
    counts
}

#[test]
fn fibonacci_counts_are_limited_at_little_cost() {
    for symbols in 2..=28 {
        let excess = excess(fibonacci(symbols));
        assert!(excess < 0.01, "{symbols} symbols: {excess}");
    }
    assert_eq!(table_for(fibonacci(28)).lengths().iter().max(), Some(&12));
}

#[test]
fn equal_counts_get_the_optimum() {
    for symbols in [2, 3, 5, 64, 100, 127, 128, 129, 200, 255, 256] {
        assert_eq!(
            excess(std::array::from_fn(
                |symbol| u32::from(symbol < symbols) * 100
            )),
            0.0
        );
    }
    assert_eq!(table_for([1; 256]).lengths(), &[8; 256]);
}

#[test]
fn random_counts_are_near_the_optimum() {
    let mut rng = Rng::with_seed(1);
    let excesses = (0..60).map(|round| {
        let (symbols, spread) = (
            if round % 3 == 0 {
                256
            } else {
                rng.usize(2..256)
            },
            rng.u32(1..14),
        );
        excess(std::array::from_fn(|symbol| {
            u32::from(symbol < symbols) * (1 + (rng.u32(..8000) >> rng.u32(..spread)))
        }))
    });
    let excesses: Vec<f64> = excesses.collect();
    assert!(
        excesses.iter().all(|&excess| excess < 0.005),
        "{excesses:?}"
    );
    assert!(excesses.iter().sum::<f64>() / 60.0 < 0.0005, "{excesses:?}");
}

#[test]
fn fewer_than_two_symbols_need_no_table() {
    for symbols in [&[][..], &[9; 40]] {
        assert!(Table::for_counts(Kernel::current(), &Histogram::of(symbols)).is_none());
    }
}

#[test]
fn lengths_that_break_a_rule_are_refused() {
    let too_few = [1, 2, 0, 0, 0, 0, 0, 0, 0, 0];
    let too_many = [1, 1, 1, 0, 0, 0, 0, 0, 0, 0];
    let too_long = [1, 2, 3, 4, 5, 6, 7, 13, 0, 0];
    let mixed_group = [1, 2, 3, 4, 5, 6, 7, 8, 9, 9];
    let table = |start: [u8; 10]| {
        Table::new(
            Kernel::current(),
            std::array::from_fn(|at| *start.get(at).unwrap_or(&0)),
        )
    };
    for lengths in [[0; 10], too_few, too_many, too_long, mixed_group] {
        assert_eq!(table(lengths).unwrap_err(), crate::Damage::Table);
    }
    assert!(table([1, 2, 3, 4, 5, 6, 7, 9, 9, 9]).is_ok());
}

#[test]
fn kernels_agree_at_every_length_around_a_rounds_edge() {
    let mut rng = Rng::with_seed(2);
    let all = std::array::from_fn(|symbol| 1 + (40_000 >> (symbol / 8).min(20)));
    let tables = [
        (fibonacci(2), 2),
        (fibonacci(28), 28),
        (all, 256),
        ([1; 256], 256),
    ];
    for (counts, used) in tables {
        let table = table_for(counts);
        for length in CARRIED..CARRIED + 4 * ROUND + 2 {
            // Fibonacci's first symbols have the longest codes, which move the most bytes.
            let symbols = Fenced::from(&samples::skewed(length, used, &mut rng)[..]);
            let packed = Fenced::from(pack_lanes(
                Kernel::PORTABLE,
                &table,
                &symbols,
                &mut Vec::new(),
            ));
            for kernel in Kernel::available() {
                assert_eq!(
                    pack_lanes(kernel, &table, &symbols, &mut Vec::new()),
                    &packed[..]
                );
                let mut back = Fenced::from(&vec![0; length][..]);
                unpack_lanes(kernel, &table, &packed, &mut back).unwrap();
                assert_eq!(back[..], symbols[..], "{} at {length}", kernel.name());
            }
        }
    }
}

/// A block that outlasts its partner goes on with the next one, and the last ends alone.
#[test]
fn blocks_of_any_lengths_and_tables_are_unpacked_in_step() {
    let mut rng = Rng::with_seed(5);
    for _ in 0..200 {
        let blocks = Vec::from_iter((0..rng.usize(2..6)).map(|_| {
            let (used, steepness, mut counts) = (rng.usize(2..=256), rng.u32(1..20), [0; 256]);
            counts[..used].fill_with(|| 1 << rng.u32(..steepness));
            let (table, length) = (table_for(counts), CARRIED + rng.usize(..24 * ROUND));
            let symbols = Vec::from_iter((0..length).map(|_| rng.usize(..used) as u8));
            let packed = pack_lanes(Kernel::PORTABLE, &table, &symbols, &mut Vec::new()).to_vec();
            (table, symbols, packed)
        }));
        for (kernel, cut) in (Kernel::available().into_iter())
            .flat_map(|kernel| [(kernel, None), (kernel, Some(rng.usize(..blocks.len())))])
        {
            let mut buffers = Vec::from_iter(blocks.iter().zip(0..).map(|(block, at)| {
                let packed = &block.2[..block.2.len() - usize::from(cut == Some(at))];
                let back = vec![0; block.1.len()];
                (Fenced::from(packed), Fenced::from(&back[..]))
            }));
            let unpacked = Unpacker::run(kernel, |unpacker| {
                (blocks.iter().zip(&mut buffers)).try_for_each(|(block, (packed, back))| {
                    unpacker.add(block.0.clone(), packed, back)
                })
            });
            assert_eq!(unpacked, cut.map_or(Ok(()), |_| Err(Damage::Bits)));
            let is_right = |at: usize| buffers[at].1[..] == blocks[at].1[..];
            assert!(cut.is_some() || (0..blocks.len()).all(is_right));
        }
    }
}

/// The kernels have a loop for each size of alphabet, and unused codes have ranks past its end.
#[test]
fn kernels_agree_on_every_size_of_alphabet_and_on_unused_codes() {
    let mut rng = Rng::with_seed(4);
    for used in (2..=256).flat_map(|used| [used; 4]) {
        let (first, steepness) = (rng.usize(..=256 - used), rng.u32(1..20));
        let mut counts = [0; 256];
        counts[first..first + used].fill_with(|| 1 << rng.u32(..steepness));
        let (table, length) = (table_for(counts), CARRIED + 16 * ROUND);
        let symbols = Vec::from_iter((0..length).map(|_| (first + rng.usize(..used)) as u8));
        on_each_kernel(|kernel| {
            let packed = Fenced::from(pack_lanes(kernel, &table, &symbols, &mut Vec::new()));
            let mut back = Fenced::from(&vec![0; length][..]);
            unpack_lanes(kernel, &table, &packed, &mut back).unwrap();
            assert_eq!(back[..], symbols[..]);
            packed.to_vec()
        });

        // Mostly ones, as the last group's prefix is. It is too long, which shows only at its end.
        let noise = Vec::from_iter((0..2 * length).map(|_| rng.u8(1..) | rng.u8(..)));
        on_each_kernel(|kernel| {
            let mut back = vec![0; length];
            unpack_lanes(kernel, &table, &Fenced::from(&noise[..]), &mut back).unwrap_err();
            assert!(
                back[..ROUND * 16]
                    .iter()
                    .all(|&it| counts[usize::from(it)] > 0)
            );
            back
        });
    }
}

#[test]
fn a_symbol_that_the_sample_missed_is_found_anywhere() {
    for kernel in Kernel::available() {
        for at in 0..700 {
            let mut bytes = Fenced::from(&[b'a'; 700][..]);
            bytes[at] = at as u8;
            let mut histogram = Histogram::of(b"a");
            histogram.complete(&bytes, kernel);
            assert_eq!(
                histogram.counts().map(|count| count > 0),
                Histogram::of(&bytes).counts().map(|count| count > 0)
            );
        }
    }
}

#[test]
fn blocks_end_where_the_data_changes() {
    let mut rng = Rng::with_seed(3);
    let high: Vec<u8> = samples::skewed(48 << 10, 40, &mut rng)
        .iter()
        .map(|byte| !byte)
        .collect();
    let stream = [
        samples::skewed(96 << 10, 40, &mut rng),
        high,
        vec![0; 32 << 10],
    ]
    .concat();
    let mut lengths = Vec::new();
    split(Kernel::current(), Counting::Sampled, &stream, |stretch| {
        lengths.push(stretch.symbols.len() >> 10)
    });
    assert_eq!(lengths, [96, 48, 32]);
}
