//! Archives of directory trees: a pax tar in a stream, with an index of its members.
//!
//! | to | use |
//! |---|---|
//! | archive a tree | [`create()`], [`create_file`] |
//! | restore all of it, or some members | [`extract()`] |
//! | get a member's content | [`read()`] |
//! | see what it holds | [`list`] |
//! | check it | [`verify`] |
//! | do any of that with no runtime | [`blocking`] |
//! | compare it with the disk | [`blocking::compare`] |
//! | make one of another program's tar | [`blocking::convert`] |
//!
//! What concerns one member does not stop the work: it is a [`Warning`], counted in the [`Report`].
//!
//! # Other programs' tars
//!
//! Whatever reads an archive also takes a plain tar, and with the feature `foreign` one in gzip,
//! zstd, xz or bzip2. The content tells which it is. Such a tar is read from end to end, and its
//! members are delivered before its checksum is known: see [`Error::Foreign`].

mod accounts;
mod acl;
pub mod blocking;
mod convert;
mod create;
mod cursor;
mod difference;
mod error;
mod exclusions;
mod extract;
mod foreign;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod glob;
mod index;
mod member;
pub(crate) mod name;
mod operations;
mod options;
mod overview;
mod read;
mod report;
mod salvage;
mod scan;
mod select;
mod shard;
mod spans;
mod tar;
mod writer;
mod xattrs;

pub use create::Tree;
pub use difference::Difference;
pub use error::{Error, Result, TarDamage};
pub use member::{Member, MemberKind};
pub use operations::{Source, create, create_file, extract, list, read, verify};
pub use options::Options;
pub use overview::Overview;
pub use report::{Cause, Report, Warning};
pub use salvage::Survey;

pub(crate) use create::{Abridge, Found, Skipped, Spared, pack};
pub(crate) use cursor::Cursor;
pub(crate) use extract::{Agreed, Placement, missing_start, unpack};
pub(crate) use foreign::self_check;
#[cfg(fuzzing)]
pub(crate) use fuzz::fuzz;
