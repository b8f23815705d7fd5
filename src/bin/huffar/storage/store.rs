//! Writes an open output through its encryption and its sidecar, and publishes the pieces together.

use std::io::{self, BufWriter, Write};

use huffar::archive::Tree;
use huffar::io::SidecarWriter;
use huffar::{Escaped, crypt};

use super::Storage;
use crate::flags::Common;
use crate::output::Output;
use crate::remote::{self, Url};
use crate::replacement::{Displaced, Replacement};
use crate::status::Failure;
use crate::{message, sidecar};

/// An output, with what its bytes go through.
pub(crate) struct Store<'a> {
    pub(super) storage: &'a Storage,
    pub(super) replacement: Replacement<'a>,
    /// As far as that is known before the output's length is.
    pub(super) displaced: Displaced,
    pub(crate) output: Output,
    pub(super) sidecar: Option<Output>,
}

impl Store<'_> {
    /// For an output of compressed data: refuses a terminal, and mentions what may be a mistake.
    pub(crate) fn check(&self, common: &Common) -> Result<(), Failure> {
        self.output.refuse_terminal()?;
        let Replacement { whole, split, .. } = self.replacement;
        if self.output.is_new_file
            && !self.replacement.force
            && sidecar::is_own(whole, split.is_some(), None)
        {
            common.note(format_args!(
                "{}: is left from an earlier file, and will not fit the new one",
                Escaped::path(&sidecar::path_for(whole))
            ));
        }
        Ok(())
    }

    /// `tree` without these files, and without what they are going to replace.
    pub(crate) fn leave_out_of(&self, tree: Tree) -> Result<Tree, Failure> {
        let old = (self.displaced.all()).filter_map(|path| path.symlink_metadata().ok());
        let tree = old.fold(tree, |tree, old| tree.without_part(&old));
        let mut outputs = self.sidecar.iter().chain([&self.output]);
        outputs.try_fold(tree, |tree, output| output.leave_out_of(tree))
    }

    /// Lets `work` write the data, and publishes the files if it succeeds. Also returns the bytes
    /// that encryption has added.
    pub(crate) fn fill<T>(
        mut self,
        common: &Common,
        work: impl FnOnce(&mut (dyn Write + Send)) -> Result<T, Failure>,
    ) -> Result<(T, u64), Failure> {
        let result = self.write(common, work);
        let value = match &mut self.sidecar {
            Some(sidecar) => sidecar.close(result)?,
            None => result?,
        };
        match remote::is_url(self.replacement.whole) {
            true => self.complete_uploads(common)?,
            false => self.publish(common)?,
        }
        Ok(value)
    }

    /// Leaves the output closed.
    fn write<T>(
        &mut self,
        common: &Common,
        work: impl FnOnce(&mut (dyn Write + Send)) -> Result<T, Failure>,
    ) -> Result<(T, u64), Failure> {
        let output = &mut self.output;
        let Some(lock) = &self.storage.lock else {
            let result = work(output);
            return Ok((output.close(result)?, 0));
        };
        let (recipients, name) = (lock.recipients()?, output.name.clone());
        let options = common.options().parity(self.storage.parity.unwrap_or(0));
        let parity = (self.sidecar.as_mut()).map(|it| SidecarWriter::new(it, &options));
        let mut parity = parity.transpose().map_err(Failure::new)?;
        let result = encrypt(Tee(&mut *output, parity.as_mut()), recipients, &name, work);
        let value = output.close(result)?;
        if let Some(parity) = parity {
            let time = output.modified().map_err(|error| output.failure(error))?;
            parity.finish(time).map_err(Failure::new)?;
        }
        Ok(value)
    }

    fn publish(self, common: &Common) -> Result<(), Failure> {
        if !self.output.is_new_file {
            return Ok(());
        }
        let displaced = self.replacement.displaced(self.output.volume_count());
        let displaced = displaced.map_err(|error| self.output.failure(error))?;
        (self.output).publish(self.sidecar, &Vec::from_iter(displaced.all()))?;
        if !self.replacement.has_sidecar {
            let removed = displaced.sidecars.iter();
            removed.for_each(|path| note_removal(Escaped::path(path), common));
        }
        Ok(())
    }

    /// Two objects cannot change in one step. The sidecar goes first, so that a failure leaves the old object.
    fn complete_uploads(self, common: &Common) -> Result<(), Failure> {
        let Replacement { whole, force, .. } = self.replacement;
        let has_sidecar = self.sidecar.is_some();
        (self.sidecar).map_or(Ok(()), |sidecar| sidecar.publish(None, &[]))?;
        let published = self.output.publish(None, &[]);
        let may_be_stale = match published {
            Ok(()) => force && !has_sidecar,
            Err(_) => has_sidecar,
        };
        if let Some(url) = Url::of(&sidecar::path_for(whole)).filter(|_| may_be_stale) {
            match sidecar::remove_object(&url) {
                Ok(true) if published.is_ok() => note_removal(url, common),
                Err(Failure::Error(text)) => {
                    message::warn(format_args!("{text}; a sidecar there would be stale"));
                }
                _ => {}
            }
        }
        published
    }
}

fn note_removal(sidecar: impl std::fmt::Display, common: &Common) {
    common.note(format_args!(
        "{sidecar}: removed along with the file that it protected"
    ));
}

fn encrypt<T>(
    sink: impl Write + Send,
    recipients: &crypt::Recipients,
    name: &str,
    work: impl FnOnce(&mut (dyn Write + Send)) -> Result<T, Failure>,
) -> Result<(T, u64), Failure> {
    /// Four chunks make a write that is long enough for an output to reserve its space.
    const JOINED: usize = 260 << 10;
    let sink = BufWriter::with_capacity(JOINED, sink);
    let writer = crypt::Writer::new(Counted(sink, 0), recipients);
    let mut writer = Counted(writer.map_err(|error| Failure::about(name, error))?, 0);
    let value = work(&mut writer)?;
    let sink = writer
        .0
        .finish()
        .map_err(|error| Failure::about(name, error))?;
    Ok((value, sink.1 - writer.1))
}

/// Gives the second writer, if there is one, what the first has taken.
struct Tee<A, B>(A, Option<B>);

impl<A: Write, B: Write> Write for Tee<A, B> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.0.write(bytes)?;
        (self.1.iter_mut()).try_for_each(|second| second.write_all(&bytes[..count]))?;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// A writer, and how many bytes it has taken.
struct Counted<W>(W, u64);

impl<W: Write> Write for Counted<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|&count| self.1 += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
