//! "Parity": a slow repairer. It slides no window, so it finds cells only at shifts that it is told.

mod field;
mod page;
mod run;

use std::collections::BTreeMap;
use std::ops::Range;

use super::input::{Input, little_endian};
use super::stream::crc32;
use super::{Result, require};
use page::{Layout, Page};
use run::{Run, Source, stored_frame};

const END: u8 = 0x02;

struct Whole {
    file: Vec<u8>,
    /// Empty for a stream.
    sidecar: Vec<u8>,
    closing: Vec<u8>,
}

/// The file that `damaged` was. It is one stream with parity, or any file if there is a `sidecar`.
pub fn repair(damaged: &[u8], sidecar: Option<&[u8]>) -> Result<Vec<u8>> {
    Ok(make_whole(damaged, sidecar)?.file)
}

/// The sidecar as it was written, and the modification time in it.
pub fn repair_sidecar(file: &[u8], sidecar: &[u8]) -> Result<(Vec<u8>, (i64, u32))> {
    let whole = make_whole(file, Some(sidecar))?;
    let mut time = Input(&whole.closing);
    let time = (time.integer(8)? as i64, time.integer(4)? as u32);
    Ok((whole.sidecar, time))
}

fn make_whole(damaged: &[u8], sidecar: Option<&[u8]>) -> Result<Whole> {
    let with_runs = sidecar.unwrap_or(damaged);
    let pages = own_pages(with_runs, sidecar.is_some())?;
    let parity = Source {
        bytes: with_runs,
        shifts: pages.iter().map(|page| page.shift).chain([0]).collect(),
    };
    let runs = pages.chunk_by(|a, b| a.layout.bytes == b.layout.bytes);
    let runs = runs.map(Run::from_pages).collect::<Result<Vec<_>>>()?;
    let (first, last) = (&runs[0], runs[runs.len() - 1].layout);
    let length = file_length(&runs, last)?;
    let identity = crc32(&first.table[..4 * first.layout.data_cells(0)]);
    require(
        u64::from(identity) == last.identity,
        "the CRC that all runs have",
    )?;
    let data = Source {
        bytes: damaged,
        shifts: match sidecar {
            // Its pages stand in another file, so they tell nothing about this one.
            Some(_) => [0, damaged.len() as isize - length as isize].into(),
            None => parity.shifts.clone(),
        },
    };
    let mut whole = Whole {
        file: vec![0; length],
        sidecar: Vec::new(),
        closing: last.closing.into(),
    };
    for run in &runs {
        let frames = run.repair(&data, &parity, &mut whole.file)?;
        match sidecar {
            Some(_) => whole.sidecar.extend(frames),
            None => whole.file[run.layout.position..run.layout.end()].copy_from_slice(&frames),
        }
    }
    if sidecar.is_none() {
        whole.file.extend(end_frame(last));
    }
    Ok(whole)
}

/// The pages of the stream or sidecar that has most of them, run after run.
fn own_pages(file: &[u8], is_sidecar: bool) -> Result<Vec<Page<'_>>> {
    let mut by_identity = BTreeMap::<_, Vec<_>>::new();
    for page in page::search(file) {
        if page.layout.is_in_sidecar == is_sidecar {
            by_identity
                .entry(page.layout.identity)
                .or_default()
                .push(page);
        }
    }
    let most = by_identity.into_values().max_by_key(Vec::len);
    let mut pages = most.ok_or("there is an intact page")?;
    pages.sort_by_key(|page| (page.layout.position, page.layout.bytes));
    Ok(pages)
}

/// Without the end frame. The runs and groups must leave no gap, up to a last run.
fn file_length(runs: &[Run], last: &Layout) -> Result<usize> {
    let layouts = runs.iter().map(|run| run.layout);
    let last_runs = layouts.clone().filter(|layout| layout.is_last).count();
    require(last.is_last && last_runs == 1, "there is one last run")?;
    let groups = layouts.clone().flat_map(|layout| layout.groups.clone());
    let runs = layouts.map(|layout| layout.position..layout.end());
    if last.is_in_sidecar {
        joined(runs)?;
        joined(groups)
    } else {
        let length = joined(groups.chain(runs))?;
        require(length == last.end(), "the end frame follows the last run")?;
        Ok(length)
    }
}

fn joined(stretches: impl Iterator<Item = Range<usize>>) -> Result<usize> {
    let mut stretches = Vec::from_iter(stretches);
    stretches.sort_by_key(|stretch| stretch.start);
    stretches.into_iter().try_fold(0, |end, next| {
        require(next.start == end, "the runs and groups leave no gap")?;
        Ok(next.end)
    })
}

fn end_frame(last: &Layout) -> Vec<u8> {
    let (crcs, index) = last.closing[..16].split_at(8);
    let mut body = crcs.to_vec();
    if little_endian(index) != 0 {
        body.extend((last.end() as u64).to_le_bytes());
        body.extend(index);
    }
    stored_frame(END, last.offset, &body)
}
