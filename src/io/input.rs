//! Where the engine's bytes come from.

use std::collections::VecDeque;
use std::fmt;
use std::fs::File;
use std::future::poll_fn;
use std::io::{self, Read, Seek};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::heal::{Findings, Healed, Healer};
use super::output::Direct;
use super::read_at::{ReadAt, Reading, Tail, fill_at, retry};
use super::schedule::block_on;
use crate::error::{Damage, Error, Result};
use crate::options::Options;
use crate::os::{self, Identity};
use crate::tape::Seal;

/// How long a wait for input may delay a pipeline that has been stopped.
const STOP_CHECK: Duration = Duration::from_millis(50);

/// A reader as the engine sees it. A blocking one never says `Pending`.
pub(crate) trait Source {
    /// Reads some bytes, or 0 at the end. `None` means that `deadline` came first.
    fn poll_read(
        &mut self,
        context: &mut Context<'_>,
        buffer: &mut [u8],
        deadline: Option<Instant>,
    ) -> Poll<Result<Option<usize>>>;

    /// The position of the next read, if the bytes are stored. Moving it leaves them to a worker.
    fn stored_position(&mut self) -> Option<&mut u64> {
        None
    }

    /// What a spool needs if the bytes have been decrypted.
    fn seal(&self) -> Option<Seal> {
        None
    }
}

impl<R: Read> Source for Direct<R> {
    fn poll_read(
        &mut self,
        _: &mut Context<'_>,
        buffer: &mut [u8],
        _: Option<Instant>,
    ) -> Poll<Result<Option<usize>>> {
        Poll::Ready(Ok(Some(retry(|| self.0.read(buffer))?)))
    }
}

/// Bytes that a thread has to wait for, as from a pipe or a socket.
pub(crate) trait Live: Send {
    /// Reads like [`Read::read`], but returns `None` if nothing comes within `timeout`.
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>>;

    fn can_time_out(&self) -> bool {
        true
    }
}

impl Live for &File {
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>> {
        os::read_within(self, buffer, timeout)
    }

    fn can_time_out(&self) -> bool {
        os::CAN_TIME_OUT
    }
}

impl<R: Read + Send> Live for Direct<R> {
    fn read_within(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<Option<usize>> {
        self.0.read(buffer).map(Some)
    }

    fn can_time_out(&self) -> bool {
        false
    }
}

/// A live input as a reader, which waits until its token is cancelled.
pub(crate) struct Waiting<'a>(pub(crate) Box<dyn Live + 'a>, pub(crate) CancellationToken);

impl Read for Waiting<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.1.is_cancelled() {
            if let Some(count) = retry(|| self.0.read_within(buffer, STOP_CHECK))? {
                return Ok(count);
            }
        }
        Err(Error::Cancelled.into())
    }
}

/// A live input whose first bytes have been looked at.
struct Prefixed<'a> {
    again: VecDeque<u8>,
    /// Damage that was met behind them.
    failure: Option<io::Error>,
    rest: Box<dyn Live + 'a>,
}

impl Live for Prefixed<'_> {
    fn read_within(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<Option<usize>> {
        match self.again.is_empty() {
            true => {
                (self.failure.take()).map_or_else(|| self.rest.read_within(buffer, timeout), Err)
            }
            false => self.again.read(buffer).map(Some),
        }
    }

    fn can_time_out(&self) -> bool {
        self.rest.can_time_out()
    }
}

/// What a blocking function reads. Any `Read + Send` converts into one.
///
/// The threads take turns at such a reader, and nothing can interrupt a read that waits: an error or
/// a cancellation takes effect once it returns, and with [`Options::flush_after`] each read ends a
/// frame. [`Input::file`] and [`Input::stored`] are faster, have neither limit, and [heal](Healer)
/// damage if there is parity.
///
/// ```
/// use huffar::io::{self, Input};
///
/// let (packed, mut part) = (huffar::compress(b"abracadabra"), Vec::new());
/// io::decompress_range(Input::stored(&packed), 4..7, &mut part, &huffar::Options::new())?;
/// assert_eq!(part, b"cad");
/// # Ok::<(), huffar::Error>(())
/// ```
pub struct Input<'a> {
    kind: Kind<'a>,
    stop: CancellationToken,
    pub(super) findings: Arc<Findings>,
    /// Which file it is, if it is one.
    pub(crate) identity: Option<Identity>,
    /// Set if the bytes have been decrypted, so that no spool may have them as they are.
    pub(crate) seal: Option<Seal>,
}

/// All of an input that can be read anywhere.
pub(crate) type Stored<'a> = Healed<Tail<'a>>;

