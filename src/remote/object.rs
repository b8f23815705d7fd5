//! An object that is open for reading.

use std::fmt;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use bytes::{Buf, Bytes};
use tokio::sync::mpsc;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::answer::Version;
use super::cache::Cache;
use super::download::{Download, Pinned};
use super::opening::{Opening, by_both_ends, from_the_start};
use super::origin::Origin;
use super::plan::BLOCK;
use super::transport::{runtime, wait_for};
use super::{Error, KIB, Options, Result};
use crate::source::{Input, ReadAt};
use crate::sync::{PerProcess, block_on, lock};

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
/// Broken connections are taken up again. Once a read has failed, all later ones do. A forked child
/// makes connections of its own, unless it is a pipe. The [module](super) has an example.
pub struct Object {
    /// The way to its bytes, and what ends their requests.
    access: PerProcess<Result<(Access, DropGuard)>>,
    url: String,
    options: Options,
    version: Version,
    /// Its size and the time of a round trip, if it has ranges.
    ranges: Option<(u64, Duration)>,
    /// The position of [`Read`] among those.
    position: Mutex<u64>,
}

enum Access {
    Ranges(Box<Cache>),
    Pipe(Mutex<Pipe>),
}

impl Object {
    /// Opens `s3://BUCKET/KEY`, or an `http://` or `https://` URL. That takes one round trip, and any
    /// redirects. A large file on the web takes two, unless it is for [random access](Options::random_access).
    pub fn open(url: &str, options: &Options) -> Result<Self> {
        let (origin, runtime) = (Arc::new(Origin::new(url, options)?), runtime()?);
        let stop = options.cancellation.child_token();
        let requests = stop.clone().drop_guard();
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
        let object = Arc::new(Pinned {
            origin,
            version: version.clone(),
        });
        let (access, ranges) = match opening {
            Opening::Ranges {
                size,
                round_trip,
                first,
                last,
            } => {
                let cache = Cache::new(object, size, round_trip, runtime, stop);
                cache.adopt(0..head, Some(first));
                cache.adopt(size.saturating_sub(tail)..size, last.map(|it| *it));
                (Access::Ranges(cache.into()), Some((size, round_trip)))
            }
            Opening::Pipe(answer) => {
                let download =
                    Download::new(object, 0..version.length.unwrap_or(u64::MAX), Some(answer));
                (Access::Pipe(Pipe::start(download, &stop)?.into()), None)
            }
        };
        Ok(Self {
            access: PerProcess::from(Ok((access, requests))),
            url: url.into(),
            options: options.clone(),
            version,
            ranges,
            position: Mutex::new(0),
        })
    }

    fn access(&self) -> Result<&Access> {
        let after_fork = || {
            let refusal = "its server has no ranges, so a forked process must open it again";
            let (size, round_trip) = self.ranges.ok_or(Error::invalid(refusal))?;
            let origin = Origin::new(&self.url, &self.options)?.into();
            let (version, stop) = (
                self.version.clone(),
                self.options.cancellation.child_token(),
            );
            let object = Arc::new(Pinned { origin, version });
            let cache = Cache::new(object, size, round_trip, runtime()?, stop.clone());
            Ok((Access::Ranges(cache.into()), stop.drop_guard()))
        };
        let access = self.access.get_or_init(after_fork).as_ref();
        access.map(|(access, _)| access).map_err(Error::clone)
    }

    /// Its ETag, unless that is weak.
    pub(crate) fn etag(&self) -> Option<&[u8]> {
        Some(self.version.strong_etag()?.as_bytes())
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
        self.ranges.is_some()
    }

    /// When the object was last written, if the server tells.
    pub fn modified(&self) -> Option<SystemTime> {
        self.version.modified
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
        match self.access()? {
            Access::Ranges(cache) => Ok(cache.read_at(buffer, position)?),
            Access::Pipe(_) => Err(no_ranges()),
        }
    }

    /// The object's size. A pipe has one too, if its server tells.
    fn size(&self) -> io::Result<u64> {
        self.version.length.ok_or_else(no_ranges)
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        if let Ok(Access::Ranges(cache)) = self.access() {
            cache.prefetch(ranges);
        }
    }
}

/// As with a file, all references share one position.
impl Read for &Object {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.access()? {
            Access::Ranges(cache) => {
                let position = &mut *lock(&self.position);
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
            .field("length", &self.version.length)
            .field("has_ranges", &self.has_ranges())
            .finish_non_exhaustive()
    }
}
