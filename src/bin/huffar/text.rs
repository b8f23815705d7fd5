//! Text files as editors and spreadsheets save them.

use std::borrow::Cow;

pub(crate) const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// Bytes that are not text in the encoding they claim.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: not valid {encoding}; save the file as UTF-8")]
pub(crate) struct NotText {
    line: usize,
    encoding: &'static str,
}

impl NotText {
    fn after(valid: &[u8], encoding: &'static str) -> Self {
        let line = 1 + valid.iter().filter(|&&byte| byte == b'\n').count();
        Self { line, encoding }
    }
}

/// Decodes UTF-8 or UTF-16 and drops a byte-order mark.
///
/// Without a mark, a zero in the first two bytes means UTF-16. No code page is guessed.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, NotText> {
    match bytes {
        [0xff, 0xfe, units @ ..] => utf16(units, u16::from_le_bytes),
        [0xfe, 0xff, units @ ..] => utf16(units, u16::from_be_bytes),
        [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ => {
            let bytes = bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes);
            str::from_utf8(bytes)
                .map(Cow::Borrowed)
                .map_err(|error| NotText::after(&bytes[..error.valid_up_to()], "UTF-8"))
        }
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'static, str>, NotText> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let invalid = |text: &str| NotText::after(text.as_bytes(), "UTF-16");
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| invalid(&text))?);
    }
    if odd_byte.is_empty() {
        Ok(Cow::Owned(text))
    } else {
        Err(invalid(&text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "a,1\r\né,2\n𝄞,3";

    #[test]
    fn every_encoding_gives_the_same_text() {
        for text in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
            let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [little, big, text.into_bytes()] {
                assert_eq!(decode(&bytes).unwrap(), TEXT, "{bytes:x?}");
            }
        }
    }

    #[test]
    fn bad_bytes_are_named_by_line() {
        let cases: [(&[u8], _); 3] = [
            (b"a\n\xe9,2", "UTF-8"),
            (b"\xff\xfe\n\0\x00\xd8a\0", "UTF-16"),
            (b"\xff\xfe\n\0a", "UTF-16"),
        ];
        for (bytes, encoding) in cases {
            assert_eq!(decode(bytes), Err(NotText { line: 2, encoding }));
        }
    }
}
