//! Lays a file out by its sidecar, if that is its own.

use std::ops::{Bound, RangeBounds};
use std::time::SystemTime;

use super::locate::{Files, Located, Locator};
use super::pieces::{Pieces, Protected};
use super::rebuild::rebuild;
use super::sight::{Sighted, chains};
use crate::error::{Error, Mismatch, Result};
use crate::format::parity::Closing;
use crate::io::ReadAt;
use crate::io::layout::read_up_to;
use crate::io::salvage::Forgiving;
use crate::options::Options;
use crate::os::Timestamp;
use crate::parity::{CELL, checksum};

pub(super) struct Sidecar {
    pub(super) bytes: Box<dyn ReadAt + Send + Sync>,
    /// The modification times that it may hold.
    pub(super) times: (Bound<SystemTime>, Bound<SystemTime>),
}

impl Sidecar {
    pub(super) fn lay_out(&self, data: &dyn ReadAt, options: &Options) -> Result<Pieces> {
        let (parity, size) = (&*self.bytes, data.size()?);
        let (files, chains) = (Files { data, parity }, chains(parity, true, options)?);
        let pages = |runs: &[_]| {
            runs.iter()
                .map(|it: &Sighted| it.pages.len())
                .sum::<usize>()
        };
        let chains = chains
            .into_iter()
            .map(|it| Vec::from_iter(it.runs.into_values()));
        let runs = chains.max_by_key(|runs| pages(runs)).unwrap_or_default();
        let runs = Locator::new(files, options)?.chain(runs, 0..size)?;
        let last = runs.last().ok_or(Error::Sidecar(Mismatch::Unreadable))?;
        let modified = last.run().closing.and_then(time_in);
        if !belongs(&runs, files)? {
            return Err(Error::Sidecar(Mismatch::OtherFile));
        }
        let takes_any = self.times == (Bound::Unbounded, Bound::Unbounded);
        if !modified.map_or(takes_any, |time| self.times.contains(&time)) {
            return Err(Error::Sidecar(Mismatch::Modified));
        }
        let mut pieces = Pieces::default();
        (pieces.condition.has_sidecar, pieces.condition.modified) = (true, modified);
        pieces.condition.is_sidecar_damaged = !is_intact(&runs, parity.size()?);
        pieces.append(Protected::new(runs), 0..size);
        Ok(pieces)
    }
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
    let cells: usize = runs.iter().map(|it| it.run().shape.data_cells()).sum();
    let found = |it: &Located| {
        it.places()[..it.run().shape.data_cells()]
            .iter()
            .flatten()
            .count()
    };
    if runs.iter().map(found).sum::<usize>() == cells {
        return Ok(true);
    }
    let (mut expected, mut agreeing, mut differing) = (0, 0, 0);
    for located in runs {
        let (run, places) = (located.run(), located.places());
        let Some(table) = located.sighted.table(files.parity)? else {
            continue;
        };
        // Parity can rebuild all of a tiny file, whichever stands in its place. Its bytes tell.
        let is_tiny = run.shape.data_cells() <= 2 * run.shape.parity_cells().len();
        let rebuilt = is_tiny.then(|| rebuild(located, files)).transpose()?;
        for (cell, place) in places[..run.shape.data_cells()].iter().enumerate() {
            let span = run.span(cell);
            let length = span.clone().count();
            let blank = if length == CELL {
                zeros
            } else {
                checksum(&[0; CELL][..length])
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
                let mut shifted =
                    vec![0; end.saturating_sub(span.start + size).min(CELL as u64) as usize];
                shifted.extend(read_up_to(
                    &data,
                    (span.start + size).saturating_sub(end),
                    CELL,
                )?);
                agree = agreement(right, [&present, &shifted]);
            }
            agreeing += agree;
            differing += present
                .iter()
                .filter(|&&it| it != 0)
                .count()
                .saturating_sub(agree);
        }
    }
    Ok(agreeing >= differing || 2 * agreeing >= expected && 2 * differing as u64 <= size)
}

/// How many of the `right` bytes, zeros aside, either of two candidates has.
fn agreement(right: &[u8], candidates: [&[u8]; 2]) -> usize {
    let has = |at, byte| candidates.iter().any(|it| it.get(at) == Some(byte));
    let bytes = right.iter().enumerate();
    bytes
        .filter(|&(at, byte)| *byte != 0 && has(at, byte))
        .count()
}
