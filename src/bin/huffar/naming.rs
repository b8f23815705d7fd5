//! What the ending of a file's name says, and which one an output gets.

use std::path::{Path, PathBuf};

use huffar::Escaped;

use super::remote::Url;
use super::status::Failure;

pub(super) const EXTENSION: &str = "hfr";
pub(super) const ENCRYPTED: &str = "age";

/// Another program's format.
struct Format {
    name: &'static str,
    extensions: &'static [&'static str],
    /// The commands that make one whose name says "tar", and any other.
    commands: [&'static str; 2],
}

#[rustfmt::skip]
const FORMATS: [Format; 11] = [
    Format { name: "gzip", extensions: &["gz", "tgz", "taz"], commands: ["tar czf OUT PATH...", "gzip -c FILE > OUT"] },
    Format { name: "zstd", extensions: &["zst", "zstd", "tzst"], commands: ["tar --zstd -cf OUT PATH...", "zstd FILE -o OUT"] },
    Format { name: "xz", extensions: &["xz", "txz"], commands: ["tar cJf OUT PATH...", "xz -c FILE > OUT"] },
    Format { name: "bzip2", extensions: &["bz2", "tbz", "tbz2", "tb2"], commands: ["tar cjf OUT PATH...", "bzip2 -c FILE > OUT"] },
    Format { name: "lz4", extensions: &["lz4"], commands: ["tar -I lz4 -cf OUT PATH...", "lz4 FILE OUT"] },
    Format { name: "lzip", extensions: &["lz", "tlz"], commands: ["tar --lzip -cf OUT PATH...", "lzip -c FILE > OUT"] },
    Format { name: "lzma", extensions: &["lzma"], commands: ["tar --lzma -cf OUT PATH...", "lzma -c FILE > OUT"] },
    Format { name: "zip", extensions: &["zip"], commands: ["zip -r OUT PATH..."; 2] },
    Format { name: "7z", extensions: &["7z"], commands: ["7z a OUT PATH..."; 2] },
    Format { name: "rar", extensions: &["rar"], commands: ["rar a OUT PATH..."; 2] },
    Format { name: "plain tar", extensions: &["tar"], commands: ["tar cf OUT PATH..."; 2] },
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
    ends_in(path, &[ENCRYPTED])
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

/// Whether it is named as a tar that huffar reads. `a.tar.sig` is not.
pub(super) fn is_readable_tar(path: &Path) -> bool {
    let path = &decrypted(path);
    let is_read = |it: &Format| ["gzip", "zstd", "xz", "bzip2", "plain tar"].contains(&it.name);
    is_tar(path) && other_format(path).is_some_and(is_read)
}

pub(super) fn promises_other_format(path: &Path) -> bool {
    other_format(path).is_some()
}

/// The format other than huffar's that the name promises.
fn other_format(path: &Path) -> Option<&'static Format> {
    FORMATS.iter().find(|it| ends_in(path, it.extensions))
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

/// `path` without a volume's number.
pub(super) fn whole(path: &Path) -> PathBuf {
    volume(path).map_or_else(|| path.into(), |(whole, _)| whole)
}

/// Fails if the name of an `output` for compressed data promises what it would not be.
pub(super) fn refuse_misnomer(output: &Path, encrypts: bool) -> Result<(), Failure> {
    let (name, path) = match Url::of(output) {
        Some(url) => (url.to_string(), whole(&url.file_name())),
        None => (Escaped::path(output).to_string(), whole(output)),
    };
    if is_encrypted(&path) && !encrypts {
        return Err(Failure::usage(format_args!(
            "{name}: the name promises encryption, which takes --recipient KEY or --passphrase"
        )));
    }
    other_format(&decrypted(&path)).map_or(Ok(()), |format| {
        Err(Failure::usage(format_args!(
            "{name}: the name promises {}, but huffar writes its own format; end the name in .hfr, or run `{}`",
            format.name,
            if is_tar(&path) { format.commands[0] } else { format.commands[1] },
        )))
    })
}
