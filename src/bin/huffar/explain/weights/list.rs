//! A file that lists its weights one after another, perhaps after their count and their symbols.

use super::cells::{self, Line, Row, SEPARATORS};
use super::headings::{COUNT, SYMBOL, WEIGHT};
use super::{Cell, RawWeight, Remark, numbered};

pub(super) fn read(lines: &[Line], notes: &mut Vec<Remark>) -> Result<Vec<RawWeight>, Remark> {
    // Two numbers on two lines may be a count and its two weights.
    check_commas(lines, 3)?;
    lines.chunks(1).try_for_each(|line| check_commas(line, 2))?;
    let brackets = match lines.last() {
        Some(last) if last.text.ends_with([']', '}', ')', '）']) => r"\[\]{}()（）",
        _ => "",
    };
    let mut rows = cells::split(lines, &format!("[{SEPARATORS}{brackets}]+"))?;
    rows.retain_mut(|row| {
        row.cells.retain(|cell| !cell.text.is_empty());
        !row.cells.is_empty()
    });

    // The rows of words above the weights: titles, then perhaps symbols.
    let (mut labels, mut count, mut weights) = (Vec::new(), None, Vec::new());
    let mut rows = rows.into_iter().peekable();
    while weights.is_empty()
        && let Some(mut row) = rows.next()
    {
        if count.is_none() {
            count = take_count(&mut row.cells, rows.peek());
            // Symbols follow their count, so longer words above it are titles.
            let titles = labels.extract_if(.., |row| count.is_some() && !are_characters(row));
            notes.extend(titles.map(|row| row.line.title_note()));
        }
        weights = row.cells.split_off(first_number(&row.cells));
        drop_caption(&mut row.cells, weights.len());
        let is_title = match &weights[..] {
            [] => row.cells.iter().any(names_weights) || row.line.text.starts_with("# "),
            // As in `Exercise 7`, a title may hold a number.
            [_] => count.is_none(),
            _ => count.is_none() && !weights.iter().all(|cell| cell.is_number),
        };
        if is_title && rows.peek().is_some() && !are_characters(&row) {
            notes.push(row.line.title_note());
            weights.clear();
        } else if !row.cells.is_empty() {
            labels.push(row);
        }
    }
    weights.extend(rows.flat_map(|row| row.cells));
    // In `New York 3` above `Rome 5` there is no title, but a table with too many cells.
    if let ([.., last], [_]) = (lines, &weights[..])
        && !notes.is_empty()
    {
        return Err(last.remark("ends neither a list of weights nor rows of symbol and weight"));
    }

    let symbols = take_symbols(&mut labels, &mut weights, count.as_ref(), notes)?;
    notes.extend(labels.iter().map(|row| row.line.title_note()));
    match count {
        Some(count) => count.check_count(weights.len())?,
        None if symbols.is_empty() => drop_leading_count(&mut weights, notes),
        None => {}
    }
    Ok(match symbols.is_empty() {
        true => numbered(weights),
        false => symbols.into_iter().map(|it| it.text).zip(weights).collect(),
    })
}

/// Refuses `0,5 0,25`: among `least` or more numbers, a lone comma may be a part of one.
fn check_commas(lines: &[Line], least: usize) -> Result<(), Remark> {
    if !lines.iter().any(|line| line.text.contains(',')) {
        return Ok(());
    }
    let words = lines.iter().flat_map(|line| {
        let words = line.text.split([' ', '\t', ';', '；']);
        words.map(|word| line.cell(word.trim_end_matches(',')))
    });
    let numbers = Vec::from_iter(words.filter(|cell| cell.is_number));
    let commas = |number: &&Cell| number.text.matches(',').count();
    match numbers.iter().max_by_key(commas) {
        Some(number) if numbers.len() >= least && commas(&number) == 1 => {
            Err(number.remark("is ambiguous: write one weight as 1234.5, or two with a space"))
        }
        _ => Ok(()),
    }
}

fn are_characters(row: &Row) -> bool {
    row.cells.iter().all(Cell::is_one_character)
}

fn names_weights(word: &Cell) -> bool {
    !word.is_one_character() && WEIGHT.occur_in(&word.text)
}

fn first_number(words: &[Cell]) -> usize {
    words.iter().take_while(|word| !word.is_number).count()
}

