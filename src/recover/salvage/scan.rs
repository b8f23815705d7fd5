//! Goes through a damaged input in its own order, and finds every frame that may be intact.
//!
//! No payload holds a frame header, so each header found is the input's own, and not that of a
//! huffar file stored inside it.

use std::future::poll_fn;
use std::sync::Arc;

use bytes::Bytes;

use super::report::Faults;
use super::window::{Search, Window};
use crate::engine::schedule::{Job, Queue};
use crate::engine::{Arrived, FrameReader, Located, Next, Worker};
use crate::error::{Damage, Error, Result};
use crate::format::parity::starts_sidecar;
use crate::format::{
    BaseId, Declaration, FrameHeader, HEADER_LEN, Kind, SNIFF_LEN, STREAM_HEADER,
    Window as Declared, check_stream_header,
};
use crate::source::{Buffers, PollRead, ReadAt};

pub(super) enum Found {
    /// A stream starts, with or without its header.
    Start,
    /// A data or members frame or a message, with the offset that it has in its own stream.
    Frame(Arrived),
    /// An end frame, with the length of its stream's content.
    End(u64),
}

/// What to do with an input that starts as another format does, or has frames of a later coding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Foreign {
    Refuse,
    /// Search it for frames that can be read. It may be a stream that has lost its start.
    Search,
}

pub(super) struct Scanner<S> {
    window: Window<S>,
    foreign: Foreign,
    pub(super) position: u64,
    pub(super) faults: Faults,
    /// `None` between streams.
    stream: Option<OpenStream>,
    /// What the stream has declared, once its first frame has told.
    declared: Option<Declared>,
    /// The bases that it has declared. There are none if damage hides them.
    pub(super) bases: Arc<[BaseId]>,
    /// What is assumed if damage hides that. The checksums guard it.
    widest: Declared,
    pub(super) has_guessed: bool,
    /// The content up to the last stretch that was skipped, if that follows the declaration.
    before_skip: Option<u64>,
    has_ended: bool,
}

#[derive(Default)]
struct OpenStream {
    /// The offset that the next frame should have, unless it follows a stretch that was skipped.
    expected: Option<u64>,
    /// Checks the index and the end frame, for as long as all headers have been in place.
    frames: Option<FrameReader>,
}

impl<S: PollRead> Scanner<S> {
    pub(super) fn new(source: S, foreign: Foreign, max_window: Option<u64>) -> Self {
        Self {
            window: Window::new(source),
            foreign,
            position: 0,
            faults: Faults::default(),
            stream: None,
            declared: None,
            bases: Arc::default(),
            widest: Declared::WIDEST.within(max_window),
            has_guessed: false,
            before_skip: None,
            has_ended: false,
        }
    }

