//! A file in parts: `NAME.001`, `NAME.002` and on, whose concatenation it is.

mod extent;
mod reader;
mod writer;

pub(super) use self::extent::{LAST_PADDED, kind_at, own_kind};
pub(super) use self::reader::Volumes;
pub(super) use self::writer::{Model, VolumeWriter, Writing};
