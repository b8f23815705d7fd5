//! Weights in one argument: `a=12,b=40` or `5,29,7`.

use super::{Cell, Location, RawWeight, Remark};

const EQUALS: [char; 2] = ['=', '＝'];
const ITEM_ENDS: [char; 5] = [',', '，', '、', ';', '；'];

pub(super) fn read(text: &str) -> Result<Vec<RawWeight>, Remark> {
    let is_named = text.contains(EQUALS);
    let (mut entries, mut rest) = (Vec::new(), text);
    while !rest.trim().is_empty() {
        let number = entries.len() + 1;
        let location = Location::Item(number);
        let unnamed = "expected SYMBOL=WEIGHT: give every weight a symbol, or none";
        let (symbol, after) = match is_named {
            true => symbol(rest).ok_or_else(|| Remark(location, unnamed.into()))?,
            false => (number.to_string(), rest),
        };
        let after = after.trim_start();
        let end = after.find(|c: char| ITEM_ENDS.contains(&c) || c.is_whitespace());
        let (weight, after) = after.split_at(end.unwrap_or(after.len()));
        entries.push((symbol, Cell::new(weight, location)));
        rest = after.trim_start();
        rest = rest.strip_prefix(ITEM_ENDS).unwrap_or(rest);
    }
    Ok(entries)
}

/// The symbol, and what follows its `=`. Any one character before a `=` stands for itself.
fn symbol(text: &str) -> Option<(String, &str)> {
    let trimmed = text.trim_start();
    let character = [trimmed, text].into_iter().find_map(|text| {
        let (character, after) = text.split_at(text.chars().next()?.len_utf8());
        Some((character.into(), after.strip_prefix(EQUALS)?))
    });
    let quoted = |quote: &str| {
        let text = trimmed.strip_prefix(quote)?;
        text.match_indices(quote).find_map(|(end, _)| {
            let after = text[end + 1..].trim_start().strip_prefix(EQUALS)?;
            Some((text[..end].replace(&quote.repeat(2), quote), after))
        })
    };
    let word = || {
        let (word, after) = trimmed.split_once(EQUALS)?;
        (!word.contains(ITEM_ENDS)).then(|| (word.trim_end().into(), after))
    };
    character
        .or_else(|| quoted("\""))
        .or_else(|| quoted("'"))
        .or_else(word)
}
