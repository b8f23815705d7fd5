//! A file that lists its weights one after another, perhaps after their count and their symbols.

use super::cells::{ASSIGNMENTS, COMMAS, Cell, Line, SEMICOLONS};
use super::rows::title_note;
use super::{Entry, Quoted, Remark, headings, number, numbered};

/// The entries of `a=12, b=40` or `2 a 12 b 40`, if all of the file after its title is such pairs.
pub(super) fn pairs<'a>(lines: &[Line<'a>]) -> Option<Vec<Entry<'a>>> {
    let is_title = |words: &Vec<Cell>| {
        !words.iter().any(Cell::is_number) && !words.iter().all(Cell::is_one_character)
    };
    let words = words_by_line(lines).skip_while(is_title);
    let words: Vec<_> = words.flatten().collect();
    let (count, pairs) = words.as_rchunks();
    let is_pair = |[symbol, weight]: &[Cell; 2]| !symbol.is_number() && weight.is_number();
    let entry = |[symbol, weight]: &[Cell<'a>; 2]| Entry {
        symbol: symbol.text.to_string(),
        weight: weight.clone(),
    };
    let is_counted = count
        .iter()
        .all(|count| count.as_count() == Some(pairs.len()));
    (pairs.len() >= 2 && is_counted && pairs.iter().all(is_pair))
        .then(|| pairs.iter().map(entry).collect())
}

pub(super) fn read<'a>(
    lines: &[Line<'a>],
    notes: &mut Vec<Remark>,
) -> Result<Vec<Entry<'a>>, Remark> {
    // Two numbers on two lines may be a count and its two weights.
    check_commas(lines, 3)?;
    let mut list = List::default();
    for (at, words) in words_by_line(lines).enumerate() {
        check_commas(&lines[at..=at], 2)?;
        if list.weights.is_empty() {
            list.begin(lines[at], &words, &lines[at + 1..], notes);
        } else {
            list.weights.extend(words);
        }
    }
    list.finish(notes)
}

/// Each line's words. In `w = {5, 29, 7}` the brackets are none.
fn words_by_line<'a>(lines: &[Line<'a>]) -> impl Iterator<Item = Vec<Cell<'a>>> {
    let ends_list = |line: &Line| line.text.trim_end().ends_with(['}', ']', ')', '）']);
    let words = match lines.last().is_some_and(ends_list) {
        true => Line::words_in_brackets,
        false => Line::words,
    };
    lines.iter().copied().map(words)
}

/// Refuses `0,5 0,25`: among `least` or more numbers, a lone comma may be a part of one.
fn check_commas(lines: &[Line], least: usize) -> Result<(), Remark> {
    let mut numbers = Vec::new();
    for line in lines {
        let parts = line
            .text
            .split(|c: char| c.is_whitespace() || SEMICOLONS.contains(&c));
        let parts = parts.map(|part| part.trim_end_matches(COMMAS));
        numbers.extend(
            parts
                .filter(|part| number::has_form(part))
                .map(|part| (line.place, part)),
        );
    }
    let commas = |number: &str| number.matches(',').count();
    match numbers.iter().max_by_key(|(_, number)| commas(number)) {
        Some((place, number)) if numbers.len() >= least && commas(number) == 1 => Err(place
            .remark(format!(
                "{} is ambiguous: write one weight as 1234.5, or put a space between two",
                Quoted(number)
            ))),
        _ => Ok(()),
    }
}

#[derive(Default)]
struct List<'a> {
    count: Option<Cell<'a>>,
    /// The lines of words before the weights: titles, then perhaps symbols.
    labels: Vec<(Line<'a>, Vec<Cell<'a>>)>,
    weights: Vec<Cell<'a>>,
}

impl<'a> List<'a> {
    /// Takes a line that no weight came before.
    fn begin(
        &mut self,
        line: Line<'a>,
        words: &[Cell<'a>],
        below: &[Line],
        notes: &mut Vec<Remark>,
    ) {
        let words = match split_count(words, below) {
            Some((count, rest)) if self.count.is_none() => {
                self.count = Some(count.clone());
                rest
            }
            _ => words,
        };
        let (labels, weights) = split_at_number(words);
        let is_title = self.count.is_none()
            && !below.is_empty()
            && labels
                .last()
                .is_some_and(|last| !headings::names_weights(&last.text))
            && (weights.len() == 1 || !weights.iter().all(Cell::is_number))
            && !labels.iter().all(Cell::is_one_character);
        if is_title {
            notes.push(title_note(line));
            return;
        }
        let labels = without_caption(line, labels, weights.len());
        if !labels.is_empty() {
            self.labels.push((line, labels.to_vec()));
        }
        self.weights = weights.to_vec();
    }

    fn finish(mut self, notes: &mut Vec<Remark>) -> Result<Vec<Entry<'a>>, Remark> {
        if self.weights.is_empty() {
            let mut words = self.labels.iter().flat_map(|(_, labels)| labels);
            if let Some(broken) = words.find(|word| word.is_broken_number()) {
                number::Decimal::of(broken)?;
            }
            return match self.labels.last() {
                Some((line, _)) => Err(line.place.remark("no weights follow the words")),
                None => Ok(Vec::new()),
            };
        }
        let symbols = match self.take_symbols_with_digits() {
            Some(symbols) => symbols,
            None => self.take_symbols()?,
        };
        notes.extend(self.labels.iter().map(|&(line, _)| title_note(line)));
        match &self.count {
            Some(count) => count.check_count(self.weights.len())?,
            None if symbols.is_empty() => self.drop_leading_count(notes),
            None => {}
        }
        if symbols.is_empty() {
            return Ok(numbered(self.weights));
        }
        let entry = |(symbol, weight): (Cell, _)| Entry {
            symbol: symbol.text.into_owned(),
            weight,
        };
        Ok(symbols.into_iter().zip(self.weights).map(entry).collect())
    }

