//! The frame writer. It does no I/O, so slices, codecs, files and sockets all go through it.

use std::io::{Cursor, Write};

use bytes::buf::Chain;
use bytes::{Buf, BufMut, Bytes};

use super::output::Direct;
use crate::error::Result;
use crate::format::{Frame, FrameHeader, HEADER_LEN, MethodBytes, STREAM_HEADER, Sealer, Window};
use crate::options::{Options, Totals};

/// A frame as it stands in its stream: the stream's start if it is the first, its header, its payload,
/// and the index frame if one is due.
pub(super) type Placed<P> = Chain<Chain<Chain<Bytes, Cursor<[u8; HEADER_LEN]>>, P>, Bytes>;

/// Binds frames into one stream.
#[derive(Default)]
pub(crate) struct FrameWriter {
    sealer: Sealer,
    /// What has been handed out.
    pub(crate) totals: Totals,
}

impl FrameWriter {
    /// The bytes of the stream's next frame. The payload, which is one slice, is not copied.
    pub(crate) fn place<P: Buf>(&mut self, frame: Frame<P>) -> Placed<P> {
        if frame.header.is_message() {
            let (mut records, mut body) = (Vec::new(), frame.payload);
            self.put_message(frame.window, body.chunk(), &mut records);
            body.advance(frame.header.length);
            let mut no_header = Cursor::new([0; HEADER_LEN]);
            no_header.advance(HEADER_LEN);
            return Bytes::from(records)
                .chain(no_header)
                .chain(body)
                .chain(Bytes::new());
        }
        let start = match frame.window {
            Some(window) => self.start_with(window),
            None => Bytes::from_static(self.start()),
        };
        let header = FrameHeader {
            offset: self.sealer.offset(),
            ..frame.header
        };
        let index = Bytes::from(self.sealer.record(header));
        let head = start.chain(Cursor::new(header.to_bytes()));
        let placed = head.chain(frame.payload).chain(index);
        self.totals
            .add_content(header.content_length(), frame.methods);
        self.totals.compressed += placed.remaining() as u64;
        placed
    }

    /// Puts out the stream's next `message`. As with a frame, the first must bring its `window`.
    pub(crate) fn put_message(
        &mut self,
        window: Option<Window>,
        message: &[u8],
        out: &mut impl BufMut,
    ) {
        let spare = out.remaining_mut();
        if let Some(window) = window {
            out.put(self.start_with(window));
        }
        self.sealer.put_message(message, out);
        self.totals.add_content(
            message.len() as u64,
            MethodBytes::all_matched(message.len()),
        );
        self.totals.compressed += (spare - out.remaining_mut()) as u64;
    }

    /// The bytes that end the stream: its last index frame and the end frame.
    pub(crate) fn end(&mut self) -> Bytes {
        let end = [self.start(), &std::mem::take(&mut self.sealer).finish()].concat();
        self.totals.compressed += end.len() as u64;
        end.into()
    }

    /// Starts a stream that declares `window`. If one has begun, that ends first.
    fn start_with(&mut self, window: Window) -> Bytes {
        let mut bytes = match self.totals.compressed {
            0 => Vec::new(),
            _ => std::mem::take(&mut self.sealer).finish(),
        };
        bytes.extend(STREAM_HEADER);
        self.sealer.declare(window, &mut bytes);
        bytes.into()
    }

    /// The stream header, unless it has been handed out.
    fn start(&self) -> &'static [u8] {
        match self.totals.compressed {
            0 => &STREAM_HEADER,
            _ => &[],
        }
    }

    /// Sends the next frame to a blocking `output`, and reports progress.
    pub(crate) fn write(
        &mut self,
        frame: Frame<Bytes>,
        output: impl Write,
        options: &Options,
    ) -> Result<()> {
        Direct(output).send(self.place(frame))?;
        options.report(self.totals);
        Ok(())
    }

    /// Ends the stream there, unless the work has been cancelled.
    pub(crate) fn finish(mut self, output: impl Write, options: &Options) -> Result<Totals> {
        options.check_cancelled()?;
        Direct(output).send(self.end())?;
        options.report(self.totals);
        Ok(self.totals)
    }
}
