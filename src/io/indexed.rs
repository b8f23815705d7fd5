//! Reads any part of a file's content from just the frames that hold it.

use std::ops::Range;
use std::sync::Mutex;

use super::frame_reader::Located;
use super::heal::{Healed, deliver_healing, is_damage};
use super::input::Stored;
use super::intake::Undecoded;
use super::layout::{Layout, Mark, PAGE, check_kinds, read_header};
use super::read_at::{ReadAt, Tail};
use super::schedule::{self, FollowUp, lock};
use super::sources::{Access, Admission, Directory, Surroundings};
use super::worker::{Checked, Decoded, Worker};
use crate::error::{Damage, Error, Result};
use crate::format::Kind;
use crate::options::{Options, Totals};

/// A file of whole streams, open for reading anywhere. Only the frames that are read are checked.
pub(crate) struct Indexed<B> {
    bytes: Healed<B>,
    layout: Layout,
    worker: Mutex<Worker>,
    admission: Mutex<Admission>,
    /// Where [`Self::frame_at`] stopped, so that reading on does not pass the same headers again.
    reached: Mutex<Option<Mark>>,
    /// They can cancel any healing.
    options: Options,
}

impl<'a> Indexed<Tail<'a>> {
    /// Reads the index; with none, or with several streams, every frame header.
    pub(crate) fn open(bytes: Stored<'a>, options: &Options) -> Result<Self> {
        // The look for an object's sidecar would be one more round trip, of very few.
        match bytes.is_remote() {
            true => bytes.check_readable()?,
            false => bytes.prepare(options)?,
        }
        Self::new(bytes, options)
    }
}

impl<B: ReadAt> Indexed<B> {
    fn new(bytes: Healed<B>, options: &Options) -> Result<Self> {
        let mut layout = Layout::read(&bytes);
        let is_suspect = layout
            .as_ref()
            .map_or_else(is_damage, |it| it.trailing.is_some());
        if is_suspect && !bytes.is_healing() && bytes.heal(options)? {
            layout = Layout::read(&bytes);
        }
        Ok(Self {
            layout: layout?,
            bytes,
            worker: Mutex::new(Worker::new()),
            admission: Mutex::new(Self::admission()),
            reached: Mutex::new(None),
            options: options.clone(),
        })
    }

    /// Like [`open`](Self::open), but it fails with [`Error::TrailingBytes`] if other bytes follow the streams.
    /// It decodes everything first, as that error promises that the content is whole.
    pub(crate) fn open_whole(bytes: B, options: &Options) -> Result<Self> {
        let indexed = Self::new(Healed::new(bytes), options)?;
        if indexed.layout.trailing.is_some() {
            let mut cursor = indexed.cursor(0..u64::MAX);
            while let Some(frame) = cursor.next(&indexed.bytes)? {
                indexed.decode(frame)?;
            }
        }
        indexed.check_trailing().map(|()| indexed)
    }

    fn admission() -> Admission {
        Admission::new(Access::Indexed, &Options::new())
    }

    /// Forgets the frames that have been read, as some may have been damaged.
    fn start_afresh(&self) {
        *lock(&self.admission) = Self::admission();
    }

    /// Makes `read`, and again if it meets damage that parity can heal.
    fn healing<T>(&self, read: impl Fn() -> Result<T>) -> Result<T> {
        self.bytes.check_readable()?;
        let was_healing = self.bytes.is_healing();
        match read() {
            Err(error)
                if is_damage(&error) && !was_healing && self.bytes.heal(&self.options)? =>
            {
                self.start_afresh();
                read()
            }
            read => read,
        }
    }

    /// The content's length.
    pub(crate) fn length(&self) -> u64 {
        self.layout.length
    }

    /// Whether it has met damage, and reads with the help of parity.
    pub(crate) fn is_healing(&self) -> bool {
        self.bytes.is_healing()
    }

