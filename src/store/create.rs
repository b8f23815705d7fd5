//! How to write a stored file, and the checks before its first byte.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use super::error::{Cause, Error, Result, Warnings};
use super::guard::Guard;
use super::objects::Client;
use super::reading::Store;
use super::sink::Sink;
use super::url::Url;
use super::volumes::{Model, Writing};
use super::writer::StoreWriter;
use super::{names, sidecar};
use crate::Escaped;
use crate::os::paths;

/// How to write a stored file. The [module](super) has an example.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct CreateOptions {
    pub(super) client: Client,
    pub(super) parity: u8,
    #[cfg(feature = "crypt")]
    pub(super) recipients: Option<crate::crypt::Recipients>,
    pub(super) writing: Writing,
    pub(super) warnings: Warnings,
    pub(super) split: Option<u64>,
    pub(super) is_side_by_side: bool,
    pub(super) source: Option<Store>,
    pub(super) guard: Guard,
    mode: Option<u32>,
    pub(super) is_dry_run: bool,
}

impl CreateOptions {
    /// Options for one new file, with no sidecar and no encryption.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes local volumes of so many `bytes`: `NAME.001`, `NAME.002` and on.
    pub fn split(mut self, bytes: u64) -> Self {
        self.split = Some(bytes);
        self
    }

    /// Writes a sidecar with `percent` of parity, up to 50. It can repair an encrypted file without the key.
    /// [`Options::parity`](crate::Options::parity) puts parity into the stream itself instead.
    pub fn parity(mut self, percent: u8) -> Self {
        self.parity = percent;
        self
    }

    /// Encrypts the file for these keys, or this passphrase. With [`long`](crate::Options::long), also
    /// give the encoder [`encrypt_spool`](crate::Options::encrypt_spool).
    #[cfg(feature = "crypt")]
    pub fn recipients(
        mut self,
        recipients: impl std::borrow::Borrow<crate::crypt::Recipients>,
    ) -> Self {
        self.recipients = Some(recipients.borrow().clone());
        self
    }

    /// Whether it replaces a stored file of its name, with all of that one's volumes and its sidecar.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.writing.overwrite = overwrite;
        self
    }

    /// Lets a file and a set of volumes with one name lie side by side, so that neither replaces the other.
    /// The name then opens the file, and only its first volume's name opens the set.
    pub fn side_by_side(mut self, allow: bool) -> Self {
        self.is_side_by_side = allow;
        self
    }

    /// Whether it is on the disk before it gets its name. It always is if it replaces a file and has
    /// no local [`source`](Self::source), since the old file may be the only copy.
    pub fn sync(mut self, sync: bool) -> Self {
        self.writing.sync = sync;
        self
    }

    /// The file that it is made from. It replaces no piece of that one or of its bases, and gets its mode, owner and time.
    pub fn source(mut self, source: &Store) -> Self {
        self.source = Some(source.clone());
        self
    }

    /// Gives it this mode, less the umask, and nothing of its source. It is private all the same if that is.
    pub fn mode(mut self, mode: u32) -> Self {
        self.mode = Some(mode);
        self
    }

    /// Makes [`create`](Self::create) only check that it may write there. Its writer discards all bytes, and commits nothing.
    pub fn dry_run(mut self, is_dry_run: bool) -> Self {
        self.is_dry_run = is_dry_run;
        self
    }

    /// The files that it must not replace.
    pub fn guard(mut self, guard: &Guard) -> Self {
        self.guard = guard.clone();
        self
    }

    /// The threads that work out its parity, and a cancellation.
    pub fn stream(mut self, options: crate::Options) -> Self {
        self.client.stream = options;
        self
    }

    /// How to reach S3, in place of [`from_env`](crate::remote::Options::from_env).
    #[cfg(feature = "remote")]
    pub fn remote(mut self, options: crate::remote::Options) -> Self {
        self.client.options = Some(options);
        self
    }

    /// Calls `hook` if an old sidecar is removed or left, or an upload cannot be aborted.
    pub fn on_warning(mut self, hook: impl Fn(&Error) + Send + Sync + 'static) -> Self {
        self.warnings = Warnings(Some(Arc::new(hook)));
        self
    }

    /// Starts a file at a path or an `s3://` URL. Nothing there changes before [`StoreWriter::commit`].
    pub fn create(&self, location: impl AsRef<Path>) -> Result<StoreWriter> {
        let (path, has_sidecar) = (location.as_ref(), self.parity > 0);
        let beside = &names::sidecar_of(path);
        if let Some(url) = Url::of(path) {
            if self.split.is_some() {
                return Err(Error::new(url, "only a local file can have volumes"));
            }
            if self.source.iter().any(|it| it.name() == url.to_string()) {
                let text = "the output is the same object as the input";
                return Err(Error::new(url, text));
            }
            self.spare_bases(path)?;
            let data = Sink::upload(&url, self)?;
            let sidecar = Url::of(beside).filter(|_| has_sidecar);
            let sidecar = sidecar.map(|it| Sink::upload(&it, self)).transpose()?;
            if self.is_dry_run {
                return StoreWriter::new(self, Some(path), Sink::nowhere(&data.name)?, None);
            }
            return StoreWriter::new(self, Some(path), data, sidecar);
        }
        if self.split == Some(0) {
            return Err(Error::at(path, "a volume must hold something"));
        }
        let displaced = self.displaced(path, 1)?;
        if self.is_dry_run {
            (paths::home(path).join(".").metadata()).map_err(|error| Error::at(path, error))?;
            let first = self
                .split
                .map_or(path.into(), |_| names::volume_of(path, 1));
            let data = Sink::nowhere(&Escaped::path(&first).to_string())?;
            return StoreWriter::new(self, Some(path), data, None);
        }
        let source = self.source.as_ref().and_then(|it| it.pieces.regular_file());
        let mut writing = self.writing;
        writing.sync |= source.is_none() && displaced.data.iter().any(|it| it.is_file());
        // A private backup stays private.
        let old = displaced.data.iter().filter_map(|it| it.metadata().ok());
        let mode = self.mode.unwrap_or(0o666) & private_as(self.source.as_ref());
        let mode = old.fold(mode, |mode, old| mode & (paths::mode(&old) | 0o600));
        let model = match (source, self.mode) {
            (Some((file, _)), None) => Model::Like(Arc::clone(file)),
            _ => Model::Mode(mode),
        };
        let data = Sink::local(path, self.split.map(|size| vec![size]), model, writing)?;
        let sidecar = has_sidecar.then(|| Sink::local(beside, None, Model::Mode(mode), writing));
        if !writing.overwrite && sidecar::is_own(path, self.split.is_some(), None) {
            self.warnings.give(Error::at(beside, Cause::SidecarLeft));
        }
        StoreWriter::new(self, Some(path), data, sidecar.transpose()?)
    }

    /// Writes to a pipe, a device or a file that is open already, which errors call `name`. Its bytes
    /// go out as they come, and it can have neither volumes nor a sidecar.
    pub fn create_in(&self, file: File, name: &str) -> Result<StoreWriter> {
        self.start_unnamed(Sink::in_place(
            file,
            Escaped(name.as_bytes()).to_string(),
            self.writing,
        ))
    }

    /// Like [`create_in`](Self::create_in), for any `writer`.
    pub fn create_in_writer(
        &self,
        writer: impl Write + Send + 'static,
        name: &str,
    ) -> Result<StoreWriter> {
        self.start_unnamed(Sink::given(
            Box::new(writer),
            Escaped(name.as_bytes()).to_string(),
        ))
    }

    fn start_unnamed(&self, data: Sink) -> Result<StoreWriter> {
        if self.split.is_some() || self.parity > 0 {
            return Err(data.error("only a file with a name can have volumes or a sidecar"));
        }
        StoreWriter::new(self, None, data, None)
    }

    /// Lets `write` compress into a new file, and commits that. It gets the `options` that suit the file.
    pub(crate) fn write_with<T, E: From<Error>>(
        &self,
        location: &Path,
        options: &crate::Options,
        write: impl FnOnce(&mut StoreWriter, &crate::Options) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut writer = self.clone().stream(options.clone()).create(location)?;
        #[cfg(feature = "crypt")]
        let options =
            &(self.recipients.iter()).fold(options.clone(), |it, _| it.encrypt_spool(true));
        let value = write(&mut writer, options)?;
        Ok(writer.commit().map(|()| value)?)
    }
}

