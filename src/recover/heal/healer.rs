//! The caller's handle on what is known about an input's damage.

use std::fmt;
use std::ops::RangeBounds;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use super::condition::Condition;
use crate::error::Mismatch;
use crate::source::{Findings, Input, ReadAt, Sidecar};
use crate::sync::lock;

/// Gives an [`Input`] a sidecar to heal from, and tells afterwards whether it had to heal.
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
    /// A healer that uses an input's own parity.
    pub fn new() -> Self {
        Self::default()
    }

    /// A healer that also has the input's `sidecar`, which [`protect`](super::protect()) wrote.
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

    /// What is known about the last input.
    pub(crate) fn findings(&self) -> Arc<Findings> {
        lock(&self.latest).clone()
    }

    /// Starts on another input.
    pub(crate) fn start(&self) -> Arc<Findings> {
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

impl Input<'_> {
    /// Shares what is learnt about the input's damage with `healer`, and uses its sidecar.
    #[must_use]
    pub fn healed_by(self, healer: &Healer) -> Self {
        self.with_findings(healer.start())
    }
}
