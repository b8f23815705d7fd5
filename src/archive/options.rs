//! The settings for creating and reading archives.

use std::collections::HashSet;
use std::fmt;
use std::fs::Metadata;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use super::member::Member;
use super::report::Warning;
use crate::io::ByteRange;
use crate::os::{self, Identity, Status, Timestamp};

/// The most files that a thread has open: two directories, and two files, each with its directory and its basis.
const FILES_PER_THREAD: u64 = 8;
/// The descriptors left to the standard streams, the runtime, the archive and the steps that are done in order.
const RESERVED_FILES: u64 = 32;

type Hook<T> = Option<Arc<dyn Fn(&T) + Send + Sync>>;

#[derive(Debug, Clone, Copy)]
pub(super) struct Shard {
    /// The shard's number, from 1 to `count`.
    pub(super) number: u32,
    pub(super) count: u32,
}

/// How to create or read an archive. A setting that does not apply to an operation is ignored.
///
/// ```
/// use huffar::archive::Options;
///
/// let options = Options::new()
///     .stream(huffar::Options::new().threads(2))
///     .exclude("*.tmp")
///     .on_warning(|warning| eprintln!("{warning}"));
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) stream: crate::Options,
    pub(super) excludes: Vec<String>,
    pub(super) exclude_caches: bool,
    pub(super) gitignore: bool,
    pub(super) newer: Option<Timestamp>,
    pub(super) newer_mtime: Option<Timestamp>,
    pub(super) is_shallow: bool,
    pub(super) dereference: bool,
    pub(super) one_file_system: bool,
    pub(crate) fixed_time: Option<Timestamp>,
    pub(super) xattrs: Option<bool>,
    pub(super) acls: Option<bool>,
    pub(super) selection: Vec<PathBuf>,
    pub(super) is_literal: bool,
    pub(super) deselection: Vec<String>,
    pub(super) shard: Option<Shard>,
    pub(super) range: Option<ByteRange>,
    pub(super) strip_components: usize,
    pub(crate) overwrite: bool,
    /// The files that extraction never replaces. They are shared, since options are cloned often.
    pub(super) spared: Arc<HashSet<Identity>>,
    pub(super) skip_existing: bool,
    pub(super) keep_newer: bool,
    pub(crate) owners: Option<bool>,
    pub(super) by_name: bool,
    pub(super) same_permissions: Option<bool>,
    pub(super) set_id: bool,
    pub(super) devices: bool,
    pub(super) sync: bool,
    pub(super) salvage: bool,
    pub(super) on_member: Hook<Member>,
    pub(crate) on_warning: Hook<Warning>,
}

impl Options {
    /// The defaults: every member, on all cores, and nothing that grants privileges or replaces a file.
    pub fn new() -> Self {
        Self::default()
    }

    /// The method, threads, progress hook and cancellation. Its `max_output` limits the size of
    /// the extracted files together, holes included, and allows 1,024 members and one more for
    /// each 512 bytes.
    pub fn stream(mut self, options: crate::Options) -> Self {
        self.stream = options;
        self
    }

    /// Leaves out of a new archive each path that ends in a match of `glob`, and all below it.
    /// With a leading `./` or `/` it must match a member's whole name instead. `*` stays within a
    /// component and `**` does not. It can be given many times.
    pub fn exclude(mut self, glob: impl Into<String>) -> Self {
        self.excludes.push(glob.into());
        self
    }

    /// Whether a new archive gets only the tag of a directory that has a valid `CACHEDIR.TAG`.
    pub fn exclude_caches(mut self, exclude: bool) -> Self {
        self.exclude_caches = exclude;
        self
    }

    /// Whether a new archive lacks what `.gitignore` files name: those in the tree and above it in
    /// its repository, and that repository's `info/exclude`. A given path is taken all the same.
    pub fn gitignore(mut self, gitignore: bool) -> Self {
        self.gitignore = gitignore;
        self
    }

