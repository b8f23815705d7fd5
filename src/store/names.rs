//! What the endings of a file's name say: `NAME.hfr`, then `.age` if it is encrypted, then `.001` for a volume.
//!
//! ```
//! use std::path::Path;
//!
//! use huffar::store::names;
//!
//! let whole = names::whole(Path::new("photos.tar.hfr.age.002"));
//! assert!(names::is_compressed(&whole) && names::is_encrypted(&whole) && names::is_tar(&whole));
//! assert_eq!(names::sidecar_of(&whole), Path::new("photos.tar.hfr.age.parity"));
//! ```

use std::path::{Path, PathBuf};

const SIDECAR: &str = "parity";
/// The endings that stand for `.tar` and a compressor's own.
const SHORT_TARS: [&str; 7] = ["tgz", "taz", "tzst", "txz", "tbz", "tbz2", "tb2"];

fn ends_in(path: &Path, known: &[&str]) -> bool {
    let extension = path.extension().unwrap_or_default();
    known.iter().any(|it| extension.eq_ignore_ascii_case(it))
}

/// `path` with one more extension.
pub fn extended(path: &Path, extension: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.extend([".", extension].map(std::ffi::OsStr::new));
    name.into()
}

/// Whether it ends in `.age`.
pub fn is_encrypted(path: &Path) -> bool {
    ends_in(path, &["age"])
}

/// `path` without that ending.
pub fn decrypted(path: &Path) -> PathBuf {
    match is_encrypted(path) {
        true => path.with_extension(""),
        false => path.into(),
    }
}

/// Whether it ends in `.hfr` or `.hfr.age`.
pub fn is_compressed(path: &Path) -> bool {
    decrypted(path).extension().is_some_and(|it| it == "hfr")
}

/// Whether it is named as a tar is, compressed or not.
pub fn is_tar(path: &Path) -> bool {
    let path = &decrypted(path);
    ends_in(path, &["tar"])
        || ends_in(path, &SHORT_TARS)
        || ends_in(&path.with_extension(""), &["tar"])
}

/// The name that it has once decompressed, if it is named as a gzip, zstd, xz or bzip2 file:
/// `a.log` for `a.log.gz`, and `a.tar` for `a.tgz`.
pub fn without_foreign_ending(path: &Path) -> Option<PathBuf> {
    let is_plain = ends_in(path, &["gz", "zst", "zstd", "xz", "bz2"]);
    let is_tar = ends_in(path, &SHORT_TARS);
    (is_plain || is_tar).then(|| path.with_extension(if is_tar { "tar" } else { "" }))
}

/// Whether it is named as a huffar file, a tar or a compressed file that huffar reads. `a.tar.sig` is not.
pub(super) fn is_readable(path: &Path) -> bool {
    let plain = &decrypted(path);
    is_compressed(path) || ends_in(plain, &["tar"]) || without_foreign_ending(plain).is_some()
}

/// The path of a volume of `whole`. The first has the `number` 1.
pub fn volume_of(whole: &Path, number: usize) -> PathBuf {
    extended(whole, &format!("{number:03}"))
}

/// The set that `path` would be a volume of, and its number.
pub(super) fn volume(path: &Path) -> Option<(PathBuf, usize)> {
    let digits = path.extension()?.to_str()?;
    let number = digits.parse().ok().filter(|&number| number > 0)?;
    (format!("{number:03}") == digits).then(|| (path.with_extension(""), number))
}

/// `path` without a volume's number.
pub fn whole(path: &Path) -> PathBuf {
    volume(path).map_or_else(|| path.into(), |(whole, _)| whole)
}

/// The path of the sidecar of a file, or of the set `whole`.
pub fn sidecar_of(whole: &Path) -> PathBuf {
    extended(whole, SIDECAR)
}

/// The file that `path` would protect, if it is named as a sidecar.
pub(super) fn protected_by(path: &Path) -> Option<PathBuf> {
    (path.extension()? == SIDECAR).then(|| path.with_extension(""))
}
