//! Writes a stored file through its encryption and its sidecar, and publishes the pieces together.

use std::fmt;
use std::io::{self, IoSlice, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crc32fast::Hasher;

use super::create::CreateOptions;
use super::error::{Cause, Error, Result};
use super::neighbours::{Fingerprint, Receipt};
use super::objects::Aborter;
use super::sink::Sink;
use super::url::Url;
use super::{names, sidecar};
use crate::os::{Footprint, paths};
use crate::recover::SidecarWriter;
use crate::sync::lock;

/// A stored file that is being written. Only [`commit`](Self::commit) gives its pieces their names;
/// dropping it leaves nothing behind, and the old file as it was.
///
/// It stores the bytes that it is given, and does not compress them. So give it to
/// [`io::compress`](crate::io::compress), [`io::Writer`](crate::io::Writer) or `archive::Builder`.
/// Once a write has failed, all later calls do. The [module](super) has an example.
#[must_use = "nothing is stored without `commit`"]
pub struct StoreWriter {
    name: String,
    /// `None` for a file that was open already.
    pub(super) location: Option<PathBuf>,
    pub(super) options: CreateOptions,
    receipt: Receipt,
    is_written: bool,
    staged: Shared,
    #[cfg(feature = "crypt")]
    cipher: Option<crate::crypt::Writer<Shared>>,
}

/// The pieces so far, which another thread may take away. The flag keeps it from waiting for a busy writer.
#[derive(Clone)]
struct Shared(Arc<(Mutex<Option<Staged>>, AtomicBool)>);

struct Staged {
    data: Sink,
    sidecar: Option<SidecarWriter<Sink>>,
    length: u64,
    /// The CRC-32 of the stored bytes, if a receipt is wanted.
    crc: Option<Hasher>,
    is_closed: bool,
}

impl Shared {
    /// A step that fails takes the pieces with it, so that none can be published with a gap.
    fn step<T>(&self, step: impl FnOnce(&mut Staged) -> io::Result<T>) -> io::Result<T> {
        let (mut staged, is_aborted) = (lock(&self.0.0), &self.0.1);
        let refusal = "an earlier write has failed, or it has been aborted";
        let done = match staged.as_mut().filter(|_| !is_aborted.load(Relaxed)) {
            Some(staged) => step(staged),
            None => Err(io::Error::other(refusal)),
        };
        staged.take_if(|_| done.is_err());
        done
    }

    fn discard(&self) {
        self.0.1.store(true, Relaxed);
        lock(&self.0.0).take();
    }
}

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.step(|staged| {
            let count = match (slices, &mut staged.sidecar) {
                _ if staged.is_closed => {
                    return Err(staged.data.error("it takes no more bytes").into());
                }
                ([bytes], None) => staged.data.write(bytes)?,
                (_, None) => staged.data.write_vectored(slices)?,
                (_, Some(sidecar)) => {
                    let first = slices.iter().find(|it| !it.is_empty());
                    let bytes = first.map_or(&[][..], |it| it);
                    let count = staged.data.write(bytes)?;
                    sidecar.write_all(&bytes[..count]).map(|()| count)?
                }
            };
            staged.length += count as u64;
            if let Some(crc) = &mut staged.crc {
                let mut left = count;
                for slice in slices {
                    crc.update(&slice[..left.min(slice.len())]);
                    left = left.saturating_sub(slice.len());
                }
            }
            Ok(count)
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.step(|staged| staged.data.flush())
    }
}

impl StoreWriter {
    pub(super) fn new(
        options: &CreateOptions,
        location: Option<&Path>,
        data: Sink,
        sidecar: Option<Sink>,
    ) -> Result<Self> {
        let parity = options.client.stream.clone().parity(options.parity);
        let sidecar = sidecar.map(|it| SidecarWriter::new(it, &parity.progress(|_| {})));
        let sidecar = sidecar.transpose().map_err(|it| data.error(it))?;
        let name = data.name.clone();
        let staged = Staged {
            data,
            sidecar,
            length: 0,
            crc: None,
            is_closed: false,
        };
        #[cfg_attr(not(feature = "crypt"), allow(unused_mut))]
        let mut writer = Self {
            name,
            location: location.map(Into::into),
            options: options.clone(),
            receipt: Receipt::default(),
            is_written: false,
            staged: Shared(Arc::new((Mutex::new(Some(staged)), AtomicBool::new(false)))),
            #[cfg(feature = "crypt")]
            cipher: None,
        };
        #[cfg(feature = "crypt")]
        if let Some(recipients) = &options.recipients {
            writer.encrypt(recipients)?;
        }
        Ok(writer)
    }

    /// The output's name in errors.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Does what [`CreateOptions::recipients`] does, for a program that asks for a passphrase only once it
    /// knows that the output can be made. It must come before the first byte.
    #[cfg(feature = "crypt")]
    pub fn encrypt(&mut self, recipients: &crate::crypt::Recipients) -> Result<()> {
        let is_encrypted = self.cipher.is_some();
        let refusal = "it leads to a file that is not empty, and an age file must stand alone";
        let is_used = |it: &Staged| is_encrypted || it.length > 0 || it.data.has_bytes();
        self.step(|staged| match is_used(staged) {
            true => Err(staged.data.error(refusal)),
            false => Ok(()),
        })?;
        let (sink, options) = (self.staged.clone(), &self.options.client.stream);
        let cipher = crate::crypt::Writer::with_options(sink, recipients, options)
            .inspect_err(|_| self.staged.discard());
        self.cipher = Some(cipher.map_err(|error| Error::new(&self.name, error))?);
        self.options.recipients = Some(recipients.clone());
        Ok(())
    }

    fn step<T>(&self, step: impl FnOnce(&mut Staged) -> Result<T>) -> Result<T> {
        let done = self.staged.step(|staged| Ok(step(staged)?));
        done.map_err(|error| Error::new(&self.name, error))
    }

    /// A handle that removes the pieces from another thread, as after a signal. `None` if the end of the
    /// process would leave nothing anyway, as with a single file on most of Linux's file systems.
    pub fn abort_handle(&self) -> Option<AbortHandle> {
        let mut staged = lock(&self.staged.0.0);
        let Staged { data, sidecar, .. } = staged.as_mut()?;
        let mut sinks = vec![data];
        sinks.extend(sidecar.as_mut().map(SidecarWriter::get_mut));
        sinks.iter().any(|it| it.is_visible()).then(|| AbortHandle {
            uploads: sinks.iter().filter_map(|it| it.aborter()).collect(),
            staged: self.staged.clone(),
        })
    }

    /// What tells, once it has been committed, which bytes it has stored. Those are going to be synced.
    /// It must come before the first byte.
    pub(crate) fn receipt(&self) -> Result<Receipt> {
        self.step(|staged| {
            if self.is_written {
                return Err(staged.data.error("a backup must be alone in its file"));
            }
            staged.crc.get_or_insert_default();
            staged.data.unflushed.get_or_insert_default();
            Ok(Arc::clone(&self.receipt))
        })
    }

    /// Its pieces so far, and the files that it is going to replace.
    pub(crate) fn footprint(&self) -> Footprint {
        let mut footprint = Footprint::default();
        if let Some(Staged { data, sidecar, .. }) = &mut *lock(&self.staged.0.0) {
            footprint = data.footprint();
            if let Some(sidecar) = sidecar {
                footprint.files.extend(sidecar.get_mut().footprint().files);
            }
        }
        let local = self.location.as_ref().filter(|it| Url::of(it).is_none());
        if let Some(Ok(old)) = local.map(|it| self.options.displaced(it, 1)) {
            let old = old.all().filter_map(|path| path.symlink_metadata().ok());
            footprint.files.extend(old.map(|it| paths::identity(&it)));
        }
        footprint
    }

    /// Makes every piece whole, but names none, and returns how many bytes are stored without the
    /// sidecar. This is the slow part of [`commit`](Self::commit), which does it if it has not been done.
    pub fn prepare(&mut self) -> Result<u64> {
        #[cfg(feature = "crypt")]
        if let Some(Err(error)) = self.cipher.take().map(crate::crypt::Writer::finish) {
            self.staged.discard();
            return Err(Error::new(&self.name, error));
        }
        self.step(|staged| {
            if !std::mem::replace(&mut staged.is_closed, true) {
                let data = &mut staged.data;
                data.close()?;
                if let Some(sidecar) = &mut staged.sidecar {
                    let time = data.modified().map_err(|error| data.error(error))?;
                    sidecar.close(time).map_err(|error| data.error(error))?;
                    sidecar.get_mut().close()?;
                }
            }
            Ok(staged.length)
        })
    }

    /// Gives all pieces their names, and removes those of the file that it replaces. After an error
    /// the old file is as it was, unless the error says otherwise.
    pub fn commit(mut self) -> Result<()> {
        let length = self.prepare()?;
        let crc = self.step(|staged| Ok(staged.crc.take().map(Hasher::finalize)))?;
        self.publish()?;
        let crc = crc.filter(|_| !self.options.is_dry_run);
        crc.inspect(|&crc| _ = self.receipt.set(Fingerprint { length, crc }));
        Ok(())
    }

    fn publish(&self) -> Result<()> {
        let Some(location) = self.location.as_ref().filter(|_| !self.options.is_dry_run) else {
            return Ok(());
        };
        let (options, stream) = (&self.options, &self.options.client.stream);
        self.step(|Staged { data, sidecar, .. }| {
            stream.check_cancelled().map_err(|it| data.error(it))?;
            let sidecar = sidecar.as_mut().map(SidecarWriter::get_mut);
            if let Some(beside) = Url::of(&names::sidecar_of(location)) {
                options.spare_bases(location)?;
                return self.complete_uploads(data, sidecar, &beside);
            }
            let displaced = options.displaced(location, data.volume_count())?;
            data.publish(sidecar, &Vec::from_iter(displaced.all()))?;
            for old in displaced.sidecars.iter().filter(|_| options.parity == 0) {
                options.warnings.give(Error::at(old, Cause::SidecarRemoved));
            }
            Ok(())
        })
    }

    /// Two objects cannot change in one step. The sidecar goes first, so that a failure leaves the old object.
    fn complete_uploads(
        &self,
        data: &mut Sink,
        sidecar: Option<&mut Sink>,
        beside: &Url,
    ) -> Result<()> {
        let has_sidecar = sidecar.is_some();
        sidecar.map_or(Ok(()), |it| it.publish(None, &[]))?;
        let published = data.publish(None, &[]);
        let may_be_stale = match published {
            Ok(()) => self.options.writing.overwrite && !has_sidecar,
            Err(_) => has_sidecar,
        };
        let warn = |cause: Cause| self.options.warnings.give(Error::new(beside, cause));
        match may_be_stale.then(|| sidecar::remove_object(&self.options.client, beside)) {
            Some(Ok(true)) if published.is_ok() => warn(Cause::SidecarRemoved),
            Some(Err(error)) => {
                warn(format!("{}; a sidecar there would be stale", error.cause).into())
            }
            _ => {}
        }
        published
    }

    fn writer(&mut self) -> &mut dyn Write {
        self.is_written = true;
        #[cfg(feature = "crypt")]
        if let Some(cipher) = &mut self.cipher {
            return cipher;
        }
        &mut self.staged
    }
}

impl Write for StoreWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.writer().write_vectored(slices)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}

impl Drop for StoreWriter {
    fn drop(&mut self) {
        self.staged.discard();
    }
}

impl fmt::Debug for StoreWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("StoreWriter").field(&self.name).finish()
    }
}

/// Removes what a [`StoreWriter`] has written, from any thread.
#[derive(Clone)]
pub struct AbortHandle {
    staged: Shared,
    uploads: Vec<Aborter>,
}

impl AbortHandle {
    /// Removes the pieces, and makes the writer fail. If local ones are just getting their names, it waits for that instead.
    pub fn abort(&self) {
        // A write may be waiting for the network. The pieces warn of a failure when they are dropped.
        self.uploads.iter().for_each(|abort| drop(abort()));
        self.staged.discard();
    }
}

impl fmt::Debug for AbortHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AbortHandle").finish_non_exhaustive()
    }
}
