//! Passes a foreign file's content to a sink that has no work to share out, such as a writer.
//!
//! One thread does all the decoding, so that the window stays in its core's cache. The caller's reads ahead and
//! delivers. Taking turns, as the engine's workers do, was a third slower on zstd data that decodes fast.

use std::sync::{Arc, mpsc};
use std::thread;

use bytes::Bytes;

use super::Decompressor;
use crate::error::Result;
use crate::{Options, Totals};

/// The most pieces by which the decoder may run ahead.
const QUEUED: usize = 2;

impl Decompressor<'_> {
    /// Gives `sink` all of the content, in order and within the limits of `options`.
    pub(crate) fn drain(
        mut self,
        options: &Options,
        mut sink: impl FnMut(Bytes) -> Result<()>,
    ) -> Result<Totals> {
        let mut deliver = |content: Bytes, totals: Totals| {
            options.check_cancelled()?;
            options.check_output(totals.original)?;
            sink(content).map(|()| options.report(totals))
        };
        // A short file pays for no thread.
        while let Some(piece) = self.next()? {
            deliver(piece.body, self.totals)?;
            if !self.has_ended() && options.thread_count() > 1 {
                self.relay(&mut deliver)?;
            }
        }
        options.report(self.totals);
        Ok(self.totals)
    }

    /// Decodes the rest on another thread. If the system refuses one, it does nothing.
    fn relay(&mut self, deliver: &mut impl FnMut(Bytes, Totals) -> Result<()>) -> Result<()> {
        let (input, stop) = (Arc::clone(&self.input), self.stop.clone());
        thread::scope(|scope| {
            let (sender, pieces) = mpsc::sync_channel(QUEUED);
            let _ = thread::Builder::new().spawn_scoped(scope, move || {
                while let Some(next) = self.next().transpose()
                    && sender.send((next, self.totals)).is_ok()
                {}
            });
            // After a failure, the decoder must not go on waiting for its input.
            let waiting = stop.drop_guard();
            for (next, totals) in pieces {
                input.read_ahead();
                deliver(next?.body, totals)?;
            }
            waiting.disarm();
            Ok(())
        })
    }
}