/// Takes the count from the start of `n = 3`, `3 a b c`, or `3` above a longer line.
fn take_count(words: &mut Vec<Cell>, below: Option<&Row>) -> Option<Cell> {
    let (caption, [count, rest @ ..]) = words.split_at(first_number(words)) else {
        return None;
    };
    let is_named = caption.iter().any(|word| COUNT.occur_in(&word.text))
        && (caption.len() == 1 || !caption.iter().all(Cell::is_one_character));
    let stands_apart = match rest.first() {
        Some(next) => !next.is_number,
        None => below.is_some_and(|row| is_named || row.cells.len() > 1 || !row.cells[0].is_number),
    };
    let is_count = (caption.is_empty() || is_named) && count.as_count().is_some() && stands_apart;
    let at = caption.len();
    is_count.then(|| words.drain(..=at).next_back())?
}

/// Drops the `Symbols` of `Symbols a b c`, and `Leaf weights:` or `w =` before so many `weights`.
fn drop_caption(words: &mut Vec<Cell>, weights: usize) {
    match &words[..] {
        [only] if names_weights(only) || (weights > 1 && WEIGHT.occur_in(&only.text)) => {
            words.clear()
        }
        [.., last] if weights > 0 && names_weights(last) => words.clear(),
        [first, _, _, ..] if SYMBOL.occur_in(&first.text) => drop(words.remove(0)),
        _ => {}
    }
}

/// Takes the last rows of `labels` if they hold one word for each weight.
fn take_symbols(
    labels: &mut Vec<Row>,
    weights: &mut Vec<Cell>,
    count: Option<&Cell>,
    notes: &mut Vec<Remark>,
) -> Result<Vec<Cell>, Remark> {
    let words = labels.last().map_or(0, |row| row.cells.len());
    // In `3 a 1 b 5 6 7` only the count tells where the symbols end.
    if let Some(count) = count.and_then(Cell::as_count)
        && words < count
        && (words + weights.len()).checked_sub(count) == Some(count)
        && weights[count - words..].iter().all(|cell| cell.is_number)
        && (words > 0 || weights[count - 1].location != weights[count].location)
    {
        let symbols = labels.pop().into_iter().flat_map(|row| row.cells);
        return Ok(symbols.chain(weights.drain(..count - words)).collect());
    }
    if let Some(word) = weights.iter().find(|it| !it.is_number) {
        let advice = "list all symbols first, or use rows under the header symbol,weight";
        return Err(word.remark(&format!("is not a number: {advice}")));
    }
    let mut found = 0;
    for at in (0..labels.len()).rev() {
        found += labels[at].cells.len();
        if found == weights.len() {
            if count.is_none() && !are_characters(&labels[at]) {
                let line = labels[at].line;
                notes.push(line.remark("is taken as symbols, not as a title"));
            }
            return Ok(labels.drain(at..).flat_map(|row| row.cells).collect());
        }
    }
    let Some(row) = labels.last() else {
        return Ok(Vec::new());
    };
    if let Some(word) = row.cells.iter().find(|it| it.is_broken_number())
        && (row.cells.len() == 1 || weights.is_empty())
    {
        return Err(word.remark("is not a number"));
    }
    let is_above_weights = weights
        .first()
        .is_some_and(|it| it.location != row.line.location);
    if is_above_weights && !are_characters(row) {
        return Ok(Vec::new());
    }
    let cause = match weights.len() {
        0 => "ends a file that has no weights".to_owned(),
        weights => format!("makes {found} symbols, for {weights} weights"),
    };
    Err(row.line.remark(&cause))
}

/// In `3 5 7 9` the first number could be the count or a weight.
fn drop_leading_count(weights: &mut Vec<Cell>, notes: &mut Vec<Remark>) {
    let all = weights.len();
    if all > 2 && weights[0].as_count() == Some(all - 1) {
        notes.push(weights.remove(0).remark(&format!(
            "is taken as the count; if it is a weight, put the line \"n = {all}\" above it"
        )));
    } else if all > 3 && all % 2 == 1 && weights[0].as_count() == Some(all / 2) {
        let note = "is taken as a weight; for a count, symbols and weights, use three lines";
        notes.push(weights[0].remark(note));
    }
}
