//! What the `.gitignore` files on the way down to a directory say about its entries.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::os::{self, Dir, FileType, Symlinks, as_path};

const REPOSITORY: &[u8] = b".git";
const MAX_FILE: u64 = 1 << 20;

/// The rules for one directory.
#[derive(Clone, Default)]
pub(super) struct Ignores {
    /// The outermost first, each with the length of the path of the directory that it is for.
    files: Vec<(Arc<Gitignore>, usize)>,
    /// The directory's own path, from the outermost of those.
    path: Vec<u8>,
    /// Within `.git` nothing applies: a pattern such as `logs` or `*.pack` would break the repository.
    is_off: bool,
}

impl Ignores {
    /// The rules for a directory that the walk starts in. It has the `path` from `base`.
    pub(super) fn of_given(base: &Path, path: &[u8], reporter: &Reporter<'_>) -> Self {
        let Ok(real) = base.join(as_path(path)).canonicalize() else {
            return Self::default();
        };
        let is_root = |path: &Path| path.join(as_path(REPOSITORY)).symlink_metadata().is_ok();
        let lineage = Vec::from_iter(real.ancestors());
        let root = lineage.iter().position(|path| is_root(path)).unwrap_or(0);
        let downwards = lineage[..=root].iter().rev();
        downwards.fold(Self::default(), |above, path| match Dir::open(path) {
            Ok(directory) => above.below(&directory, os::as_bytes(path), reporter),
            Err(_) => above,
        })
    }

    /// The rules for `directory`, which is an entry of this one and has the `path`.
    pub(super) fn below(&self, directory: &Dir, path: &[u8], reporter: &Reporter<'_>) -> Self {
        let entry = os::split(path).1;
        if self.is_off || entry == REPOSITORY {
            return Self {
                is_off: true,
                ..Self::default()
            };
        }
        let (mut rules, excludes) = match directory.find(REPOSITORY) {
            Some(_) => (Self::default(), Some(exclude_file(directory))),
            None => (self.clone(), None),
        };
        rules.path.extend(entry.iter().chain(b"/"));
        // As for git, a symlink counts only where it is no part of the work tree.
        let excludes = excludes.as_deref().map(|it| (it, Symlinks::Follow));
        let ignores = (Path::new(".gitignore"), Symlinks::Keep);
        for (file, symlinks) in excludes.into_iter().chain([ignores]) {
            match patterns(directory, file, symlinks) {
                Ok(None) => {}
                Ok(Some(read)) => rules.files.push((read.into(), rules.path.len())),
                Err(error) => {
                    let path = as_path(path).join(file);
                    reporter.warn(os::as_bytes(&path), Cause::Gitignore(error));
                }
            }
        }
        rules
    }

    /// Whether the directory's `entry` is ignored. The innermost file that names it decides.
    pub(super) fn ignore(&self, entry: &[u8], is_directory: bool) -> bool {
        if self.files.is_empty() || entry == REPOSITORY {
            return false;
        }
        let path = [&self.path, entry].concat();
        let mut verdicts = (self.files.iter().rev())
            .map(|(file, start)| file.matched(as_path(&path[*start..]), is_directory));
        verdicts
            .find(|it| !it.is_none())
            .is_some_and(|it| it.is_ignore())
    }
}

/// Where `info/exclude` is, from the `top` of a work tree. In a submodule or a linked worktree `.git`
/// is a file that points at the repository. A worktree's points on, at what it shares with the others.
fn exclude_file(top: &Dir) -> PathBuf {
    let pointer = |file: &Path, prefix: &[u8]| -> Option<PathBuf> {
        let text = read(top, file, Symlinks::Follow).ok()??;
        Some(as_path(text.strip_prefix(prefix)?.trim_ascii_end()).into())
    };
    let own = pointer(as_path(REPOSITORY), b"gitdir: ").unwrap_or(as_path(REPOSITORY).into());
    let common = pointer(&own.join("commondir"), b"").unwrap_or_default();
    own.join(common).join("info/exclude")
}

/// The content of `file`, or `None` unless it is a regular file.
fn read(directory: &Dir, file: &Path, symlinks: Symlinks) -> io::Result<Option<Vec<u8>>> {
    let file = os::as_bytes(file);
    if !(directory.status(file, symlinks)).is_ok_and(|it| it.kind == FileType::RegularFile) {
        return Ok(None);
    }
    let (file, mut bytes) = (directory.open_to_read(file, symlinks)?, Vec::new());
    if file.take(MAX_FILE + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE {
        return Err(io::Error::other("it is larger than 1 MiB"));
    }
    Ok(Some(bytes))
}

/// The patterns in `file`. Invalid lines are skipped, as git does.
fn patterns(directory: &Dir, file: &Path, symlinks: Symlinks) -> io::Result<Option<Gitignore>> {
    let Some(bytes) = read(directory, file, symlinks)? else {
        return Ok(None);
    };
    let (text, mut builder) = (String::from_utf8_lossy(&bytes), GitignoreBuilder::new("."));
    for line in text.trim_start_matches('\u{feff}').lines() {
        let _ = builder.add_line(None, &quote_braces(line));
    }
    builder.build().map(Some).map_err(io::Error::other)
}

/// Escapes the braces in `line`: the `ignore` crate reads them as alternatives, and git does not.
fn quote_braces(line: &str) -> String {
    let (mut quoted, mut is_escaped) = (String::new(), false);
    for character in line.chars() {
        if "{}".contains(character) && !is_escaped {
            quoted.push('\\');
        }
        is_escaped = character == '\\' && !is_escaped;
        quoted.push(character);
    }
    quoted
}
