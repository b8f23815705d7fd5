//! Checks a file against its sidecar or its own parity.

use std::ops::RangeBounds;
use std::path::PathBuf;

use huffar::io::{Condition, Healer, Input, Repair};
use huffar::{Damage, Error, Mismatch, Options, archive};

use crate::flags::Common;
use crate::input::{InputFile, Start};
use crate::status::Failure;
use crate::{condition, message, naming, sidecar};

#[derive(Default)]
pub(super) struct Examination<'a> {
    /// `None` if the file has no parity that may be used.
    repair: Option<Repair<'a>>,
    /// Why a huffar file's sidecar was not used. The file can be checked all the same.
    refusal: Option<String>,
    /// Whether the file has outlived its sidecar. Only its own checksums count then.
    is_stale: bool,
}

impl<'a> Examination<'a> {
    pub(super) fn of(
        input: &'a InputFile,
        has_keys: bool,
        common: &Common,
        options: &Options,
    ) -> Result<Self, Failure> {
        let mut found = Self::default();
        if !input.is_stored() {
            return Ok(found);
        }
        let examine = |healer| {
            Ok(Repair::examine(
                input.stored_reader()?.healed_by(&healer),
                options,
            ))
        };
        let failure = match sidecar::healer(input, sidecar::times(input)).and_then(examine) {
            Ok(Ok(repair)) => {
                found.repair = repair;
                found.note_time(input, common);
                return Ok(found);
            }
            Ok(Err(error)) => {
                found.is_stale = match error {
                    Error::Sidecar(Mismatch::Stale) => true,
                    // Its own checksums are inside, and are compared next.
                    Error::Sidecar(Mismatch::OtherFile) => has_keys && input.is_locked(),
                    _ => false,
                };
                sidecar::failure(input, &error)
            }
            Err(failure) => failure,
        };
        match failure {
            Failure::Error(text) if found.is_stale => message::warn(text),
            Failure::Error(text) if input.start().is_some() => found.refusal = Some(text),
            failure => return Err(failure),
        }
        found.repair = examine(Healer::new())?.map_err(|error| input.failure(error))?;
        Ok(found)
    }

    /// A file that has only been touched is sound.
    fn note_time(&self, input: &InputFile, common: &Common) {
        let time = self.condition().and_then(|it| it.modified);
        if time.is_some_and(|it| !sidecar::times(input).contains(&it)) && !input.is_locked() {
            common.note(format_args!(
                "{}: its modification time is not the one in its sidecar, so `repair` will need -f",
                input.name
            ));
        }
    }

    pub(super) fn condition(&self) -> Option<&Condition> {
        self.repair.as_ref().map(Repair::condition)
    }

    /// The file's bytes, as far as they can be repaired.
    pub(super) fn reader(&self, input: &'a InputFile) -> Result<Input<'a>, Failure> {
        match &self.repair {
            Some(repair) => Ok(repair.input()),
            None => Ok(input.stored_reader()?.unhealed()),
        }
    }

    /// Whether nothing more can be checked: the file is of another format, or locked.
    pub(super) fn is_all_there_is(&self, input: &InputFile, has_keys: bool) -> bool {
        let is_named_so =
            |whole: PathBuf| naming::is_compressed(&whole) || naming::is_readable_tar(&whole);
        (self.is_stale || self.condition().is_some_and(|it| it.has_sidecar))
            && match input.is_locked() {
                true => !has_keys,
                false => {
                    !input.whole_path().is_some_and(is_named_so)
                        && input.start() != Some(Start::Stream)
                }
            }
    }

    /// What is wrong, and whether that can be repaired.
    pub(super) fn faults(&self, name: &str) -> Vec<String> {
        let found = self.condition().into_iter().flat_map(faults);
        let named = found.map(|fault| format!("{name}: {fault}"));
        self.refusal.iter().cloned().chain(named).collect()
    }

    /// For the summary of a sound file.
    pub(super) fn margin(&self) -> String {
        let tell =
            |it: &Condition| format!("; {}% parity, with {}", it.percent, condition::margin(it));
        self.condition().map(tell).unwrap_or_default()
    }
}

fn faults(found: &Condition) -> Vec<String> {
    let mut faults = condition::losses(found);
    if !found.lost.is_empty() {
        faults.push("the damage cannot be repaired in full: no margin is left".to_owned());
    } else if found.leading > 0 {
        faults.push(condition::leading(found) + "; `huffar repair -f` drops them");
    } else if !found.is_intact {
        let (damage, margin) = (condition::damage(found), condition::margin(found));
        faults.push(format!(
            "damaged: {damage}; `huffar repair` can repair it, with {margin} to spare"
        ));
    }
    if found.is_sidecar_damaged {
        faults.push(
            "its sidecar is damaged; `huffar repair` writes it anew, once the file is whole"
                .to_owned(),
        );
    }
    faults
}

/// Whether a flaw of an archive says only what the examination's faults do.
pub(super) fn is_told(flaw: &archive::Error) -> bool {
    let archive::Error::Stream(Error::Damaged { cause, .. }) = flaw else {
        return false;
    };
    matches!(cause, Damage::NeedsRepair | Damage::BeyondRepair)
}
