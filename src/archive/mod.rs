//! Archives of directory trees: a pax tar in a stream, with an index of its members.

mod create;
mod cursor;
mod error;
mod extract;
mod glob;
mod index;
mod member;
pub(crate) mod name;
mod options;
mod read;
mod report;
mod salvage;
mod scan;
mod select;
mod tar;
mod xattr;

pub(crate) use create::{Held, Tree, pack};
pub(crate) use cursor::Cursor;
pub use error::{Error, Result, TarDamage};
pub(crate) use extract::{Resume, concatenate, unpack};
pub use member::{Member, MemberKind};
pub use options::Options;
pub(crate) use read::list_members;
pub use report::{Cause, Report, Warning};
