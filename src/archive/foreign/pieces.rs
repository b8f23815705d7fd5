//! The content of a foreign file, a frame's length at a time and through all its joined streams.

use std::sync::Arc;
use std::{io, mem};

use tokio_util::sync::CancellationToken;

use super::Format;
use super::chunks::Chunks;
use super::decoder::{self, Decoder};
use super::feed::Feed;
use crate::archive::error::{Error, Result};
use crate::format::{Kind, MAX_FRAME};
use crate::io::{Checked, Input};
use crate::{Options, Totals};

/// What zstd's own program allows, and twice what `xz -9` needs.
const MAX_WINDOW: u64 = 128 << 20;

pub(in crate::archive) struct Pieces<'a> {
    pub(super) format: Format,
    pub(super) chunks: Arc<Chunks<'a>>,
    max_window: u64,
    /// `None` behind the last stream, and after an error.
    decoder: Option<Box<dyn Decoder<'a> + 'a>>,
    is_at_stream_start: bool,
    stream_has_checksum: bool,
    /// Whether any content so far has come in a stream with no checksum.
    pub(in crate::archive) is_unchecked: bool,
    /// It is reported after the content before it.
    failure: Option<Error>,
    /// Whether to pass on the content that is still here when its check fails.
    pub(in crate::archive) is_salvaging: bool,
    /// Ends a wait for the input.
    pub(in crate::archive) stop: CancellationToken,
    pub(in crate::archive) totals: Totals,
}

impl<'a> Pieces<'a> {
    pub(in crate::archive) fn new(mut input: Input<'a>, format: Format, options: &Options) -> Self {
        let mut pieces = Self {
            format,
            max_window: options.max_window.unwrap_or(MAX_WINDOW),
            decoder: None,
            is_at_stream_start: true,
            stream_has_checksum: false,
            is_unchecked: false,
            failure: None,
            is_salvaging: false,
            stop: input.watch(options),
            chunks: Arc::new(Chunks::new(input)),
            totals: Totals::default(),
        };
        pieces.failure = pieces.start(Feed::new(Arc::clone(&pieces.chunks))).err();
        pieces
    }

    /// The next piece, which lies within one stream. Unlike a frame, it may not be checked yet.
    pub(in crate::archive) fn next(&mut self) -> Result<Option<Checked>> {
        while let Some(mut decoder) = self.decoder.take() {
            let starts_stream = mem::take(&mut self.is_at_stream_start);
            let has_checksum = self.stream_has_checksum;
            let (mut body, mut length) = (self.chunks.buffers.get(MAX_FRAME), 0);
            let has_ended = loop {
                match decoder.read(&mut body[length..MAX_FRAME]) {
                    Ok(0) => break Ok(true),
                    Ok(count) => length += count,
                    Err(error) => break Err(error),
                }
                if length == MAX_FRAME {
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
                let offset = self.totals.original;
                self.totals.original += length as u64;
                return Ok(Some(Checked {
                    kind: Kind::DATA,
                    offset,
                    starts_stream,
                    body: body.freeze(length),
                }));
            }
            // Any number of streams may be empty.
            if self.stop.is_cancelled() {
                return Err(crate::Error::Cancelled.into());
            }
        }
        self.failure.take().map_or(Ok(None), Err)
    }

    /// Reads on to the end, to tell whether an `error` in the tar comes from damage to the data around it.
    pub(in crate::archive) fn blame(&mut self, error: Error) -> Error {
        while self.format != Format::Tar && matches!(error, Error::Tar { .. }) {
            match self.next() {
                Ok(Some(_)) => {}
                Err(damage @ Error::Foreign { .. }) => return damage,
                _ => break,
            }
        }
        error
    }

    fn start(&mut self, mut feed: Feed<'a>) -> Result<()> {
        let start = feed.peek(Format::MAGIC_LEN);
        let has_checksum = start.map(|start| self.format.has_checksum(start));
        self.stream_has_checksum = has_checksum.map_err(|error| self.error(error, &mut feed))?;
        let decoder = decoder::start(self.format, feed, self.max_window);
        self.decoder = Some(decoder.map_err(crate::Error::from)?);
        self.is_at_stream_start = true;
        Ok(())
    }

    /// Starts the stream behind one that has ended, if there is one.
    fn go_on(&mut self, mut feed: Feed<'a>) -> Result<()> {
        if self.format == Format::Tar {
            return Ok(());
        }
        let next = feed.skip_zeros().and_then(|()| {
            let start = feed.peek(Format::MAGIC_LEN)?;
            Ok((!start.is_empty()).then(|| Format::of_magic(start)))
        });
        let position = feed.position;
        self.totals.compressed = position;
        match next.map_err(|error| self.error(error, &mut feed))? {
            None => Ok(()),
            Some(format) if format == Some(self.format) => self.start(feed),
            Some(_) => Err(crate::Error::TrailingBytes { position }.into()),
        }
    }

    fn error(&self, cause: io::Error, feed: &mut Feed<'_>) -> Error {
        let format = self.format.name();
        let cause = match cause.kind() {
            kind @ io::ErrorKind::UnexpectedEof => io::Error::new(kind, "it is truncated"),
            // zstd's errors have no kinds.
            kind if kind == io::ErrorKind::OutOfMemory || cause.to_string().contains("memory") => {
                let limit = self.max_window;
                let text = format!(
                    "it needs more memory than a window of {limit} bytes; let {format} decode it into a pipe"
                );
                io::Error::new(io::ErrorKind::OutOfMemory, text)
            }
            _ => cause,
        };
        (feed.failure.take()).map_or(Error::Foreign { format, cause }, Error::Stream)
    }
}