enum Kind<'a> {
    /// Workers read it in parallel. It has the position of the next byte.
    Stored(Stored<'a>, u64),
    /// Workers read it in turn.
    Live(Box<dyn Live + 'a>),
}

impl<'a> Input<'a> {
    /// A file, pipe or device, from its position. A regular file is read as
    /// [stored](Self::stored) bytes are, and on Unix its position does not move.
    pub fn file(mut file: &'a File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        // Files that the kernel makes up as they are read claim to be empty, and may not seek.
        let mut input = if metadata.is_file() && metadata.len() > 0 {
            let start = file.stream_position()?;
            Self::of(Healed::new(Tail::Borrowed(file, start)))
        } else {
            os::widen_pipe(file);
            Self::live(file)
        };
        input.identity = os::identity(&metadata);
        Ok(input)
    }

    /// Bytes that several threads read at once, and only where they are needed.
    pub fn stored(bytes: &'a (impl ReadAt + Sync)) -> Self {
        Self::of(Healed::new(Tail::Borrowed(bytes, 0)))
    }

    /// Shares what is learnt about the input's damage with `healer`, and uses its sidecar.
    #[must_use]
    pub fn healed_by(self, healer: &Healer) -> Self {
        self.with_findings(healer.start())
    }

    fn with_findings(mut self, findings: Arc<Findings>) -> Self {
        if let Kind::Stored(stored, _) = &mut self.kind {
            stored.findings.clone_from(&findings);
        }
        Self { findings, ..self }
    }

    /// Reads the input as it stands, so that damage is an error though there is parity.
    #[must_use]
    pub fn unhealed(self) -> Self {
        self.with_findings(Findings::settled())
    }

    pub(crate) fn of(bytes: Stored<'a>) -> Self {
        Self::new(Arc::clone(&bytes.findings), Kind::Stored(bytes, 0))
    }

    pub(crate) fn live(bytes: impl Live + 'a) -> Self {
        Self::new(Arc::default(), Kind::Live(Box::new(bytes)))
    }

    fn new(findings: Arc<Findings>, kind: Kind<'a>) -> Self {
        Self {
            kind,
            stop: CancellationToken::new(),
            findings,
            identity: None,
            seal: None,
        }
    }

    /// All of the input, if it can be read anywhere and more than once.
    pub(crate) fn tail(&self) -> Option<Stored<'a>> {
        match &self.kind {
            Kind::Stored(bytes, _) => Some(bytes.clone()),
            Kind::Live(_) => None,
        }
    }

    /// Lets `wrap` come between an input that is not stored and its readers.
    pub(crate) fn map_live<L: Live + 'a>(self, wrap: impl FnOnce(Box<dyn Live + 'a>) -> L) -> Self {
        match self.kind {
            Kind::Live(live) => Self {
                kind: Kind::Live(Box::new(wrap(live))),
                ..self
            },
            Kind::Stored(..) => self,
        }
    }

    /// The input for one reader, from its position on.
    pub(crate) fn into_live(self) -> Box<dyn Live + 'a> {
        match self.kind {
            Kind::Live(live) => live,
            Kind::Stored(bytes, position) => Box::new(Direct(Reading { bytes, position })),
        }
    }

    /// Returns the input's first bytes, and the input with them still to come. `wanted` says how
    /// many it takes, given those so far. Damage, and stored bytes that cannot be read, are left to their reader.
    pub(crate) fn peek(
        mut self,
        options: &Options,
        wanted: impl Fn(&[u8]) -> usize,
    ) -> Result<(Vec<u8>, Self)> {
        self.watch(options);
        let (mut start, mut failure) = (Vec::new(), None);
        while let (known, length) = (start.len(), wanted(&start))
            && known < length
        {
            start.resize(length, 0);
            let count = match self.tail() {
                Some(bytes) => fill_at(&bytes, &mut start[known..], known as u64).unwrap_or(0),
                None => match self.read_some(&mut start[known..]).map_err(io::Error::from) {
                    Err(error) if Damage::of_chunk(&error).is_some() => {
                        failure = Some(error);
                        0
                    }
                    read => read?,
                },
            };
            start.truncate(known + count);
            if count == 0 {
                break;
            }
        }
        let again = VecDeque::from(start.clone());
        Ok((
            start,
            self.map_live(|rest| Prefixed {
                again,
                failure,
                rest,
            }),
        ))
    }

    /// `options` for an encoder of these bytes. What has been decrypted must not be spooled as it is.
    pub(crate) fn guard_spool(&self, options: &Options) -> Options {
        let mut options = options.clone();
        options.seal = options.seal.or(self.seal);
        options
    }

    /// Reads some bytes, or 0 at the end.
    pub(crate) fn read_some(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let read = block_on(poll_fn(|context| self.poll_read(context, buffer, None)))?;
        Ok(read.unwrap_or(0))
    }

    /// Returns a token that ends a wait for this input. That of `options` cancels it.
    pub(crate) fn watch(&mut self, options: &Options) -> CancellationToken {
        self.stop = options.child_token();
        self.stop.clone()
    }
}

impl Source for Input<'_> {
    fn poll_read(
        &mut self,
        _: &mut Context<'_>,
        buffer: &mut [u8],
        deadline: Option<Instant>,
    ) -> Poll<Result<Option<usize>>> {
        while !self.stop.is_cancelled() {
            let live = match &mut self.kind {
                Kind::Stored(bytes, position) => {
                    let count = fill_at(bytes, buffer, *position)?;
                    *position += count as u64;
                    return Poll::Ready(Ok(Some(count)));
                }
                Kind::Live(live) if deadline.is_some() && !live.can_time_out() => {
                    return Poll::Ready(Ok(None));
                }
                Kind::Live(live) => live,
            };
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            match live.read_within(buffer, left.map_or(STOP_CHECK, |left| left.min(STOP_CHECK))) {
                Ok(None) if left.is_none_or(|left| left > STOP_CHECK) => {}
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                read => return Poll::Ready(Ok(read?)),
            }
        }
        Poll::Ready(Err(Error::Cancelled))
    }

    fn stored_position(&mut self) -> Option<&mut u64> {
        match &mut self.kind {
            Kind::Stored(_, position) => Some(position),
            Kind::Live(_) => None,
        }
    }

    fn seal(&self) -> Option<Seal> {
        self.seal
    }
}

impl<'a, R: Read + Send + 'a> From<R> for Input<'a> {
    fn from(reader: R) -> Self {
        Self::live(Direct(reader))
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").finish_non_exhaustive()
    }
}