    /// Takes into a new archive only directories, and what has changed since `time`: in its content,
    /// or in its status, as a file that was moved or got another mode has.
    pub fn newer(mut self, time: SystemTime) -> Self {
        self.newer = Some(time.into());
        self
    }

    /// Like [`newer`](Self::newer), but only the modification time counts.
    pub fn newer_mtime(mut self, time: SystemTime) -> Self {
        self.newer_mtime = Some(time.into());
        self
    }

    /// Whether a new archive gets what the given directories hold. The default is yes.
    pub fn recurse(mut self, recurse: bool) -> Self {
        self.is_shallow = !recurse;
        self
    }

    /// Whether a new archive gets what symlinks point to, in their place. One that dangles or
    /// leads into a loop is then a loss.
    pub fn dereference(mut self, dereference: bool) -> Self {
        self.dereference = dereference;
        self
    }

    /// Whether a new archive gets a mount point below a given path without what it holds.
    pub fn one_file_system(mut self, one_file_system: bool) -> Self {
        self.one_file_system = one_file_system;
        self
    }

    /// Makes a new archive's bytes depend on content only: each member gets `time`, owner 0 with
    /// no name, and no write permission for group and others. Holes are found from the content.
    /// Extended attributes and ACLs are stored only on request.
    pub fn reproducible(mut self, time: SystemTime) -> Self {
        self.fixed_time = Some(time.into());
        self
    }

    /// Whether all extended attributes are archived, restored and compared, or none. On Linux, ACLs
    /// and file capabilities are among them.
    ///
    /// By default all are archived. Of a huffar archive or a transfer, ACLs and `user.*` are restored
    /// and compared; of another program's tar, none.
    pub fn xattrs(mut self, xattrs: bool) -> Self {
        self.xattrs = Some(xattrs);
        self
    }

    /// Whether POSIX ACLs are archived, restored and compared, unless all
    /// [extended attributes](Self::xattrs) are asked for. By default they go with `user.*`.
    pub fn acls(mut self, acls: bool) -> Self {
        self.acls = Some(acls);
        self
    }

    /// Reads only this member, directory or glob, and others selected likewise.
    /// A glob with no `/` matches at any depth.
    pub fn select(mut self, member: impl Into<PathBuf>) -> Self {
        self.selection.push(member.into());
        self
    }

    /// Whether what is [selected](Self::select) is only a name or a directory, though it holds `*` or `[`.
    pub fn literal(mut self, is_literal: bool) -> Self {
        self.is_literal = is_literal;
        self
    }

    /// Passes over the members that [`exclude`](Self::exclude) would have left out with `glob`.
    pub fn deselect(mut self, glob: impl Into<String>) -> Self {
        self.deselection.push(glob.into());
        self
    }

    /// Cuts the selected members into `count` runs of about equal size, and extracts, reads or compares
    /// only the one with this `number`, with the directories above it. The first has the number 1.
    ///
    /// It takes a member index, and does not go with [`salvage`](Self::salvage): see
    /// [`Error::NeedsIndex`](super::Error::NeedsIndex). A hard link into another shard becomes a copy.
    ///
    /// # Panics
    ///
    /// Unless `number` is from 1 to `count`.
    pub fn shard(mut self, number: u32, count: u32) -> Self {
        assert!((1..=count).contains(&number), "no shard {number}/{count}");
        self.shard = Some(Shard { number, count });
        self
    }

    /// Makes [`read`](super::read()) write only this part of the selected file. With a member index it
    /// reads only the frames that hold it. A second file is an [error](super::Error::SeveralFiles).
    pub fn range(mut self, range: impl Into<ByteRange>) -> Self {
        self.range = Some(range.into());
        self
    }

    /// Extracts each member without the first `count` components of its name.
    pub fn strip_components(mut self, count: usize) -> Self {
        self.strip_components = count;
        self
    }

