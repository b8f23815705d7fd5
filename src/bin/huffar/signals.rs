//! Tidies up after Ctrl-C and its like, then dies of the signal as the parent expects.
//!
//! That takes a thread, which would be a tenth of the time for a small file. So it starts only once
//! there is something to tidy up.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, mpsc};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::flag;
use signal_hook::iterator::Signals;
use tokio_util::sync::CancellationToken;

use super::os::{inherited, process};
use crate::sync::lock;
use crate::ui::screen;

/// How long a signal waits for work to tidy up, if that work may itself be waiting for a peer.
pub(crate) const SHORT_GRACE: Duration = Duration::from_secs(1);
/// How long a signal waits for work that always heeds its cancellation, but may be in a step that
/// must end.
pub(crate) const LONG_GRACE: Duration = Duration::from_secs(30);
const STACK_SIZE: usize = 256 << 10;

static CLEANUPS: Mutex<BTreeMap<u64, Box<dyn FnOnce() + Send>>> = Mutex::new(BTreeMap::new());
/// A lock that is held by work that a signal must wait for, and for good once a signal has come.
static GATE: Mutex<()> = Mutex::new(());
/// Whether a signal may end the process on the spot.
static IS_FATAL: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));
/// The signal that came while the process could not be ended, or 0.
static PENDING: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
/// Whether the thread that handles signals runs. Unset until [`watch`] is called.
static IS_WATCHED: OnceLock<bool> = OnceLock::new();

fn heeded() -> impl Iterator<Item = c_int> {
    let signals = [SIGHUP, SIGINT, SIGTERM].into_iter();
    signals.filter(|&signal| !inherited::ignores(signal))
}

pub(crate) fn install() {
    // Catching this one turns a write past `ulimit -f` into an ordinary error.
    let _ = flag::register(SIGXFSZ, Arc::default());
    if process::is_init() {
        IS_FATAL.store(false, SeqCst);
        watch();
    }
    for signal in heeded() {
        let _ = flag::register_usize(signal, Arc::clone(&PENDING), signal as usize);
        let _ = flag::register_conditional_default(signal, Arc::clone(&IS_FATAL));
    }
}

/// Leaves signals to a thread that tidies up first. If the system has none, they keep their usual effect.
pub(crate) fn watch() {
    IS_WATCHED.get_or_init(|| {
        let watcher = Signals::new(heeded()).and_then(|mut signals| {
            thread::Builder::new()
                .stack_size(STACK_SIZE)
                .spawn(move || {
                    if let Some(signal) = pending().or_else(|| signals.forever().next()) {
                        die_of(signal);
                    }
                })
        });
        IS_FATAL.fetch_and(watcher.is_err(), SeqCst);
        watcher.is_ok()
    });
}

fn pending() -> Option<c_int> {
    Some(PENDING.load(SeqCst) as c_int).filter(|&signal| signal != 0)
}

/// Ends the process by `signal`, or else with the status that a shell gives for it.
pub(crate) fn die_of(signal: c_int) -> ! {
    let _closed = lock(&GATE);
    let cleanups = std::mem::take(&mut *lock(&CLEANUPS));
    cleanups.into_values().for_each(|cleanup| cleanup());
    screen::clear();
    // A container's first process cannot kill itself, and the attempt would end in `abort`.
    if !process::is_init() && !inherited::ignores(signal) {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
    std::process::exit(128 + signal)
}

/// Runs short `work` whole or not at all.
pub(crate) fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    let held = lock(&GATE);
    let was_fatal = IS_FATAL.swap(false, SeqCst);
    let result = work();
    IS_FATAL.store(was_fatal && IS_WATCHED.get() != Some(&true), SeqCst);
    drop(held);
    pending().map_or(result, |signal| die_of(signal))
}

/// Runs `work`. A signal cancels `stop`, and gives it some `grace` to remove any temporary name.
pub(crate) fn with_cleanup<T>(
    stop: CancellationToken,
    grace: Duration,
    work: impl FnOnce() -> T,
) -> T {
    let (running, ended) = mpsc::channel::<()>();
    let _cleanup = OnSignal::new(move || {
        stop.cancel();
        let _ = ended.recv_timeout(grace);
    });
    let result = work();
    drop(running);
    // After a signal this never returns, so the process dies of it and reports no error.
    uninterrupted(|| result)
}

/// Work that runs if a signal ends the process while this value lives.
#[derive(Debug)]
pub(crate) struct OnSignal(u64);

impl OnSignal {
    pub(crate) fn new(cleanup: impl FnOnce() + Send + 'static) -> Self {
        static NEXT_KEY: AtomicU64 = AtomicU64::new(0);
        watch();
        let key = NEXT_KEY.fetch_add(1, Relaxed);
        lock(&CLEANUPS).insert(key, Box::new(cleanup));
        Self(key)
    }
}

impl Drop for OnSignal {
    fn drop(&mut self) {
        lock(&CLEANUPS).remove(&self.0);
    }
}
