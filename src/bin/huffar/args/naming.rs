//! Which name an output gets, and which names would promise another format.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use huffar::Escaped;
use huffar::store::Url;
use huffar::store::names::{decrypted, extended, is_compressed, is_encrypted, is_tar, whole};

use crate::ui::status::Failure;

pub(crate) const EXTENSION: &str = "hfr";
pub(crate) const ENCRYPTED: &str = "age";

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

pub(crate) fn promises_other_format(path: &Path) -> bool {
    other_format(path).is_some()
}

/// The format other than huffar's that the name promises.
fn other_format(path: &Path) -> Option<&'static Format> {
    FORMATS.iter().find(|it| ends_in(path, it.extensions))
}

/// `a.log.hfr` for `a.log.gz`; `a.tar.hfr` for `a.tar.gz`, `a.tgz`, or any other `a` that `holds_tar`;
/// and `a.full.db.hfr` for `a.db.hfr`.
pub(crate) fn converted(path: &Path, holds_tar: impl FnOnce() -> bool) -> PathBuf {
    let path = &decrypted(path);
    if is_compressed(path) {
        let (content, mut ending) = (path.with_extension(""), OsString::from("full."));
        ending.extend(
            content
                .extension()
                .into_iter()
                .flat_map(|it| [it, ".".as_ref()]),
        );
        ending.push(EXTENSION);
        return content.with_extension(ending);
    }
    let stem = other_format(path).map_or_else(|| path.into(), |_| path.with_extension(""));
    match !ends_in(&stem, &["tar"]) && (is_tar(path) || holds_tar()) {
        true => extended(&stem, "tar.hfr"),
        false => extended(&stem, EXTENSION),
    }
}

/// Fails if the name of an `output` for compressed data promises what it would not be.
pub(crate) fn refuse_misnomer(output: &Path, encrypts: bool) -> Result<(), Failure> {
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
