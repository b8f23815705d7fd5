//! The two promises that a release makes.
//!
//! 1. A program or script that follows the last release's README, `docs/`, `examples/` and `--help`
//!    keeps working. `library` and `program` are such clients of release 1.1, commit 8a5eb5e, and
//!    pass on it. Change what they use only for a break that has its row in `CHANGELOG.md`.
//! 2. What any release stored opens, whole, in every later one. `from_git` builds the releases to
//!    check that.

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "cli")]
mod from_git;
#[cfg(feature = "cli")]
mod library;
#[cfg(feature = "cli")]
mod program;
