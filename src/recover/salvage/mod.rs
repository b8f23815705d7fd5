//! Recovers every intact frame of a damaged input, in one pass and in bounded memory.
//!
//! [`scan`] finds the frames, [`order`] places them, and the workers check them. The first two are
//! `async` so that they serve any [reader](crate::source::PollRead).

mod order;
mod report;
mod scan;
mod sectors;
mod window;

use std::ops::Range;

use bytes::buf::Chain;
use bytes::{Buf, BufMut, Bytes, BytesMut};

pub(crate) use self::order::Order;
use self::report::Faults;
pub use self::report::Salvaged;
pub(crate) use self::scan::Foreign;
use self::sectors::{FirstFailure, Skipping};
pub(crate) use self::sectors::{Forgiving, is_unreadable};
use crate::engine::schedule::{FollowUp, Job, run_jobs};
use crate::engine::window::{DecodeContext, Holes};
use crate::engine::{Checked, Decoded, Undecoded, Worker};
use crate::error::{Error, Result};
use crate::format::MethodBytes;
use crate::options::{Options, Totals};
use crate::source::{Input, PollRead, ReadAt, Zeros, prefetch};
use crate::sync::{block_on, lock};

/// The pieces follow each other with no gap, so together they have the content's offsets.
#[derive(Debug)]
pub(crate) enum Piece {
    Frame(Checked),
    /// Never empty. The next piece may be lost too.
    Lost(Range<u64>),
    /// A stream stops here with no end frame, so what follows does not continue it.
    Cut,
}

impl Piece {
    /// Its part of the content, with zeros for what is lost.
    pub(crate) fn into_content(self) -> Chain<Bytes, Zeros> {
        let (bytes, zeros) = match self {
            Self::Frame(frame) => (frame.into_content(), 0),
            Self::Lost(range) => (Bytes::new(), range.end - range.start),
            Self::Cut => (Bytes::new(), 0),
        };
        bytes.chain(Zeros(zeros))
    }
}

/// The content of the pieces of one frame or gap.
pub(crate) fn joined_content(mut pieces: Vec<Piece>) -> impl Buf {
    if pieces.len() <= 1 {
        return pieces.pop().unwrap_or(Piece::Cut).into_content();
    }
    let mut bytes = BytesMut::new();
    for piece in pieces {
        bytes.put(piece.into_content());
    }
    bytes.freeze().chain(Zeros(0))
}

/// The next part of the content, unchecked. Its offsets count earlier streams too.
pub(crate) enum Part {
    Frame(Undecoded),
    Gap(Range<u64>),
    Cut,
}

impl Part {
    fn offsets(&self) -> Range<u64> {
        match self {
            Self::Frame(Undecoded { frame, .. }) => {
                frame.offset..frame.offset + frame.header.content_length()
            }
            Self::Gap(range) => range.clone(),
            Self::Cut => 0..0,
        }
    }
}

pub(crate) enum Verdict {
    /// An intact frame. It has holes if it has copied from a frame that is not intact.
    Passed(Decoded, Option<Holes>),
    Failed(Range<u64>, Option<Error>),
    Cut,
}

impl Job for Part {
    type Done = Verdict;

    fn length(&self) -> usize {
        match self {
            Self::Frame(job) => job.length(),
            Self::Gap(_) | Self::Cut => 0,
        }
    }

    fn run(self, worker: &mut Worker, stored: &dyn ReadAt) -> Result<Verdict> {
        let offsets = self.offsets();
        match self {
            Self::Cut => Ok(Verdict::Cut),
            Self::Gap(_) => Ok(Verdict::Failed(offsets, None)),
            Self::Frame(mut job) => {
                let payload = job.take_payload(stored, &worker.buffers)?;
                let context = DecodeContext::of(stored);
                match worker.decode_with_holes((job.frame, job.admitted), payload, context) {
                    Ok((decoded, holes)) => Ok(Verdict::Passed(decoded, holes)),
                    Err(fault @ Error::Damaged { .. }) => Ok(Verdict::Failed(offsets, Some(fault))),
                    Err(error) => Err(error),
                }
            }
        }
    }
}

/// Makes the report of the verdicts, which come in order.
#[derive(Default)]
pub(crate) struct Tally {
    report: Salvaged,
    faults: Faults,
}

