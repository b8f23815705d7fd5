//! The parts of a base that one frame's search has read.

use std::collections::BTreeSet;
use std::ops::Range;

use super::survey::{BaseSurvey, PAGE};
use crate::aligned::Aligned;
use crate::base::Base;
use crate::error::{BaseFault, Error, Result};
use crate::format::MAX_FRAME;
use crate::transform::excerpts::{BaseView, MAX_REGIONS};

/// How many stretches are kept.
const STRETCHES: usize = 6;
/// The longest stretch. A read that goes on from another is twice as long as that.
const MAX_STRETCH: usize = 256 << 10;
/// Each MiB that is looked at may cost the decoding of a frame, or a request.
const MOST_REGIONS: usize = MAX_REGIONS / 2;

/// Scratch memory for stretches of a base, the one that was used last first.
#[derive(Default)]
pub(super) struct Stretches(Vec<(Range<u64>, Aligned)>);

pub(super) struct View<'a> {
    base: &'a Base,
    survey: &'a BaseSurvey,
    stretches: &'a mut Stretches,
    regions: BTreeSet<u64>,
    earlier_shift: &'a dyn Fn() -> Option<i64>,
    /// After a failure the base seems to have no more bytes.
    failure: Option<Error>,
}

impl<'a> View<'a> {
    pub(super) fn new(
        (base, survey): (&'a Base, &'a BaseSurvey),
        stretches: &'a mut Stretches,
        earlier_shift: &'a dyn Fn() -> Option<i64>,
    ) -> Self {
        stretches.0.resize_with(STRETCHES, Default::default);
        stretches.0.iter_mut().for_each(|(range, _)| *range = 0..0);
        Self {
            base,
            survey,
            stretches,
            regions: BTreeSet::new(),
            earlier_shift,
            failure: None,
        }
    }

    /// Fails if a read has, or if the base is no longer what it was.
    pub(super) fn finish(self) -> Result<()> {
        match self.failure {
            _ if (self.base.has_changed)() => Err(BaseFault::Changed.of(Some(&self.base.name))),
            Some(error) => Err(BaseFault::blame(Some(&self.base.name), error)),
            None => Ok(()),
        }
    }

    /// Reads the pages that hold `wanted`, and returns which stretch has them.
    fn load(&mut self, wanted: Range<u64>) -> Option<usize> {
        let stretches = &mut self.stretches.0;
        let before = (stretches.iter())
            .position(|(it, _)| !it.is_empty() && (it.start..=it.end).contains(&wanted.start));
        let start = wanted.start - wanted.start % PAGE as u64;
        let ahead = before.map_or(0, |at| 2 * (stretches[at].0.end - stretches[at].0.start));
        // Reading ahead stops where the next frame of a compressed base would start.
        let end = (start + ahead.min(MAX_STRETCH as u64))
            .min(wanted.end.next_multiple_of(MAX_FRAME as u64));
        let end = end
            .max(wanted.end)
            .next_multiple_of(PAGE as u64)
            .min(self.survey.id.length);
        let regions = [start, end - 1].map(|offset| offset / MAX_FRAME as u64);
        let is_known = regions.iter().all(|it| self.regions.contains(it));
        if self.failure.is_some() || !is_known && self.regions.len() >= MOST_REGIONS {
            return None;
        }
        self.regions.extend(regions);
        let at = before.unwrap_or(STRETCHES - 1);
        let (range, buffer) = &mut stretches[at];
        let bytes = buffer.grown((end - start) as usize);
        let crcs = &self.survey.pages[(start / PAGE as u64) as usize..];
        self.failure = self.base.content.read(bytes, start).err().or_else(|| {
            let is_same = bytes
                .chunks(PAGE)
                .zip(crcs)
                .all(|(page, &crc)| crc32fast::hash(page) == crc);
            (!is_same).then(|| BaseFault::Changed.of(Some(&self.base.name)))
        });
        *range = if self.failure.is_none() {
            start..end
        } else {
            0..0
        };
        self.failure.is_none().then_some(at)
    }
}

impl BaseView for View<'_> {
    fn bytes(&mut self, offset: u64, length: usize) -> &[u8] {
        let end = (offset + length as u64).min(self.survey.id.length);
        if offset >= end {
            return &[];
        }
        let held =
            (self.stretches.0.iter()).position(|(it, _)| it.start <= offset && end <= it.end);
        let Some(at) = held.or_else(|| self.load(offset..end)) else {
            return &[];
        };
        self.stretches.0[..=at].rotate_right(1);
        let (range, bytes) = &self.stretches.0[0];
        &bytes[(offset - range.start) as usize..(end - range.start) as usize]
    }

    fn earlier_shift(&mut self) -> Option<i64> {
        (self.earlier_shift)()
    }
}
