//! A base: other content, from which a stream takes what has not changed.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::engine::lookback::BaseSurvey;
use crate::error::{BaseFault, Result};
use crate::format::BaseId;
use crate::os::Identity;
use crate::source::{ReadAt, fill_at};
use crate::transform::excerpts::Excerpts;

/// An encoder makes no file that has more bases than this behind each other.
pub(crate) const MAX_WRITTEN_DEPTH: usize = 8;
/// A reader follows more, since a plain base may get a base of its own later.
pub(crate) const MAX_READ_DEPTH: usize = 32;
/// How many frames of bases may have their differences applied for one read. In a chain, each such
/// frame may need several others.
const MAX_FILLED_FRAMES: u32 = 4096;
/// Stretches of a plain base with shorter gaps are read at once, up to so many bytes.
const JOINED_GAP: u64 = 8 << 10;
const JOINED_READ: u64 = 128 << 10;

/// Content that a stream can be coded against, and that its readers then need too.
/// See [`Options::base`](crate::Options::base).
///
/// [`new`](Self::new) takes plain bytes, and `store::Store::to_base` any stored file. Clones share the
/// index that an encoder makes, so the base is read in full only once.
#[derive(Clone)]
pub struct Base {
    pub(crate) name: PathBuf,
    pub(crate) content: Arc<dyn BaseContent>,
    /// Tells whether its file has been written to since it was opened.
    pub(crate) has_changed: Arc<dyn Fn() -> bool + Send + Sync>,
    depth: usize,
    /// `None` until an encoder has needed it.
    pub(crate) survey: Arc<Mutex<Option<Arc<BaseSurvey>>>>,
}

impl Base {
    /// A base of plain `bytes`. A stream records the last component of `name`, by which readers look for it.
    pub fn new(name: impl AsRef<Path>, bytes: impl ReadAt + Send + Sync + 'static) -> Result<Self> {
        Self::of(
            name.as_ref(),
            Arc::new(Plain::new(bytes)?),
            Arc::new(|| false),
        )
    }

    pub(crate) fn of(
        path: &Path,
        content: Arc<dyn BaseContent>,
        has_changed: Arc<dyn Fn() -> bool + Send + Sync>,
    ) -> Result<Self> {
        let name = path.file_name().unwrap_or_default();
        if !BaseId::is_valid_name(name.as_encoded_bytes()) {
            let text = "a base needs a file name, of at most 1,024 bytes";
            return Err(std::io::Error::new(std::io::ErrorKind::InvalidInput, text).into());
        }
        Ok(Self {
            name: name.into(),
            depth: content.open_bases(1)?,
            content,
            has_changed,
            survey: Arc::default(),
        })
    }

    /// The name that a stream records.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// The length of its content.
    pub fn length(&self) -> u64 {
        self.content.length()
    }

    /// How many further bases lie behind it, one behind the other.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Whether an encoder uses it. It does not if it is empty, or if 8 bases lie behind it already.
    pub fn is_usable(&self) -> bool {
        self.depth < MAX_WRITTEN_DEPTH && self.content.length() > 0
    }
}

impl fmt::Debug for Base {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Base").field(&self.name).finish()
    }
}

/// A stretch of a base, and where it is to go.
pub(crate) struct Wanted<'a> {
    pub(crate) offset: u64,
    pub(crate) target: &'a mut [u8],
}

impl<'a> Wanted<'a> {
    pub(crate) fn end(&self) -> u64 {
        self.offset + self.target.len() as u64
    }

    /// The places of `excerpts` in `body`, each with its base.
    pub(crate) fn of_excerpts(excerpts: &Excerpts, mut body: &'a mut [u8]) -> Vec<(u32, Self)> {
        let (mut wanted, mut passed) = (Vec::new(), 0);
        for run in (excerpts.0).chunk_by(|a, b| {
            (a.base, a.shift(), a.range().end) == (b.base, b.shift(), b.range().start)
        }) {
            let (first, end) = (run[0], run[run.len() - 1].range().end);
            let taken;
            (taken, body) = body.split_at_mut(end - passed);
            let target = &mut taken[first.range().start - passed..];
            wanted.push((
                first.base,
                Self {
                    offset: first.start,
                    target,
                },
            ));
            passed = end;
        }
        wanted
    }
}

/// How far one read has gone into a chain of bases.
pub(crate) struct Descent {
    pub(crate) depth: usize,
    pub(crate) fills_left: u32,
    /// Whether the reader goes through all of a stream. A remote base then reads ahead by itself, as long
    /// as it is not told of each read.
    pub(crate) is_in_order: bool,
}

impl Descent {
    pub(crate) fn new(is_in_order: bool) -> Self {
        Self {
            depth: 0,
            fills_left: MAX_FILLED_FRAMES,
            is_in_order,
        }
    }
}

/// The content of a base, to be read anywhere and by any thread.
pub(crate) trait BaseContent: Send + Sync {
    fn length(&self) -> u64;

    /// The CRC-32 of all of it, if that is known without reading it.
    fn crc(&self) -> Option<u32> {
        None
    }

    /// How many of its bytes its file holds itself, and does not take from a base.
    fn own_length(&self) -> Result<u64> {
        Ok(self.length())
    }

