//! Warns of a name that promises another format.

use std::path::Path;

use super::flags::Common;
use super::output::Output;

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

/// `output`, at `path`, is about to get compressed data.
pub(super) fn note(path: &Path, output: &Output, common: &Common) {
    let extension = path.extension().unwrap_or_default();
    let is_named = |known: &[&str]| known.iter().any(|it| extension.eq_ignore_ascii_case(it));
    if let Some((format, _)) = FORMATS.iter().find(|(_, known)| is_named(known)) {
        common.note(format_args!(
            "{}: the format is huffar's, not {format} as the name suggests; the usual ending is .hfr",
            output.name
        ));
    }
}
