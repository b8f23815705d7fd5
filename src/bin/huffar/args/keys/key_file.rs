//! Reads keys and passphrases, and leaves no copy of them in memory.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::path::Path;

use huffar::Escaped;
use huffar::io::Blocking;
use zeroize::Zeroizing;

use super::Secret;
use crate::args::text::NotText;
use crate::input::is_standard;
use crate::os::{files, inherited};
use crate::ui::status::Failure;
use crate::ui::units::Size;

/// Enough for as many post-quantum keys as a file can have.
const MAX_FILE: usize = 4 << 20;
const MAX_LINE: usize = 64 << 10;

/// A file of keys, or of a passphrase.
pub(super) struct KeyFile {
    file: File,
    /// Escaped, for messages.
    pub(super) name: String,
}

impl KeyFile {
    /// Opens `path`, or standard input for `-`. `is_stdin_taken` says that the data comes from there.
    pub(super) fn open(path: &Path, is_stdin_taken: bool) -> Result<Self, Failure> {
        let (name, file) = match is_standard(path) {
            true => ("stdin".to_owned(), inherited::stdin()),
            false => (Escaped::path(path).to_string(), File::open(path)),
        };
        let file = file.map_err(|error| Failure::about(&name, error))?;
        let stdin = || inherited::stdin().and_then(|it| it.metadata()).ok();
        let is_stdin = |it| stdin().is_some_and(|stdin| files::is_same_file(&stdin, &it));
        let is_its_stream = |it: Metadata| !it.is_file() && is_stdin(it);
        if is_stdin_taken && (is_standard(path) || file.metadata().is_ok_and(is_its_stream)) {
            return Err(Failure::usage(
                "standard input cannot bring both the data and a key or passphrase",
            ));
        }
        Ok(Self { file, name })
    }

    pub(super) fn failure(&self, cause: impl std::fmt::Display) -> Failure {
        Failure::about(&self.name, cause)
    }

    pub(super) fn bytes(&self) -> Result<Zeroizing<Vec<u8>>, Failure> {
        read_all(Blocking(&self.file)).map_err(|error| self.failure(error))
    }

    pub(super) fn first_line(&self) -> Result<Secret, Failure> {
        read_line(Blocking(&self.file)).map_err(|error| self.failure(error))
    }
}

/// The text of a file of keys. Malformed bytes pass: keys are ASCII, and a comment may be in any
/// code page.
pub(super) fn decode(bytes: &[u8]) -> Result<Secret, NotText> {
    let text = Secret::new(encoding_rs::UTF_8.decode(bytes).0.into_owned());
    match text.contains('\0') {
        true => Err(NotText::Nul),
        false => Ok(text),
    }
}

/// Reads to the end. The buffer grows by hand, since a `Vec` would leave its old memory as it was.
fn read_all(mut reader: impl Read) -> io::Result<Zeroizing<Vec<u8>>> {
    let (mut bytes, mut length) = (Zeroizing::new(vec![0; 8 << 10]), 0);
    while let count @ 1.. = reader.read(&mut bytes[length..])? {
        length += count;
        if length == MAX_FILE {
            let limit = Size(MAX_FILE as u64);
            return Err(io::Error::other(format!(
                "a file of keys has less than {limit}"
            )));
        } else if length == bytes.len() {
            let mut larger = Zeroizing::new(vec![0; 2 * length]);
            larger[..length].copy_from_slice(&bytes);
            bytes = larger;
        }
    }
    bytes.truncate(length);
    Ok(bytes)
}

/// A passphrase: all up to LF or CRLF. Nothing behind that is read.
pub(super) fn read_line(mut reader: impl Read) -> io::Result<Secret> {
    let (mut bytes, mut length) = (Zeroizing::new(vec![0; MAX_LINE]), 0);
    while reader.read(&mut bytes[length..=length])? == 1 {
        length += 1;
        if bytes[length - 1] == b'\n' {
            break;
        } else if length == MAX_LINE {
            return Err(io::Error::other("the passphrase is too long"));
        }
    }
    let line = &bytes[..length];
    let line = (line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n"))).unwrap_or(line);
    match str::from_utf8(line) {
        Ok("") => Err(io::Error::other("the passphrase is empty")),
        // UTF-16 would be taken up to its first LF, and nobody could type that.
        Ok(line) if !line.contains('\0') => Ok(Secret::new(line.to_owned())),
        _ => Err(io::Error::other("the passphrase is not text in UTF-8")),
    }
}
