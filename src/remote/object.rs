//! An object that is open for reading.

use std::fmt;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use bytes::{Buf, Bytes};
use tokio::sync::mpsc;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::cache::Cache;
use super::download::{Download, Pinned};
use super::opening::{Opening, by_both_ends, from_the_start};
use super::origin::Origin;
use super::plan::BLOCK;
use super::transport::{runtime, wait_for};
use super::{Error, KIB, Options, Result};
use crate::source::{Input, ReadAt};
use crate::sync::{block_on, lock};

/// How much of the start and of the end is fetched on opening: the first headers, and the index.
const ENDS: (u64, u64) = (8 * KIB, 72 * KIB);
/// The same lengths for an age file, which is read in whole chunks of 64 KiB.
const ENCRYPTED_ENDS: (u64, u64) = (72 * KIB, 136 * KIB);
/// How many reads of the socket may wait for the reader of a pipe.
const QUEUED: usize = 16;

/// An object in S3, or a file behind HTTP(S). It is pinned to the version that was opened: if that
/// is replaced, reads fail with [`Error::Changed`].
///
/// If the server [has ranges](Self::has_ranges), it can be read anywhere and by several threads.
/// It then fetches 32 to 80 MiB ahead in parallel, by how far away the server is, and keeps up to
/// 36 MiB more. Else it is a pipe, which can be read once.
///
/// Broken connections are taken up again. Once a read has failed, all later ones do. The
/// [module](super) has an example.
pub struct Object {
    bytes: Access,
    length: Option<u64>,
    modified: Option<SystemTime>,
    /// Its ETag, unless that is weak.
    pub(crate) etag: Option<Vec<u8>>,
    _requests: DropGuard,
}

enum Access {
    /// The cache of ranges, and the position of [`Read`].
    Ranges(Box<Cache>, Mutex<u64>),
    Pipe(Mutex<Pipe>),
}

impl Object {
    /// Opens `s3://BUCKET/KEY`, or an `http://` or `https://` URL. That takes one round trip, and any
    /// redirects. A large file on the web takes two, unless it is for [random access](Options::random_access).
    pub fn open(url: &str, options: &Options) -> Result<Self> {
        let (origin, runtime) = (Arc::new(Origin::new(url, options)?), runtime()?);
        let stop = options.cancellation.child_token();
        let _requests = stop.clone().drop_guard();
        let is_encrypted = url.split('?').next().is_some_and(|it| it.ends_with(".age"));
        let (head, tail) = if is_encrypted { ENCRYPTED_ENDS } else { ENDS };

        let asker = Arc::clone(&origin);
        // Only a link on the web can be for one use.
        let (opening, head) = if options.random_access || matches!(*origin, Origin::S3(_)) {
            (wait_for(&stop, by_both_ends(asker, head, tail))?, head)
        } else {
            (wait_for(&stop, from_the_start(asker, tail))?, BLOCK)
        };
        let (Opening::Ranges { first, .. } | Opening::Pipe(first)) = &opening;
        let version = first.version.clone();
        let (length, modified) = (version.length, version.modified);
        let etag = version.strong_etag().map(|it| it.as_bytes().into());
        let object = Arc::new(Pinned { origin, version });
        let bytes = match opening {
            Opening::Ranges {
                size,
                round_trip,
                first,
                last,
            } => {
                let cache = Cache::new(object, size, round_trip, runtime, stop);
                cache.adopt(0..head, Some(first));
                cache.adopt(size.saturating_sub(tail)..size, last.map(|it| *it));
                Access::Ranges(cache.into(), Mutex::new(0))
            }
            Opening::Pipe(answer) => {
                let download = Download::new(object, 0..length.unwrap_or(u64::MAX), Some(answer));
                Access::Pipe(Pipe::start(download, &stop)?.into())
            }
        };
        Ok(Self {
            bytes,
            length,
            modified,
            etag,
            _requests,
        })
    }

    /// The object as input for the functions that read a stream or an archive. Of a pipe, the rest.
    pub fn input(&self) -> Input<'_> {
        match self.has_ranges() {
            true => Input::stored(self),
            false => self.into(),
        }
    }

    /// Whether the object can be read at any position. That takes a server with ranges, whose first
    /// two answers agree on an ETag or a time.
    pub fn has_ranges(&self) -> bool {
        matches!(self.bytes, Access::Ranges(..))
    }

    /// When the object was last written, if the server tells.
    pub fn modified(&self) -> Option<SystemTime> {
        self.modified
    }
}

struct Pipe {
    /// The chunks of the body. An empty one marks the end.
    chunks: mpsc::Receiver<Result<Bytes>>,
    current: Bytes,
    end: Option<Result<()>>,
}

impl Pipe {
    fn start(mut download: Download, stop: &CancellationToken) -> Result<Self> {
        let (sender, chunks) = mpsc::channel(QUEUED);
        runtime()?.spawn(stop.clone().run_until_cancelled_owned(async move {
            loop {
                let chunk = download.next().await;
                let is_last = !matches!(chunk, Ok(Some(_)));
                let sent = sender.send(chunk.map(Option::unwrap_or_default)).await;
                if sent.is_err() || is_last {
                    return;
                }
            }
        }));
        Ok(Self {
            chunks,
            current: Bytes::new(),
            end: None,
        })
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        if self.current.is_empty() && self.end.is_none() {
            let next = block_on(tokio::task::unconstrained(self.chunks.recv()));
            match next.unwrap_or(Err(Error::Cancelled)) {
                Ok(bytes) if !bytes.is_empty() => self.current = bytes,
                end => self.end = Some(end.map(drop)),
            }
        }
        let count = buffer.len().min(self.current.len());
        self.current.copy_to_slice(&mut buffer[..count]);
        self.end.clone().unwrap_or(Ok(())).map(|()| count)
    }
}

fn no_ranges() -> io::Error {
    let text = "its server has no ranges, so it can only be read from start to end";
    io::Error::new(io::ErrorKind::NotSeekable, text)
}

impl ReadAt for Object {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        match &self.bytes {
            Access::Ranges(cache, _) => Ok(cache.read_at(buffer, position)?),
            Access::Pipe(_) => Err(no_ranges()),
        }
    }

    /// The object's size. A pipe has one too, if its server tells.
    fn size(&self) -> io::Result<u64> {
        self.length.ok_or_else(no_ranges)
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        if let Access::Ranges(cache, _) = &self.bytes {
            cache.prefetch(ranges);
        }
    }
}

/// As with a file, all references share one position.
impl Read for &Object {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &self.bytes {
            Access::Ranges(cache, position) => {
                let position = &mut *lock(position);
                let count = cache.read_at(buffer, *position)?;
                *position += count as u64;
                Ok(count)
            }
            Access::Pipe(pipe) => Ok(lock(pipe).read(buffer)?),
        }
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Object")
            .field("length", &self.length)
            .field("has_ranges", &self.has_ranges())
            .finish_non_exhaustive()
    }
}
