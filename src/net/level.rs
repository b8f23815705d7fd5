//! Chooses the compression level that suits the speed of the link.

use std::io::{self, IoSlice, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::options::{Event, Options};
use super::session::Channel;
use crate::format::{MAX_FRAME, Window};
use crate::options::cores;
use crate::transform::Level;

/// The levels to choose from, each with about how many bytes of content a thread codes in a second.
const LEVELS: [(u8, f64); 4] = [(1, f64::INFINITY), (3, 200e6), (6, 35e6), (8, 5e6)];
/// A level is taken if it is this much faster than the link needs.
const MARGIN: f64 = 1.5;
/// How much content a byte on the link is taken to hold, before any has been sent.
const RATIO: f64 = 4.;
/// The link is judged after this long at the soonest.
const PERIOD: Duration = Duration::from_millis(250);

/// The sender's output. Where the level adapts, it notes how long the link keeps it waiting.
pub(super) struct Metered<'a, W> {
    output: W,
    control: Option<LevelControl>,
    options: &'a Options,
}

impl<'a, W: Write> Metered<'a, W> {
    /// Also returns the options to compress with, which keep within the receiver's `window`.
    pub(super) fn new(
        output: W,
        channel: &Channel,
        window: Window,
        options: &'a Options,
    ) -> (Self, Options) {
        let (mut agreed, mut control) = (options.clone(), None);
        let stream = &mut agreed.archive.stream;
        if stream.has_history && !window.has_history || stream.is_long && !window.is_long {
            options.announce(Event::Downgraded);
        }
        stream.has_history &= window.has_history;
        if !window.is_long {
            let (own, limit) = (stream.resources.max_window, window.bytes());
            stream.resources.max_window = Some(own.map_or(limit, |own| own.min(limit)));
        }
        if options.adapts {
            let threads = stream.thread_count().min(cores());
            let rate = options.rate_with(&channel.peer).map(u64::from);
            let chooser = LevelChooser::new(threads, rate, channel.is_local);
            let level = chooser.level();
            stream.recipe.level = Level::new(level);
            options.announce(Event::Level { level });
            // Another window would start another stream, and long copies would lose their sources.
            if !stream.is_long {
                control = Some(LevelControl::new(chooser, channel, stream));
            }
        }
        let metered = Self {
            output,
            control,
            options,
        };
        (metered, agreed)
    }
}

impl<W: Write> Write for Metered<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let start = Instant::now();
        let written = self.output.write_vectored(slices)?;
        if let Some(level) = self.control.as_mut().and_then(|it| it.note_wait(start)) {
            self.options.announce(Event::Level { level });
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

struct LevelControl {
    chooser: LevelChooser,
    level: Arc<AtomicU8>,
    content: Arc<AtomicU64>,
    peer_was_behind: Arc<AtomicBool>,
    /// The start of the period, and the content before it.
    since: (Instant, u64),
    waited: Duration,
}

impl LevelControl {
    /// Takes charge of the level of `stream`.
    fn new(chooser: LevelChooser, channel: &Channel, stream: &mut crate::Options) -> Self {
        let level = Arc::new(AtomicU8::new(chooser.level()));
        let content = Arc::<AtomicU64>::default();
        let (counter, plain) = (Arc::clone(&content), stream.clone());
        *stream = stream.clone().progress(move |totals| {
            counter.store(totals.original, Relaxed);
            plain.report(totals);
        });
        stream.changing_level = Some(Arc::clone(&level));
        Self {
            chooser,
            level,
            content,
            peer_was_behind: Arc::clone(&channel.peer_was_behind),
            since: (Instant::now(), 0),
            waited: Duration::ZERO,
        }
    }

    /// Counts a write that began at `start`. Returns the level if that changes it.
    fn note_wait(&mut self, start: Instant) -> Option<u8> {
        let (now, content) = (Instant::now(), self.content.load(Relaxed));
        self.waited += now - start;
        let (elapsed, sent) = (now - self.since.0, content - self.since.1);
        if elapsed < PERIOD || sent < 2 * MAX_FRAME as u64 {
            return None;
        }
        self.since = (now, content);
        let waiting = std::mem::take(&mut self.waited).div_duration_f64(elapsed);
        if !self.peer_was_behind.swap(false, Relaxed) {
            self.chooser
                .judge(waiting, sent as f64 / elapsed.as_secs_f64());
        }
        let level = self.chooser.level();
        (self.level.swap(level, Relaxed) != level).then_some(level)
    }
}

/// Which of the [`LEVELS`] is in use, and what all threads together are known to do at each.
struct LevelChooser {
    current: usize,
    speeds: [f64; LEVELS.len()],
}

impl LevelChooser {
    /// `rate` is the link's limit in bytes a second, if it has been given one.
    fn new(threads: usize, rate: Option<u64>, is_local: bool) -> Self {
        let mut chooser = Self {
            current: usize::from(!is_local),
            speeds: LEVELS.map(|(_, speed)| speed * threads as f64),
        };
        chooser.current = rate.map_or(chooser.current, |rate| chooser.fitting(rate as f64 * RATIO));
        chooser
    }

    fn level(&self) -> u8 {
        LEVELS[self.current].0
    }

    fn fitting(&self, content_rate: f64) -> usize {
        let keeps_up = |speed: &&f64| **speed >= MARGIN * content_rate;
        self.speeds[1..].iter().take_while(keeps_up).count()
    }

    /// The output has waited for this share of the time, while content went at `content_rate`.
    fn judge(&mut self, waiting: f64, content_rate: f64) {
        if waiting > 0.75 {
            self.current = self.current.max(self.fitting(content_rate));
        } else if waiting < 0.1 && content_rate > self.speeds[self.current] / 4. {
            // The coder is the limit, and not the link or the input.
            self.speeds[self.current] = content_rate;
            self.current -= 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_level_follows_from_the_link() {
        let first = |rate, is_local| LevelChooser::new(2, rate, is_local).level();
        assert_eq!([first(None, true), first(None, false)], [1, 3]);
        assert_eq!(
            [1 << 30, 40 << 20, 5 << 20, 1 << 20].map(|rate| first(Some(rate), true)),
            [1, 3, 6, 8]
        );
    }

    #[test]
    fn the_level_rises_with_a_slow_link_and_falls_for_good_with_a_slow_coder() {
        let mut chooser = LevelChooser::new(2, None, true);
        let mut after = |waiting, content_rate| {
            chooser.judge(waiting, content_rate);
            chooser.level()
        };
        assert_eq!(after(0., 900e6), 1);
        assert_eq!(after(0.9, 800e6), 1);
        assert_eq!(after(0.9, 40e6), 6);
        assert_eq!(after(0., 1e6), 6, "a slow input says nothing of the coder");
        assert_eq!(after(0., 30e6), 3);
        assert_eq!(after(0.9, 40e6), 3);
    }
}
