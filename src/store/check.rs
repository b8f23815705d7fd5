//! Checks a stored file against its parity and its own checksums.

use std::ops::Bound::Unbounded;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::error::{Cause, Error, Result};
use super::names;
use super::reading::Store;
use crate::Error::Sidecar;
use crate::format::FileKind;
use crate::recover::salvage::{Foreign, recover};
use crate::recover::{Condition, Healer, Salvaged, SelfCheck, identify};
use crate::{Mismatch, Options, foreign};

/// What to make of a difference that may be an edit: a modification time that is not the sidecar's,
/// or other bytes before or behind a stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Edits {
    /// Leave it as it is.
    Keep,
    /// Take it for damage.
    Undo,
}

/// What a stored file's parity says of it.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Examination {
    /// The file's condition: by its sidecar if that fits, and else by its own parity. `None` if it has neither, or is a pipe.
    pub condition: Option<Condition>,
    /// Why its sidecar was not used. That is a [`Mismatch`], or a failure to read it.
    pub refusal: Option<Error>,
    /// Whether its sidecar holds another modification time than it has. A repair then takes [`Edits::Undo`].
    pub is_touched: bool,
    /// Whether it is an age file. Where damage may have hidden that, its name tells.
    pub is_encrypted: bool,
    /// Whether it is compressed in a format that is read here, or is named so or as a tar.
    is_readable: bool,
}

impl Examination {
    /// Whether the file has outlived its sidecar, which is no fault: only its own checksums count then.
    /// Those of an encrypted file are inside, so it matters whether one `can_decrypt` it.
    pub fn is_stale(&self, can_decrypt: bool) -> bool {
        match self.refusal.as_ref().map(|it| &it.cause) {
            Some(Cause::Stream(Sidecar(Mismatch::Stale))) => true,
            Some(Cause::Stream(Sidecar(Mismatch::OtherFile))) => self.is_encrypted && can_decrypt,
            _ => false,
        }
    }

    /// Whether its sidecar has told all that can be told, as the file is in another format or stays locked.
    pub fn is_final(&self, can_decrypt: bool) -> bool {
        let by_sidecar = self.condition.as_ref().is_some_and(|it| it.has_sidecar);
        let can_read = match self.is_encrypted {
            true => can_decrypt,
            false => self.is_readable,
        };
        (by_sidecar || self.is_stale(can_decrypt)) && !can_read
    }
}

/// What [`Store::verify`] has found.
#[derive(Debug)]
#[non_exhaustive]
#[must_use = "damage is no error: check `is_intact`"]
pub struct Verification {
    /// Whether nothing is wrong with the file, its parity or its sidecar.
    pub is_intact: bool,
    /// What its parity says.
    pub examination: Examination,
    /// What its frames say, once healed. `None` if it is no huffar file, or stays locked.
    pub stream: Option<Salvaged>,
}

