//! Patterns for names. `*` stays within a component, and `**` does not.

use globset::{Glob, GlobBuilder, GlobSet, GlobSetBuilder};

use super::error::{Error, Result};

pub(super) fn is_pattern(name: &[u8]) -> bool {
    name.iter().any(|byte| b"*?[{\\".contains(byte))
}

/// `prefix` goes in front of the plain form of `pattern`.
pub(super) fn compile(prefix: &str, pattern: &str) -> Result<Glob> {
    let plain = super::name::plain(pattern.as_bytes());
    GlobBuilder::new(&format!("{prefix}{}", String::from_utf8_lossy(&plain)))
        .literal_separator(true)
        .build()
        .map_err(|error| invalid(pattern, &error))
}

pub(super) fn set(globs: impl IntoIterator<Item = Glob>) -> Result<GlobSet> {
    let mut set = GlobSetBuilder::new();
    for glob in globs {
        set.add(glob);
    }
    set.build()
        .map_err(|error| invalid(error.glob().unwrap_or_default(), &error))
}

fn invalid(pattern: &str, error: &globset::Error) -> Error {
    Error::Pattern {
        pattern: pattern.to_owned(),
        reason: error.kind().to_string(),
    }
}
