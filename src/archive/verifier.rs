//! Verifies a series of backups, and decodes each archive only once.
//!
//! CRCs combine. So a frame can be checked against the CRCs of what it takes from its bases, without those bytes.
//! The places where such stretches start and end are gathered first. Each base then notes its CRC
//! at those places as it is verified, and the archives that need it come later.

use std::collections::HashMap;
use std::path::PathBuf;

use crc32fast::Hasher;

use super::backup::frames::extend_crc;
use super::container::Container;
use super::error::{Error, Result};
use super::index::Part;
use super::options::Options;
use super::report::Report;
use super::reporter::Reporter;
use super::salvage::{self, Survey};
use crate::engine::Checked;
use crate::format::{BaseId, FrameHeader, Kind};
use crate::recover::decode;
use crate::source::{Input, PollRead};
use crate::store::Store;
use crate::transform::excerpts::Excerpts;

/// The most excerpts and frames that are kept in mind, in about 400 MiB. Further archives are verified alone.
const MOST_PLANNED: usize = 4 << 20;

/// Verifies many files, where [backups](super::Backup) among them would each decode their bases again.
///
/// [`add`](Self::add) them all, and then [`survey`](Self::survey) them in its [`order`](Self::order). The results are those of
/// [`blocking::survey`](super::blocking::survey). But of a backup whose bases have been found intact, it checks every
/// byte only by its checksums, and does not compare the tar with the member index.
///
/// ```
/// use huffar::archive::{Backup, Options, Tree, Verifier};
/// use huffar::store::{CreateOptions, Store};
///
/// # let home = tempfile::tempdir()?;
/// # let (home, options) = (home.path(), Options::new());
/// # std::fs::write(home.join("diary.txt"), "rain\n".repeat(1000))?;
/// # for night in ["mon.tar.hfr", "tue.tar.hfr"] {
/// #     let mut backup = Backup::with_catalogue(home.join("diary.catalogue"))?;
/// #     let mut writer = CreateOptions::new().create(home.join(night))?;
/// #     let _ = backup.write(Tree::new(home, ["diary.txt"]), &mut writer, &options)?;
/// #     writer.commit()?;
/// #     backup.finish()?;
/// # }
/// let stores = [Store::open(home.join("tue.tar.hfr"))?, Store::open(home.join("mon.tar.hfr"))?];
/// let mut verifier = Verifier::new();
/// stores.iter().for_each(|store| verifier.add(store));
/// assert_eq!(verifier.order(), [1, 0]);
/// for number in verifier.order() {
///     let (survey, report) = verifier.survey(&stores[number], &options)?;
///     assert!(survey.stream.faults.is_empty() && survey.flaws.is_empty() && report.members == 1);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Default)]
pub struct Verifier {
    added: Vec<PathBuf>,
    /// These go by the files' locations.
    plans: HashMap<PathBuf, Plan>,
    wanted: HashMap<PathBuf, Vec<u64>>,
    sums: HashMap<PathBuf, Sums>,
    planned: usize,
}

/// What an archive with direct bases takes from them.
struct Plan {
    bases: Vec<(BaseId, PathBuf)>,
    frames: Vec<(FrameHeader, Excerpts)>,
}

/// The length and the CRC-32 of the bytes that a file holds itself, up to each of some offsets in its content.
#[derive(Default)]
struct Sums {
    offsets: Vec<u64>,
    reached: Vec<(u64, u32)>,
    own: (u64, u32),
    /// Those of all its content.
    whole: (u64, u32),
}

impl Sums {
    /// Takes the next `bytes` that the file holds itself.
    fn add(&mut self, mut offset: u64, mut bytes: &[u8]) {
        loop {
            let next = self
                .offsets
                .get(self.reached.len())
                .map(|it| it.saturating_sub(offset));
            let next = next.filter(|&it| it <= bytes.len() as u64);
            let (before, mut crc);
            (before, bytes) = bytes.split_at(next.map_or(bytes.len(), |it| it as usize));
            crc = Hasher::new_with_initial(self.own.1);
            crc.update(before);
            self.own = (self.own.0 + before.len() as u64, crc.finalize());
            offset += before.len() as u64;
            match next {
                Some(_) => self.reached.push(self.own),
                None => return,
            }
        }
    }

