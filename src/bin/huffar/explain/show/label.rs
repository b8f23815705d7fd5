//! A symbol as it is shown.

use huffar::Escaped;
use unicode_width::UnicodeWidthStr;

const SPACE: char = '␣';

/// The symbol as visible text, different for each symbol, and safe in a terminal and in XML.
pub(crate) fn label(symbol: &[u8]) -> String {
    let escaped = Escaped(symbol).to_string();
    let is_invisible = escaped.width() == 0;
    let mut label = String::with_capacity(escaped.len());
    for character in escaped.chars() {
        let misleads =
            character.is_whitespace() || matches!(character, SPACE | '\u{fffe}' | '\u{ffff}');
        match character {
            ' ' => label.push(SPACE),
            _ if misleads || is_invisible => label.extend(character.escape_unicode()),
            _ => label.push(character),
        }
    }
    label
}

#[cfg(test)]
mod tests {
    use super::label;

    #[test]
    fn every_symbol_is_visible() {
        for (symbol, shown) in [
            ("a b", "a␣b"),
            ("␣", r"\u{2423}"),
            ("\u{a0}", r"\u{a0}"),
            ("\u{200b}", r"\u{200b}"),
            ("\u{301}", r"\u{301}"),
            ("e\u{301}", "e\u{301}"),
            ("\u{ffff}", r"\u{ffff}"),
            ("\n", r"\n"),
        ] {
            assert_eq!(label(symbol.as_bytes()), shown);
        }
    }
}
