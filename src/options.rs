//! The settings that every way of compressing and decompressing takes, and what each reports.

use std::fmt;
use std::num::NonZeroUsize;
use std::ops::AddAssign;
use std::path::PathBuf;
use std::sync::atomic::AtomicU8;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::base::Base;
use crate::error::{Error, Result};
use crate::format::MethodBytes;
use crate::parity::MAX_PERCENT;
use crate::resources::Resources;
use crate::transform::{Level, Method, Recipe};

/// Far more than a disk or a link can feed; it bounds the memory of a mistyped count.
const MAX_THREADS: usize = 256;

/// How many threads can run at once. Finding out reads several files, so it is done once.
pub(crate) fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, NonZeroUsize::get))
}

/// How to compress or decompress. A setting that does not apply to an operation is ignored.
///
/// ```
/// use huffar::{Method, Options};
///
/// let options = Options::new().method(Method::Huffman).max_output(1 << 20);
/// let packed = huffar::compress_with(b"abracadabra", &options)?;
/// assert_eq!(huffar::decompress_with(&packed, &options)?, b"abracadabra");
/// # Ok::<(), huffar::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) recipe: Recipe,
    /// Stands in for the level, which may then change from frame to frame.
    pub(crate) changing_level: Option<Arc<AtomicU8>>,
    pub(crate) is_long: bool,
    pub(crate) has_history: bool,
    pub(crate) parity: u8,
    pub(crate) resources: Resources,
    threads: Option<NonZeroUsize>,
    pub(crate) max_output: Option<u64>,
    pub(crate) flush_after: Option<Duration>,
    pub(crate) progress: Option<Arc<dyn Fn(Totals) + Send + Sync>>,
    pub(crate) cancellation: Option<CancellationToken>,
}

impl Options {
    /// [`Method::Auto`] at level 1 on all cores, with no limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// How content is prepared for the coder. Decompression needs no method.
    pub fn method(mut self, method: Method) -> Self {
        self.recipe.method = method;
        self
    }

    /// Trades time for size, from 1 to 9. Other values mean the nearest of those.
    ///
    /// Level 1 is the fastest. From level 2 on, frames copy from the last 32 MiB, which both ends
    /// then keep in memory, and tables are coded by column. The program's default is 3.
    ///
    /// ```
    /// let text = b"abracadabra".repeat(1000);
    /// let packed = huffar::compress_with(&text, &huffar::Options::new().level(9))?;
    /// assert_eq!(huffar::decompress(&packed)?, text);
    /// # Ok::<(), huffar::Error>(())
    /// ```
    pub fn level(mut self, level: u8) -> Self {
        self.recipe.level = Level::new(level);
        self
    }

    /// Also finds long repeats at any distance, at any level.
    ///
    /// Both ends then read earlier parts of their input again. Where that is not a file or a slice,
    /// they need a [`spool`](Self::spool).
    pub fn long(mut self, is_long: bool) -> Self {
        self.is_long = is_long;
        self
    }

