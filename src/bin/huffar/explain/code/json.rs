//! A code as JSON. It is written directly, as a `Value` would round long decimal weights.

use std::fmt::{self, Write};

use huffar::Escaped;

use super::report::CodeReport;
use crate::explain::code::Alphabet;

pub(super) struct CodeJson<'a>(pub(super) &'a CodeReport<'a>);

impl fmt::Display for CodeJson<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let CodeReport {
            code,
            request,
            encoded,
            decoded,
        } = self.0;
        f.write_str("{\n  \"symbols\": ")?;
        objects(f, code.listed(), |f, entry| {
            write!(f, r#""symbol": {}, "#, JsonString(&entry.symbol))?;
            if code.alphabet == Alphabet::Bytes {
                write!(f, r#""byte": {}, "#, entry.symbol[0])?;
            }
            let (weight, length) = (code.unit.format(entry.weight), entry.code.len());
            write!(f, r#""weight": {weight}, "length": {length}, "#)?;
            write!(
                f,
                r#""code": "{}", "canonical": "{}""#,
                entry.code, entry.canonical
            )
        })?;
        if request.steps {
            f.write_str(",\n  \"steps\": ")?;
            objects(f, code.merges(), |f, [left, right, merged]| {
                let weight = |node: usize| code.unit.format(code.tree.nodes()[node].weight());
                let [left, right, merged] = [left, right, merged].map(weight);
                write!(f, r#""left": {left}, "right": {right}, "merged": {merged}"#)
            })?;
        }
        let wpl = code.unit.format(code.tree.weighted_path_length());
        write!(
            f,
            ",\n  \"wpl\": {wpl},\n  \"entropy\": {:?}",
            code.entropy()
        )?;
        if let Some(bits) = encoded {
            write!(f, ",\n  \"encoded\": \"{bits}\"")?;
        }
        if let Some(message) = decoded {
            write!(f, ",\n  \"decoded\": {}", JsonString(message))?;
        }
        f.write_str("\n}\n")
    }
}

/// Writes an array with an object on each line.
fn objects<T>(
    f: &mut fmt::Formatter<'_>,
    items: impl IntoIterator<Item = T>,
    fields: impl Fn(&mut fmt::Formatter<'_>, T) -> fmt::Result,
) -> fmt::Result {
    f.write_char('[')?;
    for (at, item) in items.into_iter().enumerate() {
        f.write_str(if at == 0 { "\n    {" } else { ",\n    {" })?;
        fields(f, item)?;
        f.write_char('}')?;
    }
    f.write_str("\n  ]")
}

/// A string: the bytes' text, or their escaped form if they are not UTF-8.
struct JsonString<'a>(&'a [u8]);

impl fmt::Display for JsonString<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text =
            str::from_utf8(self.0).map_or_else(|_| Escaped(self.0).to_string(), str::to_owned);
        for character in serde_json::Value::String(text).to_string().chars() {
            // JSON leaves these as they are, but a terminal would act on them.
            let is_escaped = || {
                Escaped(character.to_string().as_bytes())
                    .to_string()
                    .starts_with('\\')
            };
            if character > '~' && is_escaped() {
                write!(f, "\\u{:04x}", u32::from(character))?;
            } else {
                f.write_char(character)?;
            }
        }
        Ok(())
    }
}
