//! Archives, through the program and through the library, and beside GNU tar and bsdtar.
#![cfg(feature = "cli")]

#[path = "../common/mod.rs"]
mod common;

#[cfg(target_os = "linux")]
mod acls;
mod choosing;
mod confinement;
mod creating;
mod damage;
mod dialects;
#[cfg(target_os = "linux")]
mod file_systems;
mod fixtures;
mod interruptions;
mod library;
mod other_tars;
mod selecting;
mod trees;
