//! Buffers that come back when dropped, so that a frame costs no allocation and no page fault.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

use bytes::Bytes;

use crate::aligned::Aligned;
use crate::format::MAX_FRAME;
use crate::held::Held;
use crate::options::cores;
use crate::os::{HalfPage, prefault};

/// Up to this length a buffer is an allocation of its own, so that a message does not hold a MiB.
const SMALL: usize = 64 << 10;

/// The spare buffers of one worker, or of the process. Clones share them.
#[derive(Clone)]
pub(crate) struct Buffers {
    bodies: Arc<Spares<Aligned>>,
    payloads: Arc<Spares<Vec<u8>>>,
}

impl Buffers {
    /// A pool that keeps what one thread has in use at once, and leaves the rest to the shared ones. Buffers in
    /// a window come back long after, when another thread may need them more.
    pub(crate) fn new() -> Self {
        Self::keeping(|| 4, Some(Self::shared()))
    }

    /// A pool that keeps every buffer that comes back.
    pub(crate) fn unlimited() -> Self {
        Self::keeping(|| usize::MAX, None)
    }

    /// The pool for streams that have no thread of their own. It keeps enough to feed every core.
    pub(crate) fn shared() -> &'static Self {
        static SHARED: LazyLock<Buffers> = LazyLock::new(|| Buffers::keeping(|| 4 * cores(), None));
        &SHARED
    }

    fn keeping(most: fn() -> usize, overflow: Option<&'static Self>) -> Self {
        Self {
            bodies: Spares::new(most, overflow.map(|it| &*it.bodies)),
            payloads: Spares::new(most, overflow.map(|it| &*it.payloads)),
        }
    }

    /// Makes `length` bytes with `fill`.
    pub(crate) fn make<T, E>(
        &self,
        length: usize,
        fill: impl FnOnce(&mut [u8]) -> Result<T, E>,
    ) -> Result<(Bytes, T), E> {
        let mut buffer = self.get(length);
        let done = fill(&mut buffer[..length])?;
        Ok((buffer.freeze(length), done))
    }

    /// [`Self::make`] for bytes that may be kept for long, where many short ones would each hold a MiB.
    pub(crate) fn make_fitting<T, E>(
        &self,
        length: usize,
        fill: impl FnOnce(&mut [u8]) -> Result<T, E>,
    ) -> Result<(Bytes, T), E> {
        if length >= MAX_FRAME / 2 {
            return self.make(length, fill);
        }
        let mut bytes = vec![0; length];
        fill(&mut bytes).map(|done| (bytes.into(), done))
    }

    /// [`Self::make`] for a `fill` that cannot fail.
    pub(crate) fn filled(&self, length: usize, fill: impl FnOnce(&mut [u8])) -> Bytes {
        let mut buffer = self.get(length);
        fill(&mut buffer[..length]);
        buffer.freeze(length)
    }

    /// `bytes` as they can be kept, which costs a copy if they are borrowed.
    pub(crate) fn share(&self, bytes: &Held) -> Bytes {
        match bytes {
            Held::Shared(bytes) => bytes.clone(),
            Held::Borrowed(bytes) => self.filled(bytes.len(), |copy| copy.copy_from_slice(bytes)),
        }
    }

    /// At least `length` bytes, up to [`MAX_FRAME`], whose values mean nothing.
    pub(crate) fn get(&self, length: usize) -> Buffer {
        match length {
            ..=SMALL => Buffer {
                bytes: Aligned::small(length),
                home: None,
            },
            _ => self.bodies.get(|| match HalfPage::pair() {
                Some([first, second]) => {
                    self.bodies.push(Aligned::Mapped(second));
                    Aligned::Mapped(first)
                }
                None => Aligned::zeroed(MAX_FRAME),
            }),
        }
    }

    /// A buffer in which the encoder codes a body of `length` bytes. The encoder grows it.
    pub(crate) fn for_payload(&self, length: usize) -> Buffer<Vec<u8>> {
        match length {
            ..=SMALL => Buffer::default(),
            _ => self.payloads.get(|| {
                let mut payload = Vec::with_capacity(MAX_FRAME);
                prefault(&mut payload, length / 3 * 2);
                payload
            }),
        }
    }

    /// Frees the spare buffers.
    pub(crate) fn clear(&self) {
        self.bodies.list().iter_mut().for_each(|it| it.clear());
        self.payloads.list().iter_mut().for_each(|it| it.clear());
    }
}

