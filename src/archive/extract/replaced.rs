//! Keeps the files that another program's tar replaces, under hidden names, until its checksum holds.

use std::hash::{BuildHasher, RandomState};
use std::mem;
use std::sync::Mutex;

use crate::archive::cursor::Cursor;
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::os::{self, Dir, Errno, FileType};
use crate::sync::lock;

#[derive(Debug, Default)]
pub(super) struct Replaced {
    names: Mutex<Vec<Box<[u8]>>>,
    /// The key for the hidden names, so that no archive can guess them.
    hasher: RandomState,
}

impl Replaced {
    fn hidden_name(&self, name: &[u8]) -> Vec<u8> {
        format!(".huffar-{:016x}.old", self.hasher.hash_one(name)).into()
    }

    /// Keeps the file at `name` under a hidden name. `directory` is its parent.
    pub(super) fn keep(&self, directory: &Dir, name: &[u8]) -> os::Result<()> {
        let (last, hidden) = (os::split(name).1, self.hidden_name(name));
        if (directory.find(last)).is_none_or(|it| it.kind == FileType::Directory) {
            return Ok(());
        }
        match directory.make_hard_link(&hidden, directory, last) {
            Ok(()) => {}
            Err(Errno::EXIST) => return Ok(()),
            // Where there can be no link, the name is free for a moment.
            Err(_) => directory.rename(last, &hidden)?,
        }
        lock(&self.names).push(name.into());
        Ok(())
    }

    /// Removes the old files if the tar `is_checked`, and else puts them back.
    pub(super) fn settle(
        &self,
        cursor: &mut Cursor<'_>,
        is_checked: bool,
        reporter: &Reporter<'_>,
    ) {
        let mut count = 0;
        for name in mem::take(&mut *lock(&self.names)) {
            let hidden = self.hidden_name(&name);
            let settled = cursor.parent_of(&name).and_then(|(directory, last)| {
                if !is_checked || directory.find(last).is_none() {
                    directory.rename(&hidden, last)?;
                    count += u64::from(!is_checked);
                }
                // A rename between two names of one file leaves both.
                match directory.remove(&hidden) {
                    Err(Errno::NOENT) => Ok(()),
                    removed => removed,
                }
            });
            if let Err(error) = settled {
                let (hidden, cause) = (os::as_path(&hidden).into(), error.into());
                reporter.warn(&name, Cause::LeftAside { hidden, cause });
            }
        }
        if count > 0 {
            reporter.warn_of_archive(Cause::PutBack { count });
        }
    }
}
