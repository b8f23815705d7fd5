//! An array of JSON objects that is printed as they come, and names within them.

use std::io::{self, Write};
use std::path::Path;

use data_encoding::HEXLOWER;
use huffar::archive::{Error, Report};

#[derive(Debug, Default)]
pub(crate) struct Array {
    has_begun: bool,
}

impl Array {
    /// Writes what stands before an object's first key.
    pub(crate) fn start_object(&mut self, out: &mut impl Write) -> io::Result<()> {
        let has_begun = std::mem::replace(&mut self.has_begun, true);
        write!(out, "{}\n  {{", if has_begun { ',' } else { '[' })
    }

    /// Closes the array, unless damage has cut the `walk` short: no program must take it for whole
    /// then.
    pub(crate) fn end(self, out: &mut impl Write, walk: &Result<Report, Error>) -> io::Result<()> {
        match walk {
            Ok(_) | Err(Error::NotFound { .. }) => self.close(out),
            Err(_) => Ok(()),
        }
    }

    pub(super) fn close(self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(if self.has_begun { b"\n]\n" } else { b"[]\n" })
    }
}

/// Whether `name` needs no escape, in a terminal or in JSON, but for a quote.
pub(crate) fn is_plain(name: &[u8]) -> bool {
    let is_plain = |byte: u8| matches!(byte, b' '..=b'~') && byte != b'\\';
    name.iter().fold(true, |all, &byte| all & is_plain(byte))
}

/// Writes a key with its value and a comma.
///
/// All but plain ASCII is escaped, so that nothing steers a terminal. JSON has no way to hold bytes
/// that are not UTF-8: such a name is given in hex as well.
pub(crate) fn write_name(out: &mut impl Write, key: &str, name: &Path) -> io::Result<()> {
    let name = name.as_os_str().as_encoded_bytes();
    write!(out, r#""{key}": ""#)?;
    for unit in String::from_utf8_lossy(name).encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte) if is_plain(&[byte]) && byte != b'"' => out.write_all(&[byte])?,
            _ => write!(out, "\\u{unit:04x}")?,
        }
    }
    write!(out, r#"", "#)?;
    match str::from_utf8(name) {
        Ok(_) => Ok(()),
        Err(_) => write!(out, r#""{key}_hex": "{}", "#, HEXLOWER.encode(name)),
    }
}
