//! The earlier archives that a backup knows of, and which of them a new one may draw on.

use std::cmp::Reverse;
use std::path::Path;

use super::record::{Hash, Key, SLOTS, Slot};
use crate::archive::error::{Error, Result};
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::error::BaseFault;
use crate::format::BaseId;
use crate::format::cursor::{Cursor, put_string, put_varint};
use crate::os;
use crate::store::{self, Fingerprint, Neighbours, Store};

/// The most bases of one archive. Beyond that, the lesser half go at once, so that no byte is stored afresh often.
const MOST_BASES: usize = 32;
/// An archive is let go once less than this share of its own bytes is in use.
const LEAST_SHARE: u64 = 8;
/// How many archives are remembered, so that none of their bases is replaced.
const MOST_ARCHIVES: usize = 4096;

/// An earlier archive.
#[derive(Debug, Clone)]
pub(super) struct Earlier {
    pub(super) id: BaseId,
    /// `None` once no new archive can draw on it.
    pub(super) slot: Option<Slot>,
    /// How much of its content it holds itself, and how much of that the latest tar has.
    pub(super) own: u64,
    pub(super) in_use: u64,
    pub(super) fingerprint: Fingerprint,
    /// The hash of its [stamp](Store::stamp) when it last had that fingerprint.
    pub(super) stamp: Option<Hash>,
    /// The hash of its public keys, if it is encrypted.
    pub(super) recipients: Option<Hash>,
    /// The hashes of its bases' names.
    pub(super) needs: Vec<Hash>,
}

impl Earlier {
    pub(super) fn new(id: BaseId, slot: Slot) -> Self {
        Self {
            id,
            slot: Some(slot),
            own: 0,
            in_use: 0,
            fingerprint: Fingerprint::default(),
            stamp: None,
            recipients: None,
            needs: Vec::new(),
        }
    }

    /// Whether it is still the file that was written. Only a file that has been touched is read.
    fn is_stored_in(&mut self, store: &Store, key: &Key) -> store::Result<bool> {
        let stamp = store.stamp().map(|it| key.hash(&it));
        let is_same = store.size() == Some(self.fingerprint.length)
            && (stamp.is_some() && stamp == self.stamp || store.fingerprint()? == self.fingerprint);
        self.stamp = stamp.filter(|_| is_same);
        Ok(is_same)
    }
}

/// Earlier archives, the oldest first.
#[derive(Debug, Default)]
pub(super) struct Series(pub(super) Vec<Earlier>);

/// Why an archive is not drawn on.
pub(super) const MISSING: &str = "it is not beside the new archive";
pub(super) const REPLACED: &str = "the new archive replaces it";
const CHANGED: &str = "it is no longer the file that was written";
const OTHER_RECIPIENTS: &str = "it is not encrypted as the new archive is";

pub(super) fn tell(name: &Path, reason: impl ToString, reporter: &Reporter<'_>) {
    let reason = reason.to_string();
    reporter.warn(os::as_bytes(name), Cause::StoredAfresh { reason });
}

pub(super) fn hash_of_recipients(neighbours: &Neighbours, key: &Key) -> Option<Hash> {
    (neighbours.recipients()).map(|names| key.hash(names.join("\n").as_bytes()))
}

impl Series {
    /// Those that can be drawn on.
    pub(super) fn bases(&self) -> impl Iterator<Item = (Slot, &BaseId)> {
        self.0.iter().filter_map(|it| Some((it.slot?, &it.id)))
    }

    pub(super) fn free_slot(&self) -> Slot {
        let is_free = |&slot: &Slot| self.bases().all(|(taken, _)| taken != slot);
        (0..SLOTS)
            .find(is_free)
            .expect("there are more slots than bases")
    }

    /// Lets go of the archives that have little left to give.
    pub(super) fn retire(&mut self) {
        let mut bases = Vec::from_iter(self.0.iter_mut().filter(|it| it.slot.is_some()));
        bases.sort_by_key(|it| Reverse(it.in_use));
        let is_worth_keeping = |it: &Earlier| it.in_use > 0 && it.in_use >= it.own / LEAST_SHARE;
        let most = match bases.iter().filter(|it| is_worth_keeping(it)).count() {
            ..=MOST_BASES => MOST_BASES,
            _ => MOST_BASES / 2,
        };
        // A stream tells its bases apart by their CRCs, and two nights may have the same content.
        let mut kept = Vec::new();
        for base in bases {
            match is_worth_keeping(base) && kept.len() < most && !kept.contains(&base.id.crc) {
                true => kept.push(base.id.crc),
                false => base.slot = None,
            }
        }
    }

