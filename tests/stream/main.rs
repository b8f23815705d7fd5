//! Streams, through the library and through the program.

#[path = "../common/mod.rs"]
mod common;

mod adapters;
mod awkward;
mod bases;
mod blocking;
mod codec;
mod frames;
mod history;
mod in_place;
mod later;
mod levels;
mod long;
mod losses;
mod pipelines;
mod salvage;
mod seeking;
mod slices;
mod tables;
mod waiting;

#[cfg(feature = "cli")]
mod cli {
    mod bases;
    mod damage;
    mod foreign;
    mod history;
    #[cfg(target_os = "linux")]
    mod inherited;
    mod levels;
    mod limits;
    mod mistakes;
    mod outputs;
    mod plain;
    mod streams;
    mod terminal;
    mod usage;
}
