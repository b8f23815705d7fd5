//! A TCP proxy on loopback that cuts, stalls, delays, slows and alters what passes through it.
//!
//! The benchmarks use it too.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, mpsc};
use std::thread::{sleep, spawn};
use std::time::{Duration, Instant};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// Closes the connection at both ends.
    Cut,
    /// Passes nothing more on this connection, and leaves it open.
    Stall,
    /// Stalls every connection, new ones too.
    Blackout,
    /// Cuts the connection, and stalls new ones until [`Proxy::end_outage`].
    Outage,
    /// Flips one bit.
    Alter,
}

/// What the path is like. The default is perfect.
#[derive(Debug, Clone, Copy, Default)]
pub struct Path {
    /// Each way.
    pub delay: Duration,
    /// Bytes a second, each way.
    pub rate: Option<u64>,
    /// What happens once a connection has carried this many bytes in one direction.
    pub fault: Option<(Fault, u64)>,
    /// How many connections meet the fault.
    pub times: u64,
    /// Counts the passes that hold these bytes.
    pub watch_for: Option<&'static [u8]>,
}

impl Path {
    /// A path whose first connection meets `fault` after `bytes`.
    pub fn with(fault: Fault, bytes: u64) -> Self {
        Self {
            fault: Some((fault, bytes)),
            times: 1,
            ..Self::default()
        }
    }
}

#[derive(Debug, Default)]
pub struct Counts {
    /// Taken from either end, delivered or not.
    pub bytes: AtomicU64,
    pub connections: AtomicU64,
    pub faults: AtomicU64,
    pub sightings: AtomicU64,
    is_dark: AtomicBool,
    is_stopped: AtomicBool,
}

/// Stops when dropped.
pub struct Proxy {
    address: SocketAddr,
    /// The listener's ticket, with the proxy's address.
    pub ticket: String,
    /// The same as the listener printed it.
    pub direct_ticket: String,
    pub counts: Arc<Counts>,
}

impl Proxy {
    /// Stands in front of the listener that printed `ticket`.
    pub fn start(ticket: &str, path: Path) -> Self {
        let (secret, target) = ticket.trim().split_once('@').unwrap();
        let target: SocketAddr = target.parse().unwrap();
        assert!(target.ip().is_loopback());
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, counts) = (listener.local_addr().unwrap(), Arc::<Counts>::default());
        let proxy = Self {
            address,
            ticket: format!("{secret}@{address}"),
            direct_ticket: ticket.to_owned(),
            counts: counts.clone(),
        };
        spawn(move || {
            for near in listener.incoming().flatten() {
                if counts.is_stopped.load(SeqCst) {
                    return;
                }
                let Ok(far) = TcpStream::connect(target) else {
                    continue;
                };
                let is_faulty = counts.connections.fetch_add(1, SeqCst) < path.times;
                let fault = path.fault.filter(|_| is_faulty);
                let relay = Arc::new(Relay {
                    ends: [near, far],
                    path: Path { fault, ..path },
                    is_stalled: AtomicBool::new(false),
                    counts: counts.clone(),
                });
                relay.clone().forward(0, 1);
                relay.forward(1, 0);
            }
        });
        proxy
    }

    pub fn end_outage(&self) {
        self.counts.is_dark.store(false, SeqCst);
    }

    pub fn bytes(&self) -> u64 {
        self.counts.bytes.load(SeqCst)
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.counts.is_stopped.store(true, SeqCst);
        let _wakes_the_acceptor = TcpStream::connect(self.address);
    }
}

/// One connection through the proxy.
struct Relay {
    ends: [TcpStream; 2],
    path: Path,
    is_stalled: AtomicBool,
    counts: Arc<Counts>,
}

impl Relay {
    fn forward(self: Arc<Self>, from: usize, to: usize) {
        // Only a long path holds many bytes.
        let (queue, queued) = mpsc::sync_channel(if self.path.delay.is_zero() { 1 } else { 1024 });
        let relay = self.clone();
        spawn(move || relay.take(&relay.ends[from], &queue));
        spawn(move || self.deliver(&self.ends[to], queued));
    }

    fn take(&self, mut from: &TcpStream, queue: &mpsc::SyncSender<(Instant, Vec<u8>)>) {
        let most = self.path.rate.map_or(u64::MAX, |rate| rate / 50);
        let mut buffer = vec![0; most.clamp(1, 128 << 10) as usize];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            self.counts.bytes.fetch_add(length as u64, SeqCst);
            let due = Instant::now() + self.path.delay;
            if queue.send((due, buffer[..length].to_vec())).is_err() {
                return;
            }
        }
    }

    fn deliver(&self, mut to: &TcpStream, queued: mpsc::Receiver<(Instant, Vec<u8>)>) {
        let _ = to.set_nodelay(true);
        let (mut carried, mut free_at) = (0, Instant::now());
        for (due, mut bytes) in queued {
            let before = carried;
            carried += bytes.len() as u64;
            if let Some(rate) = self.path.rate {
                // A late wake-up may be made up for, but not an idle time.
                free_at = free_at.max(Instant::now() - Duration::from_millis(10));
                free_at += Duration::from_secs_f64(bytes.len() as f64 / rate as f64);
            }
            sleep(due.max(free_at).saturating_duration_since(Instant::now()));
            let is_watched = |text: &[u8]| memchr::memmem::find(&bytes, text).is_some();
            if self.path.watch_for.is_some_and(is_watched) {
                self.counts.sightings.fetch_add(1, SeqCst);
            }
            let met = |&(_, at): &(Fault, u64)| (before..carried).contains(&at);
            let fault = self.path.fault.filter(met);
            match fault {
                Some((Fault::Alter, at)) => bytes[(at - before) as usize] ^= 1,
                Some((_, at)) => bytes.truncate((at - before) as usize),
                None => {}
            }
            self.wait_while_stalled();
            let has_failed = to.write_all(&bytes).is_err();
            let fault = fault.map(|(fault, _)| fault);
            match fault {
                Some(Fault::Stall) => self.is_stalled.store(true, SeqCst),
                Some(Fault::Blackout | Fault::Outage) => self.counts.is_dark.store(true, SeqCst),
                _ => {}
            }
            self.counts.faults.fetch_add(fault.is_some().into(), SeqCst);
            if has_failed || matches!(fault, Some(Fault::Cut | Fault::Outage)) {
                return self.cut();
            }
        }
        self.wait_while_stalled();
        let _ = to.shutdown(Shutdown::Write);
    }

    fn wait_while_stalled(&self) {
        while self.is_stalled.load(SeqCst) || self.counts.is_dark.load(SeqCst) {
            if self.counts.is_stopped.load(SeqCst) {
                return self.cut();
            }
            sleep(Duration::from_millis(10));
        }
    }

    fn cut(&self) {
        for end in &self.ends {
            let _ = end.shutdown(Shutdown::Both);
        }
    }
}
