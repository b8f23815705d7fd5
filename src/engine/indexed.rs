//! Reads any part of a file's content from just the frames that hold it.

use std::ops::Range;
use std::sync::Mutex;

use super::decode_jobs::{Undecoded, read_payload};
use super::frame_reader::Located;
use super::in_place::{self, Filled};
use super::layout::{Layout, Mark, PAGE, check_kinds, read_header};
use super::schedule::{self, FollowUp};
use super::window::{Access, Bases, DecodeContext, DecodeWindow, Directory};
use super::worker::{Checked, Decoded, IdleWorkers, Worker};
use crate::cpu::Kernel;
use crate::error::{Damage, Error, Result};
use crate::format::{BaseId, Kind, MAX_END_LEN, Payload, unmask};
use crate::options::Options;
use crate::source::{Buffers, Healed, ReadAt};
use crate::sync::lock;
use crate::transform::excerpts::Excerpts;

/// A file of whole streams, open for reading anywhere and by any number of threads. Only the frames
/// that are read are checked. `recover/` has the same reads, but with healing.
pub(crate) struct Indexed<B> {
    pub(crate) bytes: Healed<B>,
    layout: Layout,
    idle: IdleWorkers,
    /// The window, and whether its frames were read from healed bytes.
    window: Mutex<(DecodeWindow, bool)>,
    /// Where the last read stopped, so that reading on does not pass the same headers again.
    reached: Mutex<Option<Mark>>,
    pub(crate) options: Options,
}

impl<B: ReadAt> Indexed<B> {
    pub(crate) fn new(bytes: Healed<B>, layout: Layout, options: &Options) -> Self {
        let window = DecodeWindow::new(Access::Indexed, options);
        Self {
            window: Mutex::new((window, bytes.is_healing())),
            bytes,
            layout,
            idle: IdleWorkers::default(),
            reached: Mutex::new(None),
            options: options.clone(),
        }
    }

    /// The content's length.
    pub(crate) fn length(&self) -> u64 {
        self.layout.length
    }

    /// The content's CRC-32, as the frames state it.
    pub(crate) fn crc(&self) -> u32 {
        self.layout.crc
    }

    /// The bases of all its streams.
    pub(crate) fn bases(&self) -> impl Iterator<Item = &BaseId> {
        self.layout.bases.iter().flat_map(|(_, bases)| &**bases)
    }

    /// Opens those and all behind them, for a file that is at `depth`. Returns the longest chain.
    pub(crate) fn open_bases(&self, depth: usize) -> Result<usize> {
        let open = |bases| Bases::new(bases, &self.options.resources, None).open_all(depth);
        (self.layout.bases.iter()).try_fold(0, |longest, (_, bases)| Ok(open(bases)?.max(longest)))
    }

    /// The data frame that holds `offset`, and what it says that it takes from bases. No checksum has covered that yet.
    pub(crate) fn try_excerpts_at(&self, offset: u64) -> Result<Option<(Located, Excerpts)>> {
        let Some(frame) = self.try_locate(offset)? else {
            return Ok(None);
        };
        if !frame.header.has_excerpts() {
            return Ok(Some((frame, Excerpts::default())));
        }
        let payload = read_payload(frame, &self.bytes, Buffers::shared())?;
        let payload = unmask(frame.header, &payload);
        let opened = Payload::open(Kernel::current(), frame.header, &payload, frame.window);
        let opened = opened.map_err(|cause| cause.at(frame.position))?;
        Ok(Some((frame, opened.preamble.excerpts)))
    }

    /// Fails with [`Error::TrailingBytes`] if other bytes follow the streams.
    pub(crate) fn check_trailing(&self) -> Result<()> {
        let trailing = self.layout.trailing;
        trailing.map_or(Ok(()), |position| Err(Error::TrailingBytes { position }))
    }

    /// The data frame that holds the byte at `offset`, or `None` past the content's end.
    pub(crate) fn try_frame_at(&self, offset: u64) -> Result<Option<Checked>> {
        let frame = self.try_locate(offset)?;
        frame.map(|frame| self.decode(frame)).transpose()
    }

