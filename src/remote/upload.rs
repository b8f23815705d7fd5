//! A writer that cuts its bytes into the parts of an upload.

use std::fmt;
use std::io::{self, Write};
use std::sync::{Arc, mpsc as blocking};

use bytes::{Bytes, BytesMut};
use futures::FutureExt;
use futures::future::{BoxFuture, Shared};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::bucket::Bucket;
use super::multipart::{End, Multipart, Order};
use super::transport::{runtime, wait_for};
use super::{Error, MIB, Options, Result};
use crate::sync::block_on;

const MAX_PARTS: u64 = 10_000;
const MIN_PART: u64 = 5 * MIB;
const MAX_PART: u64 = 5 << 30;
/// The memory for the parts in flight and the one being filled, unless two of them take more.
const MEMORY: u64 = 64 * MIB;

/// The size of the part with this `index`: small ones for the first 100 GB, and 5 TiB in all.
fn grown_size(index: u64) -> u64 {
    match index {
        ..2000 => 8 * MIB,
        2000..7000 => 16 * MIB,
        _ => MAX_PART.min((32 * MIB) << ((index - 7000) / 300)),
    }
}

/// Writes an object to S3 as a multipart upload, with several parts in flight and no local copy.
///
/// The object appears only when [`finish`](Self::finish) succeeds. An error aborts the upload, and
/// so does dropping it, which waits a few seconds at most for the store. It takes 64 MiB, or two parts if that
/// is more. A flush does nothing. The [module](super) has an example.
pub struct Upload {
    orders: mpsc::UnboundedSender<Order>,
    spares: blocking::Receiver<BytesMut>,
    /// How many buffers of parts have been sent and not taken back.
    lent: u64,
    part: Option<BytesMut>,
    sent: u64,
    part_size: Option<u64>,
    handle: AbortHandle,
}

impl Upload {
    /// Starts an upload to `s3://BUCKET/KEY`. Unless it may [overwrite](Options::overwrite), an
    /// object with that key is [`Error::Exists`], now or at the end. If neither a check nor the
    /// store can rule one out, the end is [`Error::MayExist`].
    pub fn create(url: &str, options: &Options) -> Result<Self> {
        if (options.part_size).is_some_and(|size| !(MIN_PART..=MAX_PART).contains(&size)) {
            return Err(Error::invalid("a part must hold from 5 MiB to 5 GiB"));
        }
        let bucket = Bucket::of(url, options)?;
        let bucket = bucket.ok_or(Error::invalid("only an s3:// URL can be written to"))?;
        let multipart = Multipart::new(bucket, options.overwrite)?;
        let (stop, checker) = (options.cancellation.child_token(), Arc::clone(&multipart));
        wait_for(&stop, async move { checker.refuse_existing().await })?;

        let ((orders, taken), (returned, spares)) =
            (mpsc::unbounded_channel(), blocking::channel());
        let task = runtime()?.spawn(multipart.run(taken, returned, stop.clone()));
        let lost = End {
            result: Err(Error::Cancelled),
            cleanup: Err(Error::Cancelled),
        };
        let end = tokio::task::unconstrained(task).map(|end| end.unwrap_or(lost));
        Ok(Self {
            orders,
            spares,
            lent: 0,
            part: None,
            sent: 0,
            part_size: options.part_size,
            handle: AbortHandle {
                stop,
                end: end.boxed().shared(),
            },
        })
    }

    /// Sends the rest, and makes the object appear.
    pub fn finish(mut self) -> Result<()> {
        if self.handle.stop.is_cancelled() {
            return Err(self.failure());
        }
        if self.part.is_some() || self.sent == 0 {
            self.send_part()?;
        }
        self.order(Order::Complete)?;
        self.handle.wait().result
    }

    /// A handle that aborts this upload from another thread, as after a signal.
    pub fn abort_handle(&self) -> AbortHandle {
        self.handle.clone()
    }

    fn size(&self) -> u64 {
        self.part_size.unwrap_or_else(|| grown_size(self.sent))
    }

    fn failure(&self) -> Error {
        self.handle.wait().result.err().unwrap_or(Error::Cancelled)
    }

    fn order(&self, order: Order) -> Result<()> {
        self.orders.send(order).map_err(|_| self.failure())
    }

    fn send_part(&mut self) -> Result<()> {
        let part = self.part.take().unwrap_or_default();
        (self.sent, self.lent) = (self.sent + 1, self.lent + 1);
        self.order(Order::Part(part))
    }

    /// An empty buffer for the next part, once the memory allows one.
    fn new_part(&mut self) -> Result<BytesMut> {
        if self.sent == MAX_PARTS {
            return Err(Error::TooManyParts);
        }
        let (size, spares) = (self.size(), &self.spares);
        let mut spare = spares.try_recv().ok();
        self.lent -= u64::from(spare.is_some());
        while self.lent >= (MEMORY / size).max(2) {
            spare = Some(spares.recv().map_err(|_| self.failure())?);
            self.lent -= 1;
        }
        if let Some(mut spare) = spare.filter(|it| it.capacity() as u64 >= size) {
            spare.clear();
            return Ok(spare);
        }
        let mut buffer = Vec::new();
        let reserved = buffer.try_reserve_exact(size.try_into().unwrap_or(usize::MAX));
        reserved.map_err(|_| Error::invalid(format!("no memory for a part of {size} bytes")))?;
        Ok(Bytes::from(buffer).into())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<usize> {
        if self.orders.is_closed() {
            return Err(self.failure());
        }
        let part = self.part.take().map_or_else(|| self.new_part(), Ok)?;
        let (size, part) = (self.size() as usize, self.part.insert(part));
        let count = bytes.len().min(size - part.len());
        part.extend_from_slice(&bytes[..count]);
        if part.len() == size {
            self.send_part()?;
        }
        Ok(count)
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.is_empty() {
            return Ok(0);
        }
        let appended = self.append(bytes);
        // What is left could otherwise be finished, as an object with its end missing.
        Ok(appended.inspect_err(|_| self.handle.stop.cancel())?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        let _ = self.handle.abort();
    }
}

impl fmt::Debug for Upload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upload")
            .field("parts", &self.sent)
            .finish_non_exhaustive()
    }
}

/// Aborts an [`Upload`], and tells whether the store has dropped its parts.
#[derive(Clone)]
pub struct AbortHandle {
    stop: CancellationToken,
    end: Shared<BoxFuture<'static, End>>,
}

impl AbortHandle {
    /// Aborts the upload unless it has ended, and waits a few seconds at most for the store. After an error its
    /// parts may still take space there.
    pub fn abort(&self) -> Result<()> {
        self.stop.cancel();
        self.wait().cleanup
    }

    fn wait(&self) -> End {
        block_on(self.end.clone())
    }
}

impl fmt::Debug for AbortHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AbortHandle").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_stay_small_for_100_gb_and_reach_5_tib() {
        let sizes = || (0..MAX_PARTS).map(grown_size);
        assert!(sizes().is_sorted() && sizes().all(|it| (MIN_PART..=MAX_PART).contains(&it)));
        assert!(sizes().filter(|&it| it <= MEMORY / 4).sum::<u64>() >= 100_000_000_000);
        assert!(sizes().sum::<u64>() >= 5 << 40);
    }
}
