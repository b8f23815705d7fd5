//! JSON objects with a symbol and its weight: in a list, one a line, or as `--json` prints them.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::cells::Line;
use super::headings::{Headings, SYMBOL, WEIGHT};
use super::{Cell, Location, RawWeight, Remark};

/// A JSON object. Its values stay text, so that decimals are exact.
type Object<'a> = BTreeMap<String, &'a RawValue>;

/// Reads JSON. `None` unless an object or a list of them starts behind the comments at the top.
pub(super) fn read(lines: &[Line]) -> Result<Option<Vec<RawWeight>>, Remark> {
    let is_comment = |line: &&Line| line.text.starts_with("//") || line.text.starts_with('#');
    let lines = &lines[lines.iter().take_while(is_comment).count()..];
    let characters = lines.iter().flat_map(|line| line.text.chars());
    let start = String::from_iter(characters.filter(|c| !c.is_whitespace()).take(3));
    if !start.starts_with("{\"") && start != "[{\"" {
        return Ok(None);
    }
    let json = Vec::from_iter(lines.iter().map(|line| line.text)).join("\n");
    let objects = objects(&json).map_err(|error| {
        let line = lines[error.line().clamp(1, lines.len()) - 1];
        // The error's own line number leaves out the lines that were skipped.
        let own_line = format!(" line {}", error.line());
        let cause = error.to_string().replace(&own_line, "");
        Remark(line.location, format!("not valid as JSON objects: {cause}"))
    })?;
    let entries = (1..).zip(&objects).map(entry);
    entries.collect::<Result<_, _>>().map(Some)
}

fn objects(json: &str) -> serde_json::Result<Vec<Object<'_>>> {
    if json.trim_start().starts_with('[') {
        return serde_json::from_str(json);
    }
    let values = serde_json::Deserializer::from_str(json).into_iter();
    let objects: Vec<Object> = values.collect::<Result<_, _>>()?;
    match &objects[..] {
        [report] if report.contains_key("symbols") => serde_json::from_str(report["symbols"].get()),
        _ => Ok(objects),
    }
}

fn entry((number, object): (usize, &Object)) -> Result<RawWeight, Remark> {
    let location = Location::Item(number);
    let value = |headings: Headings| {
        let at = headings.find(object.keys().map(String::as_str))?;
        let json = object.values().nth(at)?.get();
        (json != "null").then(|| serde_json::from_str(json).unwrap_or_else(|_| json.to_owned()))
    };
    match (value(SYMBOL), value(WEIGHT)) {
        (Some(symbol), Some(weight)) if object.len() > 1 => {
            Ok((symbol, Cell::new(weight, location)))
        }
        _ => Err(Remark(
            location,
            r#"expected an object like {"symbol": "a", "weight": 12}"#.into(),
        )),
    }
}