    /// Fails if the new archive would replace one that a later one needs.
    pub(super) fn refuse_to_break(&self, neighbours: &Neighbours, key: &Key) -> Result<()> {
        let Some(name) = neighbours.own_name() else {
            return Ok(());
        };
        let hash = key.hash(os::as_bytes(name));
        let mut users = self
            .0
            .iter()
            .rev()
            .filter(|it| it.needs.contains(&hash))
            .peekable();
        if users.peek().is_none() || neighbours.open(name)?.is_none() {
            return Ok(());
        }
        for Earlier {
            id, fingerprint, ..
        } in users
        {
            // One that has been converted has another length, and needs no base.
            if (neighbours.open(&id.name)?).is_some_and(|it| it.size() == Some(fingerprint.length))
            {
                return Err(Error::Needed {
                    later: id.name.clone(),
                });
            }
        }
        Ok(())
    }

    /// Lets go of each archive that a reader of the new one could not use, and says why.
    pub(super) fn check(&mut self, neighbours: &Neighbours, key: &Key, reporter: &Reporter<'_>) {
        let recipients = hash_of_recipients(neighbours, key);
        // The catalogue has no trace of a passphrase. All bases share one, so to try it on one is enough.
        let mut is_in_doubt = neighbours.recipients().is_some_and(|it| it.is_empty());
        let mut has_other_passphrase = false;
        let mut objection = |earlier: &mut Earlier| -> store::Result<_> {
            let Some(store) = neighbours.open(&earlier.id.name)? else {
                return Ok(Some(MISSING));
            };
            if neighbours.is_replaced(&store) {
                return Ok(Some(REPLACED));
            } else if earlier.recipients != recipients {
                return Ok(Some(OTHER_RECIPIENTS));
            } else if !earlier.is_stored_in(&store, key)? {
                return Ok(Some(CHANGED));
            } else if is_in_doubt {
                (has_other_passphrase, is_in_doubt) =
                    (!neighbours.share_recipients_with(&store)?, false);
            }
            Ok(has_other_passphrase.then_some(OTHER_RECIPIENTS))
        };
        for earlier in self.0.iter_mut().filter(|it| it.slot.is_some()) {
            match objection(earlier) {
                Ok(None) => continue,
                Ok(Some(reason)) => tell(&earlier.id.name, reason, reporter),
                Err(error) => tell(&earlier.id.name, error.cause, reporter),
            }
            earlier.slot = None;
        }
    }

    /// Fails if a base has gone or changed while the new archive was being written.
    pub(super) fn confirm(&mut self, neighbours: &Neighbours, key: &Key) -> Result<()> {
        let has_home = neighbours.own_name().is_some();
        for base in self.0.iter_mut().filter(|it| it.slot.is_some() && has_home) {
            let fault = match neighbours.open(&base.id.name)? {
                None => BaseFault::Missing,
                // Only a catalogue has fingerprints.
                Some(store)
                    if base.fingerprint.length == 0 || base.is_stored_in(&store, key)? =>
                {
                    continue;
                }
                Some(_) => BaseFault::Changed,
            };
            return Err(fault.of(Some(&base.id.name)).into());
        }
        Ok(())
    }

    /// Adds the `latest` archive, and forgets those that no longer matter.
    pub(super) fn push(&mut self, latest: Earlier) {
        let mut surplus = (self.0.len() + 1).saturating_sub(MOST_ARCHIVES);
        self.0.retain(|it| {
            let is_surplus = it.slot.is_none() && surplus > 0;
            surplus -= usize::from(is_surplus);
            it.slot.is_some() || !is_surplus && !it.needs.is_empty() && it.id.name != latest.id.name
        });
        self.0.push(latest);
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for it in &self.0 {
            put_string(&mut bytes, os::as_bytes(&it.id.name));
            let (slot, stored) = (it.slot.unwrap_or(SLOTS).into(), it.fingerprint);
            for number in [
                it.id.length,
                it.id.crc.into(),
                slot,
                it.own,
                it.in_use,
                stored.length,
                stored.crc.into(),
            ] {
                put_varint(&mut bytes, number);
            }
            for hashes in [it.stamp.as_slice(), it.recipients.as_slice(), &it.needs] {
                put_string(&mut bytes, hashes.as_flattened());
            }
        }
        bytes
    }

    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let (mut rest, mut series) = (Cursor(bytes), Self::default());
        let hashes = |rest: &mut Cursor| Some(Vec::<Hash>::from(rest.string()?.as_chunks().0));
        while !rest.0.is_empty() {
            let name = rest.string().filter(|it| BaseId::is_valid_name(it))?;
            series.0.push(Earlier {
                id: BaseId::direct(os::to_path(name), rest.varint()?, rest.varint()?),
                slot: Some(rest.varint()?).filter(|&it| it < SLOTS),
                own: rest.varint()?,
                in_use: rest.varint()?,
                fingerprint: Fingerprint {
                    length: rest.varint()?,
                    crc: rest.varint()?,
                },
                stamp: hashes(&mut rest)?.pop(),
                recipients: hashes(&mut rest)?.pop(),
                needs: hashes(&mut rest)?,
            });
        }
        Some(series)
    }
}
