//! The bytes of one range, through as many connections as it takes.

use std::ops::Range;
use std::sync::Arc;

use bytes::{Buf, Bytes};

use super::answer::{Answer, Version};
use super::origin::{Origin, Wanted};
use super::retry::Backoff;
use super::{Error, Result};

/// One version of an object.
pub(super) struct Pinned {
    pub(super) origin: Arc<Origin>,
    pub(super) version: Version,
}

pub(super) struct Download {
    object: Arc<Pinned>,
    /// The range that is still to come. It ends at `u64::MAX` if only the body's end can tell.
    rest: Range<u64>,
    answer: Option<Answer>,
    /// Whether `answer` has brought any bytes of the range.
    has_advanced: bool,
    backoff: Backoff,
}

impl Download {
    /// A download of `range` that starts with `answer`, if one is at hand.
    pub(super) fn new(object: Arc<Pinned>, range: Range<u64>, answer: Option<Answer>) -> Self {
        Self {
            backoff: object.origin.transport().backoff(),
            object,
            rest: range,
            answer,
            has_advanced: false,
        }
    }

    /// The next bytes, or `None` at the range's end.
    pub(super) async fn next(&mut self) -> Result<Option<Bytes>> {
        while !self.rest.is_empty() {
            match self.advance().await {
                Ok(bytes) if bytes.is_empty() => {}
                Ok(bytes) => {
                    self.backoff.reset();
                    return Ok(Some(bytes));
                }
                // A second answer could be of another version, and nothing would show it.
                Err(error) if !self.object.version.can_be_pinned() => return Err(error),
                Err(error) => {
                    self.answer = None;
                    let transport = self.object.origin.transport();
                    transport.pause(&mut self.backoff, error).await?;
                }
            }
        }
        Ok(None)
    }

    /// One step, which may bring no bytes: a server without ranges starts from 0 again.
    async fn advance(&mut self) -> Result<Bytes> {
        let Pinned { origin, version } = &*self.object;
        let Some(answer) = &mut self.answer else {
            let wanted = Wanted::Range(self.rest.clone());
            self.answer = Some(origin.insist(&wanted, version).await?);
            self.has_advanced = false;
            return Ok(Bytes::new());
        };
        let Some(repeated) = self.rest.start.checked_sub(answer.position) else {
            return Err(Error::Protocol("sends another range than was asked for"));
        };
        let Some(mut bytes) = answer.chunk(origin.transport()).await? else {
            match answer.end {
                None if self.rest.end == u64::MAX && repeated == 0 => self.rest = 0..0,
                // A server may send less than was asked for.
                Some(_) if self.has_advanced && version.can_be_pinned() => self.answer = None,
                _ => return Err(Error::Broken("the answer ends too early".into())),
            }
            return Ok(Bytes::new());
        };
        answer.position += bytes.len() as u64;
        if answer.end.is_some_and(|end| answer.position > end) {
            return Err(Error::Protocol("sends more than its range holds"));
        }
        bytes.advance(repeated.min(bytes.len() as u64) as usize);
        bytes.truncate((self.rest.end - self.rest.start).min(bytes.len() as u64) as usize);
        self.rest.start += bytes.len() as u64;
        self.has_advanced |= !bytes.is_empty();
        Ok(bytes)
    }
}
