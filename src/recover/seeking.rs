//! The reads of a file by its frame index, each of which heals the file if it meets damage.

use std::collections::BTreeSet;
use std::ops::Range;

use super::decode::deliver_healing;
use super::retry::is_damage;
use crate::engine::schedule::FollowUp;
use crate::engine::window::Bases;
use crate::engine::{Checked, Decoded, Indexed, Layout, Located};
use crate::error::{Error, Result};
use crate::options::{Options, Totals};
use crate::source::{Healed, ReadAt, Stored, Tail};
use crate::transform::excerpts::Excerpts;

impl<'a> Indexed<Tail<'a>> {
    /// Reads the index; with none, or with several streams, every frame header.
    pub(crate) fn open(bytes: Stored<'a>, options: &Options) -> Result<Self> {
        // The look for an object's sidecar would be one more round trip, of very few.
        match bytes.is_remote() {
            true => bytes.check_readable()?,
            false => bytes.prepare(options)?,
        }
        Self::open_without_sidecar(bytes, options)
    }
}

impl<B: ReadAt> Indexed<B> {
    /// [`Self::open`] for bytes that have no sidecar to tell whether streams are missing at their end.
    pub(crate) fn open_without_sidecar(bytes: Healed<B>, options: &Options) -> Result<Self> {
        let shows_damage = |layout: &Result<Layout>| {
            (layout.as_ref()).map_or_else(is_damage, |it| it.trailing.is_some())
        };
        let layout = bytes.retrying(options, || Layout::read(&bytes), shows_damage)??;
        Ok(Self::new(bytes, layout, options))
    }

    /// Fails with [`Error::TrailingBytes`] if other bytes follow the streams. It then decodes everything
    /// first, as that error promises that the content is whole.
    pub(crate) fn refuse_trailing(self) -> Result<Self> {
        let Err(trailing) = self.check_trailing() else {
            return self.options.check_output(self.length()).map(|()| self);
        };
        let mut offset = 0;
        while let Some(frame) = self.frame_at(offset)? {
            offset = frame.offset + frame.body.len() as u64;
            self.options.check_output(offset)?;
        }
        Err(trailing)
    }

    /// The data frame that holds the byte at `offset`, or `None` past the content's end.
    pub(crate) fn frame_at(&self, offset: u64) -> Result<Option<Checked>> {
        self.options.check_cancelled()?;
        self.healing(|| self.try_frame_at(offset))
    }

    /// Each data frame that overlaps `range`, with its excerpts. The first error is the last item.
    pub(crate) fn excerpts_in(
        &self,
        range: Range<u64>,
    ) -> impl Iterator<Item = Result<(Located, Excerpts)>> {
        let mut next = Some(range.start);
        std::iter::from_fn(move || {
            let offset = next.take().filter(|&it| it < range.end)?;
            let read = || self.healing(|| self.try_excerpts_at(offset));
            let found = self
                .options
                .check_cancelled()
                .and_then(|()| read())
                .transpose()?;
            next = found.as_ref().ok().map(|(it, _)| it.offsets().end);
            Some(found)
        })
    }

    /// Opens the bases that the content in `ranges` needs, so that a missing one shows before any of it is used.
    pub(crate) fn open_bases_for(&self, ranges: &[Range<u64>]) -> Result<()> {
        /// Of more content, it costs less to open every base than to read the frames twice.
        const FEW_BYTES: u64 = 64 << 20;
        let is_much = ranges.iter().map(|it| it.end - it.start).sum::<u64>() > FEW_BYTES;
        if self.bases().next().is_none() || is_much && self.open_bases(0).is_ok() {
            return Ok(());
        }
        let mut used = BTreeSet::new();
        // Damage is told where the frames are decoded.
        for (_, excerpts) in ranges
            .iter()
            .flat_map(|it| self.excerpts_in(it.clone()))
            .flatten()
        {
            used.extend(excerpts.0.iter().map(|it| it.base));
        }
        let needed = Vec::from_iter(self.bases().filter(|it| used.remove(&it.crc)).cloned());
        Bases::new(&needed, &self.options.resources, None)
            .open_all(0)
            .map(drop)
    }

    /// The members frame with this `ordinal`, which is below [`Self::members_frames`].
    pub(crate) fn members_frame(&self, ordinal: usize) -> Result<Checked> {
        self.healing(|| self.try_members_frame(ordinal))
    }

    /// Makes a `read`, and another if that meets damage which parity can heal.
    pub(crate) fn healing<T>(&self, read: impl FnMut() -> Result<T>) -> Result<T> {
        self.bytes.check_readable()?;
        (self.bytes).retrying(&self.options, read, |it| it.as_ref().is_err_and(is_damage))?
    }

    /// Decodes the content in `range` in parallel, as far as it exists. `sink` gets the frames as
    /// from [`decode`](super::decode()), the first and the last cut to the range.
    pub(crate) fn decode_range<Later: FollowUp<E>, E: From<Error> + Send>(
        &self,
        range: Range<u64>,
        options: &Options,
        mut sink: impl FnMut(Checked) -> Result<Later, E> + Send,
    ) -> Result<Totals, E>
    where
        B: Sync,
    {
        options.check_output(range.end.min(self.length()).saturating_sub(range.start))?;
        let mut totals = Totals::default();
        deliver_healing(
            Some(&self.bytes),
            options,
            |deliver| self.try_decode_range(range.clone(), options, deliver),
            |decoded: Decoded| {
                let frame = decoded.frame.cut_to(&range);
                totals.add_content(frame.body.len() as u64, decoded.methods);
                totals.compressed += decoded.positions.end - decoded.positions.start;
                sink(frame).inspect(|_| options.report(totals))
            },
        )?;
        Ok(totals)
    }
}