    /// Whether a member replaces an existing file of the same name. A directory is never removed.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.overwrite = overwrite;
        self
    }

    /// Keeps extraction from ever replacing this `file`, under any of its names, as it never replaces
    /// a piece of the archive. It is for a key file, and can be given many times.
    /// A member with such a name is a [loss](super::Cause::Spared).
    pub fn spare(mut self, file: &Metadata) -> Self {
        Arc::make_mut(&mut self.spared).extend(os::identity(file));
        self
    }

    /// Whether a member is skipped if its name exists on the disk. That is not counted as a loss.
    pub fn skip_existing(mut self, skip: bool) -> Self {
        self.skip_existing = skip;
        self
    }

    /// Whether a member is skipped if the file that has its name is at least as new. With
    /// [`overwrite`](Self::overwrite), the rest is replaced.
    pub fn keep_newer(mut self, keep: bool) -> Self {
        self.keep_newer = keep;
        self
    }

    /// Whether modes are restored as they are, or less the umask. By default the umask applies only
    /// to another program's tar, and not for root.
    pub fn same_permissions(mut self, same: bool) -> Self {
        self.same_permissions = Some(same);
        self
    }

    /// Whether owners, and those that ACLs name, are restored by their names where this system knows
    /// them, and not by their ids.
    pub fn by_name(mut self, by_name: bool) -> Self {
        self.by_name = by_name;
        self
    }

    /// Whether user and group ids are restored, which usually takes root. By default root gets those
    /// of a huffar archive, but not those of another program's tar or of a transfer.
    pub fn owners(mut self, owners: bool) -> Self {
        self.owners = Some(owners);
        self
    }

    /// Whether set-user-id and set-group-id bits are restored. Without them a member is a
    /// [loss](super::Cause::Withheld).
    pub fn set_id(mut self, set_id: bool) -> Self {
        self.set_id = set_id;
        self
    }

    /// Whether character and block devices are restored, which takes root. If not, they are a
    /// [loss](super::Cause::Withheld).
    pub fn devices(mut self, devices: bool) -> Self {
        self.devices = devices;
        self
    }

    /// Whether each extracted file is on the disk before it gets its name, and each name before
    /// the extraction ends.
    pub fn sync(mut self, sync: bool) -> Self {
        self.sync = sync;
        self
    }

    /// Whether reading continues past damage. What is lost is reported in warnings.
    pub fn salvage(mut self, salvage: bool) -> Self {
        self.salvage = salvage;
        self
    }

    /// Calls `hook` as the work reaches each member, in order, from any thread.
    /// The work waits for it, so keep it short.
    pub fn on_member(mut self, hook: impl Fn(&Member) + Send + Sync + 'static) -> Self {
        self.on_member = Some(Arc::new(hook));
        self
    }

    /// Calls `hook` with each warning, from any thread.
    pub fn on_warning(mut self, hook: impl Fn(&Warning) + Send + Sync + 'static) -> Self {
        self.on_warning = Some(Arc::new(hook));
        self
    }

    /// The stream's options, with no more threads than the limit on open files can serve.
    pub(crate) fn within_file_limit(&self) -> crate::Options {
        let affordable = os::open_file_limit().saturating_sub(RESERVED_FILES) / FILES_PER_THREAD;
        let threads = affordable.clamp(1, self.stream.thread_count() as u64);
        self.stream.clone().threads(threads as usize)
    }

    /// Whether every member is restored, under its own name and with its own ids.
    pub(crate) fn restores_as_sent(&self) -> bool {
        let takes_all =
            self.selection.is_empty() && self.deselection.is_empty() && self.shard.is_none();
        takes_all && !self.may_keep() && self.strip_components == 0 && !self.by_name
    }

    /// Whether a member may be passed over in favour of what has its name.
    pub(super) fn may_keep(&self) -> bool {
        self.skip_existing || self.keep_newer
    }

    /// Whether `member` is passed over in favour of the `existing` file, given that it [may](Self::may_keep) be.
    pub(super) fn keeps(&self, existing: &Status, member: &Member) -> bool {
        self.skip_existing || existing.modified >= member.modified
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("stream", &self.stream)
            .field("excludes", &self.excludes)
            .field("selection", &self.selection)
            .field("overwrite", &self.overwrite)
            .finish_non_exhaustive()
    }
}
