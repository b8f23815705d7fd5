//! The lists of `--files-from` and `--exclude-from`, as `find`, `git` and editors write them.

use std::borrow::Cow;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8};

use super::common::Common;
use super::text::{self, NotText};
use crate::input::InputFile;
use crate::os::files::as_path;
use crate::ui::status::Failure;

/// Reads a list of paths. With `is_null`, only NUL separates them. Relative ones start at `base`.
pub(crate) fn read(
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
        common.note_about(&input.name, "ignoring spaces at the end of lines");
    }
    Ok(paths)
}

/// A list of globs. A backslash keeps a space at a line's end.
pub(crate) fn read_globs(path: &Path) -> Result<Vec<String>, Failure> {
    let (input, bytes) = load(path)?;
    let text = text::decode(&bytes).map_err(|error| input.failure(error))?;
    let globs = lines(text.as_bytes(), |line| {
        !line.trim_ascii_end().ends_with(b"\\")
    });
    Ok(globs
        .map(|glob| String::from_utf8_lossy(glob).into())
        .collect())
}

fn load(path: &Path) -> Result<(InputFile, Vec<u8>), Failure> {
    let (input, mut bytes) = (InputFile::open(path)?, Vec::new());
    let read = input.store.raw()?.read_to_end(&mut bytes);
    read.map_err(|error| input.failure(error))?;
    Ok((input, bytes))
}

/// Names are bytes in any encoding, so only a list that is marked as UTF-16 is decoded.
fn parse(bytes: &[u8], is_stray: impl FnMut(&[u8]) -> bool) -> Result<Vec<PathBuf>, NotText> {
    let bytes = match Encoding::for_bom(bytes) {
        None => Cow::Borrowed(bytes),
        Some((encoding, mark)) if encoding == UTF_8 => Cow::Borrowed(&bytes[mark..]),
        Some(_) => Cow::Owned(text::decode(bytes)?.into_owned().into_bytes()),
    };
    if !bytes.contains(&0) {
        return Ok(paths(lines(&bytes, is_stray)));
    }
    // UTF-16 with no mark falls apart into single characters. As names, `/` and `.` would exist.
    let names = paths(bytes.split(|&byte| byte == 0));
    let has = |name: &str| names.iter().any(|it| it.as_os_str() == name);
    let are_characters = names.len() > 1 && names.iter().all(|it| it.as_os_str().len() == 1);
    match has("\n") || (are_characters && (has("/") || has("."))) {
        true => Err(NotText::Nul),
        false => Ok(names),
    }
}

/// The lines that are not empty. `is_stray` says whether to cut the spaces that end a line.
fn lines(bytes: &[u8], mut is_stray: impl FnMut(&[u8]) -> bool) -> impl Iterator<Item = &[u8]> {
    let end = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    bytes
        .split(move |&byte| byte == end)
        .map(|line| line.strip_suffix(b"\r").unwrap_or(line))
        .map(move |line| match line.trim_ascii_end() {
            trimmed if trimmed.len() < line.len() && is_stray(line) => trimmed,
            _ => line,
        })
        .filter(|line| !line.is_empty())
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
        let lists: [&[u8]; 7] = [
            b"a\nb c\n",
            b"\na\n\nb c",
            b"a\r\nb c\r\n",
            b"a\rb c\r",
            b"\xef\xbb\xbfa\r\nb c",
            b"a\0b c\0",
            b"\xff\xfea\0\r\0\n\0b\0 \0c\0",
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
    fn utf16_with_no_mark_is_refused() {
        for list in [&b"a\0\n\0b\0"[..], b"\0a\0\r\0\n", b"a\0/\0b\0"] {
            assert_eq!(parse(list, |_| true), Err(NotText::Nul), "{list:?}");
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