    /// What `crc` becomes over `length` bytes from `start` on, if the file holds them itself.
    fn extend(&self, crc: u32, start: u64, length: u64) -> Option<u32> {
        let at = |offset| self.reached.get(self.offsets.binary_search(&offset).ok()?);
        let (first, last) = (at(start)?, at(start + length)?);
        (last.0 - first.0 == length).then(|| extend_crc(crc, first.1..last.1, length))
    }
}

fn location(store: &Store) -> Option<PathBuf> {
    store.location_beside(&store.base_name())
}

impl Verifier {
    /// A verifier that knows no files yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Finds out what `store` takes from its bases. A file that is locked, damaged or no backup is passed over.
    pub fn add(&mut self, store: &Store) {
        let own = location(store);
        self.added.push(own.clone().unwrap_or_default());
        let Some((own, plan)) = own.and_then(|own| Some((own, self.plan(store)?))) else {
            return;
        };
        for excerpt in plan.frames.iter().flat_map(|(_, excerpts)| &excerpts.0) {
            let base = plan.bases.iter().find(|(id, _)| id.crc == excerpt.base);
            if let Some(offsets) = base.and_then(|(_, it)| self.wanted.get_mut(it)) {
                offsets.extend([excerpt.start, excerpt.start + u64::from(excerpt.length)]);
            }
        }
        self.plans.insert(own, plan);
    }

    fn plan(&mut self, store: &Store) -> Option<Plan> {
        let archive = store.indexed(store.stream_options()).ok()?;
        let locate = |id: &BaseId| {
            Some((
                id.clone(),
                store.location_beside(&id.name).filter(|_| id.is_direct())?,
            ))
        };
        let bases: Vec<_> = archive.bases().map(locate).collect::<Option<_>>()?;
        if bases.is_empty() || !archive.is_one_stream() {
            return None;
        }
        let mut frames = Vec::new();
        for frame in archive.excerpts_in(0..archive.length()) {
            let (frame, excerpts) = frame.ok().filter(|it| it.1.changed() == 0)?;
            self.planned =
                Some(self.planned + 1 + excerpts.0.len()).filter(|&it| it <= MOST_PLANNED)?;
            frames.push((frame.header, excerpts));
        }
        (bases.iter()).for_each(|(_, it)| _ = self.wanted.entry(it.clone()).or_default());
        Some(Plan { bases, frames })
    }

    /// The numbers of the files, counted as they were added, so that each comes after its bases.
    pub fn order(&self) -> Vec<usize> {
        let numbers = HashMap::<_, _>::from_iter(self.added.iter().zip(0..));
        let (mut order, mut is_met) = (Vec::new(), vec![false; self.added.len()]);
        let mut stack = Vec::from_iter((0..self.added.len()).rev().map(|it| (it, false)));
        while let Some((number, has_bases)) = stack.pop() {
            if has_bases {
                order.push(number);
            } else if !std::mem::replace(&mut is_met[number], true) {
                stack.push((number, true));
                let bases = self
                    .plans
                    .get(&self.added[number])
                    .into_iter()
                    .flat_map(|it| &it.bases);
                stack.extend(
                    bases
                        .rev()
                        .filter_map(|(_, it)| Some((*numbers.get(it)?, false))),
                );
            }
        }
        order
    }

    /// Whether `store` is a backup that has been added, or a base of one, and has not been surveyed yet.
    pub fn knows(&self, store: &Store) -> bool {
        location(store)
            .is_some_and(|it| self.plans.contains_key(&it) || self.wanted.contains_key(&it))
    }

