//! Checks a file against its sidecar or its own parity.

use std::ops::RangeBounds;
use std::path::PathBuf;

use huffar::io::{Condition, Healer, Repair};
use huffar::{Damage, Error, Mismatch, Options, archive};

use crate::flags::Common;
use crate::input::{InputFile, Start};
use crate::status::Failure;
use crate::{condition, naming, sidecar};

#[derive(Default)]
pub(super) struct Examination {
    /// It knows what was found, and reads the file by that.
    pub(super) healer: Healer,
    /// Why a huffar file's sidecar was not used. The file can be checked all the same.
    refusal: Option<String>,
}

impl Examination {
    pub(super) fn of(
        input: &InputFile,
        common: &Common,
        options: &Options,
    ) -> Result<Self, Failure> {
        if !input.is_stored() {
            return Ok(Self::default());
        }
        let examine = |healer: Healer| {
            let examined = Repair::examine(input.stored_reader()?.healed_by(&healer), options);
            examined.map_err(|error| sidecar::failure(input, &error))?;
            check_time(&healer, input, common).map(|()| healer)
        };
        let (healer, refusal) = match sidecar::healer(input, ..).and_then(examine) {
            Err(Failure::Error(text)) if input.start().is_some() => {
                (examine(Healer::new())?, Some(text))
            }
            examined => (examined?, None),
        };
        Ok(Self { healer, refusal })
    }

    /// Whether the file can be checked only by its sidecar: it is of another format, or locked.
    pub(super) fn is_all_there_is(&self, input: &InputFile, has_keys: bool) -> bool {
        let is_named_so = |whole: PathBuf| naming::is_compressed(&whole) || naming::is_tar(&whole);
        self.healer.condition().is_some_and(|it| it.has_sidecar)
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
        let found = self.healer.condition().into_iter().flat_map(faults);
        let named = found.map(|fault| format!("{name}: {fault}"));
        self.refusal.iter().cloned().chain(named).collect()
    }

    /// For the summary of a sound file.
    pub(super) fn margin(&self) -> String {
        let tell =
            |it: &Condition| format!("; {}% parity, with {}", it.percent, condition::margin(it));
        self.healer.condition().map(tell).unwrap_or_default()
    }
}

/// A file that has only been touched is sound. One that differs too may have been edited.
fn check_time(healer: &Healer, input: &InputFile, common: &Common) -> Result<(), Failure> {
    let is_other = |time| !sidecar::times(input).contains(&time);
    match healer
        .condition()
        .filter(|it| it.modified.is_some_and(is_other))
    {
        Some(found) if found.is_intact => common.note(format_args!(
            "{}: its modification time is not the one in its sidecar, so `repair` will need -f",
            input.name
        )),
        Some(_) => return Err(sidecar::failure(input, &Error::Sidecar(Mismatch::Modified))),
        None => {}
    }
    Ok(())
}

fn faults(found: &Condition) -> Vec<String> {
    let mut faults = condition::losses(found);
    if !found.lost.is_empty() {
        faults.push("the damage cannot be repaired in full: no margin is left".to_owned());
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
