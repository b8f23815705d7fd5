//! Reads any part of a file's content from just the frames that hold it.

use std::ops::Range;
use std::sync::Mutex;

use super::decode::{Checked, Decoded, Job, Payload, Worker};
use super::input::ReadAt;
use super::layout::{Layout, Mark, check_kinds, read_header};
use super::pipeline::{self, FollowUp, lock};
use crate::error::{Damage, Error, Result};
use crate::format::{HEADER_LEN, Kind};
use crate::options::{Options, Totals};

/// A file of whole streams, open for reading anywhere. Only the frames that are read are checked.
pub(crate) struct Indexed<'a> {
    bytes: Box<dyn ReadAt + 'a>,
    layout: Layout,
    worker: Mutex<Worker>,
    /// Where [`Self::frame_at`] stopped, so that reading on does not pass the same headers again.
    resume: Mutex<Option<Mark>>,
}

impl<'a> Indexed<'a> {
    /// Reads the index; with none, or with several streams, every frame header.
    pub(crate) fn open(bytes: impl ReadAt + 'a) -> Result<Self> {
        Ok(Self {
            layout: Layout::read(&bytes)?,
            bytes: Box::new(bytes),
            worker: Mutex::new(Worker::new()),
            resume: Mutex::new(None),
        })
    }

    /// The content's length.
    pub(crate) fn length(&self) -> u64 {
        self.layout.length
    }

    /// Fails with [`Error::TrailingBytes`] if other bytes follow the streams.
    pub(crate) fn check_trailing(&self) -> Result<()> {
        let trailing = self.layout.trailing;
        trailing.map_or(Ok(()), |position| Err(Error::TrailingBytes { position }))
    }

    /// Like [`check_trailing`](Self::check_trailing), but it decodes everything before it fails so,
    /// as that error promises that the content is whole.
    pub(super) fn refuse_trailing(&self) -> Result<()> {
        if self.layout.trailing.is_some() {
            self.decode_range(0..u64::MAX, &Options::new(), |_| Ok::<(), Error>(()))?;
        }
        self.check_trailing()
    }

    /// The data frame that holds the byte at `offset`, or `None` past the content's end.
    pub(crate) fn frame_at(&self, offset: u64) -> Result<Option<Checked>> {
        let mut cursor = self.cursor(offset..offset.saturating_add(1));
        if let Some(resume) = *lock(&self.resume) {
            cursor.skip_to(resume);
        }
        let job = cursor.next()?;
        *lock(&self.resume) = cursor.at;
        job.map(|job| Ok(lock(&self.worker).decode(job)?.frame))
            .transpose()
    }

    /// Decodes the content in `range` in parallel, as far as it exists. `sink` gets the frames as
    /// from [`decode`](super::decode::decode), the first and the last cut to the range.
    pub(crate) fn decode_range<Later: FollowUp<E>, E: From<Error> + Send>(
        &self,
        range: Range<u64>,
        options: &Options,
        mut sink: impl FnMut(Checked) -> Result<Later, E> + Send,
    ) -> Result<Totals, E> {
        let mut cursor = self.cursor(range.clone());
        options.check_output(cursor.wanted.end.saturating_sub(range.start))?;
        let mut totals = Totals::default();
        pipeline::run(
            options,
            Worker::new,
            |_, _| Ok(cursor.next()?),
            |worker, job| Ok((job.position, worker.decode(job)?)),
            |(position, decoded): (u64, Decoded)| -> Result<Later, E> {
                let frame = decoded.frame.cut_to(&range);
                totals.add_content(frame.body.len() as u64, decoded.methods);
                totals.compressed += decoded.end - position;
                let follow_up = sink(frame)?;
                options.report(totals);
                Ok(follow_up)
            },
        )?;
        Ok(totals)
    }

    fn cursor(&self, range: Range<u64>) -> Cursor<'_> {
        let marks = &self.layout.data;
        let first = marks.partition_point(|mark| mark.offset <= range.start);
        let (before, marks) = marks.split_at(first.saturating_sub(1));
        // Starting at the mark before, the cursor sees what stands in front of the first frame.
        let at = marks.first().map(|&mark| Mark {
            position: before.last().unwrap_or(&mark).position,
            ..mark
        });
        Cursor {
            bytes: &*self.bytes,
            at,
            marks,
            length: self.layout.length,
            wanted: range.start..range.end.min(self.layout.length),
        }
    }
}

#[cfg(feature = "archive")]
impl Indexed<'_> {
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
        let job = job_at(&*self.bytes, mark)?;
        if job.header.kind != Kind::MEMBERS {
            return Err(Damage::Index.at(mark.position));
        }
        Ok(lock(&self.worker).decode(job)?.frame)
    }
}

impl Checked {
    /// The part of a data frame that lies in `range`, which may be empty.
    pub(crate) fn cut_to(self, range: &Range<u64>) -> Self {
        let within = |offset: u64| {
            let length = self.body.len() as u64;
            offset.saturating_sub(self.offset).min(length) as usize
        };
        let (start, end) = (within(range.start), within(range.end));
        Self {
            offset: self.offset + start as u64,
            starts_stream: self.starts_stream && start == 0,
            body: self.body.slice(start..end.max(start)),
            ..self
        }
    }
}

/// Goes through the data frames that overlap a range.
struct Cursor<'a> {
    bytes: &'a dyn ReadAt,
    /// The next frame.
    at: Option<Mark>,
    /// The marks that have not been passed.
    marks: &'a [Mark],
    length: u64,
    wanted: Range<u64>,
}

impl<'a> Cursor<'a> {
    /// Starts at a known frame instead, if that is nearer to what is wanted.
    fn skip_to(&mut self, frame: Mark) {
        if let [first, later @ ..] = self.marks
            && first.offset < frame.offset
            && frame.offset <= self.wanted.start
        {
            (self.at, self.marks) = (Some(frame), later);
        }
    }

    fn next(&mut self) -> Result<Option<Job<'a>>> {
        while let Some(mut at) = self.at
            && at.offset.max(self.wanted.start) < self.wanted.end
        {
            if let Some(mark) = self.marks.first().filter(|mark| mark.offset == at.offset) {
                check_kinds(self.bytes, at.position..mark.position, usize::MAX)?;
                (at, self.marks) = (*mark, &self.marks[1..]);
            }
            let job = job_at(self.bytes, at)?;
            let offset = at.offset + job.header.content_length();
            let next_mark = self.marks.first().map_or(self.length, |mark| mark.offset);
            if offset > next_mark || job.header.kind == Kind::END {
                return Err(Damage::Index.at(at.position));
            }
            self.at = Some(Mark {
                offset,
                position: at.position + job.header.frame_length() as u64,
                ..at
            });
            if job.header.kind == Kind::DATA && offset > self.wanted.start {
                return Ok(Some(job));
            }
        }
        Ok(None)
    }
}

/// The frame at `mark`, if its header agrees on the offset.
fn job_at(bytes: &dyn ReadAt, mark: Mark) -> Result<Job<'_>> {
    let header = read_header(bytes, mark.position)?;
    let (expected, found) = (mark.offset - mark.base, header.offset);
    if found != expected {
        return Err(Damage::Offset { expected, found }.at(mark.position));
    }
    Ok(Job {
        header,
        position: mark.position,
        offset: mark.offset,
        payload: Payload::Unread(bytes, mark.position + HEADER_LEN as u64),
    })
}
