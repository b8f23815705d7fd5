//! Lays a file out by its sidecar, and tells whether that may be used.

use std::ops::{Bound, RangeBounds};
use std::time::SystemTime;

use super::find_runs::{FoundRun, chains};
use super::locate::{Files, Located, Locator};
use super::pieces::{Protected, Provenance};
use super::plan::Plan;
use super::probe::Probe;
use super::rebuild::rebuild;
use super::self_check::SelfCheck;
use crate::error::{Mismatch, Result};
use crate::format::parity::{Closing, Page};
use crate::format::{FileKind, MAX_END_LEN, SNIFF_LEN, is_zeros};
use crate::options::Options;
use crate::os::Timestamp;
use crate::parity::{CELL, checksum};
use crate::recover::salvage::Forgiving;
use crate::source::{Original, ReadAt, Sidecar, Verdict, read_up_to};

/// What the first and the last sector of a sidecar tell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct SidecarInfo {
    /// The length of the file that it protects. `None` if the sidecar's end is damaged.
    pub(crate) file_length: Option<u64>,
}

impl SidecarInfo {
    /// `None` unless `bytes` start or end as a sidecar does.
    pub(crate) fn of(bytes: &dyn ReadAt) -> Option<Self> {
        let run_at = |position| {
            let sector = read_up_to(bytes, position, CELL).ok()?;
            Some(Page::parse(&sector)?.run).filter(|run| run.is_in_sidecar)
        };
        let last = run_at(bytes.size().ok()?.checked_sub(CELL as u64)?);
        let run = last.or_else(|| run_at(0))?;
        let [first, second] = run.groups;
        let file_length = run.closing.map(|_| first.end.max(second.end));
        Some(Self { file_length })
    }
}

impl Sidecar {
    /// Whether `data` is shorter than its file was, or ends in zeros that may have been a stream.
    pub(super) fn may_know_more_than(&self, data: &dyn ReadAt) -> bool {
        let size = data.size().unwrap_or(0);
        let end = || read_up_to(data, size.saturating_sub(MAX_END_LEN as u64), MAX_END_LEN);
        SidecarInfo::of(&*self.bytes)
            .is_some_and(|it| it.file_length > Some(size) || end().is_ok_and(|end| is_zeros(&end)))
    }

    /// Decides whether this sidecar may heal `data`. `self_check` is run only if the two disagree.
    pub(super) fn judge(
        &self,
        data: &dyn ReadAt,
        options: &Options,
        self_check: impl FnOnce(&Options) -> Result<SelfCheck>,
    ) -> Result<Verdict> {
        let (parity, file) = (&*self.bytes, Probe::new(data, options)?);
        let files = Files { data, parity };
        let verdict = |plan: Option<Plan>, mismatch, objection| Verdict {
            original: plan.map(|it| Box::new(it) as _),
            mismatch,
            objection,
        };
        let Some(plan) = lay_out(files, options)? else {
            return Ok(verdict(None, Some(Mismatch::Unreadable), None));
        };
        if plan.condition.is_intact {
            return Ok(verdict(Some(plan), None, None));
        }
        let is_timely = self.accepts(plan.condition.modified) || is_ciphertext(&plan, files);
        let mismatch = match belongs(&plan.runs, files)? {
            true => (!is_timely).then_some(Mismatch::Modified),
            false => Some(Mismatch::OtherFile),
        };
        let (mismatch, objection) = match self_check(options)? {
            SelfCheck::Fails => (mismatch, None),
            SelfCheck::Absent => (mismatch, Some(Mismatch::Unchecked)),
            // With not one cell to compare, only the time says that it is the same file.
            SelfCheck::Holds
                if (is_timely || file.size >= CELL as u64 || plan.condition.lost.is_empty())
                    && only_lacks_bytes(&plan, files, &file)? =>
            {
                let heals = mismatch.is_none() && plan.condition.lost.is_empty();
                (mismatch, (!heals).then_some(Mismatch::Incomplete))
            }
            SelfCheck::Holds => (Some(Mismatch::Stale), None),
        };
        let plan = mismatch.is_none().then_some(plan);
        Ok(verdict(plan, mismatch, objection))
    }

    fn accepts(&self, modified: Option<SystemTime>) -> bool {
        let takes_any = self.times == (Bound::Unbounded, Bound::Unbounded);
        modified.map_or(takes_any, |time| self.times.contains(&time))
    }
}

fn lay_out(files: Files, options: &Options) -> Result<Option<Plan>> {
    let size = files.data.size()?;
    let pages = |runs: &[FoundRun]| runs.iter().map(|it| it.pages.len()).sum::<usize>();
    let chains = chains(files.parity, true, options)?.into_iter();
    let chains = chains.map(|it| Vec::from_iter(it.runs.into_values()));
    let runs = chains.max_by_key(|runs| pages(runs)).unwrap_or_default();
    let runs = Locator::new(files, options)?.chain(runs, 0..size)?;
    let Some(last) = runs.last() else {
        return Ok(None);
    };
    let mut plan = Plan::default();
    plan.condition.has_sidecar = true;
    plan.condition.modified = last.run().closing.and_then(time_in);
    plan.condition.is_sidecar_damaged = !is_intact(&runs, files.parity.size()?);
    plan.append(Protected::new(runs), 0..size);
    plan.finish(size);
    Ok(Some(plan))
}