    /// Checks `store`, and remembers what later files need to know of it.
    pub fn survey(&mut self, store: &Store, options: &Options) -> Result<(Survey, Report)> {
        let own = location(store).unwrap_or_default();
        let mut offsets = self.wanted.remove(&own);
        offsets.iter_mut().for_each(|it| {
            it.sort_unstable();
            it.dedup();
        });
        let new_sums = || Sums {
            offsets: offsets.clone().unwrap_or_default(),
            ..Sums::default()
        };
        let (mut sums, plan) = (new_sums(), self.plans.remove(&own));
        let by_sums =
            plan.map(|plan| self.survey_by_sums((store.input()?, plan), &mut sums, options));
        let surveyed = match by_sums {
            Some(Ok(surveyed)) => surveyed,
            // Only the decoding of everything can tell just what is wrong.
            _ => {
                sums = new_sums();
                let archive = Container::recognize(store.input()?, &options.stream)?;
                let surveyed = salvage::survey_with(archive, options, &mut |frame| {
                    offsets
                        .iter()
                        .for_each(|_| sums.add(frame.offset, &frame.body));
                })?;
                sums.whole = sums.own;
                surveyed
            }
        };
        if offsets.is_some() && surveyed.0.stream.faults.is_empty() {
            self.sums.insert(own, sums);
        }
        Ok(surveyed)
    }

    /// It fails at anything that is amiss, with an error that says nothing.
    fn survey_by_sums(
        &self,
        (input, plan): (Input<'_>, Plan),
        sums: &mut Sums,
        options: &Options,
    ) -> Result<(Survey, Report)> {
        let of_base = |(id, location): &(BaseId, PathBuf)| {
            let sums = self
                .sums
                .get(location)
                .filter(|it| it.whole == (id.length, id.crc))?;
            Some((id.crc, sums))
        };
        let bases: Option<HashMap<_, _>> = plan.bases.iter().map(of_base).collect();
        let (bases, stored) = (bases.ok_or(Error::Index)?, input.tail());
        let (mut frames, reporter) = (plan.frames.iter(), Reporter::new(options));
        let mut check = |frame: Checked, sums: &mut Sums| {
            let (header, excerpts) = frames.next().filter(|it| it.0.offset == frame.offset)?;
            let mut crc = 0;
            for ((gap, start), excerpt) in excerpts.with_gaps(header.length) {
                let before = sums.own.1;
                sums.add(
                    frame.offset + gap.start as u64,
                    frame.body.get(start..start + gap.len())?,
                );
                crc = extend_crc(crc, before..sums.own.1, gap.len() as u64);
                if let Some(it) = excerpt {
                    crc = bases
                        .get(&it.base)?
                        .extend(crc, it.start, it.length.into())?;
                }
            }
            let length = header.content_length();
            sums.whole = (
                sums.whole.0 + length,
                extend_crc(sums.whole.1, 0..crc, length),
            );
            (crc == header.crc).then_some(())
        };
        let stream = input.adapt(&options.stream).skipping_excerpts();
        let mut totals = decode(input, &stream, |frame: Checked| {
            if frame.kind == Kind::DATA {
                return check(frame, sums).ok_or(Error::Index);
            }
            if let Part::Leaf(mut leaf) = Part::parse(&frame.body)? {
                while let Some(listed) = leaf.next()? {
                    reporter.count(&listed.member);
                }
            }
            Ok(())
        })?;
        let condition = stored.as_ref().and_then(|it| it.findings.condition());
        if condition.is_some_and(|it| !it.is_intact) || reporter.members() == 0 {
            return Err(Error::Index);
        }
        // A frame with no bytes of its own has not been counted.
        let taken = (plan.frames.iter()).filter(|(header, it)| it.length() == header.length);
        totals.methods.matches += taken.map(|it| it.0.content_length()).sum::<u64>();
        totals.original = sums.whole.0;
        let mut survey = Survey::default();
        (survey.stream.totals, survey.stream.bases) =
            (totals, plan.bases.into_iter().map(|it| it.0).collect());
        Ok((survey, reporter.finish(totals)))
    }
}

impl std::fmt::Debug for Verifier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Verifier").finish_non_exhaustive()
    }
}
