//! Archives of directory trees: a pax tar in a stream, with an index of its members.
//!
//! | to | use |
//! |---|---|
//! | open one, and read any member from any thread | [`Archive`]; on tokio, [`open`] and [`open_member`] |
//! | make one from memory, readers and trees | [`Builder`] |
//! | archive a tree | [`create()`], [`create_file`], [`create_store`] |
//! | archive it again, and store only what has changed | [`Backup`]; on tokio, [`back_up`] |
//! | restore all of it, or some members | [`extract()`] |
//! | get the content of many members, on all cores | [`read()`] |
//! | see what would be archived or restored | [`Tree::preview`], [`blocking::preview`] |
//! | see what it holds | [`list`] |
//! | check it, or compare it with the disk | [`verify`], [`compare`]; a series of backups, [`Verifier`] |
//! | make one of another program's tar | [`convert()`] |
//! | do any of that with no runtime | [`blocking`] |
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
mod backup;
pub mod blocking;
mod builder;
mod container;
mod convert;
mod create;
mod cursor;
mod difference;
mod error;
mod exclusions;
mod extract;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod glob;
mod index;
mod member;
pub(crate) mod name;
mod name_set;
mod opened;
mod operations;
mod options;
mod overview;
mod read;
mod report;
mod reporter;
mod salvage;
mod scan;
mod select;
mod shard;
mod similar;
mod spans;
mod standalone;
mod tar;
mod verifier;
mod writer;
mod xattrs;

pub use backup::Backup;
pub use builder::Builder;
pub use create::Tree;
pub use difference::Difference;
pub use error::{Error, Result, TarDamage};
pub use extract::Action;
pub use member::{Member, MemberKind};
pub use opened::Archive;
pub use operations::{
    Source, back_up, compare, convert, create, create_file, create_store, extract, list, open,
    open_member, read, verify,
};
pub use options::Options;
pub use overview::Overview;
pub use report::{Cause, Report, Warning};
pub use salvage::Survey;
pub use verifier::Verifier;

pub(crate) use create::{Baseline, Found, Skipped, Spared, pack};
pub(crate) use cursor::Cursor;
pub(crate) use extract::{Agreed, Placement, missing_start, unpack};
#[cfg(fuzzing)]
pub(crate) use fuzz::fuzz;
