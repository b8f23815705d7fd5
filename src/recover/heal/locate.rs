//! Finds the sectors that a run protects, by their checksums.

use std::ops::Range;

use super::find_runs::FoundRun;
use super::rebuild::Losses;
use super::search::search;
use crate::error::Result;
use crate::format::parity::{Run, Table};
use crate::options::{Options, Totals};
use crate::parity::CELL;
use crate::recover::salvage::is_unreadable;
use crate::source::{ReadAt, fill_at};

/// How many sectors make one read.
const AT_ONCE: usize = 64;
/// Each shift that is tried can cost a pass over a group. Any more are left to the search.
const MOST_SHIFTS: usize = 8;

/// Where the data cells are, and where the runs are. Without a sidecar that is one file.
#[derive(Clone, Copy)]
pub(super) struct Files<'a> {
    pub(super) data: &'a dyn ReadAt,
    pub(super) parity: &'a dyn ReadAt,
}

impl Files<'_> {
    /// Reads each sector in `sectors` that has a `place`, and gives it to `visit`: as `None` if the
    /// file ends before it or the disk fails on it. Neighbours are read together.
    pub(super) fn read(
        self,
        run: &Run,
        sectors: Range<usize>,
        place: impl Fn(usize) -> Option<u64>,
        mut visit: impl FnMut(usize, Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        let Self { data, parity } = self;
        let length = |sector| run.span(sector).count();
        let is_data = |sector| sector < run.shape.data_cells();
        let (mut buffer, mut next, mut careful_until) = (vec![0; AT_ONCE * CELL], sectors.start, 0);
        while let Some((first, position)) =
            (next..sectors.end).find_map(|it| Some((it, place(it)?)))
        {
            let follows = |&sector: &usize| {
                place(sector) == Some(position + ((sector - first) * CELL) as u64)
                    && is_data(sector) == is_data(first)
            };
            let most = if first < careful_until { 1 } else { AT_ONCE };
            let count = (first..sectors.end).take(most).take_while(follows).count();
            let buffer = &mut buffer[..(count - 1) * CELL + length(first + count - 1)];
            let file = if is_data(first) { data } else { parity };
            let filled = match fill_at(file, buffer, position) {
                Err(error) if is_unreadable(&error) && count > 1 => {
                    careful_until = first + count;
                    continue;
                }
                Err(error) if is_unreadable(&error) => 0,
                filled => filled?,
            };
            next = first + count;
            for (sector, start) in (first..next).zip((0..).step_by(CELL)) {
                visit(sector, buffer[..filled].get(start..start + length(sector)))?;
            }
        }
        Ok(())
    }
}

/// Where in its file each of a run's sectors is, if it has been found.
pub(super) type Places = Vec<Option<u64>>;

/// A run whose sectors have been looked for.
pub(super) struct Located {
    pub(super) found_run: FoundRun,
    /// The sectors that were found, in stretches: each with its first one's place.
    found: Vec<(Range<u32>, u64)>,
}

impl Located {
    fn new(found_run: FoundRun, places: &Places) -> Self {
        let mut found = Vec::<(Range<u32>, u64)>::new();
        let starts = found_run.run.extents().map(|extent| extent.start);
        for (sector, &place) in places.iter().enumerate() {
            match (found.last_mut(), place) {
                (_, None) => {}
                (Some((sectors, start)), Some(place))
                    if sectors.end as usize == sector
                        && *start + (sectors.len() * CELL) as u64 == place
                        && !starts.contains(&sector) =>
                {
                    sectors.end += 1;
                }
                (_, Some(place)) => found.push((sector as u32..sector as u32 + 1, place)),
            }
        }
        found.shrink_to_fit();
        Self { found_run, found }
    }

    pub(super) fn run(&self) -> &Run {
        &self.found_run.run
    }

    pub(super) fn places(&self) -> Places {
        let mut places = vec![None; self.run().extents()[2].end];
        for (sectors, start) in &self.found {
            for (sector, place) in sectors.clone().zip((*start..).step_by(CELL)) {
                places[sector as usize] = Some(place);
            }
        }
        places
    }

    /// The stretches of `sectors` that were found: where each belongs, and where it starts in its file.
    pub(super) fn found(
        &self,
        sectors: Range<usize>,
    ) -> impl DoubleEndedIterator<Item = (Range<u64>, u64)> {
        let span = |sector: u32| self.run().span(sector as usize);
        (self.found.iter())
            .filter(move |(found, _)| sectors.contains(&(found.start as usize)))
            .map(move |(found, place)| (span(found.start).start..span(found.end - 1).end, *place))
    }

    pub(super) fn losses(&self) -> Losses {
        Losses::of(self.run(), &self.places())
    }
}

pub(super) struct Locator<'a> {
    pub(super) files: Files<'a>,
    pub(super) options: &'a Options,
    /// The length of both files.
    size: u64,
    /// The bytes that it has gone through, and those that it has found.
    pub(super) examined: u64,
    pub(super) found: u64,
}

