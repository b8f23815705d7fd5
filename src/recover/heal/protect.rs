//! Writes a sidecar.

use std::fmt;
use std::io::{self, Write};
use std::task::{Context, Waker};
use std::time::SystemTime;

use super::sidecar::closing;
use crate::engine::Fuse;
use crate::engine::schedule::{Queue, run, work_off};
use crate::error::Result;
use crate::format::MAX_FRAME;
use crate::format::parity::SidecarEncoder;
use crate::options::{Options, Totals};
use crate::parity::Task;
use crate::source::{Buffers, Direct, Input};

/// Writes a sidecar for `file`, which may be of any format: parity that is kept beside it.
///
/// It takes one pass, and [`Options::parity`] must say how much. `modified` is the file's
/// modification time, by which an edit is later told from damage. In the totals, `original` counts
/// the file's bytes and `compressed` the sidecar's.
///
/// ```
/// use huffar::io::{self, Healer, Input, Repair};
///
/// let (options, time) = (huffar::Options::new().parity(5), std::time::SystemTime::now());
/// let mut sidecar = Vec::new();
/// io::protect(&b"abracadabra"[..], time, &mut sidecar, &options)?;
///
/// let (damaged, mut repaired) = (b"abracadabr?".to_vec(), Vec::new());
/// let input = Input::stored(&damaged).healed_by(&Healer::with_sidecar(sidecar, time..=time));
/// Repair::examine(input, &options)?.expect("it has parity").write_to(&mut repaired, &options)?;
/// assert_eq!(repaired, b"abracadabra");
/// # Ok::<(), huffar::Error>(())
/// ```
pub fn protect<'a>(
    file: impl Into<Input<'a>>,
    modified: SystemTime,
    mut sidecar: impl Write + Send,
    options: &Options,
) -> Result<Totals> {
    write_sidecar(file.into(), modified, &mut sidecar, options)
}

fn write_sidecar(
    mut input: Input<'_>,
    modified: SystemTime,
    output: &mut (dyn Write + Send),
    options: &Options,
) -> Result<Totals> {
    let (stop, mut writer) = (input.watch(options), SidecarWriter::new(output, options)?);
    run(
        options,
        &stop,
        Buffers::new,
        |buffers| {
            let mut chunk = buffers.get(MAX_FRAME);
            let count = input.read_some(&mut chunk)?;
            Ok((count > 0).then(|| chunk.freeze(count)))
        },
        |_, chunk| Ok(chunk),
        |chunk| writer.push(&chunk).map(|()| writer.parity.backlog()),
    )?;
    writer.finish(modified)
}

/// Writes the sidecar of a file that is still being made. Give it all the bytes that the file gets.
///
/// The sidecar is the one that [`protect`] would write, but only after [`finish`](Self::finish).
///
/// ```
/// use std::io::Write;
///
/// let (options, time) = (huffar::Options::new().parity(5), std::time::SystemTime::now());
/// let (mut early, mut late) = (Vec::new(), Vec::new());
/// let mut writer = huffar::io::SidecarWriter::new(&mut early, &options)?;
/// writer.write_all(b"abracadabra")?;
/// writer.finish(time)?;
/// huffar::io::protect(&b"abracadabra"[..], time, &mut late, &options)?;
/// assert_eq!(early, late);
/// # Ok::<(), huffar::Error>(())
/// ```
pub struct SidecarWriter<W> {
    sidecar: Direct<W>,
    parity: SidecarEncoder,
    /// Works the parity out beside the caller, unless there is to be only one thread.
    pool: Option<Queue<Task>>,
    options: Options,
    fuse: Fuse,
}

impl<W: Write> SidecarWriter<W> {
    /// [`Options::parity`] must say how much parity goes to `sidecar`.
    pub fn new(sidecar: W, options: &Options) -> Result<Self> {
        if options.parity == 0 {
            let text = "a sidecar needs a percentage of parity";
            return Err(io::Error::new(io::ErrorKind::InvalidInput, text).into());
        }
        let threads = options.thread_count();
        Ok(Self {
            sidecar: Direct(sidecar),
            parity: SidecarEncoder::new(options.parity),
            pool: (threads > 1).then(|| Queue::new(threads - 1, usize::MAX)),
            options: options.clone(),
            fuse: Fuse::new(options),
        })
    }

    /// Ends the sidecar with the file's modification time, and returns totals as [`protect`] does.
    pub fn finish(mut self, modified: SystemTime) -> Result<Totals> {
        self.close(modified)
    }

    pub(crate) fn get_mut(&mut self) -> &mut W {
        &mut self.sidecar.0
    }

    pub(crate) fn close(&mut self, modified: SystemTime) -> Result<Totals> {
        self.fuse.check()?;
        self.parity.close();
        work_off(&self.parity.backlog(), &self.options)?;
        let end = self.parity.finish(closing(modified));
        self.send(&end)
    }

    /// Takes the file's next bytes, and leaves their backlog to the caller.
    fn push(&mut self, bytes: &[u8]) -> Result<()> {
        let due = self.parity.push(bytes);
        self.send(&due).map(drop)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<Totals> {
        self.sidecar.send(bytes)?;
        let totals = Totals {
            original: self.parity.protected,
            compressed: self.parity.written,
            ..Totals::default()
        };
        self.options.report(totals);
        Ok(totals)
    }
}

impl<W: Write> Write for SidecarWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.fuse.check()?;
        self.push(bytes).map_err(|error| self.fuse.blow(error))?;
        let backlog = self.parity.backlog();
        match &mut self.pool {
            // Tasks do not fail, and only the sidecar's end waits for them.
            Some(pool) => _ = pool.poll_backlog(&mut Context::from_waker(Waker::noop()), &backlog),
            None => backlog.help(),
        }
        Ok(bytes.len())
    }

    /// Parity goes out as soon as it is complete, so there is nothing to do.
    fn flush(&mut self) -> io::Result<()> {
        self.fuse.check()
    }
}

impl<W> fmt::Debug for SidecarWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SidecarWriter").finish_non_exhaustive()
    }
}