impl Tally {
    pub(crate) fn add(&mut self, verdict: Verdict) -> Vec<Piece> {
        match verdict {
            Verdict::Passed(it, None) => vec![Piece::Frame(it.count(&mut self.report.totals))],
            Verdict::Passed(decoded, Some(holes)) => self.add_partial(decoded, holes),
            Verdict::Cut => vec![Piece::Cut],
            Verdict::Failed(range, fault) => {
                fault.into_iter().for_each(|fault| self.faults.push(fault));
                Vec::from_iter(self.lose(range))
            }
        }
    }

    fn add_partial(&mut self, decoded: Decoded, holes: Holes) -> Vec<Piece> {
        /// With so many lost ranges, a frame that would add more is given up whole.
        const MOST_RANGES: usize = 1 << 20;
        if !holes.is_inherited {
            self.faults.push(holes.cause);
        }
        let frame = &decoded.frame;
        let whole = frame.offset..frame.offset + frame.body.len() as u64;
        if self.report.lost.len() >= MOST_RANGES {
            return Vec::from_iter(self.lose(whole));
        }
        let place = |hole: &Range<u32>| {
            whole.start + u64::from(hole.start)..whole.start + u64::from(hole.end)
        };
        let (mut pieces, mut start) = (Vec::new(), whole.start);
        let end = std::iter::once(whole.end..whole.end);
        for hole in holes.ranges.iter().map(place).chain(end) {
            if start < hole.start {
                let frame = frame.clone().cut_to(&(start..hole.start));
                let methods = MethodBytes::all_matched(frame.body.len());
                let part = Decoded {
                    frame,
                    methods,
                    positions: decoded.positions.clone(),
                };
                pieces.push(Piece::Frame(part.count(&mut self.report.totals)));
            }
            start = hole.end;
            pieces.extend(self.lose(hole));
        }
        pieces
    }

    fn lose(&mut self, range: Range<u64>) -> Option<Piece> {
        (!range.is_empty()).then(|| {
            super::join(&mut self.report.lost, range.clone());
            Piece::Lost(range)
        })
    }

    pub(crate) fn totals(&self) -> Totals {
        self.report.totals
    }

    pub(crate) fn finish<S>(mut self, order: Order<S>) -> Salvaged {
        self.report.totals.compressed = order.scanner.position;
        for faults in order.window.base_faults.iter() {
            let mut faults = std::mem::take(&mut *lock(faults));
            faults.sort_by_cached_key(Error::to_string);
            faults.into_iter().for_each(|fault| self.faults.push(fault));
        }
        Salvaged {
            bases: order.bases,
            cuts: order.cuts,
            faults: order.scanner.faults.merge(self.faults),
            ..self.report
        }
    }
}

/// Gives `sink` the content of `input` as [`decode`](super::decode()) does, but goes on after damage.
/// It finds a fault in whatever `decode` refuses, and fails only if it finds no stream.
pub(crate) fn recover<Later: FollowUp<E>, E: From<Error> + Send>(
    input: Input<'_>,
    foreign: Foreign,
    options: &Options,
    mut sink: impl FnMut(Piece) -> Result<Later, E> + Send,
) -> Result<Salvaged, E> {
    let (options, mut objection) = (&input.adapt(options), None);
    if let Some(stored) = input.tail() {
        stored.inspect(options)?;
        objection = stored.check_readable().err();
        prefetch(&stored, 0..u64::MAX);
    }
    let (forgiving, skipped) = (input.tail().map(Forgiving::new), FirstFailure::default());
    let (mut input, failure) = match &forgiving {
        Some(stored) => (Input::stored(stored).unhealed(), &stored.first_failure),
        None => (input.map_live(|live| Skipping(live, &skipped)), &skipped),
    };
    let stop = input.watch(options);
    let (mut order, mut tally) = (Order::new(input, foreign, options), Tally::default());
    let take = |buffers: &_| match block_on(order.next(buffers)) {
        Err(error @ Error::NotHuffar { .. }) => Err(failure.fault().unwrap_or(error)),
        next => next,
    };
    run_jobs(options, &stop, forgiving.as_ref(), take, |verdict| {
        let mut later: Option<Later> = None;
        for piece in tally.add(verdict) {
            // The sink may wait for what it has put off, so only the last piece's work can be left.
            later.take().run()?;
            later = Some(sink(piece)?);
        }
        options.report(tally.totals());
        Ok::<_, E>(later)
    })?;
    let mut report = tally.finish(order);
    options.report(report.totals);
    report.faults.splice(..0, objection);
    // A chunk's damage is the cause of the frames', so it comes first.
    match failure.fault() {
        Some(fault @ Error::Damaged { .. }) => report.faults.insert(0, fault),
        fault => report.faults.extend(fault),
    }
    Ok(report)
}
