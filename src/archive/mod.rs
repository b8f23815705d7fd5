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

mod acl;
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

pub use error::{Error, Result, TarDamage};
pub use member::{Member, MemberKind};
pub use operations::{Source, create, create_file, extract, list, read, verify};
pub use options::Options;
pub use report::{Cause, Report, Warning};

#[cfg(fuzzing)]
pub(crate) use fuzz::fuzz;
#[cfg(feature = "cli")]
pub(crate) use {
    acl::{mode_without_acl, mode_without_acl_at},
    create::{Group, name_for},
    member::as_path,
    read::list_members,
    salvage::survey,
};
#[cfg(feature = "net")]
pub(crate) use {
    create::{Held, Tree, next_data, pack},
    cursor::{Cursor, HANDLE, READ},
    extract::{Resume, concatenate, unpack},
};
