//! Stored bytes that are read as they stand until damage shows, and then as they were written.

use std::ops::{Range, RangeBounds};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;
use std::{fmt, io};

use super::condition::Condition;
use super::locate::Files;
use super::outline;
use super::pieces::Pieces;
use super::plan::Plan;
use super::probe::ends_with_parity;
use super::sidecar::Sidecar;
use crate::error::{Error, Result};
use crate::io::ReadAt;
use crate::io::layout::read_up_to;
use crate::options::Options;

/// Gives an [`Input`](crate::io::Input) a sidecar to heal from, and tells afterwards whether it had to heal.
///
/// A file or stored bytes heal from their own parity with or without one. When a reader first meets
/// damage, it examines the whole input and goes on with the right bytes; the input stays as it is.
/// A healer serves one input. Clones share what it knows.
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
pub struct Healer(Arc<State>);

#[derive(Default)]
struct State {
    sidecar: Option<Sidecar>,
    /// Set once the input has been examined: to `None` if it has no parity.
    plan: OnceLock<Option<Plan>>,
    has_seen_parity: AtomicBool,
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
    pub fn with_sidecar(
        sidecar: impl ReadAt + Send + Sync + 'static,
        times: impl RangeBounds<SystemTime>,
    ) -> Self {
        let sidecar = Some(Sidecar {
            bytes: Box::new(sidecar),
            times: (times.start_bound().cloned(), times.end_bound().cloned()),
        });
        Self(Arc::new(State {
            sidecar,
            ..State::default()
        }))
    }

    /// One that never looks for parity.
    pub(crate) fn idle() -> Self {
        Self(Arc::new(State {
            plan: OnceLock::from(None),
            ..State::default()
        }))
    }

    /// What was found, if the input has parity and has been examined.
    pub fn condition(&self) -> Option<&Condition> {
        self.plan().map(|plan| &plan.condition)
    }

    /// Whether the input is known to have parity. A pipe cannot be healed, but a saved copy of it could.
    pub fn has_seen_parity(&self) -> bool {
        self.0.has_seen_parity.load(Relaxed) || self.plan().is_some()
    }

    pub(crate) fn note_parity(&self) {
        self.0.has_seen_parity.store(true, Relaxed);
    }

    pub(super) fn plan(&self) -> Option<&Plan> {
        self.0.plan.get()?.as_ref()
    }
}

impl fmt::Debug for Healer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Healer")
            .field("condition", &self.condition())
            .finish_non_exhaustive()
    }
}

#[derive(Clone, Default)]
pub(crate) struct Healed<B> {
    pub(super) bytes: B,
    pub(crate) healer: Healer,
}

impl<B: ReadAt> Healed<B> {
    pub(crate) fn new(bytes: B, healer: Healer) -> Self {
        Self { bytes, healer }
    }

    /// The plan that reads go by, if they do.
    fn active(&self) -> Option<&Plan> {
        self.healer.plan().filter(|plan| !plan.condition.is_intact)
    }

    /// Whether its reads now differ from the stored bytes.
    pub(crate) fn is_healing(&self) -> bool {
        self.active().is_some()
    }

    pub(crate) fn has_sidecar(&self) -> bool {
        self.healer.0.sidecar.is_some()
    }

    /// Whether it has a sidecar, or ends as a stream with parity does.
    pub(crate) fn is_plainly_protected(&self) -> bool {
        self.has_sidecar() || ends_with_parity(&self.bytes).unwrap_or(false)
    }

    /// Examines the bytes, unless that has been done. Returns whether it [is healing](Self::is_healing).
    pub(crate) fn heal(&self, options: &Options) -> Result<bool> {
        let options = &options.clone().progress(|_| {});
        // If that fails, the reader has an error of its own to tell.
        if let Err(Error::Sidecar(_)) = self.examine(options) {
            let _ = outline::lay_out(&self.bytes, options).and_then(|own| self.settle(own));
        }
        options.check_cancelled().map(|()| self.is_healing())
    }

    /// Goes by the sidecar if there is one, unless the bytes' own parity can do more.
    pub(super) fn examine(&self, options: &Options) -> Result<()> {
        if self.healer.0.plan.get().is_some() {
            return Ok(());
        }
        let is_whole = |pieces: &Pieces| pieces.condition.lost.is_empty();
        let sidecar = self.healer.0.sidecar.as_ref();
        let by_sidecar = sidecar
            .map(|it| it.lay_out(&self.bytes, options))
            .transpose()?;
        if by_sidecar.as_ref().is_some_and(is_whole) {
            return self.settle(by_sidecar);
        }
        let own = outline::lay_out(&self.bytes, options)?;
        self.settle(
            own.filter(|own| by_sidecar.is_none() || is_whole(own))
                .or(by_sidecar),
        )
    }

    fn settle(&self, pieces: Option<Pieces>) -> Result<()> {
        let size = self.bytes.size()?;
        (self.healer.0.plan).get_or_init(|| pieces.map(|pieces| Plan::new(pieces, size)));
        Ok(())
    }

    pub(super) fn files(&self, plan: &Plan) -> Files<'_> {
        let sidecar = self
            .healer
            .0
            .sidecar
            .as_ref()
            .filter(|_| plan.condition.has_sidecar);
        Files {
            data: &self.bytes,
            parity: sidecar.map_or(&self.bytes, |sidecar| &*sidecar.bytes),
        }
    }

    /// Whether healing has left the bytes at `positions` as they were read before.
    pub(super) fn is_unchanged(&self, positions: Range<u64>) -> Result<bool> {
        let is_in_place =
            |plan: &Plan| plan.pieces_in(positions.clone()).all(|it| it.is_in_place());
        let read = |bytes| read_up_to(bytes, positions.start, positions.clone().count());
        Ok(self.active().is_none_or(is_in_place) || read(self)? == read(&self.bytes)?)
    }
}

impl<B: ReadAt> ReadAt for Healed<B> {
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        match self.active() {
            Some(plan) => plan.read_at(self.files(plan), buffer, position),
            None => self.bytes.read_at(buffer, position),
        }
    }

    fn size(&self) -> io::Result<u64> {
        (self.active()).map_or_else(|| self.bytes.size(), |plan| Ok(plan.length()))
    }

    fn is_remote(&self) -> bool {
        self.bytes.is_remote()
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.bytes.prefetch(ranges);
    }
}
