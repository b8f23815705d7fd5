//! The content of a foreign file, a frame's length at a time and through all its joined streams.

use std::collections::VecDeque;
use std::sync::Arc;
use std::{io, mem};

use bytes::Bytes;
use tokio_util::sync::CancellationToken;

use super::decoder::{self, Decoder};
use super::feed::Feed;
use super::read_ahead::ReadAhead;
use crate::error::{Error, Result};
use crate::format::{FileKind, ForeignFormat, MAX_FRAME, TAR_RECORD, is_tar_header};
use crate::source::{Buffers, Input};
use crate::{Options, Totals};

/// The default limit on a decoder's window: twice what `zstd --long=27` needs, and four times what `xz -9` does.
const MAX_WINDOW: u64 = 256 << 20;

/// The bytes needed to tell a compressed format, and whether its stream has a checksum.
const MAGIC_LEN: usize = 8;

/// Some content, which lies within one stream. Unlike a frame, it has not been checked yet: these
/// formats have their checksums at a stream's end, or none.
pub(crate) struct Unchecked {
    pub(crate) starts_stream: bool,
    pub(crate) body: Bytes,
}

pub(crate) struct Decompressor<'a> {
    pub(crate) format: ForeignFormat,
    pub(crate) input: Arc<ReadAhead<'a>>,
    max_window: u64,
    /// The current stream's decoder. `None` after the last stream, and after an error.
    decoder: Option<Box<dyn Decoder<'a> + 'a>>,
    is_at_stream_start: bool,
    stream_has_checksum: bool,
    /// Whether any content so far has come in a stream with no checksum.
    pub(crate) is_unchecked: bool,
    /// Content that has been looked at, and is still to be returned.
    peeked: VecDeque<Unchecked>,
    /// An error that waits until the content before it has been returned.
    failure: Option<Error>,
    /// Whether to pass on the content that is still here when its check fails.
    pub(crate) is_salvaging: bool,
    /// Whether to pass on what has come from a pipe, rather than wait for a frame's length.
    pub(crate) is_prompt: bool,
    /// Ends a wait for the input.
    pub(crate) stop: CancellationToken,
    pub(crate) totals: Totals,
}

impl<'a> Decompressor<'a> {
    pub(crate) fn new(mut input: Input<'a>, format: ForeignFormat, options: &Options) -> Self {
        let limits = &options.resources;
        let mut this = Self {
            format,
            max_window: (limits.max_foreign_window.or(limits.max_window)).unwrap_or(MAX_WINDOW),
            peeked: VecDeque::new(),
            is_prompt: false,
            decoder: None,
            is_at_stream_start: true,
            stream_has_checksum: false,
            is_unchecked: false,
            failure: None,
            is_salvaging: false,
            stop: input.watch(options),
            input: Arc::new(ReadAhead::new(input)),
            totals: Totals::default(),
        };
        this.failure = this.start(Feed::new(Arc::clone(&this.input))).err();
        this
    }

    /// Whether the content starts with a tar header. It must be asked first; any error is still to come.
    pub(crate) fn holds_tar(&mut self) -> bool {
        let mut start = Vec::new();
        while start.len() < TAR_RECORD {
            match self.decode() {
                Ok(Some(piece)) => {
                    start.extend(piece.body.iter().take(TAR_RECORD));
                    self.peeked.push_back(piece);
                }
                end => {
                    self.failure = end.err();
                    break;
                }
            }
        }
        is_tar_header(&start)
    }

    /// The next content, or `None` behind the last stream.
    pub(crate) fn next(&mut self) -> Result<Option<Unchecked>> {
        (self.peeked.pop_front()).map_or_else(|| self.decode(), |piece| Ok(Some(piece)))
    }

    /// Whether no more has to be decoded.
    pub(super) fn has_ended(&self) -> bool {
        self.decoder.is_none()
    }

