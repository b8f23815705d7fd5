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
//!
//! What concerns one member does not stop the work: it is a [`Warning`], counted in the [`Report`].

mod acl;
pub mod blocking;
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

pub use create::Tree;
pub use error::{Error, Result, TarDamage};
pub use member::{Member, MemberKind};
pub use operations::{Source, create, create_file, extract, list, read, verify};
pub use options::Options;
pub use report::{Cause, Report, Warning};
pub use salvage::Survey;

pub(crate) use create::{Abridge, Found, Skipped, Spared, pack};
pub(crate) use cursor::Cursor;
pub(crate) use extract::{Agreed, Placement, missing_start, unpack};
#[cfg(fuzzing)]
pub(crate) use fuzz::fuzz;
