//! Makes an archive from a tree.
//!
//! The workers take turns to walk the tree and lay out a frame's headers. Each then opens and reads
//! the files of its own frame and encodes it. The layout depends on names and sizes only, so the
//! bytes are the same on any number of threads.

mod content;
mod exclusions;
mod found;
mod given;
mod holes;
mod job;
mod namesakes;
mod outward;
mod plan;
mod walk;

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::Mode;

use self::found::Identity;
#[cfg(feature = "cli")]
pub(crate) use self::given::name_for;
#[cfg(feature = "net")]
pub(crate) use self::holes::next_data;
use self::job::Slot;
use self::plan::Planner;
use self::walk::Walk;
use super::cursor::{Cursor, HANDLE};
use super::error::{Error, Result};
use super::index::IndexWriter;
use super::options::Options;
use super::report::{Cause, Report, Reporter};
use super::tar::END_MARKER;
use crate::Totals;
use crate::format::Kind;
use crate::stream::{self, Compressor, Encoded, FrameWriter};

/// What goes into an archive.
#[derive(Debug, Clone)]
pub(crate) struct Tree {
    pub(crate) groups: Vec<Group>,
    pub(crate) own: OwnArchive,
}

#[derive(Debug, Clone)]
pub(crate) struct Group {
    /// Where its relative paths start.
    pub(crate) directory: PathBuf,
    pub(crate) paths: Vec<PathBuf>,
}

/// The archive being written, which must not take itself in.
#[derive(Debug, Clone, Default)]
pub(crate) struct OwnArchive {
    files: Vec<Identity>,
    /// The directory and the name that it will have, while nothing has that name.
    future_place: Option<(Identity, Vec<u8>)>,
}

impl OwnArchive {
    pub(crate) fn add(&mut self, metadata: &std::fs::Metadata) {
        if metadata.is_file() {
            self.files.push((metadata.dev(), metadata.ino()));
        }
    }

    /// Says that the archive has no name yet, and will be at `path`.
    #[cfg(feature = "cli")]
    pub(crate) fn expect_at(&mut self, path: &Path) {
        let home = path.with_file_name(".").metadata().ok();
        let place = |(home, name): (std::fs::Metadata, &std::ffi::OsStr)| {
            ((home.dev(), home.ino()), name.as_bytes().to_vec())
        };
        self.future_place = home.zip(path.file_name()).map(place);
    }
}

/// Knows what the receiver of a transfer has already.
pub(crate) trait Held: Sync {
    /// Whether [`held`](Self::held) needs to be asked about this file.
    fn may_hold(&self, name: &[u8]) -> bool;

    /// How many bytes at the start of `file` need not be sent. An error leaves the member out.
    fn held(&self, name: &[u8], file: &File, size: u64) -> io::Result<u64>;
}

impl Tree {
    pub(crate) fn new(
        base: impl Into<PathBuf>,
        paths: impl IntoIterator<Item: Into<PathBuf>>,
    ) -> Self {
        Self::of_groups(vec![Group {
            directory: base.into(),
            paths: paths.into_iter().map(Into::into).collect(),
        }])
    }

    pub(crate) fn of_groups(mut groups: Vec<Group>) -> Self {
        groups.dedup_by(|later, earlier| {
            let is_same = later.directory == earlier.directory;
            if is_same {
                earlier.paths.append(&mut later.paths);
            }
            is_same
        });
        Self {
            groups,
            own: OwnArchive::default(),
        }
    }

    /// The given paths, as they are reached from the working directory.
    #[cfg(feature = "net")]
    pub(crate) fn paths(&self) -> impl Iterator<Item = PathBuf> {
        let groups = self.groups.iter();
        groups.flat_map(|group| group.paths.iter().map(|path| group.directory.join(path)))
    }

    /// Where the walk's relative paths start. With several groups, each leads with its directory.
    fn base(&self) -> &Path {
        match &self.groups[..] {
            [only] => &only.directory,
            _ => Path::new("."),
        }
    }

    /// Fails unless the directory of each group is there.
    fn open_base(&self) -> Result<OwnedFd> {
        let open = |path: &Path| {
            rustix::fs::open(path, HANDLE, Mode::empty())
                .map_err(|error| Error::file(path.as_os_str().as_bytes(), error))
        };
        let base = self.base();
        for group in self.groups.iter().filter(|group| group.directory != base) {
            open(&group.directory)?;
        }
        open(base)
    }