fn is_ciphertext(plan: &Plan, files: Files) -> bool {
    let start = plan.read(files, 0..SNIFF_LEN as u64);
    start.is_ok_and(|it| FileKind::of(&it).is_encrypted())
}

/// Whether the file differs from what it was only by bytes that are cut off or zeroed. Whole streams
/// can be lost in that way with every checksum holding, and no program that replaces a file leaves it so.
fn only_lacks_bytes(plan: &Plan, files: Files, file: &Probe) -> Result<bool> {
    const SECTOR: u64 = CELL as u64;
    for piece in plan.pieces_in(0..file.size) {
        let (start, end) = (piece.positions.start, piece.positions.end.min(file.size));
        let is_lost = match piece.provenance {
            Provenance::Found(..) if piece.is_in_place() => continue,
            Provenance::Found(..) => return Ok(false),
            Provenance::Rebuilt(_) => false,
            Provenance::Unchecked(_) | Provenance::Missing => true,
        };
        // Nothing tells what a lost cell was, and those at a loss's edges hold other bytes too.
        let compared = match is_lost {
            true if end == file.size => start + SECTOR..end,
            true if end - start > 2 * SECTOR => start + SECTOR..end - SECTOR,
            true => return Ok(false),
            false => start..end,
        };
        for position in compared.clone().step_by(CELL) {
            file.options.check_cancelled()?;
            let sector = position..compared.end.min(position + SECTOR);
            let present = file.read(position, sector.clone().count())?;
            let agrees = |(has, right): (&u8, u8)| *has == 0 || *has == right;
            if !is_zeros(&present)
                && (is_lost || !present.iter().zip(plan.read(files, sector)?).all(agrees))
            {
                return Ok(false);
            }
        }
    }
    Ok(file.size <= plan.length())
}

pub(super) fn closing(time: SystemTime) -> Closing {
    let Timestamp { seconds, nanos } = time.into();
    Closing::Sidecar {
        seconds,
        nanoseconds: nanos,
    }
}

fn time_in(closing: Closing) -> Option<SystemTime> {
    match closing {
        Closing::Sidecar {
            seconds,
            nanoseconds: nanos,
        } => Timestamp { seconds, nanos }.to_system(),
        Closing::Stream { .. } => None,
    }
}

/// Whether the runs fill a sidecar of this `size`, each with all its sectors in place.
fn is_intact(runs: &[Located], size: u64) -> bool {
    let mut end = 0;
    let follows = |run: &Located| {
        let own = run.run().extents()[2].clone();
        let expected = end..end + run.run().length() as u64;
        end = expected.end;
        run.found(own).eq([(expected.clone(), expected.start)])
    };
    runs.iter().all(follows) && end == size && runs.iter().any(|it| it.run().closing.is_some())
}

/// Whether most of what the file has is what the runs were made of, or it has most of that and little
/// else. Zeros count for neither: any two files may share them, and damage often leaves them.
fn belongs(runs: &[Located], files: Files) -> Result<bool> {
    let (data, zeros) = (Forgiving::new(files.data), checksum(&[0; CELL]));
    let size = data.size()?;
    // A file that is intact needs no closer look.
    let is_found = |it: &Located| !it.places()[..it.run().shape.data_cells()].contains(&None);
    if runs.iter().all(is_found) {
        return Ok(true);
    }
    let (mut expected, mut agreeing, mut differing) = (0, 0, 0);
    for located in runs {
        let (run, places) = (located.run(), located.places());
        let Some(table) = located.found_run.table(files.parity)? else {
            continue;
        };
        // Parity can rebuild all of a tiny file, whichever stands in its place. Its bytes tell.
        let is_tiny = run.shape.data_cells() <= 2 * run.shape.parity_cells().len();
        let rebuilt = is_tiny.then(|| rebuild(located, files)).transpose()?;
        for (cell, place) in places[..run.shape.data_cells()].iter().enumerate() {
            let span = run.span(cell);
            let length = span.clone().count();
            let blank = match length {
                CELL => zeros,
                _ => checksum(&[0; CELL][..length]),
            };
            let content = usize::from(table.crcs[cell] != blank) * length;
            expected += content;
            if place.is_some() {
                agreeing += content;
                continue;
            }
            let present = read_up_to(&data, span.start, length)?;
            let mut agree = 0;
            if let Some(right) = rebuilt.as_ref().and_then(|rebuilt| rebuilt.get(&cell)) {
                // Behind bytes that are missing or inserted, it is where the file's end says.
                let end = run.span(run.shape.data_cells() - 1).end;
                let ahead = span.start + size;
                let mut shifted = vec![0; end.saturating_sub(ahead).min(CELL as u64) as usize];
                shifted.extend(read_up_to(&data, ahead.saturating_sub(end), CELL)?);
                agree = agreement(right, [&present, &shifted]);
            }
            agreeing += agree;
            let nonzero = present.iter().filter(|&&it| it != 0).count();
            differing += nonzero.saturating_sub(agree);
        }
    }
    Ok(agreeing >= differing || 2 * agreeing >= expected && 2 * differing as u64 <= size)
}

/// How many of the `right` bytes, zeros aside, either of two candidates has.
fn agreement(right: &[u8], candidates: [&[u8]; 2]) -> usize {
    let has = |at, byte| candidates.iter().any(|it| it.get(at) == Some(byte));
    let nonzero = right.iter().enumerate().filter(|(_, byte)| **byte != 0);
    nonzero.filter(|&(at, byte)| has(at, byte)).count()
}
