//! The frame writer. It does no I/O, so slices, codecs, files and sockets all go through it.

use std::io::{Cursor, Write};
use std::task::{Context, Poll, Waker};

use bytes::buf::Chain;
use bytes::{Buf, BufMut, Bytes};

use super::schedule::{Queue, work_off};
use crate::error::Result;
use crate::format::{Declaration, Frame, HEADER_LEN, MethodBytes, Sealer};
use crate::options::{Options, Totals};
use crate::parity::{Backlog, Task};
use crate::source::Direct;

/// A frame as it stands in its stream: the stream's start or a run of parity if one is due, its header,
/// its payload, and the index frame if one is due.
pub(crate) type Placed<P> = Chain<Chain<Chain<Bytes, Cursor<[u8; HEADER_LEN]>>, P>, Bytes>;

/// Binds frames into one stream.
#[derive(Default)]
pub(crate) struct FrameWriter {
    /// `None` until the stream has begun.
    sealer: Option<Sealer>,
    parity: u8,
    /// The start of the stream's end, once it has been [closed](Self::close).
    closing: Option<Vec<u8>>,
    /// Where parity is worked out, unless that is left to the caller.
    pool: Option<Queue<Task>>,
    /// The totals of the bytes that have been handed out.
    pub(crate) totals: Totals,
}

impl FrameWriter {
    /// The caller of this writer should work off the [backlog](Self::backlog) after each frame.
    pub(crate) fn new(options: &Options) -> Self {
        Self {
            parity: options.parity,
            ..Self::default()
        }
    }

    /// A writer that hands its backlog to the process's pool, unless a whole frame is within `inline`.
    pub(crate) fn pooled(options: &Options, inline: usize) -> Self {
        let mut writer = Self::new(options);
        if options.parity > 0 {
            let queue = Queue::new(options.thread_count(), usize::MAX);
            writer.pool.insert(queue).inline = inline;
        }
        writer
    }

    /// The parity that can be worked out beside the stream's next frames.
    pub(crate) fn backlog(&self) -> Option<Backlog> {
        self.sealer.as_ref()?.backlog().cloned()
    }

    /// Works the backlog off on the calling thread.
    pub(crate) fn catch_up(&self) {
        self.backlog().iter().for_each(Backlog::help);
    }

    /// The bytes of the stream's next frame. The payload, which is one slice, is not copied.
    pub(crate) fn place<P: Buf>(&mut self, frame: Frame<P>) -> Placed<P> {
        let (mut before, mut payload, mut behind) = (Vec::new(), frame.payload, Vec::new());
        let mut header = Cursor::new([0; HEADER_LEN]);
        if frame.header.is_message() {
            self.put_message(frame.declared, payload.chunk(), &mut before);
            payload.advance(frame.header.length);
            header.advance(HEADER_LEN);
        } else {
            let sealer = self.sealer(frame.declared, &mut before);
            for _ in 0..frame.repeats {
                let header = sealer.place(frame.header, payload.chunk(), &mut before, &mut behind);
                before.extend_from_slice(&header);
                before.extend_from_slice(payload.chunk());
                before.append(&mut behind);
            }
            *header.get_mut() =
                sealer.place(frame.header, payload.chunk(), &mut before, &mut behind);
            for _ in 0..=frame.repeats {
                (self.totals).add_content(frame.header.content_length(), frame.methods);
            }
            self.totals.compressed +=
                (before.len() + frame.header.frame_length() + behind.len()) as u64;
        }
        if self.pool.is_some() {
            // Tasks do not fail, and only the stream's end waits for them.
            let _ = self.poll_pool(&mut Context::from_waker(Waker::noop()));
        }
        let head = Bytes::from(before).chain(header);
        head.chain(payload).chain(behind.into())
    }

    /// Puts out the stream's next `message`. As with a frame, the first must bring what is `declared`.
    pub(crate) fn put_message(
        &mut self,
        declared: Option<Declaration>,
        message: &[u8],
        out: &mut impl BufMut,
    ) {
        let (spare, mut start) = (out.remaining_mut(), Vec::new());
        let sealer = self.sealer(declared, &mut start);
        if !start.is_empty() {
            out.put_slice(&start);
        }
        sealer.put_message(message, out);
        self.totals.add_content(
            message.len() as u64,
            MethodBytes::all_matched(message.len()),
        );
        self.totals.compressed += (spare - out.remaining_mut()) as u64;
    }

    /// The current stream's sealer. If something is `declared`, that stream ends and another begins.
    #[inline]
    fn sealer(&mut self, declared: Option<Declaration>, out: &mut Vec<u8>) -> &mut Sealer {
        if declared.is_some()
            && let Some(mut ended) = self.sealer.take()
        {
            ended.close(out);
            ended.finish(out);
        }
        (self.sealer).get_or_insert_with(|| Sealer::open(declared, self.parity, out))
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.closing.is_some()
    }

    /// Takes no more frames, so that all parity that is left comes into the backlog.
    fn close(&mut self) {
        if self.closing.is_none() {
            let mut bytes = Vec::new();
            self.sealer(None, &mut bytes).close(&mut bytes);
            self.closing = Some(bytes);
        }
    }

    /// Closes the stream, and waits until the pool has left nothing slow for [`end`](Self::end) to do.
    pub(crate) fn poll_close(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        self.close();
        self.poll_pool(context)
    }

    fn poll_pool(&mut self, context: &mut Context<'_>) -> Poll<Result<()>> {
        match (self.backlog(), &mut self.pool) {
            (Some(backlog), Some(pool)) => pool.poll_backlog(context, &backlog),
            _ => Poll::Ready(Ok(())),
        }
    }

    /// The bytes that end the stream: its last index frame and run of parity, and the end frame.
    pub(crate) fn end(&mut self) -> Bytes {
        self.close();
        let mut end = self.closing.take().unwrap_or_default();
        (self.sealer.take().into_iter()).for_each(|sealer| sealer.finish(&mut end));
        self.totals.compressed += end.len() as u64;
        end.into()
    }

    /// Writes the next frame to a blocking `output`, reports progress, and returns the backlog.
    /// It flushes if the next one `may_be_late`. Otherwise an output that encrypts need not be waited for.
    pub(crate) fn write(
        &mut self,
        frame: Frame<Bytes>,
        may_be_late: bool,
        output: impl Write,
        options: &Options,
    ) -> Result<Option<Backlog>> {
        let (mut output, placed) = (Direct(output), self.place(frame));
        match may_be_late {
            true => output.send(placed)?,
            false => output.write(placed)?,
        }
        options.report(self.totals);
        Ok(self.backlog())
    }

    /// Ends the stream in a blocking `output`, unless the work has been cancelled.
    pub(crate) fn finish(mut self, output: impl Write, options: &Options) -> Result<Totals> {
        self.close();
        (self.backlog().iter()).try_for_each(|backlog| work_off(backlog, options))?;
        options.check_cancelled()?;
        Direct(output).send(self.end())?;
        options.report(self.totals);
        Ok(self.totals)
    }
}
