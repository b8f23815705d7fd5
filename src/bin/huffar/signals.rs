//! Tidies up after Ctrl-C and its like, then dies of the signal as the parent expects.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use tokio_util::sync::CancellationToken;

use super::os::{inherited, process};
use super::progress;
use crate::lock;

/// How long a signal waits for work to tidy up.
const GRACE: Duration = Duration::from_secs(1);
const STACK_SIZE: usize = 256 << 10;

static CLEANUPS: Mutex<BTreeMap<u64, Box<dyn FnOnce() + Send>>> = Mutex::new(BTreeMap::new());
/// Held by work that a signal must wait for, and for good once a signal has come.
static GATE: Mutex<()> = Mutex::new(());

/// Starts to watch for signals. If the system has no thread for that, they keep their usual effect.
pub(super) fn install() {
    // Catching this one turns a write past `ulimit -f` into an ordinary error.
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false)));
    let (hand_over, receive) = mpsc::channel::<Signals>();
    let watcher = thread::Builder::new()
        .stack_size(STACK_SIZE)
        .spawn(move || {
            if let Some(signal) = receive.recv().ok().and_then(|mut set| set.forever().next()) {
                die_of(signal);
            }
        });
    let wanted = [SIGHUP, SIGINT, SIGTERM].into_iter();
    if watcher.is_ok()
        && let Ok(signals) = Signals::new(wanted.filter(|&signal| !inherited::ignores(signal)))
    {
        let _ = hand_over.send(signals);
    }
}

/// Ends the process by `signal`, or else with the status that a shell gives for it.
pub(super) fn die_of(signal: c_int) -> ! {
    let _closed = lock(&GATE);
    let cleanups = std::mem::take(&mut *lock(&CLEANUPS));
    cleanups.into_values().for_each(|cleanup| cleanup());
    progress::clear();
    // A container's first process cannot kill itself, and the attempt would end in `abort`.
    if !process::is_init() && !inherited::ignores(signal) {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
    std::process::exit(128 + signal)
}

/// Runs short `work` whole or not at all.
pub(super) fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    let _held = lock(&GATE);
    work()
}

/// Runs `work`. A signal cancels `stop`, and gives it a moment to remove any temporary name.
pub(super) fn tidily<T>(stop: CancellationToken, work: impl FnOnce() -> T) -> T {
    let (running, ended) = mpsc::channel::<()>();
    let _cleanup = OnSignal::new(move || {
        stop.cancel();
        let _ = ended.recv_timeout(GRACE);
    });
    let result = work();
    drop(running);
    // After a signal this never returns, so the process dies of it and reports no error.
    uninterrupted(|| result)
}

/// Work that runs if a signal ends the process while this value lives.
#[derive(Debug)]
pub(super) struct OnSignal(u64);

impl OnSignal {
    pub(super) fn new(cleanup: impl FnOnce() + Send + 'static) -> Self {
        static NEXT_KEY: AtomicU64 = AtomicU64::new(0);
        let key = NEXT_KEY.fetch_add(1, Ordering::Relaxed);
        lock(&CLEANUPS).insert(key, Box::new(cleanup));
        Self(key)
    }
}

impl Drop for OnSignal {
    fn drop(&mut self) {
        lock(&CLEANUPS).remove(&self.0);
    }
}
