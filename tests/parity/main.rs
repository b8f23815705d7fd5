//! Parity: what it repairs and what it refuses, through the library and through the program.

#[path = "../common/mod.rs"]
mod common;

mod damage;
mod healing;
mod joined;
mod patterns;
mod strength;
mod writing;

#[cfg(feature = "cli")]
mod cli {
    mod oracle;
    mod reading;
    mod repairing;
    mod sidecars;
    mod stale;
    mod trees;
    mod volumes;
}