    /// Fails as [`pack`] would for a missing directory or an invalid pattern.
    #[cfg(feature = "cli")]
    pub(crate) fn check(&self, options: &Options) -> Result<()> {
        self.open_base()?;
        exclusions::Exclusions::new(&options.excludes).map(drop)
    }

    /// About how long the tar will be, for a progress bar.
    #[cfg(feature = "net")]
    pub(crate) fn measure(self, options: &Options) -> Result<u64> {
        use super::tar::{RECORD, padded};
        let (base, silent) = (self.open_base()?, Options::new());
        let reporter = Reporter::new(&silent);
        let mut walk = Walk::new(base.as_fd(), self, options, &reporter)?;
        let mut length = 0;
        for (member, found) in std::iter::from_fn(|| walk.step()).flatten() {
            options.stream.check_cancelled()?;
            let is_extended = options.fixed_time.unwrap_or(member.modified).nanos != 0;
            let headers = RECORD as u64 * if is_extended { 3 } else { 1 };
            length += headers + padded(member.size.min(found.status.allocated));
        }
        Ok(length)
    }
}

/// Writes `tree` to `output` as one stream, which has no end frame after an error.
/// With `held` it is a transfer, which has no member index.
pub(crate) fn pack(
    tree: Tree,
    output: impl Write + Send,
    options: &Options,
    held: Option<&dyn Held>,
) -> Result<Report> {
    let base = tree.open_base()?;
    let base = base.as_fd();
    let (reporter, stream) = (Reporter::new(options), options.within_file_limit());

    let walk = Walk::new(base, tree, options, &reporter)?;
    let mut planner = Planner::new(walk, Cursor::free(base), held, options, &reporter);
    let mut writer = ArchiveWriter {
        frames: FrameWriter::new(output, &stream),
        index: held.is_none().then(IndexWriter::new),
        index_compressor: Compressor::new(&stream),
        tar_length: END_MARKER.len() as u64,
    };
    stream::run(
        &stream,
        || (Compressor::new(&stream), Cursor::free(base)),
        |(compressor, _), stop| planner.next(compressor.buffer(), stop),
        |(compressor, cursor), mut job| {
            job.fill(cursor, &reporter);
            let frame =
                (job.length > 0).then(|| compressor.encode(Kind::DATA, job.body, job.length));
            Ok((frame, job.slots))
        },
        |(frame, slots)| writer.write(frame, slots, &reporter),
    )?;
    match reporter.members_and_losses() {
        (0, 0) => reporter.warn_of_archive(Cause::Empty),
        (0, _) => return Err(Error::NothingArchived),
        _ => {}
    }
    Ok(reporter.finish(writer.finish()?))
}

/// Puts the member index between the data frames.
struct ArchiveWriter<W> {
    frames: FrameWriter<W>,
    index: Option<IndexWriter>,
    index_compressor: Compressor,
    /// What it would be if the end marker came next.
    tar_length: u64,
}

impl<W: Write> ArchiveWriter<W> {
    fn write(
        &mut self,
        frame: Option<Encoded>,
        mut slots: Vec<Slot>,
        reporter: &Reporter<'_>,
    ) -> Result<()> {
        // A transfer must hear that a file has changed before the file's last frame goes out.
        slots.iter_mut().for_each(|slot| slot.close(reporter));
        if let Some(frame) = frame {
            self.frames.write(frame)?;
        }
        for slot in slots {
            reporter.count(&slot.member);
            self.tar_length += slot.length;
            if let Some(index) = &mut self.index {
                let bodies = index.push(slot.member, slot.length);
                self.write_index(bodies)?;
            }
        }
        Ok(())
    }

    fn write_index(&mut self, bodies: Vec<Vec<u8>>) -> Result<()> {
        for body in bodies {
            let mut buffer = self.index_compressor.buffer();
            buffer[..body.len()].copy_from_slice(&body);
            let frame = self
                .index_compressor
                .encode(Kind::MEMBERS, buffer, body.len());
            self.frames.write(frame)?;
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Totals> {
        if let Some(index) = self.index.take() {
            self.write_index(index.finish(self.tar_length))?;
        }
        Ok(self.frames.finish()?)
    }
}
