//! Keeps a reader or writer failed once it has failed, so that it never goes on behind a gap.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio_util::sync::{CancellationToken, WaitForCancellationFutureOwned};

use crate::error::{Error, Result};
use crate::options::Options;
use crate::sync::block_on;

pub(crate) struct Fuse {
    failure: Option<(io::ErrorKind, String)>,
    /// The caller's token, and the future that wakes the task for it.
    cancellation: Option<(CancellationToken, Pin<Box<WaitForCancellationFutureOwned>>)>,
}

impl Fuse {
    pub(crate) fn new(options: &Options) -> Self {
        let watch = |token: CancellationToken| (token.clone(), Box::pin(token.cancelled_owned()));
        Self {
            failure: None,
            cancellation: options.cancellation.clone().map(watch),
        }
    }

    pub(crate) fn check(&self) -> io::Result<()> {
        match (&self.failure, &self.cancellation) {
            (Some((kind, text)), _) => Err(io::Error::new(*kind, text.clone())),
            (_, Some((token, _))) if token.is_cancelled() => Err(Error::Cancelled.into()),
            _ => Ok(()),
        }
    }

    /// Passes on what a call gave. One that has to wait is also woken by cancellation.
    pub(crate) fn watch<T>(
        &mut self,
        context: &mut Context<'_>,
        polled: Poll<Result<T>>,
    ) -> Poll<io::Result<T>> {
        match (polled, &mut self.cancellation) {
            (Poll::Pending, Some((_, cancelled))) => {
                let polled = cancelled.as_mut().poll(context);
                polled.map(|()| Err(Error::Cancelled.into()))
            }
            (polled, _) => polled.map_err(|error| self.blow(error)),
        }
    }

    /// Makes a blocking call. A non-blocking peer, or one with a time-out, may be tried again.
    pub(crate) fn block<T>(
        &mut self,
        mut poll: impl FnMut(&mut Context<'_>) -> Poll<Result<T>>,
    ) -> io::Result<T> {
        use io::ErrorKind::{TimedOut, WouldBlock};
        self.check()?;
        block_on(poll_fn(|context| match poll(context) {
            Poll::Ready(Err(Error::Io(error))) if matches!(error.kind(), WouldBlock | TimedOut) => {
                Poll::Ready(Err(error))
            }
            polled => self.watch(context, polled),
        }))
    }

    pub(crate) fn blow(&mut self, error: Error) -> io::Error {
        let error = io::Error::from(error);
        self.failure = Some((error.kind(), error.to_string()));
        error
    }
}
