//! Archives of directory trees: a pax tar in a stream, with an index of its members.
//!
//! | to | use |
//! |---|---|
//! | archive a tree | [`create()`], [`create_file`] |
//! | restore all of it, or some members | [`extract()`] |
//! | get a member's content | [`read()`] |
//! | see what it holds | [`list`] |
//! | check it | [`verify`] |
//!
//! What concerns one member does not stop the work: it is a [`Warning`], counted in the [`Report`].

mod create;
mod cursor;
mod error;
mod extract;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod glob;
mod index;
mod member;
pub(crate) mod name;
mod operations;
mod options;
mod read;
mod report;
mod salvage;
mod scan;
mod select;
mod tar;
mod xattr;

pub(crate) use create::{Held, Tree, next_data, pack};
pub(crate) use cursor::Cursor;
pub use error::{Error, Result, TarDamage};
pub(crate) use extract::{Resume, concatenate, unpack};
#[cfg(fuzzing)]
pub(crate) use fuzz::fuzz;
pub use member::{Member, MemberKind};
pub use operations::{Source, create, create_file, extract, list, read, verify};
pub use options::Options;
pub(crate) use read::list_members;
pub use report::{Cause, Report, Warning};
pub(crate) use salvage::{Survey, survey};
