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

/// Unpacks `length` symbols between fences. Returns them, and whether that succeeded.
fn unpack(kernel: Kernel, table: &Table, packed: &[u8], length: usize) -> (Vec<u8>, bool) {
    let (packed, mut symbols) = (Fenced::from(packed), Fenced::from(&vec![0; length][..]));
    let result = Unpacker::run(kernel, |it| it.add(table.clone(), &packed, &mut symbols));
    (symbols.to_vec(), result.is_ok())
}

/// Checks that every kernel packs `symbols` alike and gets them back. Returns the packed bytes.
fn round_trip(table: &Table, symbols: &[u8]) -> Vec<u8> {
    on_each_kernel(|kernel| {
        let packed = pack_lanes(kernel, table, &Fenced::from(symbols), &mut Vec::new()).to_vec();
        let (back, is_ok) = unpack(kernel, table, &packed, symbols.len());
        assert!(is_ok && back == symbols, "{kernel:?} at {}", symbols.len());
        packed
    })
}

/// The fewest bits under the length limit and the prefix rule, by trying every number of groups.
fn least_bits(mut weights: Vec<u64>) -> u64 {
    weights.sort_unstable_by(|a, b| b.cmp(a));
    // The best cost for each number of symbols placed and of prefixes taken.
    let mut costs = HashMap::from([((0, 0), 0)]);
    for length in 1..=MAX_LENGTH {
        for placed in 0..weights.len() {
            let end = weights.len().min(placed + group_size(length));
            let bits = weights[placed..end].iter().sum::<u64>() * length as u64;
            for prefixes in 0..=PREFIXES - group_prefixes(length) {
                if let Some(&cost) = costs.get(&(placed, prefixes)) {
                    let next = (end, prefixes + group_prefixes(length));
                    let best = costs.entry(next).or_insert(u64::MAX);
                    *best = (cost + bits).min(*best);
                }
            }
        }
    }
    costs.retain(|&(placed, _), _| placed == weights.len());
    costs.into_values().min().unwrap()
}

fn table_for(counts: [u32; 256]) -> Table {
    Table::for_counts(Kernel::current(), &counts.into()).unwrap()
}

/// How much more our lengths cost than the optimum, as a fraction.
fn excess(counts: [u32; 256]) -> f64 {
    let lengths = *table_for(counts).lengths();
    let bits: u64 = (0..256)
        .map(|at| u64::from(counts[at]) * u64::from(lengths[at]))
        .sum();
    let weights = Vec::from_iter(counts.into_iter().filter(|&it| it > 0).map(u64::from));
    let tree = Tree::new(weights.iter().copied().enumerate()).unwrap();
    let least = least_bits(weights);
    assert!(tree.weighted_path_length() <= least && least <= bits);
    bits as f64 / least as f64 - 1.0
}

fn fibonacci(symbols: usize) -> [u32; 256] {
    let mut counts = [0; 256];
    counts[..2].fill(1);
    for at in 2..symbols {
        counts[at] = counts[at - 1] + counts[at - 2];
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
        let counts = std::array::from_fn(|symbol| u32::from(symbol < symbols) * 100);
        assert_eq!(excess(counts), 0.0);
    }
    assert_eq!(table_for([1; 256]).lengths(), &[8; 256]);
}

#[test]
fn random_counts_are_near_the_optimum() {
    let mut rng = Rng::with_seed(1);
    let excesses = (0..60).map(|round| {
        let symbols = match round % 3 {
            0 => 256,
            _ => rng.usize(2..256),
        };
        let spread = rng.u32(1..14);
        excess(std::array::from_fn(|symbol| {
            u32::from(symbol < symbols) * (1 + (rng.u32(..8000) >> rng.u32(..spread)))
        }))
    });
    let excesses: Vec<f64> = excesses.collect();
    assert!(excesses.iter().all(|&it| it < 0.005), "{excesses:?}");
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
        let lengths = std::array::from_fn(|at| *start.get(at).unwrap_or(&0));
        Table::new(Kernel::current(), lengths)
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
    for counts in [fibonacci(2), fibonacci(28), all, [1; 256]] {
        let table = table_for(counts);
        for length in CARRIED..CARRIED + 4 * ROUND + 2 {
            // Fibonacci's first symbols have the longest codes, which move the most bytes.
            let symbols = samples::skewed(length, table.symbol_count(), &mut rng);
            round_trip(&table, &symbols);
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
            let packed = round_trip(&table, &symbols);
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
        round_trip(&table, &symbols);

        // Mostly ones, as the last group's prefix is. It is too long, which shows only at its end.
        let noise = Vec::from_iter((0..2 * length).map(|_| rng.u8(1..) | rng.u8(..)));
        let (back, is_ok) = on_each_kernel(|kernel| unpack(kernel, &table, &noise, length));
        let has_code = |&symbol: &u8| counts[usize::from(symbol)] > 0;
        assert!(!is_ok && back[..ROUND * 16].iter().all(has_code));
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
            let present = |it: Histogram| it.counts().map(|count| count > 0);
            assert_eq!(present(histogram), present(Histogram::of(&bytes)));
        }
    }
}

#[test]
fn blocks_end_where_the_data_changes() {
    let mut rng = Rng::with_seed(3);
    let high = samples::skewed(48 << 10, 40, &mut rng);
    let mut stream = samples::skewed(96 << 10, 40, &mut rng);
    stream.extend(high.iter().map(|byte| !byte).chain([0; 32 << 10]));
    let mut lengths = Vec::new();
    split(Kernel::current(), Counting::Sampled, &stream, |stretch| {
        lengths.push(stretch.symbols.len() >> 10)
    });
    assert_eq!(lengths, [96, 48, 32]);
}
