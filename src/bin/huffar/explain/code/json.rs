//! A code as JSON. It is written directly, as a `Value` would round long decimal weights.

use std::io::{self, Write};

use huffar::Escaped;

use super::{Alphabet, Answers, Code};

/// Writes the symbols and the figures of `code`, and with `has_steps` its merges.
pub(super) fn write(
    out: &mut dyn Write,
    code: &Code,
    has_steps: bool,
    answers: &Answers,
) -> io::Result<()> {
    write!(out, "{{\n  \"symbols\": ")?;
    objects(out, code.listed(), |out, entry| {
        write!(out, r#""symbol": {}, "#, string(&entry.symbol))?;
        if code.alphabet == Alphabet::Bytes {
            write!(out, r#""byte": {}, "#, entry.symbol[0])?;
        }
        let (weight, length) = (code.unit.format(entry.weight), entry.code.len());
        write!(out, r#""weight": {weight}, "length": {length}, "#)?;
        let (bits, canonical) = (&entry.code, &entry.canonical);
        write!(out, r#""code": "{bits}", "canonical": "{canonical}""#)
    })?;
    if has_steps {
        write!(out, ",\n  \"steps\": ")?;
        objects(out, code.merges(), |out, merge| {
            let [left, right, merged] = merge.map(|node| code.weight_of(node));
            write!(
                out,
                r#""left": {left}, "right": {right}, "merged": {merged}"#
            )
        })?;
    }
    let wpl = code.unit.format(code.tree.weighted_path_length());
    let entropy = code.entropy();
    write!(out, ",\n  \"wpl\": {wpl},\n  \"entropy\": {entropy:?}")?;
    if let Some(bits) = &answers.encoded {
        write!(out, ",\n  \"encoded\": \"{bits}\"")?;
    }
    if let Some(message) = &answers.decoded {
        write!(out, ",\n  \"decoded\": {}", string(message))?;
    }
    writeln!(out, "\n}}")
}

/// Writes an array with an object on each line.
fn objects<T>(
    out: &mut dyn Write,
    items: impl IntoIterator<Item = T>,
    fields: impl Fn(&mut dyn Write, T) -> io::Result<()>,
) -> io::Result<()> {
    write!(out, "[")?;
    for (at, item) in items.into_iter().enumerate() {
        write!(out, "{}\n    {{", if at == 0 { "" } else { "," })?;
        fields(out, item)?;
        write!(out, "}}")?;
    }
    write!(out, "\n  ]")
}

/// A JSON string of the bytes' text, or of their escaped form if they are not UTF-8.
fn string(bytes: &[u8]) -> String {
    let text = str::from_utf8(bytes).map_or_else(|_| Escaped(bytes).to_string(), str::to_owned);
    let mut json = String::new();
    for character in serde_json::Value::String(text).to_string().chars() {
        // JSON leaves these as they are, but a terminal would act on them.
        let shown = || Escaped(character.to_string().as_bytes()).to_string();
        match character > '~' && shown().starts_with('\\') {
            true => json += &format!("\\u{:04x}", u32::from(character)),
            false => json.push(character),
        }
    }
    json
}
