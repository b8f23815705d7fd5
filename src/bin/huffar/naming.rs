//! What the ending of a file's name says, and which one an output gets.

use std::path::{Path, PathBuf};

use super::flags::Common;
use super::output::Output;

pub(super) const EXTENSION: &str = "hfr";
pub(super) const ENCRYPTED: &str = "age";

/// Each format, and the extensions that stand for it.
const FORMATS: [(&str, &[&str]); 9] = [
    ("gzip", &["gz", "tgz"]),
    ("zstd", &["zst", "zstd", "tzst"]),
    ("xz", &["xz", "txz"]),
    ("bzip2", &["bz2", "tbz", "tbz2"]),
    ("lz4", &["lz4"]),
    ("zip", &["zip"]),
    ("7z", &["7z"]),
    ("rar", &["rar"]),
    ("plain tar", &["tar"]),
];

fn ends_in(path: &Path, known: &[&str]) -> bool {
    let extension = path.extension().unwrap_or_default();
    known.iter().any(|it| extension.eq_ignore_ascii_case(it))
}

/// `path` with one more extension.
pub(super) fn extended(path: &Path, extension: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.extend([".", extension].map(std::ffi::OsStr::new));
    name.into()
}

pub(super) fn is_encrypted(path: &Path) -> bool {
    path.extension().is_some_and(|found| found == ENCRYPTED)
}

/// `path` without the ending of an encrypted file.
pub(super) fn decrypted(path: &Path) -> PathBuf {
    match is_encrypted(path) {
        true => path.with_extension(""),
        false => path.into(),
    }
}

/// Whether it ends in `.hfr` or `.hfr.age`.
pub(super) fn is_compressed(path: &Path) -> bool {
    (decrypted(path).extension()).is_some_and(|found| found == EXTENSION)
}

/// Whether it is named as a tar is, compressed or not.
pub(super) fn is_tar(path: &Path) -> bool {
    let path = &decrypted(path);
    ends_in(path, &["tar", "tgz", "tzst", "txz", "tbz", "tbz2"])
        || ends_in(&path.with_extension(""), &["tar"])
}

/// The format other than huffar's that the name promises.
pub(super) fn other_format(path: &Path) -> Option<&'static str> {
    let found = FORMATS.iter().find(|(_, known)| ends_in(path, known));
    found.map(|&(format, _)| format)
}

/// `a.tar.hfr`, for `a.tar.gz`, `a.tgz`, `a.tar` or `a`.
pub(super) fn converted(path: &Path) -> PathBuf {
    let path = &decrypted(path);
    let stem = other_format(path).map_or_else(|| path.into(), |_| path.with_extension(""));
    extended(
        &stem,
        if ends_in(&stem, &["tar"]) {
            "hfr"
        } else {
            "tar.hfr"
        },
    )
}

/// The path of a volume of `whole`. The first has the `number` 1.
pub(super) fn volume_of(whole: &Path, number: usize) -> PathBuf {
    extended(whole, &format!("{number:03}"))
}

/// The other way: what `path` would be a volume of, and its number.
pub(super) fn volume(path: &Path) -> Option<(PathBuf, usize)> {
    let digits = path.extension()?.to_str()?;
    let number = digits.parse().ok().filter(|&number| number > 0)?;
    (format!("{number:03}") == digits).then(|| (path.with_extension(""), number))
}

/// `output`, at `path`, is about to get compressed data.
pub(super) fn note_misnomer(path: &Path, output: &Output, encrypts: bool, common: &Common) {
    if is_encrypted(path) && !encrypts {
        common.note(format_args!(
            "{}: is not encrypted, though the name says so; that takes --recipient or --passphrase",
            output.name
        ));
    }
    if let Some(format) = other_format(&decrypted(path)) {
        common.note(format_args!(
            "{}: the format is huffar's, not {format} as the name suggests; the usual ending is .hfr",
            output.name
        ));
    }
}