struct Spares<T: 'static> {
    list: Mutex<Vec<T>>,
    /// How many spares to keep. It is asked late: to count the cores would take 4% of the time for a small file.
    most: fn() -> usize,
    overflow: Option<&'static Self>,
}

impl<T: Default> Spares<T> {
    fn new(most: fn() -> usize, overflow: Option<&'static Self>) -> Arc<Self> {
        let list = Mutex::default();
        Arc::new(Self {
            list,
            most,
            overflow,
        })
    }

    fn get(self: &Arc<Self>, make: impl FnOnce() -> T) -> Buffer<T> {
        let (bytes, home) = (self.pop().unwrap_or_else(make), Some(Arc::clone(self)));
        Buffer { bytes, home }
    }

    /// `None` if another thread keeps the list. In a forked child that thread is gone, so nobody waits for long.
    fn list(&self) -> Option<MutexGuard<'_, Vec<T>>> {
        (0..64).find_map(|_| {
            let taken = self.list.try_lock();
            taken.inspect_err(|_| std::hint::spin_loop()).ok()
        })
    }

    /// The last one returned goes out first, while it is still in the cache.
    fn pop(&self) -> Option<T> {
        let spare = self.list().and_then(|mut list| list.pop());
        spare.or_else(|| self.overflow?.pop())
    }

    fn push(&self, spare: T) {
        let most = (self.most)();
        if let Some(mut list) = self.list().filter(|list| list.len() < most) {
            list.push(spare);
        } else if let Some(overflow) = self.overflow {
            overflow.push(spare);
        }
    }
}

#[derive(Default)]
pub(crate) struct Buffer<T: Default + 'static = Aligned> {
    bytes: T,
    home: Option<Arc<Spares<T>>>,
}

impl<T: Default + AsRef<[u8]> + Send + 'static> Buffer<T> {
    /// Shares the first `length` bytes.
    pub(crate) fn freeze(self, length: usize) -> Bytes {
        Bytes::from_owner(self).slice(..length)
    }
}

impl<T: Default> Drop for Buffer<T> {
    fn drop(&mut self) {
        if let Some(home) = &self.home {
            home.push(std::mem::take(&mut self.bytes));
        }
    }
}

impl<T: Default + AsRef<[u8]>> AsRef<[u8]> for Buffer<T> {
    fn as_ref(&self) -> &[u8] {
        self.bytes.as_ref()
    }
}

impl<T: Default> Deref for Buffer<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.bytes
    }
}

impl<T: Default> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.bytes
    }
}

/// A body or a payload that arrives in parts. It grows as they come, up to [`MAX_FRAME`] bytes.
#[derive(Default)]
pub(crate) struct Filling {
    buffer: Buffer,
    pub(crate) length: usize,
}

impl Filling {
    /// The spare capacity, after growing it to `wanted` bytes as far as a frame allows.
    pub(crate) fn spare(&mut self, wanted: usize, buffers: &Buffers) -> &mut [u8] {
        let needed = self.length.saturating_add(wanted).min(MAX_FRAME);
        if self.buffer.len() < needed {
            let mut larger = buffers.get(needed.max(4 * self.buffer.len()));
            larger[..self.length].copy_from_slice(&self.buffer[..self.length]);
            self.buffer = larger;
        }
        &mut self.buffer[self.length..]
    }

    /// Appends as much of `bytes` as a frame holds, and returns how much that is.
    pub(crate) fn append(&mut self, bytes: &[u8], buffers: &Buffers) -> usize {
        let spare = self.spare(bytes.len(), buffers);
        let count = spare.len().min(bytes.len());
        spare[..count].copy_from_slice(&bytes[..count]);
        self.length += count;
        count
    }

    /// Takes the bytes with their buffer, and leaves none.
    pub(crate) fn take(&mut self) -> Bytes {
        let Self { buffer, length } = std::mem::take(self);
        buffer.freeze(length)
    }
}
