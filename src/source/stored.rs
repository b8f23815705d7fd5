//! Stored bytes that are read as they stand until damage shows, and then as they were written.
//!
//! This is only the switch. `recover/` examines the bytes and throws it.

use std::any::Any;
use std::io;
use std::ops::{Bound, Range};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::SystemTime;

use super::read_at::{ReadAt, Tail};
use crate::error::Mismatch;

/// All of an input that can be read anywhere.
pub(crate) type Stored<'a> = Healed<Tail<'a>>;

#[derive(Clone, Default)]
pub(crate) struct Healed<B> {
    /// The bytes as they are stored, with any damage.
    pub(crate) bytes: B,
    pub(crate) findings: Arc<Findings>,
}

/// What is known about one input's damage. All its readers share it.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) sidecar: Option<Arc<Sidecar>>,
    pub(crate) verdict: OnceLock<Verdict>,
    /// Held by the one reader that examines the input, while the others wait for its verdict.
    pub(crate) examining: Mutex<()>,
    pub(crate) has_seen_parity: AtomicBool,
}

pub(crate) struct Sidecar {
    pub(crate) bytes: Box<dyn ReadAt + Send + Sync>,
    /// The modification times that it may hold.
    pub(crate) times: (Bound<SystemTime>, Bound<SystemTime>),
}

/// The result of examining an input.
#[derive(Default)]
pub(crate) struct Verdict {
    /// `None` if it has no parity that may be used.
    pub(crate) original: Option<Box<dyn Original>>,
    /// Why its sidecar is not used.
    pub(crate) mismatch: Option<Mismatch>,
    /// Why it may not even be read, though no reader would meet damage.
    pub(crate) objection: Option<Mismatch>,
}

/// A file as it was written, which is put together from its present bytes and its parity.
pub(crate) trait Original: Any + Send + Sync {
    /// Whether the present bytes are already the file as it was written.
    fn is_intact(&self) -> bool;

    fn length(&self) -> u64;

    /// As [`ReadAt::read_at`].
    fn rebuild_at(
        &self,
        file: &dyn ReadAt,
        sidecar: Option<&Sidecar>,
        buffer: &mut [u8],
        position: u64,
    ) -> io::Result<usize>;
}

impl Findings {
    /// The findings of an input that is never examined.
    pub(crate) fn settled() -> Arc<Self> {
        Arc::new(Self {
            verdict: Verdict::default().into(),
            ..Self::default()
        })
    }
}

impl<B> Healed<B> {
    /// Bytes that heal from their own parity.
    pub(crate) fn new(bytes: B) -> Self {
        let findings = Arc::default();
        Self { bytes, findings }
    }

    /// Whether its reads now differ from the stored bytes.
    pub(crate) fn is_healing(&self) -> bool {
        self.active().is_some()
    }

    pub(crate) fn has_sidecar(&self) -> bool {
        self.findings.sidecar.is_some()
    }

    fn active(&self) -> Option<&dyn Original> {
        let verdict = self.findings.verdict.get()?;
        verdict.original.as_deref().filter(|it| !it.is_intact())
    }
}

impl<B: ReadAt> ReadAt for Healed<B> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let sidecar = self.findings.sidecar.as_deref();
        match self.active() {
            Some(original) => original.rebuild_at(&self.bytes, sidecar, buffer, position),
            None => self.bytes.read_at(buffer, position),
        }
    }

    fn size(&self) -> io::Result<u64> {
        (self.active()).map_or_else(|| self.bytes.size(), |it| Ok(it.length()))
    }

    fn is_remote(&self) -> bool {
        self.bytes.is_remote()
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.bytes.prefetch(ranges);
    }

    fn share(&self, range: Range<u64>) -> Option<bytes::Bytes> {
        self.bytes.share(range).filter(|_| !self.is_healing())
    }

    fn next_data(&self, position: u64) -> Range<u64> {
        match self.is_healing() {
            true => position..u64::MAX,
            false => self.bytes.next_data(position),
        }
    }
}
