//! The frame writer. It does no I/O, so slices, codecs, files and sockets all go through it.

use std::io::{Cursor, Write};

use bytes::buf::Chain;
use bytes::{Buf, Bytes};

use super::output::Direct;
use crate::error::Result;
use crate::format::{Frame, FrameHeader, HEADER_LEN, STREAM_HEADER, Sealer};
use crate::options::{Options, Totals};

const HEAD_LEN: usize = STREAM_HEADER.len() + HEADER_LEN;

/// A frame as it stands in its stream: its headers, its payload, and the index frame if one is due.
pub(super) type Placed<P> = Chain<Chain<Cursor<[u8; HEAD_LEN]>, P>, Bytes>;

/// Binds frames into one stream.
#[derive(Default)]
pub(crate) struct FrameWriter {
    sealer: Sealer,
    /// What has been handed out.
    pub(crate) totals: Totals,
}

impl FrameWriter {
    /// The bytes of the stream's next frame. The payload is not copied.
    pub(crate) fn place<P: Buf>(&mut self, frame: Frame<P>) -> Placed<P> {
        let header = FrameHeader {
            offset: self.sealer.offset(),
            ..frame.header
        };
        let mut head = Cursor::new([0; HEAD_LEN]);
        let (start, rest) = head.get_mut().split_at_mut(STREAM_HEADER.len());
        start.copy_from_slice(&STREAM_HEADER);
        rest.copy_from_slice(&header.to_bytes());
        head.advance(STREAM_HEADER.len() - self.start().len());
        let index = Bytes::from(self.sealer.record(header));
        let placed = head.chain(frame.payload).chain(index);
        self.totals
            .add_content(header.content_length(), frame.methods);
        self.totals.compressed += placed.remaining() as u64;
        placed
    }

    /// The bytes that end the stream: its last index frame and the end frame.
    pub(crate) fn end(&mut self) -> Bytes {
        let end = [self.start(), &std::mem::take(&mut self.sealer).finish()].concat();
        self.totals.compressed += end.len() as u64;
        end.into()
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
