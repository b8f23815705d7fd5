//! Programs written against each release. They passed on it, and must pass on every later one.
//!
//! Never edit a release's files: `.ci/run` holds them to `SHA256SUMS`. A new release adds its own.

#[path = "../common/mod.rs"]
mod common;

#[cfg(feature = "cli")]
mod first_release;
#[cfg(feature = "net")]
mod v1_library;
#[cfg(feature = "cli")]
mod v1_program;
