//! The first requests for an object, which decide whether it is read by ranges or in one request.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::Result;
use super::answer::Answer;
use super::origin::{Origin, Wanted};
use super::plan::BLOCK;

/// How long a first answer is kept waiting for a second one, besides a few round trips.
const PATIENCE: Duration = Duration::from_secs(3);

pub(super) enum Opening {
    /// The server has ranges, and no two of its answers have disagreed.
    Ranges {
        size: u64,
        round_trip: Duration,
        first: Answer,
        last: Option<Box<Answer>>,
    },
    /// The answer to a request for the whole object.
    Pipe(Answer),
}

/// Asks for the first `head` and the last `tail` bytes at once, which takes one round trip.
pub(super) async fn by_both_ends(origin: Arc<Origin>, head: u64, tail: u64) -> Result<Opening> {
    let (asker, start) = (Arc::clone(&origin), Instant::now());
    let last = tokio::spawn(async move { asker.ask(&Wanted::Last(tail), None).await.ok() });
    let last = AbortOnDropHandle::new(last);
    let last = async { last.await.ok().flatten() };
    let first = match first_answer(&origin, head).await {
        Ok(first) => first,
        // The other request may have used up a link for one use.
        Err(error) => return (last.await.filter(Answer::is_whole).map(Opening::Pipe)).ok_or(error),
    };
    let round_trip = start.elapsed();
    let heeds_range = |size: &u64| first.end.is_some() || *size <= head;
    let Some(size) = first.size_by_ranges().filter(heeds_range) else {
        return pipe(&origin, first).await;
    };
    // Not every server with ranges knows a suffix: some refuse it, and some send all.
    let last = if first.is_whole() { None } else { last.await };
    if (last.as_ref()).is_some_and(|last| !last.version.is_same(&first.version)) {
        return pipe(&origin, first).await;
    }
    Ok(Opening::Ranges {
        size,
        round_trip,
        first,
        last: last.filter(|it| it.end.is_some()).map(Box::new),
    })
}

/// Asks for the whole object, as a link may be for one use. Ranges take over only once the
/// server has shown, with the last `tail` bytes, that it sends the same version again.
pub(super) async fn from_the_start(origin: Arc<Origin>, tail: u64) -> Result<Opening> {
    let start = Instant::now();
    let first = first_answer(&origin, u64::MAX).await?;
    let round_trip = start.elapsed();
    let Some(size) = first.size_by_ranges() else {
        return pipe(&origin, first).await;
    };
    let mut last = None;
    if !first.is_whole() || size > BLOCK {
        let wanted = Wanted::Range(size.saturating_sub(tail)..size);
        let again = (origin.transport()).retrying(|| origin.ask(&wanted, Some(&first.version)));
        match timeout(PATIENCE + 4 * round_trip, again).await {
            Ok(Ok(answer)) if answer.end.is_some() => last = Some(answer.into()),
            _ => return pipe(&origin, first).await,
        }
    }
    Ok(Opening::Ranges {
        size,
        round_trip,
        first,
        last,
    })
}

/// The answer for the bytes before `end`.
async fn first_answer(origin: &Origin, end: u64) -> Result<Answer> {
    match ask(origin, Wanted::Range(0..end)).await {
        // An empty object has no range.
        Err(error) if error.has_status(416) => ask(origin, Wanted::All).await,
        outcome => outcome,
    }
}

async fn pipe(origin: &Origin, first: Answer) -> Result<Opening> {
    if first.is_whole() {
        return Ok(Opening::Pipe(first));
    }
    drop(first);
    ask(origin, Wanted::All).await.map(Opening::Pipe)
}

async fn ask(origin: &Origin, wanted: Wanted) -> Result<Answer> {
    (origin.transport().retrying(|| origin.ask(&wanted, None))).await
}
