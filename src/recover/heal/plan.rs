//! A damaged file as it was written: where each of its bytes comes from.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::condition::Condition;
use super::locate::{Files, Located};
use super::pieces::{Piece, Provenance, Sectors};
use super::rebuild::rebuild;
use crate::error::{Damage, Result};
use crate::parity::CELL;
use crate::source::{Original, ReadAt, Sidecar};
use crate::sync::lock;

/// How many rebuilt sectors are cached, beyond those of the last run that was needed.
const KEPT_SECTORS: usize = (16 << 20) / CELL;

type Rebuilt = Arc<HashMap<usize, Vec<u8>>>;

/// A plan is laid out piece by piece, and then [finished](Self::finish).
#[derive(Default)]
pub(super) struct Plan {
    pub(super) pieces: Vec<Piece>,
    pub(super) runs: Vec<Located>,
    pub(super) condition: Condition,
    /// Whether a stream's damage borders on that of a neighbour. Then the bytes there could be of either.
    pub(super) has_unclear_border: bool,
    /// Where the first [leading](Condition::leading) bytes stand in the damaged file.
    pub(super) first_unknown: Option<u64>,
    /// The damaged file's length.
    pub(super) size: u64,
    /// Rebuilt sectors by the number of their run, with the one that was needed last in front.
    rebuilt: Mutex<VecDeque<(u32, Rebuilt)>>,
}

impl Original for Plan {
    fn is_intact(&self) -> bool {
        self.condition.is_intact
    }

    fn length(&self) -> u64 {
        self.pieces.last().map_or(0, |last| last.positions.end)
    }

    fn rebuild_at(
        &self,
        file: &dyn ReadAt,
        sidecar: Option<&Sidecar>,
        buffer: &mut [u8],
        position: u64,
    ) -> io::Result<usize> {
        self.read_at(self.files(file, sidecar), buffer, position)
    }
}

impl Plan {
    /// Works out the condition of a damaged file of `size` bytes, once all pieces are there.
    pub(super) fn finish(&mut self, size: u64) {
        self.size = size;
        let length = self.length();
        let (pieces, runs, condition) = (&self.pieces, &self.runs, &mut self.condition);
        condition.length = length - condition.trailing;
        condition.is_intact =
            length == size && condition.lost.is_empty() && pieces.iter().all(Piece::is_in_place);
        let margins = runs.iter().map(|it| (it.losses().spare_rows(), it.run()));
        let worst = margins.min_by_key(|(spare, run)| (spare << 16) / run.shape.longest_burst());
        if let Some((spare, run)) = worst {
            let spare = if condition.lost.is_empty() { spare } else { 0 };
            condition.percent = run.percent;
            condition.margin = spare as f64 / run.shape.longest_burst() as f64;
            condition.margin_bytes = (spare * run.shape.width * CELL) as u64;
        }
    }

    /// Whether all that is left of the file stands where it belongs.
    pub(super) fn can_patch(&self) -> bool {
        let stays = |piece: &Piece| piece.is_in_place() || piece.place().is_none();
        !self.has_unclear_border && self.pieces.iter().all(stays)
    }

    /// Where its data and its parity are read from.
    pub(super) fn files<'a>(
        &self,
        data: &'a dyn ReadAt,
        sidecar: Option<&'a Sidecar>,
    ) -> Files<'a> {
        let sidecar = sidecar.filter(|_| self.condition.has_sidecar);
        let parity = sidecar.map_or(data, |sidecar| &*sidecar.bytes);
        Files { data, parity }
    }

    /// The pieces that overlap `positions`.
    pub(super) fn pieces_in(&self, positions: Range<u64>) -> impl Iterator<Item = &Piece> {
        let first = (self.pieces).partition_point(|it| it.positions.end <= positions.start);
        (self.pieces[first..].iter()).take_while(move |it| it.positions.start < positions.end)
    }

    /// Whether its checksums cover all of these `ranges`.
    pub(super) fn vouches_for(&self, ranges: &[Range<u64>]) -> bool {
        let is_checked = |it: &Piece| {
            matches!(
                it.provenance,
                Provenance::Found(..) | Provenance::Rebuilt(_)
            )
        };
        (ranges.iter())
            .all(|it| it.end <= self.length() && self.pieces_in(it.clone()).all(is_checked))
    }

    /// The bytes at `positions`, as far as there are any.
    pub(super) fn read(&self, files: Files, positions: Range<u64>) -> io::Result<Vec<u8>> {
        let (mut bytes, mut filled) = (vec![0; positions.clone().count()], 0);
        while filled < bytes.len()
            && let count @ 1.. =
                self.read_at(files, &mut bytes[filled..], positions.start + filled as u64)?
        {
            filled += count;
        }
        bytes.truncate(filled);
        Ok(bytes)
    }

    /// As [`ReadAt::read_at`].
    fn read_at(&self, files: Files, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let Some(piece) = self.pieces_in(position..u64::MAX).next() else {
            return Ok(0);
        };
        let within = position - piece.positions.start;
        let length = (piece.positions.end - position).min(buffer.len() as u64) as usize;
        let buffer = &mut buffer[..length];
        match piece.provenance {
            Provenance::Found(_, place) | Provenance::Unchecked(place) => {
                files.data.read_at(buffer, place + within)
            }
            Provenance::Rebuilt(Sectors { run, first }) => {
                let (rebuilt, within) = (self.rebuilt(run, files)?, within as usize);
                let sector = rebuilt.get(&(first as usize + within / CELL));
                let sector = sector.ok_or(Damage::BeyondRepair.at(position))?;
                io::Read::read(&mut &sector[within % CELL..], buffer)
            }
            Provenance::Missing => {
                buffer.fill(0);
                Ok(length)
            }
        }
    }

    /// The sectors that have been rebuilt for a run, and have passed their checksums.
    fn rebuilt(&self, run: u32, files: Files) -> Result<Rebuilt> {
        let mut kept = lock(&self.rebuilt);
        let known = kept.iter().position(|(known, _)| *known == run);
        let sectors = match known.and_then(|at| kept.remove(at)) {
            Some((_, sectors)) => sectors,
            None => {
                while kept.iter().map(|(_, it)| 1 + it.len()).sum::<usize>() > KEPT_SECTORS {
                    kept.pop_back();
                }
                rebuild(&self.runs[run as usize], files)?.into()
            }
        };
        kept.push_front((run, Arc::clone(&sectors)));
        Ok(sectors)
    }
}
