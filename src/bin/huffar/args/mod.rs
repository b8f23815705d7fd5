//! The command line: flags that several commands share, and the files of keys and paths that they name.

pub(crate) mod backup;
pub(crate) mod base;
pub(crate) mod choosing;
pub(crate) mod common;
pub(crate) mod date;
pub(crate) mod keys;
pub(crate) mod level;
pub(crate) mod naming;
pub(crate) mod operands;
pub(crate) mod path_list;
pub(crate) mod remote;
pub(crate) mod restoring;
pub(crate) mod selecting;
pub(crate) mod storing;
pub(crate) mod tar_style;
pub(crate) mod text;
pub(crate) mod usage;
pub(crate) mod words;
