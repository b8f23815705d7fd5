//! Chooses each column's kind and predictors, by what a sample of rows would cost.
//!
//! Each column first gets the best coding that it has alone. Then columns take a parent to be
//! predicted from, the greatest gain first, as long as no cycle forms.

use super::integers::{bucket, center, unit};
use super::memory::Free;
use super::parse::{NO_NUMBER, Reader};
use super::profile::{Dictionary, Numbers, Profile, Reading};
use super::{Predictor, most_key_bits, sample_rows};
use crate::cpu::{Kernel, run_on};
use crate::huffman::{BIT, log2};

/// A parent is at most so many columns away.
const NEIGHBOURS: usize = 20;
/// What a byte of a dictionary's entries costs, if they are numbers and if not.
const DIGIT: u32 = 4 * BIT;
const LETTER: u32 = 3 * BIT;
/// What the matcher takes for a cell that it has seen before.
const MATCH: u32 = 20 * BIT;
/// What a predictor must gain for each row, since it takes time at both ends.
const LEAST_GAIN: u32 = BIT / 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    /// Text, or a pattern.
    Strings,
    Dictionary,
    Numbers,
}

/// A way to code a column. Its predictors name a column by its position.
#[derive(Debug, Clone, Copy)]
pub(super) struct Choice {
    pub(super) shape: Shape,
    pub(super) base: Predictor,
    pub(super) guess: Predictor,
    /// In [`BIT`]s, for the whole sample.
    cost: u32,
}

impl Choice {
    fn unpredicted(shape: Shape, cost: u32) -> Self {
        Self {
            shape,
            base: Predictor::None,
            guess: Predictor::None,
            cost,
        }
    }

    pub(super) fn parent(self) -> Option<usize> {
        self.base.column().or(self.guess.column())
    }

    fn or_cheaper(self, other: Self) -> Self {
        if other.cost < self.cost { other } else { self }
    }
}

/// What a column's integers cost in the sampled rows.
#[derive(Default)]
struct Costs {
    /// Each row's, if it is not guessed.
    each: Vec<u32>,
    /// What does not depend on the guess.
    fixed: u32,
}

impl Costs {
    fn all(&self) -> u32 {
        self.fixed + self.each.iter().sum::<u32>()
    }

    /// The cost with a guess that has these `misses`.
    #[inline(always)]
    fn guessed(&self, misses: &[bool]) -> u32 {
        let (rows, missed) = (
            misses.len() as u32,
            misses.iter().filter(|&&it| it).count() as u32,
        );
        let costs = self.each.iter().zip(misses);
        let sum: u32 = costs
            .map(|(&cost, &is_miss)| cost * u32::from(is_miss))
            .sum();
        self.fixed + sum + flags_cost(missed, rows) + rows * LEAST_GAIN
    }
}

/// What it costs to flag `some` of so many `rows`.
#[inline(always)]
fn flags_cost(some: u32, rows: u32) -> u32 {
    let part = |count: u32| count * (log2(rows) - log2(count));
    part(some) + part(rows - some)
}

/// A column as the sample shows it.
#[derive(Default)]
struct Sampled {
    /// For each sampled row, the latest before it with the same cell, or else the row before.
    mates: Vec<u16>,
    /// The row behind the latest one that has the cell of the row before.
    successors: Vec<u16>,
    /// The sampled rows' entries and numbers.
    ranks: Vec<u16>,
    values: Vec<i64>,
    as_dictionary: Option<Costs>,
    as_numbers: Option<Costs>,
    /// The least sum of [`magnitude`]s that it has alone.
    magnitudes: u32,
}

#[inline(always)]
fn magnitude(residual: i64) -> u32 {
    u64::BITS - residual.unsigned_abs().leading_zeros()
}

