//! What is known about an input's damage, and the caller's handle on that.

use std::fmt;
use std::ops::RangeBounds;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::SystemTime;

use super::condition::Condition;
use super::plan::Plan;
use super::sidecar::Sidecar;
use crate::error::Mismatch;
use crate::io::ReadAt;
use crate::io::schedule::lock;

/// Gives an [`Input`](crate::io::Input) a sidecar to heal from, and tells afterwards whether it had to heal.
///
/// A file or stored bytes heal from their own parity with or without one. When a reader first meets
/// damage, it examines the whole input and goes on with the right bytes; the input stays as it is.
/// Each input is examined afresh, and a healer and its clones tell of the last one that was given it.
///
/// ```
/// use huffar::io::{self, Healer, Input};
///
/// let options = huffar::Options::new().parity(5);
/// let (mut packed, healer) = (huffar::compress_with(b"abracadabra", &options)?, Healer::new());
/// packed[40] ^= 1;
/// io::decompress(Input::stored(&packed).healed_by(&healer), std::io::sink(), &options)?;
/// assert!(healer.condition().is_some_and(|it| !it.is_intact), "it needs repair");
/// # Ok::<(), huffar::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Healer {
    sidecar: Option<Arc<Sidecar>>,
    latest: Arc<Mutex<Arc<Findings>>>,
}

impl Healer {
    /// One for an input's own parity.
    pub fn new() -> Self {
        Self::default()
    }

    /// One that also has the input's `sidecar`, which [`protect`](super::protect()) wrote.
    ///
    /// To heal a file that has been edited would undo the edit. So the sidecar is used only if the
    /// modification time in it is among `times`: `modified..=modified` for the file's own, or `..` for any.
    /// An age file is never edited, so its time does not count. [`Mismatch`] has the other rules.
    pub fn with_sidecar(
        sidecar: impl ReadAt + Send + Sync + 'static,
        times: impl RangeBounds<SystemTime>,
    ) -> Self {
        Self {
            sidecar: Some(Arc::new(Sidecar {
                bytes: Box::new(sidecar),
                times: (times.start_bound().cloned(), times.end_bound().cloned()),
            })),
            ..Self::default()
        }
    }

    /// What was found, if the input has parity and has been examined.
    pub fn condition(&self) -> Option<Condition> {
        lock(&self.latest).condition().cloned()
    }

    /// Why a reader has passed over the sidecar, if it has looked at it and done so.
    pub fn mismatch(&self) -> Option<Mismatch> {
        lock(&self.latest).verdict.get()?.mismatch
    }

    /// Whether the input is known to have parity. A pipe cannot be healed, but a saved copy of it could.
    pub fn has_seen_parity(&self) -> bool {
        let latest = lock(&self.latest);
        latest.has_seen_parity.load(Relaxed) || latest.plan().is_some()
    }

    /// Starts on another input.
    pub(in crate::io) fn start(&self) -> Arc<Findings> {
        let findings = Arc::new(Findings {
            sidecar: self.sidecar.clone(),
            ..Findings::default()
        });
        lock(&self.latest).clone_from(&findings);
        findings
    }
}

impl fmt::Debug for Healer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Healer")
            .field("condition", &self.condition())
            .finish_non_exhaustive()
    }
}

/// What is known about one input. All its readers share it.
#[derive(Default)]
pub(crate) struct Findings {
    pub(super) sidecar: Option<Arc<Sidecar>>,
    pub(super) verdict: OnceLock<Verdict>,
    has_seen_parity: AtomicBool,
}

/// The result of examining an input.
#[derive(Default)]
pub(super) struct Verdict {
    /// `None` if it has no parity that may be used.
    pub(super) plan: Option<Plan>,
    /// Why its sidecar is not used.
    pub(super) mismatch: Option<Mismatch>,
    /// Why it may not even be read, though no reader would meet damage.
    pub(super) objection: Option<Mismatch>,
}

impl Findings {
    /// Those of an input that is never examined.
    pub(crate) fn settled() -> Arc<Self> {
        Arc::new(Self {
            verdict: Verdict::default().into(),
            ..Self::default()
        })
    }

    pub(crate) fn condition(&self) -> Option<&Condition> {
        self.plan().map(|plan| &plan.condition)
    }

    pub(in crate::io) fn note_parity(&self) {
        self.has_seen_parity.store(true, Relaxed);
    }

    pub(super) fn plan(&self) -> Option<&Plan> {
        self.verdict.get()?.plan.as_ref()
    }
}
