//! Makes a damaged file whole from its parity: where it stands, or as a copy.

mod borders;
mod patcher;

use std::fs::File;
use std::io::{self, Write};
use std::ops::RangeBounds;
use std::sync::Arc;

use self::patcher::Patcher;
use super::check::{Edits, Examination};
use super::create::CreateOptions;
use super::error::{Cause, Error, Result};
use super::pieces::Pieces;
use super::reading::Store;
use super::sidecar;
use super::sink::Sink;
use super::volumes::{Model, Writing};
use crate::Error::Sidecar;
use crate::recover::{Condition, Repair};
use crate::{Mismatch, Options};

impl Store {
    /// Repairs the local file or its volumes, and any damaged sidecar. It returns what it had found, and
    /// this value then reads the repaired file. [`verify`](Self::verify) has an example.
    ///
    /// It writes in place, and needs room for a copy only if bytes are missing or inserted. It never leaves
    /// the file worse, even if it is cancelled or fails with [`Cause::Unrepaired`].
    pub fn repair(&mut self, edits: Edits, options: &Options) -> Result<Examination> {
        if self.pieces.path.is_none() {
            return Err(self.error("only a local file with a name can be repaired in place"));
        }
        let (examined, examination, repair) = self.prepare_repair(edits, options)?;
        let Some(repair) = repair else {
            return Ok(examination);
        };
        let found = repair.condition();
        let mended = mend(&examined.pieces, &repair, edits, options);
        let reopened = examined.reopened().map(|it| *self = it);
        mended.and(reopened)?;
        if !found.is_intact || found.trailing > 0 || edits == Edits::Undo {
            restore_time(&self.pieces, found)?;
            *self = self.current()?;
        }
        if found.is_sidecar_damaged {
            let sidecar = CreateOptions::new().overwrite(true).sync(true);
            let sidecar = sidecar.stream(options.clone()).parity(found.percent.max(1));
            let text = "it is whole now, but its damaged sidecar cannot be written anew";
            self.protect(&sidecar)
                .map_err(|error| self.error(format!("{text}: {error}")))?;
            *self = self.reopened()?;
        }
        Ok(examination)
    }

    /// Writes the file as it was to `writer`, and leaves it as it is. That works for a URL too.
    /// Unless the copy would be whole, it writes nothing.
    pub fn repair_to(
        &self,
        mut writer: impl Write,
        edits: Edits,
        options: &Options,
    ) -> Result<Examination> {
        let (examined, examination, repair) = self.prepare_repair(edits, options)?;
        let written = match repair {
            Some(repair) if !can_be_whole(repair.condition(), edits) => {
                return Err(unrepaired(&self.pieces, repair.condition(), false));
            }
            Some(repair) => repair.write_to(writer, options),
            None => io::copy(&mut examined.raw()?, &mut writer)
                .map(drop)
                .map_err(Into::into),
        };
        written.map(|()| examination).map_err(|it| self.error(it))
    }

    /// Examines the file that has the name now. The repair is `None` if that has only a stale sidecar, and so is sound.
    fn prepare_repair(
        &self,
        edits: Edits,
        options: &Options,
    ) -> Result<(Self, Examination, Option<Repair<'static>>)> {
        if !self.is_seekable() {
            return Err(self.error("only a regular file can be examined, so save this to one"));
        }
        let mut store = self.current()?;
        let examination = store.examine(edits, options)?;
        let repair = store.healed()?.tail().and_then(Repair::of_examined);
        // The file's own parity stands in only for a sidecar that has nothing to say of this file.
        let may_go_on = match examination.refusal.as_ref().map(|it| &it.cause) {
            Some(Cause::Stream(Sidecar(Mismatch::Stale))) => true,
            None | Some(Cause::Stream(Sidecar(Mismatch::OtherFile | Mismatch::Unreadable))) => {
                repair.is_some()
            }
            Some(_) => false,
        };
        let no_parity = || self.error(Cause::NoParity);
        match may_go_on {
            true => Ok((store, examination, repair)),
            false => Err(examination.refusal.unwrap_or_else(no_parity)),
        }
    }
}

fn can_be_whole(found: &Condition, edits: Edits) -> bool {
    found.lost.is_empty() && (edits == Edits::Undo || found.leading == 0 && found.trailing == 0)
}

fn unrepaired(pieces: &Pieces, found: &Condition, is_patched: bool) -> Error {
    let condition = Box::new(found.clone());
    pieces.error(Cause::Unrepaired {
        condition,
        is_patched,
    })
}

fn mend(pieces: &Pieces, repair: &Repair<'_>, edits: Edits, options: &Options) -> Result<()> {
    let (found, size) = (repair.condition(), pieces.size().unwrap_or(0));
    // Volumes can be patched only while each has its length.
    let keeps_volumes =
        (pieces.volumes.iter()).all(|set| set.missing().is_empty() && size == found.length);
    let can_patch = repair.can_patch() && keeps_volumes;
    // It returns whether it has written anything.
    let patch = |new_length: Option<u64>| {
        let mut patcher = Patcher::new(pieces.parts());
        let patched = repair.patch(|bytes, position| patcher.write(bytes, position), options);
        (patched.and_then(|()| Ok(patcher.finish(new_length)?))).map_err(|it| pieces.error(it))
    };
    pieces.check_unchanged("not repaired")?;
    match can_patch {
        _ if !can_be_whole(found, edits) => {
            Err(unrepaired(pieces, found, can_patch && patch(None)?))
        }
        _ if found.is_intact && found.trailing == 0 => Ok(()),
        true => patch(Some(found.length).filter(|&it| it != size)).map(drop),
        false => rewrite(pieces, repair, edits, options),
    }
}

/// Repairs by writing a copy. The old file stays until the new one is whole. A link to it stays a link.
fn rewrite(pieces: &Pieces, repair: &Repair<'_>, edits: Edits, options: &Options) -> Result<()> {
    let (original, _) = (pieces.regular_file())
        .ok_or_else(|| pieces.error("only a regular file can be repaired"))?;
    let mut path = pieces.whole_path().unwrap_or_default();
    let (mut sizes, mut old) = (None, Vec::new());
    if let Some(set) = &pieces.volumes {
        let found = borders::sizes(&set.sizes(), repair.condition(), edits);
        sizes = Some(found.map_err(|it| pieces.error(it))?);
        old.extend(set.files().map(|(path, _)| path));
    } else {
        path = path.canonicalize().map_err(|it| pieces.error(it))?;
    }
    let writing = Writing {
        overwrite: true,
        sync: true,
    };
    let mut output = Sink::local(&path, sizes, Model::Version(Arc::clone(original)), writing)?;
    let written = repair.write_to(&mut output, options);
    written.map_err(|it| pieces.error(it))?;
    pieces.check_unchanged("not repaired")?;
    output.close()?;
    options.check_cancelled().map_err(|it| pieces.error(it))?;
    output.publish(None, &old)
}

/// A file that is what it was gets the time that it had, so that its sidecar serves again.
fn restore_time(repaired: &Pieces, found: &Condition) -> Result<()> {
    let times = sidecar::before_rounding(repaired.modified());
    let Some(time) = found.modified.filter(|it| !times.contains(it)) else {
        return Ok(());
    };
    repaired.parts().into_iter().try_for_each(|(path, _)| {
        let set = File::open(path).and_then(|file| file.set_modified(time));
        set.map_err(|error| Error::at(path, format!("cannot set its time: {error}")))
    })
}
