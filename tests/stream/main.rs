//! Streams, through the library and through the program.

#[path = "../common/mod.rs"]
mod common;

mod adapters;
mod awkward;
mod codec;
mod frames;
mod pipelines;
mod salvage;
mod seeking;
mod slices;

#[cfg(feature = "cli")]
mod cli {
    mod damage;
    mod limits;
    mod outputs;
    mod streams;
    mod terminal;
    mod usage;
}
