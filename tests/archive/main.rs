//! Archives, through the program and through the library, and beside GNU tar and bsdtar.
#![cfg(feature = "cli")]

#[path = "../common/mod.rs"]
mod common;

#[cfg(target_os = "linux")]
mod acls;
mod ancestors;
mod backups;
mod building;
mod cheatsheet;
mod choosing;
mod combinations;
mod comparing;
mod confinement;
mod creating;
mod damage;
mod dialects;
#[cfg(target_os = "linux")]
mod file_systems;
mod fixtures;
mod foreign;
mod guide;
mod ignoring;
mod interruptions;
mod library;
mod nights;
mod opened;
mod other_tars;
mod owners;
mod package;
mod parts;
mod privileges;
mod scripting;
mod selecting;
mod series;
mod sets;
mod shards;
mod stores;
mod trees;
mod volumes;
#[cfg(target_os = "linux")]
mod xattrs;
