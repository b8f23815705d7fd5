//! Archives that take what has not changed from earlier ones.
//!
//! The tar is whole, and is cut into [chunks](crate::transform::chunks). A chunk that an earlier archive holds itself
//! becomes an excerpt, so no chain of bases forms. The [`known`] chunks come from a [`catalogue`], or from
//! [`reading`] the last archive. With a catalogue, the files that have not changed stay [`unread`].

mod catalogue;
pub(super) mod frames;
mod known;
mod reading;
mod record;
mod recorder;
mod series;
mod unread;

use std::fmt;
use std::path::Path;

use self::catalogue::Catalogue;
pub(super) use self::known::Known;
pub(super) use self::record::Hash;
use self::record::Key;
pub(super) use self::recorder::Recorder;
use self::series::{Earlier, Series, hash_of_recipients};
pub(super) use self::unread::Unread;
use super::create::{Tree, pack_against};
use super::error::{Error, Result};
use super::options::Options;
use super::report::Report;
use super::reporter::Reporter;
use crate::format::BaseId;
use crate::os;
use crate::store::{self, Neighbours, Receipt, Store, StoreWriter};

/// The making of one archive in a series. It holds the whole tree, and takes what has not changed from
/// the earlier archives beside it. So it is read like any other, as long as those are there.
///
/// Whatever keeps it from drawing on an archive is a [note](super::Cause::StoredAfresh), and that data is stored afresh.
/// On tokio, use [`back_up`](super::back_up).
///
/// ```
/// use huffar::archive::{Archive, Backup, Options, Tree};
/// use huffar::store::CreateOptions;
///
/// # let home = tempfile::tempdir()?;
/// # let home = home.path();
/// std::fs::write(home.join("diary.txt"), "rain\n".repeat(1000))?;
/// for (night, bases) in [("mon.tar.hfr", 0), ("tue.tar.hfr", 1)] {
///     let mut backup = Backup::with_catalogue(home.join("diary.catalogue"))?;
///     let mut writer = CreateOptions::new().create(home.join(night))?;
///     let report = backup.write(Tree::new(home, ["diary.txt"]), &mut writer, &Options::new())?;
///     writer.commit()?;
///     backup.finish()?;
///     assert_eq!((report.losses, report.bases.len()), (0, bases));
/// }
/// let diary = Archive::open(home.join("tue.tar.hfr"))?.open_member("diary.txt")?;
/// assert_eq!(std::io::read_to_string(diary)?.len(), 5000);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "the catalogue is not replaced without `finish`"]
pub struct Backup {
    origin: Origin,
    rescans: bool,
    written: Option<Written>,
}

enum Origin {
    Catalogue(Catalogue),
    Base(Box<Store>),
}

/// All that goes into the next catalogue.
struct Written {
    recorder: Recorder,
    key: Key,
    series: Series,
    latest: Earlier,
    neighbours: Neighbours,
    receipt: Receipt,
}

/// What the making of a tar needs of a backup.
pub(super) struct Drawing<'a> {
    pub(super) known: &'a Known,
    pub(super) bases: &'a [BaseId],
    /// These two come with a catalogue.
    pub(super) unread: Option<Unread<'a>>,
    pub(super) recorder: Option<&'a mut Recorder>,
}

