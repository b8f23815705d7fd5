//! Encryption: through the library, through the program, and beside age's own.
#![cfg(feature = "crypt")]

#[path = "../common/mod.rs"]
mod common;

mod chunks;
mod keys;
mod sample;
mod vectors;

#[cfg(feature = "cli")]
mod cli {
    mod commands;
    mod damage;
    mod mistakes;
    mod passphrases;
    mod peers;
    mod spools;
}
