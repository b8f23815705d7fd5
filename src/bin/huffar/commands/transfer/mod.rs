//! `huffar send` and `huffar receive`, and how both run, show and end a transfer.

mod meeting;
pub(crate) mod receive;
mod screen;
pub(crate) mod send;

use std::io;
use std::sync::mpsc;
use std::time::Duration;

use huffar::archive;
use huffar::net::{self, Report};
use tokio_util::sync::CancellationToken;

use self::screen::Screen;
use crate::os::process;
use crate::signals;
use crate::ui::status::{Failure, Outcome};
use crate::ui::units::parse_size;

/// The longest wait for the work to clean up, once its future has been dropped.
const THREADS_END: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, clap::Args)]
struct LinkFlags {
    /// Limit bandwidth to RATE bytes a second, e.g. 10M
    #[arg(long, value_name = "RATE", value_parser = parse_rate)]
    limit: Option<u64>,
    /// Fail if the peer is silent this long
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = parse_timeout)]
    timeout: Duration,
    /// Do not skip files that the receiver has
    #[arg(long)]
    whole: bool,
}

fn parse_rate(text: &str) -> Result<u64, String> {
    match parse_size(text.strip_suffix("/s").unwrap_or(text))? {
        0 => Err("the rate must be above 0".to_owned()),
        rate => Ok(rate),
    }
}

fn parse_timeout(text: &str) -> Result<Duration, &'static str> {
    let units = [
        ("ms", 0.001),
        ("s", 1.0),
        ("m", 60.0),
        ("h", 3600.0),
        ("", 1.0),
    ];
    let seconds =
        |(unit, value): (&str, f64)| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * value);
    let seconds = units.into_iter().find_map(seconds);
    let timeout = seconds.and_then(|it| Duration::try_from_secs_f64(it).ok());
    let timeout = timeout.filter(|it| !it.is_zero());
    timeout.ok_or("expected a time above 0, such as 30, 0.5 or 10m")
}

/// What a signal does to a transfer.
struct Interruption {
    stop: CancellationToken,
    /// A caller with files disconnects silently, so that the listener waits and its ticket can be
    /// used again. Any other end tells its peer, which has nothing to wait for.
    may_come_back: bool,
}

impl Interruption {
    fn new(may_come_back: bool) -> Self {
        Self {
            stop: CancellationToken::new(),
            may_come_back,
        }
    }

    fn apply(&self, options: huffar::Options) -> huffar::Options {
        match self.may_come_back {
            true => options,
            false => options.cancellation(self.stop.clone()),
        }
    }

    fn run(
        self,
        screen: Screen,
        archive: archive::Options,
        link: LinkFlags,
        transfer: impl AsyncFnOnce(&net::Options) -> Result<Report, Failure>,
    ) -> Outcome {
        // The work's threads each hold the options until they have cleaned up.
        let (in_use, released) = mpsc::channel::<()>();
        let for_events = screen.clone();
        let options = net::Options::new()
            .archive(archive)
            .limit(link.limit.unwrap_or(0))
            .timeout(link.timeout)
            .whole(link.whole)
            .measure(screen.common.wants_bar())
            .on_event(move |event| {
                let _held = &in_use;
                for_events.show_event(event, link.timeout);
            });
        process::keep_freed_memory();
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(Failure::new)?;
        let result = signals::with_cleanup(self.stop.clone(), signals::SHORT_GRACE, || {
            let result = runtime.block_on(async {
                tokio::select! {
                    result = transfer(&options) => result,
                    () = self.stop.cancelled(), if self.may_come_back => Err(failure(net::Error::Cancelled)),
                }
            });
            // A name lookup that was given up may still hold one of the runtime's threads.
            runtime.shutdown_background();
            drop(options);
            let _ = released.recv_timeout(THREADS_END);
            result
        });
        screen.finish(result)
    }
}

fn failure(error: net::Error) -> Failure {
    match error {
        net::Error::InvalidTicket { .. } | net::Error::Archive(archive::Error::Pattern { .. }) => {
            Failure::usage(error)
        }
        net::Error::Io(error) if error.kind() == io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
        error => Failure::new(error),
    }
}