    /// Where that frame is.
    pub(crate) fn try_locate(&self, offset: u64) -> Result<Option<Located>> {
        let mut cursor = self.resumed_cursor(offset..offset.saturating_add(1));
        let frame = cursor.next(&self.bytes)?;
        *lock(&self.reached) = cursor.at;
        Ok(frame)
    }

    fn decode(&self, frame: Located) -> Result<Checked> {
        Ok(self.run(self.idle.lend().get(), self.admit(frame)?)?.frame)
    }

    pub(crate) fn admit(&self, frame: Located) -> Result<Undecoded> {
        let (window, is_healed) = &mut *lock(&self.window);
        // Some of the frames that were read before may have been damaged.
        if !*is_healed && self.bytes.is_healing() {
            *is_healed = true;
            window.end_stream();
        }
        let admitted = window.admit(
            frame,
            self.layout.bases_at(frame.offset - frame.header.offset),
        )?;
        Ok(Undecoded {
            frame,
            payload: None,
            admitted,
        })
    }

    pub(crate) fn run(&self, worker: &mut Worker, job: Undecoded) -> Result<Decoded> {
        job.decode(worker, self.context())
    }

    fn context(&self) -> DecodeContext<'_> {
        let mut context = DecodeContext::of(&self.bytes);
        context.directory = Some(self);
        context
    }

    /// Fills `target` with the content from `start` on, which must exist, and returns the frames that hold it.
    pub(crate) fn try_fill(
        &self,
        target: &mut [u8],
        start: u64,
        options: &Options,
    ) -> Result<Vec<Filled>>
    where
        B: Sync,
    {
        let end = start + target.len() as u64;
        let (mut cursor, mut frames) = (self.resumed_cursor(start..end), Vec::new());
        let job = |frame| {
            let (admitted, payload) = (self.admit(frame)?.admitted, None);
            Ok(in_place::Job {
                frame,
                admitted,
                payload,
            })
        };
        in_place::fill(
            (target, start),
            options,
            || self.idle.lend(),
            || self.context(),
            || cursor.next(&self.bytes)?.map(job).transpose(),
            |filled| {
                frames.push(filled);
                Ok(())
            },
        )?;
        *lock(&self.reached) = cursor.at;
        Ok(frames)
    }

    /// The error for content whose frames are each intact, but do not make its [`crc`](Self::crc).
    pub(crate) fn foreign_end(&self) -> Error {
        let size = self.bytes.size().unwrap_or(0);
        Damage::End.at(size.saturating_sub(MAX_END_LEN as u64))
    }

    /// Says that the content in `ranges` is going to be decoded.
    pub(crate) fn prefetch(&self, ranges: &[Range<u64>]) {
        let needs = |range: &Range<u64>| {
            let (before, _) = self.layout.data_from(range.start);
            let header = before.map(|mark| mark.position..mark.position + PAGE as u64);
            let frames = self.layout.extent(range.clone());
            header.into_iter().chain([frames])
        };
        self.prefetch_positions(ranges.iter().flat_map(needs));
    }

    /// Says that the members frames with these `ordinals` are going to be read.
    pub(crate) fn prefetch_members(&self, ordinals: impl Iterator<Item = usize>) {
        let marks = ordinals.map(|ordinal| &self.layout.members[ordinal]);
        self.prefetch_positions(marks.map(|mark| self.layout.extent_of(mark)));
    }

    fn prefetch_positions(&self, positions: impl Iterator<Item = Range<u64>>) {
        if self.bytes.is_remote() {
            self.bytes.prefetch(&Vec::from_iter(positions));
        }
    }

    /// Decodes the frames that overlap `range` in parallel, and gives them to `deliver` in order.
    pub(crate) fn try_decode_range<Later: FollowUp<Error>>(
        &self,
        range: Range<u64>,
        options: &Options,
        deliver: impl FnMut(Decoded) -> Result<Later> + Send,
    ) -> Result<()>
    where
        B: Sync,
    {
        let (mut cursor, stop) = (self.cursor(range), options.child_token());
        let take = |_: &mut _| (cursor.next(&self.bytes)?.map(|it| self.admit(it))).transpose();
        let work = |worker: &mut _, job| self.run(worker, job);
        schedule::run(options, &stop, Worker::new, take, work, deliver)
    }

    /// A cursor that starts where the last read stopped, if that is nearer.
    fn resumed_cursor(&self, range: Range<u64>) -> Cursor<'_> {
        let mut cursor = self.cursor(range);
        if let Some(reached) = *lock(&self.reached) {
            cursor.skip_to(reached);
        }
        cursor
    }

    fn cursor(&self, range: Range<u64>) -> Cursor<'_> {
        let (before, marks) = self.layout.data_from(range.start);
        // Starting at the mark before, the cursor sees what stands in front of the first frame.
        let at = marks.first().map(|&mark| Mark {
            position: before.unwrap_or(&mark).position,
            ..mark
        });
        Cursor {
            at,
            marks,
            length: self.layout.length,
            wanted: range.start..range.end.min(self.layout.length),
        }
    }

    pub(crate) fn is_one_stream(&self) -> bool {
        self.layout.streams == 1
    }

    /// How many members frames there are, in all streams together.
    pub(crate) fn members_frames(&self) -> usize {
        self.layout.members.len()
    }

    /// The members frame with this `ordinal`, which is below [`Self::members_frames`].
    pub(crate) fn try_members_frame(&self, ordinal: usize) -> Result<Checked> {
        let mark = self.layout.members[ordinal];
        self.prefetch_members([ordinal].into_iter());
        match locate(&self.bytes, mark)? {
            frame if frame.header.kind == Kind::MEMBERS => self.decode(frame),
            _ => Err(Damage::Index.at(mark.position)),
        }
    }
}