    /// Fails with [`Error::TrailingBytes`] if other bytes follow the streams.
    pub(crate) fn check_trailing(&self) -> Result<()> {
        let trailing = self.layout.trailing;
        trailing.map_or(Ok(()), |position| Err(Error::TrailingBytes { position }))
    }

    /// The data frame that holds the byte at `offset`, or `None` past the content's end.
    pub(crate) fn frame_at(&self, offset: u64) -> Result<Option<Checked>> {
        self.healing(|| {
            let mut cursor = self.cursor(offset..offset.saturating_add(1));
            if let Some(reached) = *lock(&self.reached) {
                cursor.skip_to(reached);
            }
            let frame = cursor.next(&self.bytes)?;
            *lock(&self.reached) = cursor.at;
            frame.map(|frame| self.decode(frame)).transpose()
        })
    }

    fn decode(&self, frame: Located) -> Result<Checked> {
        let worker = &mut lock(&self.worker);
        Ok(self.run(worker, self.admit(frame)?)?.frame)
    }

    fn admit(&self, frame: Located) -> Result<Undecoded> {
        let admitted = lock(&self.admission).admit(frame)?;
        Ok(Undecoded {
            frame,
            payload: None,
            admitted,
        })
    }

    fn run(&self, worker: &mut Worker, job: Undecoded) -> Result<Decoded> {
        job.decode(
            worker,
            Surroundings {
                directory: Some(self),
                ..Surroundings::of(&self.bytes)
            },
        )
    }

    /// Says that the content in `ranges` is going to be [decoded](Self::decode_range).
    pub(crate) fn prefetch(&self, ranges: &[Range<u64>]) {
        let needs = |range: &Range<u64>| {
            let (before, _) = self.layout.data_from(range.start);
            let header = before.map(|mark| mark.position..mark.position + PAGE as u64);
            header
                .into_iter()
                .chain([self.layout.extent(range.clone())])
        };
        self.prefetch_positions(ranges.iter().flat_map(needs));
    }

    /// Says that the [members frames](Self::members_frame) with these `ordinals` are going to be read.
    pub(crate) fn prefetch_members(&self, ordinals: impl Iterator<Item = usize>) {
        let marks = ordinals.map(|ordinal| &self.layout.members[ordinal]);
        self.prefetch_positions(marks.map(|mark| self.layout.extent_of(mark)));
    }

    fn prefetch_positions(&self, positions: impl Iterator<Item = Range<u64>>) {
        if self.bytes.is_remote() {
            self.bytes.prefetch(&Vec::from_iter(positions));
        }
    }

    /// Decodes the content in `range` in parallel, as far as it exists. `sink` gets the frames as
    /// from [`decode`](super::decode), the first and the last cut to the range.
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
            |deliver| {
                let mut cursor = self.cursor(range.clone());
                let ran = schedule::run(
                    options,
                    &options.child_token(),
                    Worker::new,
                    |_| {
                        let Some(frame) = cursor.next(&self.bytes)? else {
                            return Ok(None);
                        };
                        frame.window.check(options.max_window)?;
                        Ok(Some(self.admit(frame)?))
                    },
                    |worker, job| self.run(worker, job),
                    deliver,
                );
                ran.inspect_err(|_| self.start_afresh())
            },
            |decoded: Decoded| {
                let frame = decoded.frame.cut_to(&range);
                totals.add_content(frame.body.len() as u64, decoded.methods);
                totals.compressed += decoded.positions.end - decoded.positions.start;
                sink(frame).inspect(|_| options.report(totals))
            },
        )?;
        Ok(totals)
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
    pub(crate) fn members_frame(&self, ordinal: usize) -> Result<Checked> {
        let mark = self.layout.members[ordinal];
        self.prefetch_members([ordinal].into_iter());
        self.healing(|| match locate(&self.bytes, mark)? {
            frame if frame.header.kind == Kind::MEMBERS => self.decode(frame),
            _ => Err(Damage::Index.at(mark.position)),
        })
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