    fn decode(&mut self) -> Result<Option<Unchecked>> {
        while let Some(mut decoder) = self.decoder.take() {
            let starts_stream = mem::take(&mut self.is_at_stream_start);
            let has_checksum = self.stream_has_checksum;
            let (mut body, mut length) = (Buffers::shared().get(MAX_FRAME), 0);
            let has_ended = loop {
                match decoder.read(&mut body[length..MAX_FRAME]) {
                    Ok(0) => break Ok(true),
                    Ok(count) => length += count,
                    Err(error) => break Err(error),
                }
                if length == MAX_FRAME || self.is_prompt && decoder.feed().is_drained() {
                    break Ok(false);
                }
            };
            self.totals.compressed = decoder.feed().position;
            match has_ended {
                Ok(false) => self.decoder = Some(decoder),
                Ok(true) => self.failure = self.go_on(decoder.finish()).err(),
                Err(error) => {
                    // What comes before a cut is as good as it ever was.
                    if error.kind() != io::ErrorKind::UnexpectedEof && !self.is_salvaging {
                        length = 0;
                    }
                    self.failure = Some(self.error(error, decoder.feed()));
                }
            }
            if length > 0 {
                self.is_unchecked |= !has_checksum;
                self.totals.original += length as u64;
                let body = body.freeze(length);
                return Ok(Some(Unchecked {
                    starts_stream,
                    body,
                }));
            }
            // Any number of streams may be empty.
            if self.stop.is_cancelled() {
                return Err(Error::Cancelled);
            }
        }
        self.failure.take().map_or(Ok(None), Err)
    }

    fn start(&mut self, mut feed: Feed<'a>) -> Result<()> {
        let start = feed.peek(MAGIC_LEN);
        let is_checked = start.map(|start| has_checksum(self.format, start));
        self.stream_has_checksum = is_checked.map_err(|error| self.error(error, &mut feed))?;
        let decoder = decoder::start(self.format, feed, self.max_window);
        self.decoder = Some(decoder?);
        self.is_at_stream_start = true;
        Ok(())
    }

    /// Starts the stream behind one that has ended, if there is one.
    fn go_on(&mut self, mut feed: Feed<'a>) -> Result<()> {
        if self.format == ForeignFormat::Tar {
            return Ok(());
        }
        let next = feed.skip_zeros().and_then(|()| {
            let start = feed.peek(MAGIC_LEN)?;
            Ok((!start.is_empty()).then(|| FileKind::by_magic(start)))
        });
        let position = feed.position;
        self.totals.compressed = position;
        match next.map_err(|error| self.error(error, &mut feed))? {
            None => Ok(()),
            Some(kind) if kind == FileKind::Foreign(self.format) => self.start(feed),
            Some(_) => Err(Error::TrailingBytes { position }),
        }
    }

    fn error(&self, cause: io::Error, feed: &mut Feed<'_>) -> Error {
        let format = match self.format {
            ForeignFormat::Tar => "tar",
            ForeignFormat::Gzip => "gzip",
            ForeignFormat::Zstd => "zstd",
            ForeignFormat::Xz => "xz",
            ForeignFormat::Bzip2 => "bzip2",
        };
        let cause = match cause.kind() {
            kind @ io::ErrorKind::UnexpectedEof => io::Error::new(kind, "it is truncated"),
            // zstd's errors have no kinds.
            kind if kind == io::ErrorKind::OutOfMemory || cause.to_string().contains("memory") => {
                let limit = match self.format {
                    ForeignFormat::Zstd => 1 << self.max_window.max(1).ilog2(),
                    _ => self.max_window,
                };
                let text = format!("it needs more memory than a window of {limit} bytes");
                io::Error::new(io::ErrorKind::OutOfMemory, text)
            }
            _ => cause,
        };
        (feed.failure.take()).unwrap_or(Error::Foreign { format, cause })
    }
}

/// Whether the stream with this `start` has a checksum of its content.
fn has_checksum(format: ForeignFormat, start: &[u8]) -> bool {
    match format {
        ForeignFormat::Tar => false,
        ForeignFormat::Zstd => start.get(4).is_some_and(|descriptor| descriptor & 4 != 0),
        ForeignFormat::Xz => start.get(7).is_some_and(|&check| check != 0),
        ForeignFormat::Gzip | ForeignFormat::Bzip2 => true,
    }
}
