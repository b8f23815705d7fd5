//! The lists of `--files-from` and `--exclude-from`, as `find`, `git` and editors write them.

use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use huffar::Escaped;

use crate::flags::Common;
use crate::input::InputFile;
use crate::os::files::as_path;
use crate::status::Failure;
use crate::text::{self, NotText, UTF8_MARK};

/// With `is_null`, nothing but NUL separates names. Relative ones start at `base`.
pub(super) fn read(
    path: &Path,
    is_null: bool,
    base: &Path,
    common: &Common,
) -> Result<Vec<PathBuf>, Failure> {
    let (input, bytes) = load(path)?;
    if is_null {
        return Ok(paths(bytes.split(|&byte| byte == 0)));
    }
    let mut has_trimmed = false;
    let is_stray = |line: &[u8]| {
        let found = base.join(as_path(line)).symlink_metadata();
        let is_missing = found.is_err_and(|error| error.kind() == ErrorKind::NotFound);
        has_trimmed |= is_missing;
        is_missing
    };
    let paths = parse(&bytes, is_stray).map_err(|error| input.failure(error))?;
    if has_trimmed {
        common.note(format_args!(
            "{}: ignoring spaces at the end of lines",
            input.name
        ));
    }
    Ok(paths)
}

/// A list of globs. A backslash keeps a space at a line's end.
pub(super) fn read_globs(path: &Path) -> Result<Vec<String>, Failure> {
    let (input, bytes) = load(path)?;
    let lines = parse(&bytes, |line| !line.trim_ascii_end().ends_with(b"\\"));
    let lines = lines.map_err(|error| input.failure(error))?.into_iter();
    let as_text = |line: PathBuf| {
        line.into_os_string().into_string().map_err(|line| {
            let line = Escaped::path(&line);
            input.failure(format_args!(
                "{line} is not valid UTF-8; save the file as UTF-8"
            ))
        })
    };
    lines.map(as_text).collect()
}

fn load(path: &Path) -> Result<(InputFile, Vec<u8>), Failure> {
    let (input, mut bytes) = (InputFile::open(path)?, Vec::new());
    let read = input.bytes().read_to_end(&mut bytes);
    read.map_err(|error| input.failure(error))?;
    Ok((input, bytes))
}

/// Names are bytes, so only UTF-16 is decoded. `is_stray` says of a line that ends in spaces
/// whether they are no part of the name.
fn parse(bytes: &[u8], mut is_stray: impl FnMut(&[u8]) -> bool) -> Result<Vec<PathBuf>, NotText> {
    let decoded = is_utf16(bytes).then(|| text::decode(bytes)).transpose()?;
    let bytes = decoded.as_ref().map_or(bytes, |text| text.as_bytes());
    let bytes = bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes);
    let separator = [0, b'\n'].into_iter().find(|byte| bytes.contains(byte));
    let names = bytes.split(|&byte| byte == separator.unwrap_or(b'\r'));
    if separator == Some(0) {
        return Ok(paths(names));
    }
    let lines = names.map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    Ok(paths(lines.map(|line| match line.trim_ascii_end() {
        trimmed if trimmed.len() < line.len() && is_stray(line) => trimmed,
        _ => line,
    })))
}

/// With no mark, it takes a line's end to tell UTF-16 from short names with NUL between them.
fn is_utf16(bytes: &[u8]) -> bool {
    let (units, odd_byte) = bytes.as_chunks();
    match units.first() {
        Some([0xff, 0xfe] | [0xfe, 0xff]) => true,
        Some([_, 0]) => odd_byte.is_empty() && units.contains(b"\n\0"),
        Some([0, _]) => odd_byte.is_empty() && units.contains(b"\0\n"),
        _ => false,
    }
}

fn paths<'a>(names: impl Iterator<Item = &'a [u8]>) -> Vec<PathBuf> {
    let names = names.filter(|name| !name.is_empty());
    names.map(|name| as_path(name).to_owned()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_save_a_list_gives_the_same_paths() {
        let lists: [&[u8]; 9] = [
            b"a\nb c\n",
            b"\na\n\nb c",
            b"a\r\nb c\r\n",
            b"a\rb c\r",
            b"\xef\xbb\xbfa\r\nb c",
            b"a\0b c\0",
            b"\xff\xfea\0\r\0\n\0b\0 \0c\0",
            b"a\0\n\0b\0 \0c\0",
            b"\0a\0\n\0b\0 \0c",
        ];
        for list in lists {
            assert_eq!(
                parse(list, |_| true).unwrap(),
                ["a", "b c"].map(Path::new),
                "{list:?}"
            );
        }
    }

    #[test]
    fn names_between_nuls_keep_their_bytes() {
        assert_eq!(
            parse(b"a\0b\0", |_| true).unwrap(),
            ["a", "b"].map(Path::new)
        );
        let names = [as_path(b"x\ny\r"), as_path(b"\xe9")];
        assert_eq!(parse(b"x\ny\r\0\xe9\0", |_| true).unwrap(), names);
    }
}
