//! Shows names and other foreign text so that a terminal takes none of it for a command.

use std::fmt::{self, Write};
use std::path::Path;

/// Displays bytes as text. Control codes, invisible characters that reorder or break a line, bytes
/// that are not UTF-8 and the backslash itself appear as backslash escapes.
///
/// Use it for a member's name, which is the archive's to choose.
///
/// ```
/// assert_eq!(huffar::Escaped(b"caf\xe9\x1b[2J").to_string(), r"caf\xe9\x1b[2J");
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Escaped<'a>(pub &'a [u8]);

impl<'a> Escaped<'a> {
    /// The bytes of a path.
    pub fn path(path: &'a (impl AsRef<Path> + ?Sized)) -> Self {
        Self(path.as_ref().as_os_str().as_encoded_bytes())
    }
}

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '\\' | '\n' | '\r' | '\t' => write!(f, "{}", character.escape_default())?,
                    '\0'..='\x1f' | '\x7f' => write!(f, "\\x{:02x}", u32::from(character))?,
                    _ if steers_display(character) => write!(f, "{}", character.escape_unicode())?,
                    _ => f.write_char(character)?,
                }
            }
            for byte in chunk.invalid() {
                write!(f, "\\x{byte:02x}")?;
            }
        }
        Ok(())
    }
}

/// The C1 controls, the marks that change the direction of text, and the Unicode line breaks.
fn steers_display(character: char) -> bool {
    matches!(
        character,
        '\u{80}'..='\u{9f}'
            | '\u{61c}'
            | '\u{200e}'..='\u{200f}'
            | '\u{2028}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}'
            | '\u{feff}'
    )
}

#[cfg(test)]
mod tests {
    use super::Escaped;

    #[test]
    fn only_what_a_terminal_would_act_on_is_escaped() {
        for (bytes, shown) in [
            ("naïve 名前.txt".as_bytes(), "naïve 名前.txt"),
            (b"\x1b[2J\x07\x7f", r"\x1b[2J\x07\x7f"),
            (b"a\nb\\n", r"a\nb\\n"),
            (b"caf\xe9", r"caf\xe9"),
            ("\u{9b}\u{202e}".as_bytes(), r"\u{9b}\u{202e}"),
        ] {
            assert_eq!(Escaped(bytes).to_string(), shown);
        }
    }
}
