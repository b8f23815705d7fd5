//! One module for each command, and what several of them share.

mod batch;
pub(crate) mod cat;
pub(crate) mod compare;
pub(crate) mod compress;
pub(crate) mod convert;
pub(crate) mod create;
mod damage;
pub(crate) mod decompress;
mod each_file;
pub(crate) mod extract;
pub(crate) mod keygen;
pub(crate) mod list;
pub(crate) mod manual;
mod members;
mod overview;
pub(crate) mod plain;
pub(crate) mod protect;
pub(crate) mod repair;
pub(crate) mod transfer;
pub(crate) mod verify;
