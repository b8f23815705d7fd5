//! Examines a file, and gives the bytes that make it whole.

use std::fmt;
use std::io::{self, Write};

use super::condition::Condition;
use super::pieces::{Piece, Provenance, Sectors};
use super::plan::Plan;
use crate::error::{Damage, Error, Result};
use crate::format::parity::Table;
use crate::options::{Options, Totals};
use crate::parity::CELL;
use crate::source::{Direct, Input, Stored, fill_at};

/// How many bytes are written at once.
const CHUNK: usize = 1 << 20;

/// A file that has been checked against its parity, and can be written as it was.
///
/// No byte that it gives has failed its checksum, or has had none though it should.
///
/// ```
/// use huffar::io::{Input, Repair};
///
/// let options = huffar::Options::new().parity(5);
/// let packed = huffar::compress_with(b"abracadabra", &options)?;
/// let cut = &packed[..packed.len() - 5000];
///
/// let repair = Repair::examine(Input::stored(&cut), &options)?.expect("it has parity");
/// assert!(!repair.condition().is_intact && repair.condition().lost.is_empty());
/// let mut repaired = Vec::new();
/// repair.write_to(&mut repaired, &options)?;
/// assert_eq!(repaired, packed);
/// # Ok::<(), huffar::Error>(())
/// ```
pub struct Repair<'a>(Stored<'a>);

impl<'a> Repair<'a> {
    /// Reads all of a regular file or of stored bytes, and the parity too. `None` if there is no
    /// parity that can be read. Of `options` it uses the progress hook and the cancellation.
    ///
    /// If the input has a [`Healer`](super::Healer) with a sidecar, it goes by that, and fails with
    /// [`Error::Sidecar`](crate::Error::Sidecar) if it must not.
    pub fn examine(input: Input<'a>, options: &Options) -> Result<Option<Self>> {
        let text = "only a regular file can be examined, so save this to one";
        let stored = (input.tail()).ok_or(io::Error::new(io::ErrorKind::NotSeekable, text))?;
        match stored.examine_for_repair(options)? {
            Some(mismatch) => Err(Error::Sidecar(mismatch)),
            None => Ok(Self::of_examined(stored)),
        }
    }

    /// The repair of bytes that have been examined. `None` if no parity was found for them.
    pub(crate) fn of_examined(stored: Stored<'a>) -> Option<Self> {
        stored.findings.plan().is_some().then_some(Self(stored))
    }

    fn plan(&self) -> &Plan {
        self.0.findings.plan().expect("it was made with a plan")
    }

    /// What was found.
    pub fn condition(&self) -> &Condition {
        &self.plan().condition
    }

    /// Whether all that is left of the file stands where it belongs, so that [`patch`](Self::patch) can repair it.
    pub fn can_patch(&self) -> bool {
        self.plan().can_patch()
    }

    /// Gives `write` all bytes that can be rebuilt, each stretch with its position. They replace only
    /// damaged ones, so to stop half way leaves the file no worse. Setting its length is left to the caller.
    ///
    /// If something is [lost](Condition::lost), it does not make the file longer.
    pub fn patch(
        &self,
        mut write: impl FnMut(&[u8], u64) -> io::Result<()>,
        options: &Options,
    ) -> Result<()> {
        if !self.can_patch() {
            let text = "bytes are missing or inserted, so the file must be written anew";
            return Err(io::Error::new(io::ErrorKind::InvalidInput, text).into());
        }
        let plan = self.plan();
        let may_grow = plan.condition.lost.is_empty();
        let is_wanted = |piece: &&Piece| {
            matches!(piece.provenance, Provenance::Rebuilt(_))
                && (may_grow || piece.positions.end <= plan.size)
        };
        let pieces = plan.pieces.iter().filter(is_wanted);
        self.copy(pieces, options, |bytes, at| Ok(write(bytes, at)?))
    }

    /// Writes the whole file as it was, without any [leading](Condition::leading) or
    /// [trailing](Condition::trailing) bytes. If something is [lost](Condition::lost), it fails and writes nothing.
    pub fn write_to(&self, mut writer: impl Write, options: &Options) -> Result<()> {
        let plan = self.plan();
        if let Some(lost) = plan.condition.lost.first() {
            return Err(Damage::BeyondRepair.at(lost.start));
        }
        let mut output = Direct(&mut writer);
        let pieces = plan.pieces_in(0..plan.condition.length);
        self.copy(pieces, options, |bytes, _| output.write(bytes))?;
        output.flush()
    }

    /// A failing disk may not read the same twice, so what was found is checked again.
    fn copy<'p>(
        &self,
        pieces: impl Iterator<Item = &'p Piece>,
        options: &Options,
        mut write: impl FnMut(&[u8], u64) -> Result<()>,
    ) -> Result<()> {
        let (plan, mut buffer) = (self.plan(), vec![0; CHUNK]);
        let files = plan.files(&self.0.bytes, self.0.findings.sidecar.as_deref());
        let mut table: Option<(u32, Option<Table>)> = None;
        for piece in pieces {
            let positions = &piece.positions;
            for position in positions.clone().step_by(CHUNK) {
                options.check_cancelled()?;
                let chunk = &mut buffer[..(positions.end - position).min(CHUNK as u64) as usize];
                let mut holds = fill_at(&self.0, chunk, position)? == chunk.len();
                if let Provenance::Found(Sectors { run, first }, _) = piece.provenance {
                    let located = &plan.runs[run as usize];
                    if table.as_ref().is_none_or(|(known, _)| *known != run) {
                        table = Some((run, located.found_run.table(files.parity)?));
                    }
                    let table = table.as_ref().and_then(|(_, table)| table.as_ref());
                    let first = first as usize + (position - positions.start) as usize / CELL;
                    holds &= (first..).zip(chunk.chunks(CELL)).all(|(sector, bytes)| {
                        table.is_some_and(|table| table.holds(located.run(), sector, bytes))
                    });
                }
                if !holds {
                    return Err(io::Error::other("the file changed while it was being read").into());
                }
                write(chunk, position)?;
                options.report(Totals {
                    compressed: position + chunk.len() as u64,
                    ..Totals::default()
                });
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Repair<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Repair").field(self.condition()).finish()
    }
}
