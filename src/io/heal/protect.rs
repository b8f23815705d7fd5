//! Writes a sidecar.

use std::io::{self, Write};
use std::time::SystemTime;

use super::sidecar::closing;
use crate::error::{Error, Result};
use crate::format::MAX_FRAME;
use crate::format::parity::SidecarWriter;
use crate::io::schedule::{run, work_off};
use crate::io::{Buffers, Direct, Input};
use crate::options::{Options, Totals};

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
    if options.parity == 0 {
        let text = "a sidecar needs a percentage of parity";
        return Err(io::Error::new(io::ErrorKind::InvalidInput, text).into());
    }
    let (stop, mut writer) = (input.watch(options), SidecarWriter::new(options.parity));
    let mut send = |bytes: Vec<u8>, writer: &SidecarWriter| {
        Direct(&mut *output).send(&bytes[..])?;
        let totals = Totals {
            original: writer.protected,
            compressed: writer.written,
            ..Totals::default()
        };
        options.report(totals);
        Ok::<_, Error>(totals)
    };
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
        |chunk| send(writer.push(&chunk), &writer).map(|_| writer.backlog()),
    )?;
    writer.close();
    work_off(&writer.backlog(), options)?;
    send(writer.finish(closing(modified)), &writer)
}