    /// Codes each item or flush of under 8 KiB with the help of those before it, so that short
    /// messages compress. It applies to the [codec](crate::codec), the writers and the pipelines.
    /// A decoder needs no option.
    ///
    /// Such a stream cannot be sought in, and damage costs every message behind it. **The sizes of
    /// messages can betray a secret** to someone who sees them and can put text into the same stream.
    ///
    /// ```
    /// use std::io::Write;
    ///
    /// let options = huffar::Options::new().history(true);
    /// let mut writer = huffar::io::Writer::with_options(Vec::new(), &options);
    /// for number in 0..1000 {
    ///     writeln!(writer, r#"{{"level":"info","text":"a request was served","id":{number}}}"#)?;
    ///     writer.flush()?;
    /// }
    /// assert!(writer.finish()?.len() < 16_000);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn history(mut self, has_history: bool) -> Self {
        self.has_history = has_history;
        self
    }

    /// Adds `percent` of parity to the stream, from which damage can be [repaired](crate::io::Repair).
    /// 0 is none, which is the default, and 50 the most. Any decoder reads such a stream.
    ///
    /// Readers of a file or of stored bytes [heal](crate::io::Healer) it as they go. Parity takes at
    /// least 16 KiB, and an encoder up to 45 MiB more memory at 5%.
    ///
    /// ```
    /// use huffar::io::{self, Input};
    ///
    /// let options = huffar::Options::new().parity(5);
    /// let (mut packed, mut content) = (huffar::compress_with(b"abracadabra", &options)?, Vec::new());
    /// packed[..100].fill(0);
    /// io::decompress(Input::stored(&packed), &mut content, &options)?;
    /// assert_eq!(content, b"abracadabra");
    /// # Ok::<(), huffar::Error>(())
    /// ```
    pub fn parity(mut self, percent: u8) -> Self {
        self.parity = percent.min(MAX_PERCENT);
        self
    }

    /// Stores only what differs from `base`. **The stream cannot be read without that base.**
    ///
    /// An encoder reads all of the base first, and uses only the first that it is given. It uses none
    /// with [history](Self::history). A decoder takes what it needs from all that it is given, whatever
    /// they are called. `store::Store` also looks beside its file.
    ///
    /// ```
    /// use huffar::{Base, Error, Options};
    ///
    /// let old = Vec::from_iter((0..100_000_u32).flat_map(|it| it.wrapping_mul(it).to_le_bytes()));
    /// let new = [&old[5000..], b"abracadabra", &old[..5000]].concat();
    /// let options = Options::new().base(Base::new("old.bin", old)?);
    /// let packed = huffar::compress_with(&new, &options)?;
    /// assert!(packed.len() < 200);
    /// assert_eq!(huffar::decompress_with(&packed, &options)?, new);
    /// assert!(matches!(huffar::decompress(&packed), Err(Error::Base { .. })));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn base(mut self, base: Base) -> Self {
        self.resources.bases = self.resources.bases.iter().cloned().chain([base]).collect();
        self
    }

    /// Where a [`long`](Self::long) stream keeps a nameless copy of an input that can be read only once.
    ///
    /// The first 32 MiB stay in memory. With no directory an encoder uses [`std::env::temp_dir`], and
    /// a decoder writes no file: it fails if a frame needs more than those.
    pub fn spool(mut self, directory: impl Into<PathBuf>) -> Self {
        self.resources.spool_directory = Some(directory.into().into());
        self
    }

    /// Fails with [`Error::WindowLimit`] rather than decompress a stream whose window is larger than
    /// `bytes`, or that is [`long`](Self::long). [History](Self::history) counts as 128 KiB.
    /// An encoder keeps its window within the limit.
    pub fn max_window(mut self, bytes: u64) -> Self {
        self.resources.max_window = Some(bytes);
        self
    }

    /// Fails with [`Error::Foreign`] rather than decode zstd or xz data whose window is larger than `bytes`.
    /// For zstd it is rounded down to a power of two. The default is [`max_window`](Self::max_window), or else 256 MiB.
    pub fn max_foreign_window(mut self, bytes: u64) -> Self {
        self.resources.max_foreign_window = Some(bytes);
        self
    }

    /// How many threads a pipeline may use; 0 means one for each core, and 256 is the most.
    /// The output is the same for any number.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = NonZeroUsize::new(threads);
        self
    }

    /// Fails with [`Error::OutputLimit`] rather than decompress more than `bytes`.
    pub fn max_output(mut self, bytes: u64) -> Self {
        self.max_output = Some(bytes);
        self
    }

    /// Makes a pipeline send what it holds once a byte has waited `delay` for its frame to fill.
    /// The compressed bytes then depend on timing.
    pub fn flush_after(mut self, delay: Duration) -> Self {
        self.flush_after = Some(delay);
        self
    }

    /// Calls `hook` with the totals so far after each frame, in order, from any thread.
    /// The work waits for it, so keep it short.
    pub fn progress(mut self, hook: impl Fn(Totals) + Send + Sync + 'static) -> Self {
        self.progress = Some(Arc::new(hook));
        self
    }

    /// Fails with [`Error::Cancelled`], at the next frame at the latest, once `token` is cancelled.
    pub fn cancellation(mut self, token: CancellationToken) -> Self {
        self.cancellation = Some(token);
        self
    }

    /// How many threads these options allow.
    pub fn thread_count(&self) -> usize {
        let threads = self.threads.map_or_else(cores, NonZeroUsize::get);
        threads.min(MAX_THREADS)
    }

    /// A token that the caller's one cancels, but that can also be cancelled alone.
    pub(crate) fn child_token(&self) -> CancellationToken {
        self.cancellation
            .as_ref()
            .map_or_else(CancellationToken::new, CancellationToken::child_token)
    }

    pub(crate) fn check_cancelled(&self) -> Result<()> {
        match &self.cancellation {
            Some(token) if token.is_cancelled() => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    /// These options for a decoder that checks frames as far as it can without their bases.
    pub(crate) fn skipping_excerpts(mut self) -> Self {
        self.resources.skips_excerpts = true;
        self
    }

    /// Whether an output of `length` bytes in all is allowed.
    pub(crate) fn check_output(&self, length: u64) -> Result<()> {
        Error::check_limit(length, self.max_output)
    }

    /// These options for work that follows some which came to `before`, and is reported with it.
    pub(crate) fn continuing(&self, before: Totals) -> Self {
        let outer = self.clone();
        self.clone().progress(move |mut totals| {
            totals += before;
            outer.report(totals);
        })
    }

    pub(crate) fn report(&self, totals: Totals) {
        if let Some(hook) = &self.progress {
            hook(totals);
        }
    }

    /// Counts the index and end frames of an input that has ended at `end`, and reports them once.
    pub(crate) fn report_end(&self, totals: &mut Totals, end: u64) {
        if totals.compressed < end {
            totals.compressed = end;
            self.report(*totals);
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("method", &self.recipe.method)
            .field("level", &self.recipe.level.get())
            .field("long", &self.is_long)
            .field("history", &self.has_history)
            .field("parity", &self.parity)
            .field("bases", &self.resources.bases)
            .field("max_window", &self.resources.max_window)
            .field("spool", &self.resources.spool_directory)
            .field("threads", &self.threads)
            .field("max_output", &self.max_output)
            .field("flush_after", &self.flush_after)
            .finish_non_exhaustive()
    }
}

/// How much has been done: so far in a progress hook, and in all as a result.
///
/// ```
/// let options = huffar::Options::new().progress(|totals: huffar::Totals| {
///     println!("{} bytes became {}", totals.original, totals.compressed);
/// });
/// huffar::compress_with(b"abracadabra", &options)?;
/// # Ok::<(), huffar::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// Bytes of content.
    pub original: u64,
    /// Bytes of stream.
    pub compressed: u64,
    /// The content, by the method that coded it.
    pub methods: MethodBytes,
}

impl AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.add_content(other.original, other.methods);
        self.compressed += other.compressed;
    }
}

impl Totals {
    /// Counts one frame's content. Frames of other kinds have none.
    pub(crate) fn add_content(&mut self, length: u64, methods: MethodBytes) {
        if length > 0 {
            self.original += length;
            self.methods += methods;
        }
    }
}
