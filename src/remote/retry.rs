//! When to try again, and when to give up.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use super::{Error, Result};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);
/// The attempts for a server that has never answered: it is more likely mistyped than restarting.
const FIRST_CONNECTS: u32 = 3;

/// The failures of one request since it last made progress.
#[derive(Debug, Clone)]
pub(super) struct Backoff {
    attempts: u32,
    failures: u32,
    was_silent: bool,
}

impl Backoff {
    pub(super) fn new(attempts: u32) -> Self {
        Self {
            attempts,
            failures: 0,
            was_silent: false,
        }
    }

    pub(super) fn reset(&mut self) {
        *self = Self::new(self.attempts);
    }

    /// Waits before the next attempt, or returns `error` if there is none.
    pub(super) async fn after(&mut self, error: Error, has_been_reached: bool) -> Result<()> {
        let is_silent = error == Error::Silent;
        let attempts = match error {
            Error::Unreachable(_) if !has_been_reached => self.attempts.min(FIRST_CONNECTS),
            Error::NoRole(_) => self.attempts.min(FIRST_CONNECTS),
            _ => self.attempts,
        };
        self.failures += 1;
        if !error.is_transient() || self.failures >= attempts || is_silent && self.was_silent {
            return Err(error);
        }
        self.was_silent = is_silent;
        let longest = (FIRST_PAUSE * (1 << (self.failures - 1).min(16))).min(LONGEST_PAUSE);
        // Requests that were turned away together must not come back together.
        let jitter = RandomState::new().hash_one(()) % 1000;
        tokio::time::sleep(longest / 2 + longest / 2000 * jitter as u32).await;
        Ok(())
    }
}
