//! Lays a repaired file out, piece by piece.

use std::ops::Range;

use super::locate::Located;
use super::plan::Plan;
use crate::parity::CELL;
use crate::recover::join;
use crate::source::Original;

/// A stretch of the repaired file.
pub(super) struct Piece {
    pub(super) positions: Range<u64>,
    pub(super) provenance: Provenance,
}

/// Sectors that follow each other, by the number of their run in the plan and the first one's in the run.
#[derive(Clone, Copy)]
pub(super) struct Sectors {
    pub(super) run: u32,
    pub(super) first: u32,
}

/// A place is a position in the damaged file.
#[derive(Clone, Copy)]
pub(super) enum Provenance {
    Found(Sectors, u64),
    Rebuilt(Sectors),
    /// Bytes at a place that no checksum of the parity vouches for.
    Unchecked(u64),
    /// Nothing in the damaged file can be these bytes, so they read as zeros.
    Missing,
}

impl Piece {
    pub(super) fn place(&self) -> Option<u64> {
        match self.provenance {
            Provenance::Found(_, place) | Provenance::Unchecked(place) => Some(place),
            Provenance::Rebuilt(_) | Provenance::Missing => None,
        }
    }

    /// Whether the damaged file has these bytes at these positions.
    pub(super) fn is_in_place(&self) -> bool {
        self.place() == Some(self.positions.start)
    }
}

/// Sectors of one run that follow each other in the file.
pub(super) struct Extent {
    pub(super) run: usize,
    sectors: Range<usize>,
    pub(super) positions: Range<u64>,
}

/// The runs of one stream or sidecar.
pub(super) struct Protected {
    pub(super) runs: Vec<Located>,
    /// What they protect in the file, by position.
    pub(super) extents: Vec<Extent>,
}

impl Protected {
    pub(super) fn new(runs: Vec<Located>) -> Self {
        let mut extents = Vec::new();
        for (number, run) in runs.iter().map(Located::run).enumerate() {
            let count = if run.is_in_sidecar { 2 } else { 3 };
            let in_file = run.extents().into_iter().take(count);
            extents.extend(in_file.filter(|it| !it.is_empty()).map(|sectors| Extent {
                run: number,
                positions: run.span(sectors.start).start..run.span(sectors.end - 1).end,
                sectors,
            }));
        }
        extents.sort_by_key(|extent| extent.positions.start);
        Self { runs, extents }
    }

    /// As [`Located::found`], for all of the file.
    pub(super) fn found(&self) -> impl DoubleEndedIterator<Item = (Range<u64>, u64)> {
        (self.extents.iter()).flat_map(|it| self.runs[it.run].found(it.sectors.clone()))
    }

    /// Whether its last run has been found.
    pub(super) fn is_closed(&self) -> bool {
        self.runs.last().and_then(|it| it.run().closing).is_some()
    }

    pub(super) fn length(&self) -> u64 {
        self.extents.last().map_or(0, |last| last.positions.end)
    }
}

impl Plan {
    /// Returns the piece's positions.
    fn push(&mut self, length: u64, provenance: Provenance) -> Range<u64> {
        let positions = self.length()..self.length() + length;
        self.pieces.extend((length > 0).then(|| Piece {
            positions: positions.clone(),
            provenance,
        }));
        positions
    }

    pub(super) fn ends_rebuilt(&self) -> bool {
        matches!(self.pieces.last(), Some(last) if matches!(last.provenance, Provenance::Rebuilt(_)))
    }

    /// Takes bytes of the damaged file over as they are. Returns their positions.
    pub(super) fn keep(&mut self, places: Range<u64>) -> Range<u64> {
        let length = places.end.saturating_sub(places.start);
        self.push(length, Provenance::Unchecked(places.start))
    }

    /// Keeps bytes that should have had parity, and notes them as lost.
    pub(super) fn keep_as_lost(&mut self, places: Range<u64>) {
        let positions = self.keep(places);
        join(&mut self.condition.lost, positions);
    }

    /// Appends a protected stream or file, of which all that is left lies within `places`.
    pub(super) fn append(&mut self, protected: Protected, places: Range<u64>) {
        // Where the next byte belongs in the stream, and where it would be in the file.
        let (mut position, mut place) = (0, places.start);
        let (mut found, first_run) = (protected.found().peekable(), self.runs.len());
        for extent in &protected.extents {
            let located = &protected.runs[extent.run];
            let (run, losses, known) = (located.run(), located.losses(), located.places());
            if position < extent.positions.start {
                let ahead = found.peek().map(|(span, place)| {
                    place.saturating_sub(span.start.saturating_sub(extent.positions.start))
                });
                let end = ahead.unwrap_or(places.end);
                self.keep_as_lost(place..end);
                place = place.max(end);
            }
            position = extent.positions.end;
            let mut sector = extent.sectors.start;
            while sector < extent.sectors.end {
                let sectors = Sectors {
                    run: (first_run + extent.run) as u32,
                    first: sector as u32,
                };
                if let Some((span, start)) = found.next_if(|_| known[sector].is_some()) {
                    self.push(span.end - span.start, Provenance::Found(sectors, start));
                    place = start + (span.end - span.start);
                    sector += span.step_by(CELL).count();
                    continue;
                }
                let can_rebuild = |sector| losses.can_rebuild(run.sector(sector));
                let is_alike =
                    |&it: &usize| known[it].is_none() && can_rebuild(it) == can_rebuild(sector);
                let count = (sector..extent.sectors.end).take_while(is_alike).count();
                let length = run.span(sector + count - 1).end - run.span(sector).start;
                if can_rebuild(sector) {
                    let positions = self.push(length, Provenance::Rebuilt(sectors));
                    join(&mut self.condition.damaged, positions);
                } else {
                    // What stands in their place may still hold intact frames.
                    let limit = found.peek().map_or(places.end, |&(_, place)| place);
                    let left = limit.saturating_sub(place).min(length);
                    let start = self.keep(place..place + left).start;
                    let end = self.push(length - left, Provenance::Missing).end;
                    join(&mut self.condition.lost, start..end);
                }
                (sector, place) = (sector + count, place + length);
            }
        }
        drop(found);
        if !protected.is_closed() {
            self.keep_as_lost(place..places.end);
        }
        self.runs.extend(protected.runs);
    }
}
