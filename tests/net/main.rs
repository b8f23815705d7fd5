//! Transfers: real processes on loopback, and the library over connections in memory.
#![cfg(feature = "cli")]

#[path = "../common/mod.rs"]
mod common;
mod files;
mod levels;
mod library;
mod links;
mod party;
mod pipes;
mod proxy;
mod resume;
mod skipping;
mod strangers;