/// A choice for each of the `profiles`.
pub(super) fn plan(kernel: Kernel, profiles: &[Profile], mut free: Free) -> Vec<Choice> {
    let rows = profiles[0].cells.rows();
    let mut planner = Planner {
        latest: free.take(1 << 16).try_into().expect("the length is right"),
        rows: Vec::from_iter(sample_rows(rows - 2, (rows / 96).clamp(24, 128)).map(|row| row + 2)),
        residuals: Vec::new(),
        misses: Vec::new(),
    };
    run_on!(kernel, planner.plan(profiles))
}

struct Planner<'a> {
    /// For each entry, its latest row. No rank leads out of it.
    latest: &'a mut [u16; 1 << 16],
    rows: Vec<usize>,
    residuals: Vec<i64>,
    misses: Vec<bool>,
}

impl Planner<'_> {
    #[inline(always)]
    fn plan(&mut self, profiles: &[Profile]) -> Vec<Choice> {
        let (mut sampled, mut choices, mut as_numbers) = (Vec::new(), Vec::new(), Vec::new());
        for profile in profiles {
            let mut column = Sampled::default();
            let mut best = Choice::unpredicted(Shape::Strings, self.text_cost(profile));
            if let Some(dictionary) = profile.dictionary {
                best = best.or_cheaper(self.as_dictionary(profile, dictionary, &mut column));
            }
            let mut numbers = None;
            if let Some(own) = &profile.numbers {
                let choice = self.as_numbers(profile, own, &mut column);
                (best, numbers) = (best.or_cheaper(choice), Some(choice));
            }
            sampled.push(column);
            choices.push(best);
            as_numbers.push(numbers);
        }
        let mut offers = Vec::new();
        for (child, alone) in choices.iter().enumerate() {
            let parents =
                child.saturating_sub(NEIGHBOURS)..profiles.len().min(child + NEIGHBOURS + 1);
            let is_worth_it = alone.cost > 2 * LEAST_GAIN * self.rows.len() as u32;
            for parent in parents.filter(|&parent| is_worth_it && parent != child) {
                let pair = [child, parent].map(|it| (&profiles[it], &sampled[it]));
                let is_key = choices[parent].shape != Shape::Strings;
                self.offer(pair, (parent, is_key), &mut |choice| {
                    // The best of many parents looks better in a sample than it is.
                    if choice.cost + alone.cost / 32 < alone.cost {
                        offers.push((alone.cost - choice.cost, child, choice));
                    }
                });
            }
        }
        offers.sort_by_key(|&(gain, ..)| std::cmp::Reverse(gain));
        adopt(&offers, &as_numbers, &mut choices);
        choices
    }

    /// What the sampled rows pay for their distinct cells.
    fn entries_cost(&self, profile: &Profile) -> u32 {
        let is_noise = profile.numbers.is_some() || profile.pattern.is_some();
        let price = if is_noise { DIGIT } else { LETTER };
        let all = ((profile.mean_length + 1) * self.rows.len()) as u64 * u64::from(price);
        let rows = profile.cells.rows();
        let entries = profile.dictionary.map_or(rows, |it| it.firsts.len());
        (all * entries as u64 / rows as u64) as u32
    }

    fn text_cost(&self, profile: &Profile) -> u32 {
        let rows = profile.cells.rows();
        let repeats = profile.dictionary.map_or(0, |it| rows - it.firsts.len());
        self.entries_cost(profile) + (repeats * self.rows.len() / rows) as u32 * MATCH
    }

    /// Sets the misses of a guess that takes the entry of the `other` row.
    #[inline(always)]
    fn compare(&mut self, ranks: &[u16], own: &[u16], others: impl Iterator<Item = usize>) {
        self.misses.resize(own.len(), false);
        for ((is_miss, &own), other) in self.misses.iter_mut().zip(own).zip(others) {
            *is_miss = ranks[other] != own;
        }
    }

    #[inline(always)]
    fn as_dictionary(&mut self, profile: &Profile, it: Dictionary, column: &mut Sampled) -> Choice {
        const THINNING: usize = 7;
        let latest = &mut *self.latest;
        latest[..=it.firsts.len()].fill(u16::MAX);
        let mut seen = 0;
        for &row in &self.rows {
            let (eights, rest) = it.ranks[seen..row - 1].as_chunks::<8>();
            for ranks in eights.iter().map(|it| &it[..]) {
                (0..8).for_each(|at| latest[usize::from(ranks[at])] = (seen + at) as u16);
                seen += 8;
            }
            (0..rest.len()).for_each(|at| latest[usize::from(rest[at])] = (seen + at) as u16);
            let (before, own) = (usize::from(it.ranks[row - 1]), usize::from(it.ranks[row]));
            let previous = row as u16 - 1;
            column
                .successors
                .push(std::mem::replace(&mut latest[before], previous).min(previous - 1) + 1);
            column.mates.push(latest[own].min(previous));
            column.ranks.push(own as u16);
            seen = row;
        }
        let counts = latest;
        counts[..=it.firsts.len()].fill(0);
        for &rank in it.ranks.iter().step_by(THINNING) {
            counts[usize::from(rank)] += 1;
        }
        let all = log2(it.ranks.len() as u32);
        let cost = |(&row, &rank): (&usize, &u16)| {
            let count = match usize::from(it.firsts[usize::from(rank) - 1]) == row {
                true => it.firsts.len(),
                false => (usize::from(counts[usize::from(rank)]) * THINNING).max(2),
            };
            all.saturating_sub(log2(count as u32)).max(BIT)
        };
        let costs = Costs {
            each: Vec::from_iter(self.rows.iter().zip(&column.ranks).map(cost)),
            fixed: self.entries_cost(profile),
        };
        let mut best = Choice::unpredicted(Shape::Dictionary, costs.all());
        let rows = std::mem::take(&mut self.rows);
        self.compare(it.ranks, &column.ranks, rows.iter().map(|row| row - 1));
        self.rows = rows;
        best = best.or_cheaper(Choice {
            guess: Predictor::Previous,
            cost: costs.guessed(&self.misses),
            ..best
        });
        let successors = column.successors.iter().map(|&row| row.into());
        self.compare(it.ranks, &column.ranks, successors);
        best = best.or_cheaper(Choice {
            guess: Predictor::Successor {
                bits: key_bits(profile),
            },
            cost: costs.guessed(&self.misses) + LEAST_GAIN * self.rows.len() as u32,
            ..best
        });
        column.as_dictionary = Some(costs);
        best
    }

    /// Sets the residuals of the sampled `values`, and returns the sum of their magnitudes. They are
    /// 0 where there is no number.
    #[inline(always)]
    fn subtract(&mut self, values: &[i64], bases: impl Iterator<Item = i64>) -> u32 {
        self.residuals.resize(values.len(), 0);
        let mut sum = 0;
        for ((residual, &value), base) in self.residuals.iter_mut().zip(values).zip(bases) {
            let is_number = (value != NO_NUMBER) & (base != NO_NUMBER);
            *residual = if is_number {
                value.wrapping_sub(base)
            } else {
                0
            };
            sum += magnitude(*residual);
        }
        sum
    }

    /// What the residuals cost in the rows whose `values` are numbers.
    fn residual_costs(&self, values: &[i64], fixed: u32) -> Costs {
        const PRECISION: u32 = 2;
        let pairs = self.residuals.iter().zip(values);
        let regular = pairs
            .clone()
            .filter(|it| *it.1 != NO_NUMBER)
            .map(|it| *it.0);
        let regular = Vec::from_iter(regular);
        let center = center(&regular);
        let unit = unit(regular.iter().map(|it| it.wrapping_sub(center)));
        let symbol = |residual: i64| {
            let distance = residual.wrapping_sub(center);
            let distance = if unit > 1 { distance / unit } else { distance };
            let (rank, raw) = bucket((distance ^ distance >> 63) as u64, PRECISION);
            (2 * rank as usize + usize::from(distance < 0), raw)
        };
        let mut counts = [0u8; 128 << PRECISION];
        regular.iter().for_each(|&it| counts[symbol(it).0] += 1);
        let all = log2(regular.len() as u32);
        let cost = |(&residual, &value): (&i64, &i64)| {
            let (symbol, raw) = symbol(residual);
            let count = u32::from(counts[symbol]).max(1);
            // A small sample fits its own code too well.
            let cost = (all - log2(count) + BIT / count).max(BIT) + raw * BIT;
            cost * u32::from(value != NO_NUMBER)
        };
        Costs {
            each: Vec::from_iter(pairs.map(cost)),
            fixed,
        }
    }

    /// The cheaper of the residuals as they are, and with the one before as a guess.
    #[inline(always)]
    fn with_base(
        &mut self,
        (base, fixed): (Predictor, u32),
        sampled: &[i64],
        residual_at: impl Fn(usize) -> i64,
    ) -> (Choice, Costs) {
        let costs = self.residual_costs(sampled, fixed);
        let plain = Choice {
            base,
            ..Choice::unpredicted(Shape::Numbers, costs.all())
        };
        self.misses.resize(sampled.len(), false);
        for ((is_miss, &own), &row) in self.misses.iter_mut().zip(&self.residuals).zip(&self.rows) {
            *is_miss = residual_at(row - 1) != own;
        }
        let guessed = Choice {
            guess: Predictor::Previous,
            cost: costs.guessed(&self.misses),
            ..plain
        };
        (plain.or_cheaper(guessed), costs)
    }

    #[inline(always)]
    fn as_numbers(&mut self, profile: &Profile, numbers: &Numbers, column: &mut Sampled) -> Choice {
        let rows = self.rows.clone();
        column
            .values
            .extend(rows.iter().map(|&row| numbers.value(row)));
        let (mut exceptions, mut fixed) = (Vec::new(), 0);
        for &row in rows.iter().filter(|&&row| numbers.value(row) == NO_NUMBER) {
            let cell = profile.cells.get(row);
            if !exceptions.iter().rev().take(2).any(|&other| other == cell) {
                fixed +=
                    MATCH + DIGIT * cell.len().min(1000) as u32 * u32::from(!exceptions.is_empty());
            }
            exceptions.push(cell);
        }
        fixed += flags_cost(exceptions.len() as u32, rows.len() as u32);
        if matches!(
            numbers.reading,
            Reading::Decimal(Reader { fixed: None, .. })
        ) {
            fixed += BIT * 3 / 2 * rows.len() as u32;
        }
        let center = center(&column.values);
        let plain = self.subtract(&column.values, std::iter::repeat(center));
        let residual_at = |row: usize| numbers.value(row).wrapping_sub(center);
        let (best, costs) = self.with_base((Predictor::None, fixed), &column.values, residual_at);
        column.as_numbers = Some(costs);
        let before = |row: usize| {
            let mut earlier = (0..row).rev().take(8).map(|row| numbers.value(row));
            earlier.find(|&it| it != NO_NUMBER).unwrap_or(center)
        };
        let steps = self.subtract(&column.values, rows.iter().map(|&row| before(row)));
        column.magnitudes = plain.min(steps);
        let base = (Predictor::Previous, fixed + LEAST_GAIN * rows.len() as u32);
        let residual_at = |row: usize| numbers.value(row).wrapping_sub(before(row));
        best.or_cheaper(self.with_base(base, &column.values, residual_at).0)
    }

    /// Offers each way to predict a child from the `parent` at that position, which may serve as a key.
    #[inline(always)]
    fn offer(
        &mut self,
        [(child, own), (parent, other)]: [(&Profile, &Sampled); 2],
        (column, is_key): (usize, bool),
        offer: &mut dyn FnMut(Choice),
    ) {
        let key = parent
            .dictionary
            .filter(|_| is_key)
            .map(|_| Predictor::Keyed {
                column,
                bits: key_bits(parent),
            });
        let mates = other.mates.iter().map(|&row| usize::from(row));
        if let (Some(guess), Some(dictionary)) = (key, child.dictionary) {
            self.compare(dictionary.ranks, &own.ranks, mates.clone());
            let shapes = [
                (Shape::Dictionary, &own.as_dictionary),
                (Shape::Numbers, &own.as_numbers),
            ];
            for (shape, costs) in shapes {
                if let Some(costs) = costs {
                    let cost = costs.guessed(&self.misses) + LEAST_GAIN * self.rows.len() as u32;
                    offer(Choice {
                        guess,
                        ..Choice::unpredicted(shape, cost)
                    });
                }
            }
        }
        let (Some(numbers), Some(costs)) = (&child.numbers, &own.as_numbers) else {
            return;
        };
        let rows = self.rows.len() as u32;
        let fixed = costs.fixed + 2 * LEAST_GAIN * rows;
        // Costs take long to work out, so a base must first leave clearly smaller numbers.
        let promises = |magnitudes: u32| magnitudes + rows / 4 < own.magnitudes;
        if let Some(base) = key
            && promises(self.subtract(&own.values, mates.map(|row| numbers.value(row))))
        {
            let cost = self.residual_costs(&own.values, fixed).all();
            offer(Choice {
                base,
                ..Choice::unpredicted(Shape::Numbers, cost)
            });
        }
        let or_zero = |value: i64| if value == NO_NUMBER { 0 } else { value };
        let shift = parent
            .numbers
            .as_ref()
            .map_or(0, |it| it.offset.wrapping_sub(numbers.offset));
        if let Some(others) = parent
            .numbers
            .as_ref()
            .filter(|it| it.is_wide == numbers.is_wide)
            && promises(
                self.subtract(
                    &own.values,
                    other
                        .values
                        .iter()
                        .map(|&it| or_zero(it).wrapping_add(shift)),
                ),
            )
        {
            let residual_at = |row: usize| {
                numbers
                    .value(row)
                    .wrapping_sub(or_zero(others.value(row)))
                    .wrapping_sub(shift)
            };
            let base = (Predictor::Column(column), fixed);
            offer(self.with_base(base, &own.values, residual_at).0);
        }
    }
}