/// The most that a file which is made from `source` may allow.
fn private_as(source: Option<&Store>) -> u32 {
    match source.and_then(|it| it.pieces.regular_file()) {
        Some((_, metadata)) if paths::mode(metadata) & 0o004 == 0 => 0o700,
        _ => 0o777,
    }
}

impl Store {
    /// Writes its sidecar, with which it can be [repaired](Self::repair) whatever its format. In the totals,
    /// `original` counts its bytes and `compressed` the sidecar's.
    ///
    /// `sidecar` must have a [`parity`](CreateOptions::parity). Its volumes and recipients do not apply.
    pub fn protect(&self, sidecar: &CreateOptions) -> Result<crate::Totals> {
        let store = &self.current()?;
        let (pieces, writing) = (&store.pieces, sidecar.writing);
        if !store.missing_volumes().is_empty() {
            return Err(pieces.error("only a whole set can be protected"));
        }
        let refusal = "only a regular file with a name, or an object in S3, can have a sidecar";
        let Some(path) = &pieces.sidecar_location() else {
            return Err(pieces.error(refusal));
        };
        let model = Model::Mode(0o666 & private_as(Some(store)));
        let mut output = match Url::of(path) {
            Some(url) => Sink::upload(&url, sidecar)?,
            None if sidecar.guard.is_input(path) || sidecar.guard.is_key(path) => {
                let text = "is an input too, so it is not replaced by a sidecar";
                return Err(Error::at(path, text));
            }
            None if !writing.overwrite && path.symlink_metadata().is_ok() => {
                return Err(Error::at(path, Cause::Exists));
            }
            None => Sink::local(path, None, model, writing)?,
        };
        let options = &sidecar.client.stream.clone().parity(sidecar.parity);
        let input = pieces.input()?.unhealed();
        let written = crate::io::protect(input, pieces.modified(), &mut output, options);
        pieces.check_unchanged("not protected")?;
        let totals = written.map_err(|error| pieces.error(error))?;
        output.close()?;
        output.publish(None, &[]).map(|()| totals)
    }
}
