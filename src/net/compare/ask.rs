//! The sender's part: it narrows long runs of files down to those that differ.

use std::collections::{HashMap, HashSet};
use std::iter::{repeat, zip};
use std::ops::Range;

use super::fingerprint::{self, Candidate};
use super::question::{Question, StretchDigest};
use super::stretches::{STRETCH, Stretch};
use super::{BATCH_FILES, BATCH_NAME_BYTES, CompareFlags};
use crate::archive::{Cursor, Found, MemberKind, Spared, Tree, name};
use crate::net::digest;
use crate::net::error::Result;
use crate::net::message::NameHash;
use crate::net::options::Options;
use crate::net::session::Channel;
use crate::os::{Dir, Version};

/// Each round splits the runs that differ into so many, from [`LONGEST_RUN`] down to single files.
const SPLIT: usize = 16;
const LONGEST_RUN: usize = SPLIT * SPLIT;
/// The most stretches in one question, which then takes about 5 MB.
const MOST_STRETCHES: usize = 1 << 17;

/// What the comparison has found.
#[derive(Default)]
pub(in crate::net) struct Comparison {
    /// What can be skipped of each file, with the version of the file that was compared.
    pub(in crate::net) spared: HashMap<NameHash, (Version, Spared)>,
    /// About how much shorter that makes the tar.
    pub(in crate::net) saving: u64,
}

/// Compares all regular files of `tree`.
pub(in crate::net) fn ask(
    channel: &mut Channel,
    tree: &Tree,
    flags: CompareFlags,
    options: &Options,
) -> Result<Comparison> {
    let base = &tree.open_base()?;
    let mut asker = Asker {
        channel,
        base,
        flags: CompareFlags {
            xattrs: flags.xattrs && options.archive.has_xattrs_or_acls(),
            ..flags
        },
        options,
        comparison: Comparison::default(),
    };
    let (mut batch, mut name_bytes, mut linked) = (Vec::new(), 0, HashSet::new());
    tree.walk_silently(base, &options.archive, |member, found| -> Result<()> {
        // A file's later names are hard links, with no content.
        if member.kind != MemberKind::File
            || found.status.links > 1 && !linked.insert(found.status.identity)
        {
            return Ok(());
        }
        let name = name::plain(&member.name);
        if batch.len() == BATCH_FILES || name_bytes + name.len() > BATCH_NAME_BYTES {
            asker.compare(std::mem::take(&mut batch))?;
            name_bytes = 0;
        }
        name_bytes += name.len();
        batch.push((name, found));
        Ok(())
    })?;
    asker.compare(batch)?;
    Ok(asker.comparison)
}

struct Asker<'a> {
    channel: &'a mut Channel,
    base: &'a Dir,
    flags: CompareFlags,
    options: &'a Options,
    comparison: Comparison,
}

impl Asker<'_> {
    fn ask(&mut self, question: Question) -> Result<Vec<bool>> {
        question.ask(&self.channel.outgoing, &mut self.channel.incoming)
    }

    fn compare(&mut self, mut batch: Vec<(Vec<u8>, Found)>) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        let names = batch.iter().map(|(name, _)| name.clone()).collect();
        let with_xattrs = self.flags.xattrs;
        let question = Question::Names { names, with_xattrs };
        let mut are_there = self.ask(question)?.into_iter();
        batch.retain(|_| are_there.next() == Some(true));
        let mut open =
            fingerprint::take(batch, || Cursor::free(self.base), self.flags, self.options)?;
        // A file's headers cost less than a digest of its own. With a fixed time they are not the file's.
        if self.flags.replaces && self.options.archive.fixed_time.is_none() {
            for length in [LONGEST_RUN, SPLIT] {
                self.compare_runs(&mut open, length, true)?;
            }
        }
        for length in [LONGEST_RUN, SPLIT, 1] {
            self.compare_runs(&mut open, length, false)?;
        }
        if self.flags.replaces {
            return self.compare_stretches(&open);
        }
        open.iter()
            .for_each(|candidate| self.record(candidate, Spared::Refused));
        Ok(())
    }

    fn compare_runs(
        &mut self,
        open: &mut Vec<Candidate>,
        length: usize,
        with_attributes: bool,
    ) -> Result<()> {
        // So few make one run in the next round too.
        if open.len() <= length / SPLIT {
            return Ok(());
        }
        let digest = |run| fingerprint::of_run(run, with_attributes).unwrap_or_default();
        let digests = open.chunks(length).map(digest).collect();
        let are_same = self.ask(Question::Runs {
            length,
            with_attributes,
            digests,
        })?;
        let spared = match with_attributes || !self.flags.replaces {
            true => Spared::Member,
            false => Spared::Content,
        };
        for candidate in fingerprint::take_runs(open, length, &are_same) {
            self.record(&candidate, spared.clone());
        }
        Ok(())
    }

    fn compare_stretches(&mut self, open: &[Candidate]) -> Result<()> {
        let large = (open.iter().enumerate())
            .filter(|(_, it)| it.found.status.size > STRETCH)
            .filter_map(|(file, it)| Some((file, &it.print.as_ref()?.stretches)));
        let mut same = vec![Vec::new(); open.len()];
        // Up to the first edit, the receiver's own stretches are the sender's.
        let own = (large.clone()).flat_map(|(file, it)| zip(repeat(file), it.own()));
        self.find_stretches(own, &mut same)?;
        // Behind it they may start at any chunk.
        let found = same.clone();
        let all = large.flat_map(|(file, it)| zip(repeat(file), it.all()));
        let rest = all.filter(|&(file, stretch)| {
            let (found, start) = (&found[file], stretch.range().start);
            let next = found.get(found.partition_point(|it| it.end <= start));
            next.is_none_or(|it| start < it.start)
        });
        self.find_stretches(rest, &mut same)?;
        for (candidate, same) in zip(open, same) {
            if let Some(spared) = Spared::stretches(same, candidate.found.status.size) {
                self.record(candidate, spared);
            }
        }
        Ok(())
    }

    /// Asks about `stretches` of open files, and adds those that get a yes to their file's `same`.
    fn find_stretches<'s>(
        &mut self,
        mut stretches: impl Iterator<Item = (usize, Stretch<'s>)>,
        same: &mut [Vec<Range<u64>>],
    ) -> Result<()> {
        loop {
            let asked = Vec::from_iter(stretches.by_ref().take(MOST_STRETCHES));
            if asked.is_empty() {
                return Ok(());
            }
            let digests = asked.iter().map(|&(file, stretch)| StretchDigest {
                file,
                offset: stretch.range().start,
                digest: stretch.digest(),
            });
            let are_same = self.ask(Question::Stretches(digests.collect()))?;
            for ((file, stretch), _) in zip(asked, are_same).filter(|&(_, is_same)| is_same) {
                same[file].push(stretch.range());
            }
        }
    }

    /// A file that could not be read is not skipped, so that sending it reports the error.
    fn record(&mut self, candidate: &Candidate, spared: Spared) {
        if candidate.print.is_none() {
            return;
        }
        let status = &candidate.found.status;
        let saving = match &spared {
            Spared::Member => Tree::estimate(status.modified, status.size.min(status.allocated)),
            Spared::Stretches(same) => same.iter().map(|it| it.end - it.start).sum(),
            Spared::Content | Spared::Refused => status.size.min(status.allocated),
        };
        self.comparison.saving = self.comparison.saving.saturating_add(saving);
        let (hash, version) = (digest::of_name(&candidate.name), Version::of(status));
        self.comparison.spared.insert(hash, (version, spared));
    }
}
