//! Weights in one argument: `a=12,b=40` or `5,29,7`.

use std::borrow::Cow;

use super::cells::{COMMAS, Cell, SEMICOLONS, unquote};
use super::{Entry, Place, Remark, numbered};

const EQUALS: [char; 2] = ['=', '＝'];

pub(super) fn read(text: &str) -> Result<Vec<Entry<'_>>, Remark> {
    let is_named = text.contains(EQUALS);
    let (mut symbols, mut weights) = (Vec::new(), Vec::new());
    let mut rest = text;
    while !rest.trim().is_empty() {
        let place = Place::Item(weights.len() + 1);
        if is_named {
            let (symbol, after) = symbol(rest).ok_or_else(|| {
                place.remark("expected SYMBOL=WEIGHT: give every weight a symbol, or none")
            })?;
            symbols.push(symbol.into_owned());
            rest = after;
        }
        let (weight, after) = weight(rest.trim_start());
        weights.push(Cell {
            text: weight.into(),
            place,
        });
        rest = after;
    }
    if !is_named {
        return Ok(numbered(weights));
    }
    let entry = |(symbol, weight)| Entry { symbol, weight };
    Ok(symbols.into_iter().zip(weights).map(entry).collect())
}

fn ends_item(c: char) -> bool {
    COMMAS.contains(&c) || SEMICOLONS.contains(&c)
}

/// The symbol, and what follows its `=`. Any one character before a `=` stands for itself.
fn symbol(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let trimmed = text.trim_start();
    let character = [trimmed, text].into_iter().find_map(|text| {
        let (character, after) = text.split_at(text.chars().next()?.len_utf8());
        Some((character.into(), after.strip_prefix(EQUALS)?))
    });
    let quoted = || {
        let (symbol, after) = unquote(trimmed)?;
        Some((symbol, after.trim_start().strip_prefix(EQUALS)?))
    };
    let word = || {
        let (word, after) = trimmed.split_once(EQUALS)?;
        (!word.contains(ends_item)).then(|| (word.trim_end().into(), after))
    };
    let found = character.or_else(quoted).or_else(word);
    found.filter(|(symbol, _)| !symbol.is_empty())
}

/// The weight, and what follows its separator.
fn weight(text: &str) -> (&str, &str) {
    let end = text.find(|c: char| ends_item(c) || c.is_whitespace());
    let (weight, after) = text.split_at(end.unwrap_or(text.len()));
    let after = after.trim_start();
    (weight, after.strip_prefix(ends_item).unwrap_or(after))
}
