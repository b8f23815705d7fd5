//! Takes a decoding up again once its input has been healed.
//!
//! Frames draw on each other, and messages on all before them. So the second pass starts afresh,
//! and passes over what the first has delivered.

use std::sync::Mutex;

use super::healed::Healed;
use crate::error::{Error, Result};
use crate::format::{Kind, MethodBytes};
use crate::io::ReadAt;
use crate::io::schedule::{FollowUp, lock};
use crate::io::worker::Decoded;
use crate::options::Options;
use crate::os;

/// Whether parity might make up for it.
pub(in crate::io) fn is_damage(error: &Error) -> bool {
    match error {
        Error::NotHuffar { .. }
        | Error::Truncated { .. }
        | Error::Damaged { .. }
        | Error::TrailingBytes { .. } => true,
        Error::Io(error) => os::is_medium_error(error),
        _ => false,
    }
}

/// A sink's follow-up. Its failure is kept apart, so that no second pass can hide it.
pub(in crate::io) struct Guarded<'a, Later, E>(Later, &'a Mutex<Option<E>>);

impl<Later: FollowUp<E>, E> FollowUp<Error> for Guarded<'_, Later, E> {
    fn run(self) -> Result<()> {
        self.0.run().map_err(|error| set_aside(error, self.1))
    }
}

fn set_aside<E>(error: E, failure: &Mutex<Option<E>>) -> Error {
    lock(failure).get_or_insert(error);
    Error::Cancelled
}

pub(in crate::io) type Deliver<'a, 'f, Later, E> =
    &'a mut (dyn FnMut(Decoded) -> Result<Option<Guarded<'f, Later, E>>> + Send);

/// Runs a `pass` over the frames of an input, and another if that meets damage which `stored` can
/// heal. `sink` gets each frame once.
pub(in crate::io) fn deliver_healing<Later: FollowUp<E>, E: From<Error> + Send>(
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
    let healable = stored.filter(|stored| !stored.is_healing());
    let mut reached = Reached::default();
    let mut outcome = pass(&mut |decoded| {
        reached = Reached::behind(&decoded);
        deliver(decoded)
    });
    if let (Err(error), Some(stored)) = (&outcome, healable)
        && is_damage(error)
        && lock(&failure).is_none()
        && stored.heal(options)?
    {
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
        if agrees && (is_caught_up || again.is_err()) {
            outcome = again;
        }
    }
    let failure = lock(&failure).take();
    failure.map_or_else(|| Ok(outcome?), Err)
}

/// How far frames have been delivered.
#[derive(Clone, Copy, Default)]
struct Reached {
    position: u64,
    offset: u64,
}

impl Reached {
    fn behind(
        Decoded {
            frame, positions, ..
        }: &Decoded,
    ) -> Self {
        let content = if frame.kind == Kind::DATA {
            frame.body.len()
        } else {
            0
        };
        Self {
            position: positions.end,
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
