//! Decodes an input from start to end, and takes that up again once the input has been healed.
//!
//! Frames draw on each other, and messages on all before them. So the second pass starts afresh,
//! and passes over what the first has delivered.

use std::future::poll_fn;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use super::retry::is_damage;
use crate::engine::schedule::{FollowUp, run_jobs};
use crate::engine::{Checked, DecodeJobs, Decoded};
use crate::error::{Error, Result};
use crate::format::{Kind, MethodBytes};
use crate::options::{Options, Totals};
use crate::source::{Healed, Input, PollRead, ReadAt, prefetch};
use crate::sync::{block_on, lock};

/// Decodes the streams of `input`, and gives each frame to `sink` as soon as it has arrived.
///
/// `sink` is called in order, one frame at a time, on any of the threads.
/// [`Error::TrailingBytes`] comes only after everything has been delivered.
pub(crate) fn decode<Later: FollowUp<E>, E: From<Error> + Send>(
    input: Input<'_>,
    options: &Options,
    sink: impl FnMut(Checked) -> Result<Later, E> + Send,
) -> Result<Totals, E> {
    let mut totals = Totals::default();
    decode_counting(input, options, &mut totals, sink).map(|()| totals)
}

/// Like [`decode`], but the `totals` are known after an error too.
pub(crate) fn decode_counting<Later: FollowUp<E>, E: From<Error> + Send>(
    input: Input<'_>,
    options: &Options,
    totals: &mut Totals,
    mut sink: impl FnMut(Checked) -> Result<Later, E> + Send,
) -> Result<(), E> {
    let options = &input.adapt(options);
    let (stored, mut unread) = (input.tail(), Some(input));
    stored.iter().try_for_each(|it| it.prepare(options))?;
    let mut length = 0;
    let delivered = deliver_healing(
        stored.as_ref(),
        options,
        |deliver| {
            let again = || Input::of(stored.clone().unwrap_or_default());
            let mut input = unread.take().unwrap_or_else(again);
            stored.iter().for_each(|it| prefetch(it, 0..u64::MAX));
            let (stop, mut jobs) = (input.watch(options), DecodeJobs::of_input(input, options));
            let take = |buffers: &_| block_on(poll_fn(|context| jobs.poll_next(context, buffers)));
            let ran = run_jobs(options, &stop, stored.as_ref(), take, deliver);
            if jobs.frames.has_seen_parity() {
                jobs.source.findings.has_seen_parity.store(true, Relaxed);
            }
            length = jobs.frames.position();
            ran
        },
        |decoded| sink(decoded.count(totals)).inspect(|_| options.report(*totals)),
    );
    totals.compressed = length;
    delivered.inspect(|()| options.report(*totals))
}

/// A sink's follow-up. Its failure is kept apart, so that no second pass can hide it.
pub(super) struct Guarded<'a, Later, E>(Later, &'a Mutex<Option<E>>);

impl<Later: FollowUp<E>, E> FollowUp<Error> for Guarded<'_, Later, E> {
    fn run(self) -> Result<()> {
        self.0.run().map_err(|error| set_aside(error, self.1))
    }
}

fn set_aside<E>(error: E, failure: &Mutex<Option<E>>) -> Error {
    lock(failure).get_or_insert(error);
    Error::Cancelled
}

pub(super) type Deliver<'a, 'f, Later, E> =
    &'a mut (dyn FnMut(Decoded) -> Result<Option<Guarded<'f, Later, E>>> + Send);

/// Runs a `pass` over the frames of an input, and another if that meets damage which `stored` can
/// heal. `sink` gets each frame once.
pub(super) fn deliver_healing<Later: FollowUp<E>, E: From<Error> + Send>(
    stored: Option<&Healed<impl ReadAt + Sync>>,
    options: &Options,
    mut pass: impl for<'a, 'f> FnMut(Deliver<'a, 'f, Later, E>) -> Result<()>,
    mut sink: impl FnMut(Decoded) -> Result<Later, E> + Send,
) -> Result<(), E> {
    let failure = Mutex::new(None);
    let mut deliver = |decoded| match sink(decoded) {
        Ok(later) => Ok(Some(Guarded(later, &failure))),
        Err(error) => Err(set_aside(error, &failure)),
    };
    // How far the first pass has come, and how the last one has ended.
    let (mut reached, mut outcome) = (Reached::default(), None);
    let mut attempt = || {
        let Some((stored, first)) = stored.zip(outcome.take()) else {
            let first = pass(&mut |decoded| {
                reached = Reached::behind(&decoded);
                deliver(decoded)
            });
            let shows_damage = first.as_ref().is_err_and(is_damage) && lock(&failure).is_none();
            outcome = Some(first);
            return shows_damage;
        };
        // Frames from elsewhere can be intact in themselves. What was made of them cannot be taken back.
        let (mut agrees, mut is_caught_up) = (true, reached.position == 0);
        let again = pass(&mut |decoded| {
            if is_caught_up {
                return deliver(decoded);
            }
            let (start, here) = (decoded.positions.start, Reached::behind(&decoded));
            agrees = start < reached.position
                && stored.is_unchanged(start..here.position.min(reached.position))?
                && (here.position != reached.position || here.offset == reached.offset);
            is_caught_up = here.position >= reached.position;
            match agrees {
                false => Err(Error::Cancelled),
                true if here.position > reached.position => deliver(rest(decoded, reached)),
                true => Ok(None),
            }
        });
        let holds = agrees && (is_caught_up || again.is_err());
        outcome = Some(if holds { again } else { first });
        false
    };
    match stored {
        Some(stored) => stored.retrying(options, attempt, |&shows_damage| shows_damage)?,
        None => attempt(),
    };
    let failure = lock(&failure).take();
    failure.map_or_else(|| Ok(outcome.unwrap_or(Ok(()))?), Err)
}

/// How far frames have been delivered.
#[derive(Clone, Copy, Default)]
struct Reached {
    position: u64,
    offset: u64,
}

impl Reached {
    fn behind(decoded: &Decoded) -> Self {
        let frame = &decoded.frame;
        let content = match frame.kind {
            Kind::DATA => frame.body.len(),
            _ => 0,
        };
        Self {
            position: decoded.positions.end,
            offset: frame.offset + content as u64,
        }
    }
}

/// What is new in messages that have been joined, and of which the first pass got only some.
fn rest(joined: Decoded, reached: Reached) -> Decoded {
    let frame = joined.frame.cut_to(&(reached.offset..u64::MAX));
    Decoded {
        methods: MethodBytes::all_matched(frame.body.len()),
        positions: reached.position..joined.positions.end,
        frame,
    }
}