/// Enough bits for each of a column's integers to have its own slot, if the format allows so many.
fn key_bits(profile: &Profile) -> u8 {
    let entries = profile.dictionary.map_or(0, |it| it.firsts.len() as u64);
    let range = profile.numbers.as_ref().map_or(0, |it| it.range);
    ((entries.max(range) | 1).ilog2() as u8 + 1).min(most_key_bits(profile.cells.rows()))
}

/// Takes the `offers` that fit together. Each has its gain and its child, and the best comes first.
fn adopt(offers: &[(u32, usize, Choice)], as_numbers: &[Option<Choice>], choices: &mut [Choice]) {
    let mut is_base = vec![false; choices.len()];
    for &(gain, child, choice) in offers {
        let Some(parent) = choice.parent() else {
            continue;
        };
        let mut ancestors = std::iter::successors(Some(parent), |&it| choices[it].parent());
        if choices[child].parent().is_some()
            || is_base[child] && choice.shape != Shape::Numbers
            || ancestors.any(|it| it == child)
        {
            continue;
        }
        if choice.base == Predictor::Column(parent) {
            let now = choices[parent];
            match as_numbers[parent] {
                _ if now.shape == Shape::Numbers => {}
                Some(numbers) if now.parent().is_none() && numbers.cost < now.cost + gain => {
                    choices[parent] = numbers
                }
                _ => continue,
            }
            is_base[parent] = true;
        }
        choices[child] = choice;
    }
}
