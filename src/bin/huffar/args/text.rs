//! Text files: UTF-8, or UTF-16 with a byte-order mark.

use std::borrow::Cow;

use encoding_rs::UTF_8;

/// Why a file cannot be read as text.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NotText {
    #[error("line {line}: not valid {encoding}; save the file as UTF-8")]
    Malformed { line: usize, encoding: &'static str },
    #[error("it holds NUL bytes, like UTF-16 with no byte-order mark; save the file as UTF-8")]
    Nul,
}

/// The text without its byte-order mark. It holds no NUL.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, NotText> {
    let (text, encoding, is_malformed) = UTF_8.decode(bytes);
    if text.contains('\0') {
        return Err(NotText::Nul);
    }
    match text.split_once(char::REPLACEMENT_CHARACTER) {
        Some((valid, _)) if is_malformed => Err(NotText::Malformed {
            line: valid.split('\n').count(),
            encoding: encoding.name(),
        }),
        _ => Ok(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "a,1\r\né,2\n𝄞,3";

    fn utf16(text: &str) -> [Vec<u8>; 2] {
        [u16::to_le_bytes, u16::to_be_bytes]
            .map(|unit| text.encode_utf16().flat_map(unit).collect())
    }

    #[test]
    fn the_byte_order_mark_decides_the_encoding() {
        let marked = format!("\u{feff}{TEXT}");
        let [little, big] = utf16(&marked);
        for bytes in [little, big, marked.into(), TEXT.into()] {
            assert_eq!(decode(&bytes).unwrap(), TEXT, "{bytes:x?}");
        }
        for bytes in utf16(TEXT) {
            assert_eq!(decode(&bytes), Err(NotText::Nul));
        }
    }

    #[test]
    fn bad_bytes_are_named_by_line() {
        let cases: [(&[u8], _); 3] = [
            (b"a\n\xe9,2", "UTF-8"),
            (b"\xff\xfe\n\0\x00\xd8a\0", "UTF-16LE"),
            (b"\xfe\xff\0\na", "UTF-16BE"),
        ];
        for (bytes, encoding) in cases {
            assert_eq!(decode(bytes), Err(NotText::Malformed { line: 2, encoding }));
        }
    }
}
