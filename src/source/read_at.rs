//! Bytes that can be read at any position.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use bytes::Bytes;

use crate::os;
use crate::resources::SpoolFile;
use crate::sync::lock;

/// Bytes that can be read at any position, such as a file, a slice or an object in a store.
///
/// [`Input::stored`](crate::io::Input::stored) makes an input of them, of which only the frames that
/// are needed are read, by several threads at once.
///
/// ```
/// use huffar::io::ReadAt;
///
/// let mut end = [0; 8];
/// let count = b"abracadabra"[..].read_at(&mut end, 7)?;
/// assert_eq!(&end[..count], b"abra");
/// # Ok::<(), std::io::Error>(())
/// ```
pub trait ReadAt {
    /// Reads like [`Read::read`], from `position`. At or behind the end it returns 0.
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize>;

    /// The length in bytes.
    fn size(&self) -> io::Result<u64>;

    /// Whether each read costs a round trip. Readers then look at no more than they must, and say
    /// through [`prefetch`](Self::prefetch) what they will need.
    fn is_remote(&self) -> bool {
        false
    }

    /// A hint that the bytes in `ranges` will be read soon, in this order. It must not wait for them.
    /// The ranges may overlap, and may reach past the end.
    fn prefetch(&self, _ranges: &[Range<u64>]) {}

    /// All the bytes in `range`, if they are in memory and can be had without a copy.
    fn share(&self, _range: Range<u64>) -> Option<Bytes> {
        None
    }

    /// The first stretch from `position` on that is not a hole. All bytes before it are zeros, and compression
    /// does not read them.
    fn next_data(&self, position: u64) -> Range<u64> {
        position..u64::MAX
    }
}

/// [`ReadAt::prefetch`] for one range.
pub(crate) fn prefetch(bytes: &dyn ReadAt, range: Range<u64>) {
    bytes.prefetch(&[range]);
}

/// Fills `buffer`, or as much of it as `bytes` have from `position` on.
pub(crate) fn fill_at(bytes: &dyn ReadAt, buffer: &mut [u8], position: u64) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match retry(|| bytes.read_at(&mut buffer[filled..], position + filled as u64))? {
            0 => break,
            count => filled += count,
        }
    }
    Ok(filled)
}

/// `length` bytes from `position` on, or as many as there are.
pub(crate) fn read_up_to(bytes: &dyn ReadAt, position: u64, length: usize) -> io::Result<Vec<u8>> {
    let mut buffer = vec![0; length];
    let count = fill_at(bytes, &mut buffer, position)?;
    buffer.truncate(count);
    Ok(buffer)
}

/// Makes `call` until it is not interrupted.
pub(crate) fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            done => return done,
        }
    }
}

impl ReadAt for File {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        os::read_at(self, buffer, position)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        /// The system sees by itself when a longer range is read in order.
        const LONGEST: u64 = 4 << 20;
        let short = ranges
            .first()
            .filter(|it| (1..=LONGEST).contains(&it.end.saturating_sub(it.start)));
        short
            .into_iter()
            .for_each(|range| os::start_read_ahead(self, range.clone()));
    }

    fn next_data(&self, position: u64) -> Range<u64> {
        os::skip_hole(self, position).unwrap_or(position..u64::MAX)
    }
}

impl ReadAt for [u8] {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        (&self[position.min(self.len() as u64) as usize..]).read(buffer)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }
}

impl ReadAt for Vec<u8> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        self[..].read_at(buffer, position)
    }

    fn size(&self) -> io::Result<u64> {
        self[..].size()
    }
}

impl ReadAt for Bytes {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        self[..].read_at(buffer, position)
    }

    fn size(&self) -> io::Result<u64> {
        self[..].size()
    }

    fn share(&self, range: Range<u64>) -> Option<Bytes> {
        let part = self.get(range.start.try_into().ok()?..range.end.try_into().ok()?)?;
        Some(self.slice_ref(part))
    }
}

impl<T: ReadAt + ?Sized> ReadAt for &T {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        T::read_at(self, buffer, position)
    }

    fn size(&self) -> io::Result<u64> {
        T::size(self)
    }

    fn is_remote(&self) -> bool {
        T::is_remote(self)
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        T::prefetch(self, ranges);
    }

    fn share(&self, range: Range<u64>) -> Option<Bytes> {
        T::share(self, range)
    }

    fn next_data(&self, position: u64) -> Range<u64> {
        T::next_data(self, position)
    }
}

impl ReadAt for Box<dyn SpoolFile> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        self.replay(buffer, position)
    }

    fn size(&self) -> io::Result<u64> {
        self.length()
    }
}

/// The stored bytes of an input.
#[derive(Clone)]
pub(crate) enum Tail<'a> {
    /// The caller's bytes from some position on, as if nothing came before.
    Borrowed(&'a (dyn ReadAt + Sync), u64),
    /// The same for bytes that live as long as they are needed, such as a decryption.
    Shared(Arc<dyn ReadAt + Send + Sync + 'a>, u64),
}

/// An empty one, for the jobs of an input that is not stored, which bring their bytes with them.
impl Default for Tail<'_> {
    fn default() -> Self {
        const EMPTY: &[u8] = &[];
        Self::Borrowed(&EMPTY, 0)
    }
}

impl Tail<'_> {
    fn parts(&self) -> (&dyn ReadAt, u64) {
        match self {
            Self::Borrowed(bytes, start) => (*bytes, *start),
            Self::Shared(bytes, start) => (&**bytes, *start),
        }
    }
}

impl ReadAt for Tail<'_> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let (bytes, start) = self.parts();
        bytes.read_at(buffer, start.saturating_add(position))
    }

    fn size(&self) -> io::Result<u64> {
        let (bytes, start) = self.parts();
        Ok(bytes.size()?.saturating_sub(start))
    }

    fn is_remote(&self) -> bool {
        self.parts().0.is_remote()
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        // Only a file is read from further on, and it does well enough without hints.
        if let (bytes, 0) = self.parts() {
            bytes.prefetch(ranges);
        }
    }

    fn share(&self, range: Range<u64>) -> Option<Bytes> {
        let (bytes, start) = self.parts();
        bytes.share(start + range.start..start + range.end)
    }

    fn next_data(&self, position: u64) -> Range<u64> {
        let (bytes, start) = self.parts();
        let data = bytes.next_data(start + position);
        data.start.saturating_sub(start)..data.end.saturating_sub(start)
    }
}

/// Stored bytes as a reader.
pub(crate) struct Reading<B> {
    pub(crate) bytes: B,
    pub(crate) position: u64,
}

impl<B: ReadAt> Read for Reading<B> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read_at(buffer, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

/// A reader that seeks before each read.
pub(crate) struct Seeking<R>(pub(crate) Mutex<R>);

impl<R: Read + Seek> ReadAt for Seeking<R> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let mut reader = lock(&self.0);
        reader.seek(SeekFrom::Start(position))?;
        reader.read(buffer)
    }

    fn size(&self) -> io::Result<u64> {
        retry(|| lock(&self.0).seek(SeekFrom::End(0)))
    }
}