    pub(super) async fn next(&mut self, buffers: &Buffers) -> Result<Option<Found>> {
        while !self.has_ended {
            if let Some(found) = self.step(buffers).await? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    async fn step(&mut self, buffers: &Buffers) -> Result<Option<Found>> {
        let position = self.position;
        self.window.release(position);
        let bytes = self.window.get(position, SNIFF_LEN).await?;
        if bytes.starts_with(&STREAM_HEADER) {
            return self.start_stream().map(Some);
        }
        if position == 0 && starts_sidecar(bytes) {
            check_stream_header(bytes, position)?;
        }
        if let Some(header) = bytes.first_chunk().filter(|it| FrameHeader::is_sealed(it)) {
            return match FrameHeader::parse_any_coding(header, position) {
                Ok(header) => self.frame(header, buffers).await,
                Err(error @ Error::NeedsNewer { .. }) => Err(error),
                Err(error) => self.skip_damage(error).await.map(|()| None),
            };
        }
        let frames = self.stream.as_ref().and_then(|it| it.frames.as_ref());
        if frames.is_some_and(FrameReader::has_history) && !FrameHeader::may_start(bytes) {
            return self.record().await;
        }
        if self.stream.is_some() {
            let fault = match bytes.len() {
                length @ ..HEADER_LEN => Error::Truncated {
                    position: position + length as u64,
                },
                _ => Damage::FrameHeader.at(position),
            };
            return self.skip_damage(fault).await.map(|()| None);
        }
        let padding = bytes.iter().take_while(|&&byte| byte == 0).count();
        if position > 0 && (padding > 0 || bytes.is_empty()) {
            self.has_ended = bytes.is_empty();
            self.position += padding as u64;
            return Ok(None);
        }
        let fault = check_stream_header(bytes, position).err();
        self.skip_to_stream(fault.unwrap_or(Damage::StreamHeader.at(position)))
            .await
    }

    /// Reads a record of a stream with history, of which all so far has been in place.
    async fn record(&mut self) -> Result<Option<Found>> {
        let (position, mut length) = (self.position, 1);
        let fault = loop {
            let Some(OpenStream {
                expected,
                frames: Some(frames),
            }) = &mut self.stream
            else {
                return Ok(None);
            };
            // With any more bytes, the reader could go on into a frame.
            let mut bytes = self.window.get(position, length).await?;
            if bytes.len() < length {
                let position = position + bytes.len() as u64;
                break Error::Truncated { position };
            }
            let found = match frames.next_header(&mut bytes) {
                Ok(Next::Need(more)) if !bytes.is_empty() => {
                    length = more;
                    continue;
                }
                Ok(Next::Message(mut message)) => {
                    *expected = Some(message.offset + message.header.content_length());
                    let content = Bytes::copy_from_slice(frames.message());
                    message.position = position;
                    Some(Found::Frame((message, Some(content))))
                }
                Ok(_) => None,
                Err(Error::Damaged { cause, .. }) => break cause.at(position),
                Err(error) => return Err(error),
            };
            self.position += length as u64;
            return Ok(found);
        };
        self.skip_damage(fault).await.map(|()| None)
    }

    fn start_stream(&mut self) -> Result<Found> {
        if self.stream.as_ref().is_some_and(|it| it.expected.is_some()) {
            self.faults.push(Damage::Unended.at(self.position));
        }
        let mut frames = FrameReader::new(None);
        frames.next_header(&mut &STREAM_HEADER[..])?;
        self.stream = Some(OpenStream {
            expected: Some(0),
            frames: Some(frames),
        });
        self.declared = None;
        self.position += STREAM_HEADER.len() as u64;
        Ok(Found::Start)
    }

    /// Moves to the next header, from a place within a stream where one should be.
    async fn skip_damage(&mut self, fault: Error) -> Result<()> {
        self.faults.push(fault);
        let stream = self.stream.replace(OpenStream::default());
        self.before_skip = stream.and_then(|it| it.expected).or(self.before_skip);
        self.skip().await
    }

    /// Moves to the next header, from a place where a stream should start.
    async fn skip_to_stream(&mut self, fault: Error) -> Result<Option<Found>> {
        let position = self.position;
        match fault {
            Error::NeedsNewer { .. } => return Err(fault),
            Error::NotHuffar {
                looks_like: Some(_),
            } if self.foreign == Foreign::Refuse => return Err(fault),
            _ => self.skip().await?,
        }
        if !self.has_ended {
            self.faults.push(Damage::StreamHeader.at(position));
            self.stream = Some(OpenStream::default());
            return Ok(Some(Found::Start));
        }
        if position == 0 {
            return Err(fault);
        }
        self.faults.push(fault);
        Ok(None)
    }

    async fn skip(&mut self) -> Result<()> {
        let search = self.window.find(self.position + 1, None).await?;
        self.has_ended = !matches!(search, Search::Header(_));
        if let Search::Header(position) | Search::End(position) = search {
            self.position = position;
        }
        Ok(())
    }

    async fn frame(&mut self, header: FrameHeader, buffers: &Buffers) -> Result<Option<Found>> {
        let position = self.position;
        let start = position + HEADER_LEN as u64;
        let end = position + header.frame_length() as u64;
        if self.stream.is_none() {
            self.faults.push(Damage::StreamHeader.at(position));
        }
        let behind = self.window.get(end, HEADER_LEN).await?;
        let is_followed = behind.first_chunk().is_some_and(FrameHeader::is_sealed);
        if !is_followed {
            let fault = match self.window.find(start, Some(end)).await? {
                Search::Limit => None,
                Search::Header(_) => Some(Damage::Short.at(position)),
                Search::End(position) => Some(Error::Truncated { position }),
            };
            if let Some(fault) = fault {
                self.skip_damage(fault).await?;
                // An end frame's header alone tells how much content there was.
                return Ok((header.kind == Kind::END).then_some(Found::End(header.offset)));
            }
        }
        let is_decodable = self.check_coding(header)?;
        self.note_window(header).await?;
        self.check_place(header).await?;
        self.check_parity(header).await?;
        self.position = end;

        if header.kind == Kind::END {
            (self.stream, self.declared) = (None, None);
            return Ok(Some(Found::End(header.offset)));
        }
        if !is_decodable || !matches!(header.kind, Kind::DATA | Kind::MEMBERS) {
            return Ok(None);
        }
        let frame = Located {
            header,
            position,
            offset: header.offset,
            window: self.declared.unwrap_or(self.widest),
        };
        if is_followed && self.window.is_stored() {
            return Ok(Some(Found::Frame((frame, None))));
        }
        let length = header.payload_length;
        let payload = self.window.copy(start, length, buffers).await?;
        // A frame in doubt must not take its place yet: an intact copy of it may follow.
        if !is_followed && let Err(fault) = check(Doubted(frame, payload.clone())).await {
            self.faults.push(fault);
            return Ok(None);
        }
        Ok(Some(Found::Frame((frame, Some(payload)))))
    }

    /// Damage to parity costs no content, so only a check of the input takes it for a fault.
    async fn check_parity(&mut self, header: FrameHeader) -> Result<()> {
        if self.foreign == Foreign::Refuse && matches!(header.kind, Kind::PARITY | Kind::FILLER) {
            let start = self.position + HEADER_LEN as u64;
            let body = self.window.get(start, header.payload_length).await?;
            if let Err(cause) = header.check_body(body) {
                self.faults.push(cause.at(self.position));
            }
        }
        Ok(())
    }

    /// Learns what the stream declares, if this is its first frame.
    async fn note_window(&mut self, header: FrameHeader) -> Result<()> {
        let expected = self.stream.as_ref().and_then(|stream| stream.expected);
        let declared = match (self.declared, self.before_skip) {
            _ if header.kind == Kind::WINDOW && header.check_coding(self.position).is_ok() => {
                let start = self.position + HEADER_LEN as u64;
                let payload = self.window.get(start, header.payload_length).await?;
                match Declaration::decode(header, payload, self.position) {
                    Err(Error::Damaged { .. }) => None,
                    declared => {
                        let Declaration { window, bases } = declared?;
                        self.bases = bases;
                        Some(window)
                    }
                }
            }
            (None, _) => (expected == Some(0)).then(Declared::default),
            // The skipped stretch may have held the start of another stream.
            (Some(_), Some(reached)) if header.offset < reached => None,
            (Some(it), Some(_)) if it.is_empty() && header.coding.has_preamble() => None,
            (Some(_), _) => return Ok(()),
        };
        if declared.is_none() {
            (self.has_guessed, self.bases) = (true, Arc::default());
        }
        (self.declared, self.before_skip) = (declared.or(Some(self.widest)), None);
        Ok(())
    }

    /// Notes a fault if the frame at this position is of a later coding. Its content is then a gap.
    fn check_coding(&mut self, header: FrameHeader) -> Result<bool> {
        match header.check_coding(self.position) {
            Err(fault) if self.foreign == Foreign::Search => {
                self.faults.push(fault);
                self.stream.get_or_insert_default().frames = None;
                Ok(false)
            }
            checked => checked.map(|()| true),
        }
    }

    /// Notes a fault if the whole frame at this position does not fit the frames before it.
    async fn check_place(&mut self, header: FrameHeader) -> Result<()> {
        let stream = self.stream.get_or_insert_default();
        let found = header.offset;
        let expected = stream.expected.replace(found + header.content_length());
        let mut cause = expected
            .filter(|&expected| expected != found)
            .map(|expected| Damage::Offset { expected, found });
        if let Some(frames) = &mut stream.frames {
            let length = match header.kind {
                Kind::DATA | Kind::MEMBERS => HEADER_LEN,
                _ => header.frame_length(),
            };
            match frames.next_header(&mut self.window.get(self.position, length).await?) {
                Ok(_) => {}
                Err(Error::Damaged { cause: found, .. }) => cause = Some(found),
                Err(error) => return Err(error),
            }
        }
        if let Some(cause) = cause {
            stream.frames = None;
            self.faults.push(cause.at(self.position));
        }
        Ok(())
    }
}

/// A frame that no header follows, with its payload.
struct Doubted(Located, Bytes);

impl Job for Doubted {
    type Done = ();

    fn length(&self) -> usize {
        self.0.header.length
    }

    fn run(self, worker: &mut Worker, _: &dyn ReadAt) -> Result<()> {
        worker.check_alone(self.0, &self.1)
    }
}

/// Decodes one frame on the pool, as the scan may be running on an async thread.
async fn check(job: Doubted) -> Result<()> {
    let mut queue = Queue::new(1, 1);
    queue.push(job);
    poll_fn(|context| queue.poll_oldest(context)).await?;
    Ok(())
}