    /// Fills all of `wanted`, which is sorted by offset. The caller checks the bytes.
    fn gather(&self, wanted: Vec<Wanted>, descent: &mut Descent) -> Result<()>;

    /// Says that all of it is going to be read, in order.
    fn prefetch_all(&self);

    /// Opens the bases behind this one, which is at `depth`. Returns how many lie behind each other.
    fn open_bases(&self, _depth: usize) -> Result<usize> {
        Ok(0)
    }
}

impl dyn BaseContent {
    pub(crate) fn read(&self, target: &mut [u8], offset: u64) -> Result<()> {
        self.gather(vec![Wanted { offset, target }], &mut Descent::new(true))
    }

    pub(crate) fn samples_crc(&self) -> Result<u32> {
        let samples = BaseId::samples(self.length());
        let mut bytes = vec![0; samples.iter().map(|it| (it.end - it.start) as usize).sum()];
        let length = (samples[0].end as usize).max(1);
        let places = samples.iter().zip(bytes.chunks_mut(length));
        let wanted = places.map(|(sample, target)| Wanted {
            offset: sample.start,
            target,
        });
        self.gather(wanted.collect(), &mut Descent::new(false))?;
        Ok(crc32fast::hash(&bytes))
    }

    /// Fails unless it is the base that `id` names, as far as a few reads can tell. Errors call it `file`.
    pub(crate) fn check(&self, id: &BaseId, file: &str) -> Result<(), BaseFault> {
        let (expected, found) = (id.length, self.length());
        if found != expected {
            return Err(BaseFault::Length {
                file: file.into(),
                expected,
                found,
            });
        }
        let is_same = match (self.crc(), id.samples_crc) {
            (Some(crc), _) => crc == id.crc,
            (None, Some(crc)) => self.samples_crc().map_err(BaseFault::unreadable)? == crc,
            (None, None) => true,
        };
        is_same
            .then_some(())
            .ok_or(BaseFault::Content { file: file.into() })
    }
}

pub(crate) struct Plain<B> {
    bytes: B,
    length: u64,
}

impl Plain<Vec<u8>> {
    pub(crate) fn empty() -> Self {
        Self {
            bytes: Vec::new(),
            length: 0,
        }
    }
}

impl<B: ReadAt> Plain<B> {
    pub(crate) fn new(bytes: B) -> Result<Self> {
        Ok(Self {
            length: bytes.size()?,
            bytes,
        })
    }

    fn fill(&self, target: &mut [u8], offset: u64) -> Result<()> {
        match fill_at(&self.bytes, target, offset)? {
            count if count == target.len() => Ok(()),
            _ => Err(
                std::io::Error::new(std::io::ErrorKind::UnexpectedEof, "it ends too early").into(),
            ),
        }
    }
}

impl<B: ReadAt + Send + Sync> BaseContent for Plain<B> {
    fn length(&self) -> u64 {
        self.length
    }

    fn gather(&self, mut wanted: Vec<Wanted>, descent: &mut Descent) -> Result<()> {
        let mut reads: Vec<(std::ops::Range<u64>, usize)> = Vec::new();
        for next in &wanted {
            match reads.last_mut() {
                Some((read, count))
                    if next.offset <= read.end + JOINED_GAP
                        && next.end() <= read.start + JOINED_READ =>
                {
                    (read.end, *count) = (read.end.max(next.end()), *count + 1);
                }
                _ => reads.push((next.offset..next.end(), 1)),
            }
        }
        if self.bytes.is_remote() {
            let ranges = reads.iter().map(|(read, _)| read.clone());
            let longest = ranges
                .clone()
                .max_by_key(|it| it.end - it.start)
                .filter(|_| descent.is_in_order);
            self.bytes.prefetch(&Vec::from_iter(
                ranges.filter(|it| Some(it) != longest.as_ref()),
            ));
        }
        let (mut rest, mut joined) = (&mut wanted[..], Vec::new());
        for (read, count) in reads {
            let parts;
            (parts, rest) = rest.split_at_mut(count);
            if let [only] = parts {
                self.fill(only.target, only.offset)?;
                continue;
            }
            let length = (read.end - read.start) as usize;
            joined.resize(length.max(joined.len()), 0);
            self.fill(&mut joined[..length], read.start)?;
            for Wanted { offset, target } in parts {
                target.copy_from_slice(&joined[(*offset - read.start) as usize..][..target.len()]);
            }
        }
        Ok(())
    }

    fn prefetch_all(&self) {
        crate::source::prefetch(&self.bytes, 0..self.length);
    }
}

/// A file that may be a base, and what errors call it.
pub(crate) type Candidate = (Arc<dyn BaseContent>, String);

/// Looks for bases among stored files.
pub(crate) trait BaseFinder: fmt::Debug + Send + Sync {
    /// The files that may be the base called `name`, the likeliest first. Each is opened as it is reached.
    /// With no name, they are those that the caller has given.
    fn candidates<'a>(
        &'a self,
        name: Option<&'a Path>,
    ) -> Box<dyn Iterator<Item = Result<Candidate>> + 'a>;

    /// Hears which bases a stream declares.
    fn note(&self, declared: &[BaseId]);

    /// Whether it has opened this local file.
    fn has_opened(&self, file: Identity) -> bool;
}