impl Backup {
    /// A backup that keeps a catalogue in the local file at `path`. It then reads neither the earlier archives nor
    /// the unchanged files, and needs no secret key. If there is no such file yet, the archive is a full one.
    ///
    /// The catalogue is locked until the backup is dropped. It fails if another has the lock, or if the file is of another kind.
    pub fn with_catalogue(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::of(Origin::Catalogue(Catalogue::open(path.as_ref())?)))
    }

    /// A backup that reads the earlier archive `base`, and draws on that and on its bases.
    pub fn with_base(base: Store) -> Self {
        Self::of(Origin::Base(base.into()))
    }

    fn of(origin: Origin) -> Self {
        Self {
            origin,
            rescans: false,
            written: None,
        }
    }

    /// Whether it reads every file, even one whose status is as the catalogue has it.
    pub fn rescan(mut self, rescan: bool) -> Self {
        self.rescans = rescan;
        self
    }

    /// Archives `tree` to a new `writer`, which is then to be [committed](StoreWriter::commit).
    /// The report has the [bases](Report::bases). Any [base](crate::Options::base) in the `options` is ignored.
    ///
    /// It fails if the writer would replace an archive that a later one is known to [need](Error::Needed).
    pub fn write(
        &mut self,
        tree: Tree,
        writer: &mut StoreWriter,
        options: &Options,
    ) -> Result<Report> {
        let (mut tree, reporter) = (tree.without_store(writer), Reporter::new(options));
        let (receipt, neighbours) = (writer.receipt()?, writer.neighbours());
        let (records, mut series) = match &self.origin {
            Origin::Catalogue(catalogue) => {
                let refusal = match neighbours.own_name() {
                    None => Some(
                        "with a catalogue it must be a file with a name, by which later archives find it",
                    ),
                    Some(_) if tree.own.files.contains(&catalogue.identity) => {
                        Some("it is the catalogue too")
                    }
                    Some(_) => None,
                };
                refusal.map_or(Ok(()), |text| Err(store::Error::new(writer.name(), text)))?;
                let (records, mut series) =
                    catalogue.read(|name, cause| reporter.warn(name, cause))?;
                series.refuse_to_break(&neighbours, &records.key)?;
                series.retire();
                series.check(&neighbours, &records.key, &reporter);
                (records, series)
            }
            Origin::Base(base) => reading::learn(base, &neighbours, options, &reporter)?,
        };
        let (key, slot) = (records.key, series.free_slot());
        let known = Known::new(records, series.bases())?;
        let bases = Vec::from_iter(series.bases().map(|(_, id)| id.clone()));
        let mut recorder = match &self.origin {
            Origin::Catalogue(catalogue) => Some(Recorder::new(catalogue.draft(&key)?, slot)),
            Origin::Base(_) => None,
        };
        tree.catalogue
            .extend(recorder.iter().flat_map(|it| &it.draft.identities));
        let drawing = Drawing {
            known: &known,
            bases: &bases,
            unread: (recorder.is_some()).then(|| Unread::new(&known, options, self.rescans)),
            recorder: recorder.as_mut(),
        };
        let report = pack_against(tree, writer, options, (None, Some(drawing)), &reporter)
            .map_err(Error::named)?;
        writer.prepare()?;
        series.confirm(&neighbours, &key)?;
        if let (Some(recorder), Some(name)) = (recorder, neighbours.own_name()) {
            let id = BaseId::direct(name.into(), report.stream.original, recorder.crc);
            let latest = Earlier {
                own: recorder.in_use[usize::from(slot)],
                recipients: hash_of_recipients(&neighbours, &key),
                needs: bases
                    .iter()
                    .map(|it| key.hash(os::as_bytes(&it.name)))
                    .collect(),
                ..Earlier::new(id, slot)
            };
            self.written = Some(Written {
                recorder,
                key,
                series,
                latest,
                neighbours,
                receipt,
            });
        }
        Ok(Report { bases, ..report })
    }

    /// Waits until the archive is on the disk, and then replaces the catalogue. It fails unless the
    /// writer has been committed. With no catalogue it does nothing.
    pub fn finish(self) -> Result<()> {
        let (Origin::Catalogue(catalogue), Some(written)) = (self.origin, self.written) else {
            return Ok(());
        };
        let Written {
            recorder,
            key,
            mut series,
            mut latest,
            neighbours,
            receipt,
        } = written;
        let name = crate::Escaped::path(&latest.id.name).to_string();
        let refusal = || {
            store::Error::new(
                name,
                "it has not been committed, so the catalogue stays as it was",
            )
        };
        latest.fingerprint = *receipt.get().ok_or_else(refusal)?;
        // A server may let this user write, but not read. The next run then says so.
        if let Ok(Some(store)) = neighbours.open(&latest.id.name) {
            store.sync()?;
            latest.stamp = store.stamp().map(|it| key.hash(&it));
        }
        series.push(latest);
        for earlier in &mut series.0 {
            earlier.in_use = earlier
                .slot
                .map_or(0, |slot| recorder.in_use[usize::from(slot)]);
        }
        catalogue.replace(recorder.draft, &series)
    }
}

impl fmt::Debug for Backup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backup").finish_non_exhaustive()
    }
}