impl<B: ReadAt> Directory for Indexed<B> {
    fn find(&self, offset: u64) -> Result<Option<Located>> {
        let mut cursor = self.cursor(offset..offset + 1);
        // A source is checked by its identity, whatever stands in front of it.
        cursor.at = cursor.marks.first().copied();
        cursor.next(&self.bytes)
    }

    fn extent(&self, offset: u64) -> Range<u64> {
        self.layout.extent(offset..offset + 1)
    }
}

/// Goes through the data frames that overlap a range.
struct Cursor<'a> {
    /// The next frame.
    at: Option<Mark>,
    /// The marks that have not been passed.
    marks: &'a [Mark],
    length: u64,
    wanted: Range<u64>,
}

impl Cursor<'_> {
    /// Starts at a known frame instead, if that is nearer to what is wanted.
    fn skip_to(&mut self, frame: Mark) {
        if let [first, later @ ..] = self.marks
            && first.offset < frame.offset
            && frame.offset <= self.wanted.start
        {
            (self.at, self.marks) = (Some(frame), later);
        }
    }

    fn next(&mut self, bytes: &dyn ReadAt) -> Result<Option<Located>> {
        while let Some(mut at) = self.at
            && at.offset.max(self.wanted.start) < self.wanted.end
        {
            if let Some(mark) = self.marks.first().filter(|mark| mark.offset == at.offset) {
                check_kinds(bytes, at.position..mark.position, usize::MAX)?;
                (at, self.marks) = (*mark, &self.marks[1..]);
            }
            let frame = locate(bytes, at)?;
            let offset = at.offset + frame.header.content_length();
            let next_mark = self.marks.first().map_or(self.length, |mark| mark.offset);
            if offset > next_mark || frame.header.kind == Kind::END {
                return Err(Damage::Index.at(at.position));
            }
            self.at = Some(Mark {
                offset,
                position: frame.end(),
                ..at
            });
            if frame.header.kind == Kind::DATA && offset > self.wanted.start {
                return Ok(Some(frame));
            }
        }
        Ok(None)
    }
}

/// The frame at `mark`, if its header agrees on the offset.
fn locate(bytes: &dyn ReadAt, mark: Mark) -> Result<Located> {
    let header = read_header(bytes, mark.position)?;
    let (expected, found) = (mark.offset - mark.base, header.offset);
    if found != expected {
        return Err(Damage::Offset { expected, found }.at(mark.position));
    }
    Ok(Located {
        header,
        position: mark.position,
        offset: mark.offset,
        window: mark.window,
    })
}
