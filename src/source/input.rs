//! What a blocking function reads: stored bytes, or a pipe.

use std::collections::VecDeque;
use std::fmt;
use std::fs::{File, Metadata};
use std::future::poll_fn;
use std::io::{self, Read, Seek};
use std::ops::{Deref, Range};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use tokio_util::sync::CancellationToken;

use super::live::{Live, PollRead, Polled, Prefixed, STOP_CHECK};
use super::output::Direct;
use super::read_at::{ReadAt, Reading, Tail, fill_at};
use super::stored::{Findings, Healed, Stored};
use crate::base::BaseFinder;
use crate::error::{Damage, Error, Result};
use crate::format::FileKind;
use crate::options::Options;
use crate::os::{self, Identity};
use crate::resources::SpoolCipher;
use crate::sync::block_on;

/// What a blocking function reads. Any `Read + Send` converts into one.
///
/// The threads take turns at such a reader, and nothing can interrupt a read that waits: an error or
/// a cancellation takes effect once it returns, and with [`Options::flush_after`] each read ends a
/// frame. [`Input::file`] and [`Input::stored`] are faster, have neither limit, and [heal](crate::io::Healer)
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
    pub(crate) findings: Arc<Findings>,
    /// The files that it is read from, which an extraction must not replace.
    pub(crate) files: Vec<Identity>,
    /// Set if the bytes have been decrypted, so that no spool may have them as they are.
    pub(crate) spool_cipher: Option<SpoolCipher>,
    /// Where its bases are looked for.
    pub(crate) base_finder: Option<Arc<dyn BaseFinder>>,
    pub(crate) formats: Formats,
}

/// What [`decompress`](crate::io::decompress) and [`decompress_range`](crate::io::decompress_range) take as an [`Input`].
/// They tell the formats by content.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Formats {
    /// Only huffar's.
    #[default]
    Huffar,
    /// Also gzip, zstd, xz and bzip2, with the feature `foreign`. These have their checksums at the
    /// end, so **their content is written before it is checked**: see [`Error::Foreign`].
    Compressed,
    /// Also any other bytes, which are copied as they are. An age file is still refused.
    Any,
}

enum Kind<'a> {
    /// Workers read it in parallel. It has the position of the next byte.
    Stored(Stored<'a>, u64),
    /// Workers read it in turn.
    Live(Box<dyn Live + 'a>),
}

/// Files that the kernel makes up as they are read claim to be empty, and may not seek.
pub(crate) fn can_read_anywhere(file: &Metadata) -> bool {
    file.is_file() && file.len() > 0
}

impl<'a> Input<'a> {
    /// A file, pipe or device, from its position. A regular file is read as
    /// [stored](Self::stored) bytes are, and on Unix its position does not move.
    pub fn file(mut file: &'a File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        let mut input = match can_read_anywhere(&metadata) {
            true => Self::of(Healed::new(Tail::Borrowed(file, file.stream_position()?))),
            false => Self::pipe(file),
        };
        input.files.extend(os::identity(&metadata));
        Ok(input)
    }

    /// A file that is read in turn, and may have to be waited for.
    pub(crate) fn pipe(file: impl Deref<Target = File> + Send + 'a) -> Self {
        os::widen_pipe(&file);
        Self::live(Polled(file))
    }

    /// Bytes that several threads read at once, and only where they are needed.
    pub fn stored(bytes: &'a (impl ReadAt + Sync)) -> Self {
        Self::of(Healed::new(Tail::Borrowed(bytes, 0)))
    }

    /// [`Self::stored`] for bytes that are shared, from `start` on.
    pub(crate) fn shared(bytes: Arc<dyn ReadAt + Send + Sync + 'a>, start: u64) -> Self {
        Self::of(Healed::new(Tail::Shared(bytes, start)))
    }

    pub(crate) fn with_findings(mut self, findings: Arc<Findings>) -> Self {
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

    /// Says which formats it may be in.
    ///
    /// ```
    /// use huffar::io::{self, Formats, Input};
    ///
    /// let mut content = Vec::new();
    /// for file in [huffar::compress(b"abra"), b"cadabra".to_vec()] {
    ///     io::decompress(Input::stored(&file).formats(Formats::Any), &mut content, &huffar::Options::new())?;
    /// }
    /// assert_eq!(content, b"abracadabra");
    /// # Ok::<(), huffar::Error>(())
    /// ```
    #[must_use]
    pub fn formats(self, formats: Formats) -> Self {
        Self { formats, ..self }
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
            files: Vec::new(),
            spool_cipher: None,
            base_finder: None,
            formats: Formats::Huffar,
        }
    }

    /// All of the input, if it can be read anywhere and more than once.
    pub(crate) fn tail(&self) -> Option<Stored<'a>> {
        match &self.kind {
            Kind::Stored(bytes, _) => Some(bytes.clone()),
            Kind::Live(_) => None,
        }
    }

    /// Another input of the same bytes from their start, if they are stored.
    pub(crate) fn again(&self) -> Option<Self> {
        Some(Self {
            files: self.files.clone(),
            spool_cipher: self.spool_cipher,
            base_finder: self.base_finder.clone(),
            ..Self::of(self.tail()?)
        })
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

    /// Tells its kind by its first bytes, which are still to come in the input that it returns.
    /// Damage, and stored bytes that cannot be read, are left to their reader.
    pub(crate) fn peek(mut self, options: &Options) -> Result<(FileKind, Self)> {
        self.watch(options);
        let (mut start, mut failure) = (Vec::new(), None);
        while let (known, length) = (start.len(), FileKind::bytes_needed(&start))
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
        let (kind, again) = (FileKind::of(&start), VecDeque::from(start));
        let prefix = |rest| Prefixed {
            again,
            failure,
            rest,
        };
        Ok((kind, self.map_live(prefix)))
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

impl PollRead for Input<'_> {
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

    fn next_data(&self, position: u64) -> Range<u64> {
        (self.tail()).map_or(position..u64::MAX, |bytes| bytes.next_data(position))
    }

    fn adapt(&self, options: &Options) -> Options {
        let mut options = options.clone();
        let cipher = &mut options.resources.spool_cipher;
        *cipher = cipher.or(self.spool_cipher);
        let finder = &mut options.resources.base_finder;
        *finder = self.base_finder.clone().or(finder.take());
        options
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
