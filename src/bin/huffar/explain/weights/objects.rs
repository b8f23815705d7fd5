//! A JSON list of objects, each with a symbol and its weight.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::cells::Cell;
use super::{Entry, Place, Quoted, Remark, headings, number, numbered};

/// Values stay text, so that decimals are exact and each has its place in the file.
type Object<'a> = BTreeMap<String, &'a RawValue>;

/// `None` unless `text` is such a list: bare, as a member of an object, or with an object a line.
pub(super) fn read(text: &str) -> Option<Result<Vec<Entry<'_>>, Remark>> {
    let is_caption = |line: &&str| ["```", "//", "#"].iter().any(|it| line.starts_with(it));
    let captions = text.split_inclusive('\n').take_while(is_caption);
    let (skipped, start) = captions.fold((0, 0), |(lines, bytes), line| {
        (lines + 1, bytes + line.len())
    });
    let json = text[start..].trim_end().trim_end_matches('`');
    let items = json.trim_start().strip_prefix('[');
    let key = first_key(items.unwrap_or(json))?;
    let objects = match items {
        Some(_) => serde_json::from_str(json),
        None => Ok(unlisted(json)?),
    };
    match objects {
        Ok(objects) => are_records(&objects).then(|| entries(text, &objects)),
        Err(error) if json.matches(key).count() > 1 => {
            let place = Place::Line(skipped + error.line());
            Some(Err(
                place.remark(format!("not a JSON list of objects: {error}"))
            ))
        }
        Err(_) => None,
    }
}

/// The first key with its quotes, if `text` starts as an object does.
fn first_key(text: &str) -> Option<&str> {
    let members = text.trim_start().strip_prefix('{')?.trim_start();
    let (key, rest) = members.strip_prefix('"')?.split_once('"')?;
    rest.trim_start()
        .starts_with(':')
        .then(|| &members[..key.len() + 2])
}

/// In `[{"a": 5}, {"b": 2}]` the keys are the symbols, which makes a plain list of pairs.
fn are_records(objects: &[Object<'_>]) -> bool {
    let is_text = |value: &&RawValue| !number::has_form(value.get().trim_matches('"'));
    match objects {
        [first, second, ..] if first.keys().any(|key| second.contains_key(key)) => true,
        _ => objects
            .first()
            .is_some_and(|first| first.values().any(is_text)),
    }
}

fn unlisted(json: &str) -> Option<Vec<Object<'_>>> {
    let values = serde_json::Deserializer::from_str(json).into_iter();
    let objects: Vec<Object<'_>> = values.collect::<Result<_, _>>().ok()?;
    let [only] = &objects[..] else {
        return Some(objects);
    };
    let lists = only
        .values()
        .map(|value| serde_json::from_str::<Vec<Object<'_>>>(value.get()));
    lists
        .flatten()
        .find(|list| list.first().and_then(named_weight).is_some())
}

fn entries<'a>(text: &'a str, objects: &[Object<'a>]) -> Result<Vec<Entry<'a>>, Remark> {
    let newlines: Vec<_> = memchr::memchr_iter(b'\n', text.as_bytes()).collect();
    let cell = |value: &'a RawValue| {
        let offset = value.get().as_ptr().addr() - text.as_ptr().addr();
        let string = serde_json::from_str::<String>(value.get());
        Cell {
            text: string.map_or(value.get().into(), Into::into),
            place: Place::Line(1 + newlines.partition_point(|&newline| newline < offset)),
        }
    };
    let Some(first) = objects.first() else {
        return Ok(Vec::new());
    };
    let column = |key: &str| -> Result<Vec<_>, Remark> {
        let value = |(number, object): (usize, &Object<'a>)| {
            let missing = || Place::Item(number).remark(format!("it has no {}", Quoted(key)));
            let value = object.get(key).filter(|value| value.get() != "null");
            value.map(|&value| cell(value)).ok_or_else(missing)
        };
        (1..).zip(objects).map(value).collect()
    };
    let (symbol, weight) = keys(first).map_err(|text| Place::Item(1).remark(text))?;
    let weights = column(weight)?;
    let Some(symbol) = symbol else {
        return Ok(numbered(weights));
    };
    let entry = |(symbol, weight): (Cell, _)| Entry {
        symbol: symbol.text.into_owned(),
        weight,
    };
    Ok(column(symbol)?
        .into_iter()
        .zip(weights)
        .map(entry)
        .collect())
}

fn named_weight<'o>(object: &'o Object<'_>) -> Option<&'o str> {
    let ranked = object
        .keys()
        .filter_map(|key| Some((headings::weight_rank(key)?, key.as_str())));
    ranked.min().map(|(_, key)| key)
}

/// The keys of the symbol, if there is one, and of the weight: by their names, or by their types.
fn keys<'o>(object: &'o Object<'_>) -> Result<(Option<&'o str>, &'o str), &'static str> {
    let only = |test: &dyn Fn(&str, &str) -> bool| {
        let mut found = object.iter().filter(|(key, value)| test(key, value.get()));
        found
            .next()
            .filter(|_| found.next().is_none())
            .map(|(key, _)| key.as_str())
    };
    let weight = named_weight(object).or_else(|| only(&|_, value| value.parse::<f64>().is_ok()));
    let weight = weight.ok_or("it is ambiguous which key holds the weight: name it \"weight\"")?;
    let others = || {
        object
            .keys()
            .map(String::as_str)
            .filter(|&key| key != weight)
    };
    let ranked = others().filter_map(|key| Some((headings::symbol_rank(key)?, key)));
    let symbol = (ranked.min().map(|(_, key)| key))
        .or_else(|| only(&|key, _| key != weight))
        .or_else(|| only(&|key, value| key != weight && value.starts_with('"')));
    match symbol {
        None if others().next().is_some() => {
            Err("it is ambiguous which key holds the symbol: name it \"symbol\"")
        }
        symbol => Ok((symbol, weight)),
    }
}