    /// In `3 a 1 b 5 6 7` only the count tells where the symbols end.
    fn take_symbols_with_digits(&mut self) -> Option<Vec<Cell<'a>>> {
        let count = self.count.as_ref()?.as_count()?;
        let extra = self
            .weights
            .len()
            .checked_sub(count)
            .filter(|&extra| extra > 0)?;
        let (last_extra, first_weight) = (&self.weights[extra - 1], self.weights.get(extra)?);
        let mut symbols = match self.labels.last() {
            _ if extra == count && last_extra.place != first_weight.place => Vec::new(),
            Some((_, labels)) if labels.len() + extra == count => self.labels.pop()?.1,
            _ => return None,
        };
        symbols.extend(self.weights.drain(..extra));
        Some(symbols)
    }

    /// Takes the last lines of labels, if they hold one for each weight. The rest are titles.
    fn take_symbols(&mut self) -> Result<Vec<Cell<'a>>, Remark> {
        for weight in &self.weights {
            number::Decimal::of(weight)?;
        }
        let mut found = 0;
        for (at, (_, labels)) in self.labels.iter().enumerate().rev() {
            found += labels.len();
            if found == self.weights.len() {
                return Ok(self
                    .labels
                    .drain(at..)
                    .flat_map(|(_, labels)| labels)
                    .collect());
            }
        }
        let Some((line, labels)) = self.labels.last() else {
            return Ok(Vec::new());
        };
        if let [only] = &labels[..]
            && only.is_broken_number()
        {
            number::Decimal::of(only)?;
        }
        let is_beside_weights = line.place == self.weights[0].place;
        if is_beside_weights || labels.iter().all(Cell::is_one_character) {
            return Err(line.place.remark(format!(
                "the symbols ({found}) are not as many as the weights ({})",
                self.weights.len()
            )));
        }
        Ok(Vec::new())
    }

    /// In `3 5 7 9` the first number could be the count or a weight.
    fn drop_leading_count(&mut self, notes: &mut Vec<Remark>) {
        let all = self.weights.len();
        if all > 2 && self.weights[0].as_count() == Some(all - 1) {
            let count = self.weights.remove(0);
            notes.push(count.remark(format!(
                "{} is ambiguous, and taken as the count of the weights after it; \
                 if it is a weight, put the line \"n = {all}\" above it",
                count.text
            )));
        } else if all > 3 && all % 2 == 1 && self.weights[0].as_count() == Some(all / 2) {
            notes.push(self.weights[0].remark(
                "all numbers are taken as weights; for a count, symbols and weights, use three lines",
            ));
        }
    }
}

fn split_at_number<'w, 'a>(words: &'w [Cell<'a>]) -> (&'w [Cell<'a>], &'w [Cell<'a>]) {
    words.split_at(
        words
            .iter()
            .position(Cell::is_number)
            .unwrap_or(words.len()),
    )
}

/// The count that a line starts with, and the rest of the line.
fn split_count<'w, 'a>(
    words: &'w [Cell<'a>],
    below: &[Line],
) -> Option<(&'w Cell<'a>, &'w [Cell<'a>])> {
    let (caption, [count, rest @ ..]) = split_at_number(words) else {
        return None;
    };
    let is_named = caption.iter().any(|word| headings::names_count(&word.text))
        && (caption.len() == 1 || !caption.iter().all(Cell::is_one_character));
    let is_lone_number = |line: &Line| matches!(&line.words()[..], [only] if only.is_number());
    let stands_apart = match rest.first() {
        Some(next) => !next.is_number(),
        None if is_named => !below.is_empty(),
        None => below.first().is_some_and(|line| !is_lone_number(line)),
    };
    let is_count = (caption.is_empty() || is_named) && count.as_count().is_some() && stands_apart;
    is_count.then_some((count, rest))
}

/// Drops the `Symbols` of `Symbols a b c`, and all of `Leaf weights:` or `w =` before `weights`.
fn without_caption<'w, 'a>(line: Line, labels: &'w [Cell<'a>], weights: usize) -> &'w [Cell<'a>] {
    let is_heading = |word: &Cell| {
        !word.is_one_character()
            && (headings::names_weights(&word.text) || headings::names_symbols(&word.text))
    };
    let is_assigned = |word: &Cell| {
        let after = line.text.rsplit_once(&*word.text).map(|(_, after)| after);
        after.is_some_and(|after| after.trim_start().starts_with(ASSIGNMENTS))
    };
    match labels {
        [.., last] if weights != 1 && is_assigned(last) => &[],
        [first, rest @ ..]
            if rest.len() > 1
                && (is_heading(first) || is_assigned(first))
                && !rest.iter().any(is_heading) =>
        {
            rest
        }
        _ if labels.len() != weights && labels.iter().any(is_heading) => &[],
        _ => labels,
    }
}