impl Store {
    /// Reads all of the file and its parity, and checks every frame. Damage is no error here.
    ///
    /// It looks at the file that has the name now. One in gzip, zstd, xz or bzip2 is checked by its own
    /// checksums; any other format, or a file that stays locked, takes a sidecar.
    /// `archive::verify` also checks an archive's tar and index, and names the members that damage costs.
    ///
    /// ```
    /// # let home = tempfile::tempdir()?;
    /// # let path = home.path().join("spell.hfr");
    /// use huffar::store::{Edits, Store};
    ///
    /// let options = huffar::Options::new().parity(5);
    /// let mut packed = huffar::compress_with(b"abracadabra", &options)?;
    /// packed[40] ^= 1;
    /// std::fs::write(&path, packed)?;
    ///
    /// let mut store = Store::open(&path)?;
    /// assert!(!store.verify(&options)?.is_intact);
    /// store.repair(Edits::Keep, &options)?;
    /// assert!(store.verify(&options)?.is_intact);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn verify(&self, options: &Options) -> Result<Verification> {
        let mut store = self.current()?;
        let examination = store.examine(Edits::Keep, options)?;
        #[cfg(feature = "crypt")]
        let can_decrypt = store.identities().is_some();
        #[cfg(not(feature = "crypt"))]
        let can_decrypt = false;
        let (mut conditions, mut stream) = (Vec::from_iter(examination.condition.clone()), None);
        let (fail, mut foreign_check) = (|error| self.error(error), SelfCheck::Holds);
        if !examination.is_final(can_decrypt) {
            let (kind, input) = identify(store.input()?, options).map_err(fail)?;
            let stored = input.tail();
            if let Some(bytes) = &stored
                && foreign::readable(kind).is_some()
            {
                foreign_check = SelfCheck::of(bytes, options).map_err(fail)?;
            } else {
                stream = Some(recover(input, Foreign::Refuse, options, |_| Ok(())).map_err(fail)?);
            }
            // Parity inside the encryption.
            conditions.extend(stored.and_then(|it| it.findings.condition().cloned()));
        }
        if foreign_check == SelfCheck::Absent && conditions.is_empty() {
            let text = "it has neither checksums nor a sidecar, so it cannot be checked";
            return Err(self.error(text));
        }
        let is_sound = |it: &Condition| it.is_intact && !it.is_sidecar_damaged;
        let is_intact = conditions.iter().all(is_sound)
            && (examination.refusal.is_none() || examination.is_stale(can_decrypt))
            && stream.iter().all(|it| it.faults.is_empty())
            && foreign_check != SelfCheck::Fails;
        Ok(Verification {
            is_intact,
            examination,
            stream,
        })
    }

    /// Reads all of the file and its parity, but decodes no frame unless the two disagree. Later reads
    /// through this value get the bytes as far as they can be repaired, and are not examined again.
    ///
    /// It fails if the sidecar cannot be used and nothing else could check the file.
    pub fn examine(&mut self, edits: Edits, options: &Options) -> Result<Examination> {
        let (pieces, mut found) = (Arc::clone(&self.pieces), Examination::default());
        if !pieces.is_seekable() {
            return Ok(found);
        }
        let kind = pieces.kind(options)?;
        let whole = pieces.whole_path().unwrap_or_default();
        found.is_encrypted =
            kind.is_encrypted() || kind != FileKind::Stream && names::is_encrypted(&whole);
        found.is_readable = kind == FileKind::Stream
            || foreign::readable(kind).is_some() && kind.is_foreign_compressed()
            || names::is_readable(&whole);
        let times = match edits {
            Edits::Keep => pieces.times(),
            Edits::Undo => (Unbounded, Unbounded),
        };
        let healer = pieces.healer(&self.options.client, times, false);
        found.refusal = match healer.and_then(|it| self.examine_with(it, options)) {
            Ok(mismatch) => mismatch.map(|it| pieces.error(Sidecar(it))),
            // The failure may be the sidecar's alone.
            Err(error) => self
                .examine_with(Healer::new(), options)
                .map(|_| Some(error))?,
        };
        found.condition = self.healer.condition();
        let time = found.condition.as_ref().and_then(|it| it.modified);
        found.is_touched =
            time.is_some_and(|it| !pieces.times().contains(&it)) && !found.is_encrypted;
        let is_own = kind == FileKind::Stream || kind.is_encrypted();
        if found.condition.is_none() && !is_own && !found.is_stale(false) {
            found.refusal.take().map_or(Ok(()), Err)?;
        }
        Ok(found)
    }

    fn examine_with(&mut self, healer: Healer, options: &Options) -> Result<Option<Mismatch>> {
        *self = Self {
            bases: Arc::clone(&self.bases),
            ..Self::healed_by(Arc::clone(&self.pieces), self.options_with_keys(), healer)
        };
        let input = self.pieces.stored_input()?;
        let stored = input.with_findings(self.healer.findings()).tail();
        let examined = stored.map_or(Ok(None), |it| it.examine_for_repair(options));
        examined.map_err(|error| self.error(error))
    }
}
