//! Archives, through the program and through the library, and beside GNU tar and bsdtar.
#![cfg(feature = "cli")]

#[path = "../common/mod.rs"]
mod common;

mod confinement;
mod creating;
mod damage;
mod fixtures;
mod interruptions;
mod library;
mod other_tars;
mod selecting;
mod trees;