impl<'a> Locator<'a> {
    pub(super) fn new(files: Files<'a>, options: &'a Options) -> Result<Self> {
        let size = files.data.size()?.saturating_add(files.parity.size()?);
        Ok(Self {
            files,
            options,
            size,
            examined: 0,
            found: 0,
        })
    }

    /// Whether the search must stop. Forged runs could otherwise make it read the file once for each, or find it many times over.
    pub(super) fn is_spent(&self) -> bool {
        self.examined.saturating_sub(1 << 30) / MOST_SHIFTS as u64 > self.size
            || self.found / 2 > self.size
    }

    /// Looks for the runs of one stream or sidecar, whose data lies within `bounds`. Its first cell
    /// is likely at their start. Runs without a table are left out.
    pub(super) fn chain(
        &mut self,
        runs: Vec<FoundRun>,
        bounds: Range<u64>,
    ) -> Result<Vec<Located>> {
        let mut located = Vec::<Located>::new();
        // If nothing is missing behind a sector, it has the same shift as the end.
        let end_shift = runs.last().map_or(0, |FoundRun { run, .. }| {
            let sectors = match run.is_in_sidecar {
                true => run.shape.data_cells(),
                false => run.extents()[2].end,
            };
            bounds.end as i64 - sectors.checked_sub(1).map_or(0, |last| run.span(last).end) as i64
        });
        let mut shift = bounds.start as i64;
        for found_run in runs {
            let Some(table) = found_run.table(self.files.parity)? else {
                continue;
            };
            let (mut for_data, mut for_run) = (vec![shift], Vec::from_iter(found_run.shifts()));
            if !found_run.run.is_in_sidecar {
                if let Some(before) = located.last() {
                    for_data.extend(before.found_run.shifts());
                }
                for_data.extend(&for_run);
                for_run.push(end_shift);
            } else {
                for_data.push(end_shift);
            }
            let places = self.run(&found_run.run, &table, [for_data, for_run], &bounds)?;
            let run = Located::new(found_run, &places);
            let last = run.found(0..run.run().shape.data_cells()).next_back();
            shift = last.map_or(shift, |(span, place)| place as i64 - span.start as i64);
            located.push(run);
        }
        Ok(located)
    }

    fn run(
        &mut self,
        run: &Run,
        table: &Table,
        shifts: [Vec<i64>; 2],
        bounds: &Range<u64>,
    ) -> Result<Places> {
        let [for_data, for_run] = shifts.map(|shifts| distinct(&shifts));
        let [first, second, own] = run.extents();
        let mut places = vec![None; own.end];
        for (sectors, shifts) in [(first, &for_data), (second, &for_data), (own, &for_run)] {
            for &shift in shifts {
                self.try_shift(run, table, sectors.clone(), shift, &mut places)?;
            }
        }
        // To rebuild a cell where it belongs is better than to find it elsewhere: that needs no copy.
        if !Losses::of(run, &places).can_be_rebuilt() {
            let slack = (run.shape.parity_cells().len() * CELL) as i64;
            let (least, most) = (for_data.iter().min(), for_data.iter().max());
            let least = least.map_or(0, |shift| shift.saturating_sub(slack));
            let most = most.map_or(0, |shift| shift.saturating_add(slack));
            for (group, cells) in run.groups.iter().zip(run.extents()) {
                let start = group.start.saturating_add_signed(least).max(bounds.start);
                let end = group.end.saturating_add_signed(most).min(bounds.end);
                search(self, table, cells, start..end, &mut places)?;
            }
        }
        Ok(places)
    }

    /// Looks for the `sectors` that have no place yet, `shift` bytes behind where they belong.
    fn try_shift(
        &mut self,
        run: &Run,
        table: &Table,
        sectors: Range<usize>,
        shift: i64,
        places: &mut Places,
    ) -> Result<()> {
        if self.is_spent() {
            return Ok(());
        }
        let place = |sector| run.span(sector).start.checked_add_signed(shift);
        let is_missing = Vec::from_iter(places.iter().map(Option::is_none));
        let wanted = |sector: usize| is_missing[sector].then(|| place(sector))?;
        self.files.read(run, sectors, wanted, |sector, bytes| {
            self.examined += CELL as u64;
            if let Some(bytes) = bytes.filter(|bytes| table.holds(run, sector, bytes)) {
                places[sector] = place(sector);
                self.found += bytes.len() as u64;
            }
            if sector % AT_ONCE == 0 {
                self.options.report(Totals {
                    compressed: self.found,
                    ..Totals::default()
                });
                self.options.check_cancelled()?;
            }
            Ok(())
        })
    }
}

fn distinct(shifts: &[i64]) -> Vec<i64> {
    let is_new = |&(at, shift): &(usize, &i64)| !shifts[..at].contains(shift);
    let new = shifts.iter().enumerate().filter(is_new);
    new.map(|(_, &shift)| shift).take(MOST_SHIFTS).collect()
}
