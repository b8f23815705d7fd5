//! The warnings that an operation gives on the way, and its report at the end.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::escape::Escaped;
use crate::{BaseId, Totals};

/// The outcome of an operation. The work is complete only if [`losses`](Self::losses) is 0.
#[derive(Debug, Default)]
#[non_exhaustive]
#[must_use = "members may have been left out: check `losses`"]
pub struct Report {
    /// How many members were archived, restored or listed.
    pub members: u64,
    /// The size of the files among them, holes included.
    pub bytes: u64,
    /// How much of the stream was written or read.
    pub stream: Totals,
    /// How many warnings were [losses](Warning::is_loss).
    pub losses: u64,
    /// The first 1,000 warnings. [`on_warning`](super::Options::on_warning) sees them all.
    pub warnings: Vec<Warning>,
    /// The earlier archives that a new [`Backup`](super::Backup) needs.
    pub bases: Vec<BaseId>,
}

/// Something that was left out or changed, while the work went on.
///
/// It displays as the escaped name and the cause.
#[derive(Debug)]
pub struct Warning {
    pub(super) name: Option<PathBuf>,
    pub(super) cause: Cause,
}

impl Warning {
    /// The path or member concerned, unless it is about the archive as a whole.
    pub fn name(&self) -> Option<&Path> {
        self.name.as_deref()
    }

    /// What happened.
    pub fn cause(&self) -> &Cause {
        &self.cause
    }

    /// Whether the result lacks something that was asked for. Other warnings are only notes.
    pub fn is_loss(&self) -> bool {
        !matches!(
            self.cause,
            Cause::Socket
                | Cause::OwnArchive
                | Cause::OwnCatalogue
                | Cause::CatalogueUnusable { .. }
                | Cause::StoredAfresh { .. }
                | Cause::PrefixRemoved
                | Cause::Stripped
                | Cause::Empty
                | Cause::MountPoint
                | Cause::KeptDeeper { .. }
                | Cause::LinksLeadOut { .. }
                | Cause::NoEndMarker
                | Cause::DirectoryLinkReplaced
                | Cause::Kept { .. }
                | Cause::NoIndex { .. }
                | Cause::Unchecked
                | Cause::Shared
                | Cause::XattrsSkipped { .. }
                | Cause::Incremental
                | Cause::Joined
                | Cause::PutBack { .. }
        )
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(name) = &self.name {
            write!(f, "{}: ", Escaped::path(name))?;
        }
        self.cause.fmt(f)
    }
}

/// What a [`Warning`] is about.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// A socket was left out. A note.
    #[error("socket skipped")]
    Socket,
    /// The archive being written was left out of itself. A note.
    #[error("is the archive itself; left out")]
    OwnArchive,
    /// The catalogue of a [`Backup`](super::Backup) was left out of its archive. A note.
    #[error("is the catalogue; left out")]
    OwnCatalogue,
    /// A backup starts a new catalogue. A note.
    #[error("this catalogue cannot be used, so the archive is a full one: {reason}")]
    #[non_exhaustive]
    CatalogueUnusable {
        /// Why not.
        reason: String,
    },
    /// A backup does not draw on the earlier archive of this name. A note.
    #[error("its data is stored afresh: {reason}")]
    #[non_exhaustive]
    StoredAfresh {
        /// Why not.
        reason: String,
    },
    /// Names lose a leading `/` or `../`. A note, given for the first such name.
    #[error("removing the leading '/' or '../' from names")]
    PrefixRemoved,
    /// Stripping components left nothing of a name that is not a directory's. A note.
    #[error("skipped: nothing is left of its name after stripping")]
    Stripped,
    /// A path could not be read.
    #[error("not archived: {0}")]
    Unreadable(io::Error),
    /// A directory is in the archive, but what it holds is not.
    #[error("its content is not archived: {0}")]
    Unlistable(io::Error),
    /// A file is in the archive at its earlier size, and may mix old and new content.
    #[error("changed while it was being read")]
    Changed,
    /// A file is in the archive, with zeros for the part that could not be read.
    #[error("archived with zeros in place of what could not be read: {0}")]
    Padded(io::Error),
    /// Another file has the same name once `/` and `../` are removed. The archive holds both, but
    /// only one can be restored.
    #[error("another path has the same name in the archive; only one of them can be restored")]
    SameName,
    /// An owner, mode, time or extended attribute could not be read or set.
    #[error("some of its attributes are not kept: {0}")]
    Attributes(io::Error),
    /// Something has the member's name already, and stays.
    #[error("not extracted: it exists already")]
    Exists,
    /// The archive itself, or a file that is [spared](super::Options::spare), has the member's name and stays.
    #[error("not extracted: it would replace the archive itself, or a file that is used with it")]
    Spared,
    /// The member's name or its hard link's target holds `..`.
    #[error("refused: '..' would lead out of the directory")]
    Escapes,
    /// A symlink or a file stands where the member needs a directory.
    #[error("refused: its path leads through a symlink or a file")]
    Obstructed,
    /// The member is of a kind that huffar does not know.
    #[error("not extracted: unknown kind of member")]
    UnknownKind,
    /// The member that a hard link is another name for could not be had.
    #[error("not extracted: the content of the hard link's target is not available")]
    LinkTarget,
    /// The system refused the member.
    #[error("not extracted: {0}")]
    Unwritable(io::Error),
    /// The member lies in a damaged range.
    #[error("lost: it lies in a damaged range")]
    Damaged,
    /// Salvage had to guess where members start, and this one would replace one from before that.
    #[error("not extracted: it repeats a name, and may belong to a tar inside a lost member")]
    Doubtful,
    /// Salvage could not recover these offsets of the tar.
    #[error("offsets {} to {} of the tar are lost", .0.start, .0.end)]
    LostRange(Range<u64>),
    /// Salvage met damage that costs no member, or whose extent is unknown.
    #[error("{0}")]
    Flaw(super::Error),
    /// Bytes that are no part of the archive follow it.
    #[error("trailing bytes after its end are ignored")]
    TrailingBytes,
    /// No path was given, or each was left out. A note.
    #[error("no path is left to take, so the archive is empty")]
    Empty,
    /// A directory on another file system is in the archive without what it holds. A note.
    #[error("is on another file system; what it holds is left out")]
    MountPoint,
    /// An anchored exclusion would match this path if it were not anchored. A note, given once.
    #[error(
        "kept, as are others like it: a leading './' or '/' anchors an exclusion, \
         while '{}' matches at any depth",
        Escaped(unanchored.as_bytes())
    )]
    #[non_exhaustive]
    KeptDeeper {
        /// The pattern that would leave it out.
        unanchored: String,
    },
    /// Symlinks point to what is not in the archive. A note, given once.
    #[error("{count} {} out of the archived tree", if *count == 1 { "symlink points" } else { "symlinks point" })]
    #[non_exhaustive]
    LinksLeadOut {
        /// How many.
        count: u64,
    },
    /// The tar stops behind a whole member, in a stream that is whole. A note.
    #[error(
        "the tar has no end marker; if it was cut before it was compressed, members are missing"
    )]
    NoEndMarker,
    /// A member took the place of a symlink to a directory. A note.
    #[error("replaces a symlink to a directory; what that holds stays where it is")]
    DirectoryLinkReplaced,
    /// The file system ignores case, and has the member's name in another spelling. That stays.
    #[error(
        "not extracted: its name differs only in case from {}, and this file system takes them for one",
        Escaped::path(existing)
    )]
    #[non_exhaustive]
    CaseClash {
        /// The name that the file system has.
        existing: PathBuf,
    },
    /// Members were skipped in favour of existing files of the same names. A note, given once.
    #[error("{count} {} left as on the disk", if *count == 1 { "member is" } else { "members are" })]
    #[non_exhaustive]
    Kept {
        /// How many.
        count: u64,
    },
    /// A converted tar gets no member index, since one could not describe all of it. A note.
    #[error("{reason}, so the archive gets no member index")]
    #[non_exhaustive]
    NoIndex {
        /// Why not.
        reason: &'static str,
    },
    /// What was verified is a plain tar, or has zstd or xz data with no checksum. A note.
    #[error("no checksum covers all of it, so its content is not checked")]
    Unchecked,
    /// A `.gitignore` file could not be read, so the archive may hold what it names.
    #[error("its patterns do not apply: {0}")]
    Gitignore(io::Error),
    /// A directory has members in another [shard](super::Options::shard), which its mode would lock out. A note.
    #[error("stays writable for its owner, as another shard has members in it")]
    Shared,
    /// Set-id bits, devices or capabilities were in the archive, and were not asked for. It is given once.
    #[error("{}", withheld([*set_id, *devices, *capabilities]))]
    #[non_exhaustive]
    Withheld {
        /// How many members lack their [set-id bits](super::Options::set_id).
        set_id: u64,
        /// How many [devices](super::Options::devices) are missing.
        devices: u64,
        /// How many files lack their [capabilities](super::Options::xattrs).
        capabilities: u64,
    },
    /// The system refused to give members their owners. It is given once.
    #[error("the owner of {} is not restored: {first}", members(*count))]
    #[non_exhaustive]
    OwnersRefused {
        /// How many members.
        count: u64,
        /// The name of one, and what the system said.
        first: io::Error,
    },
    /// The file system or this user cannot have the extended attributes or ACLs of members. It is given once.
    #[error("extended attributes or ACLs of {} are not restored: {first}", members(*count))]
    #[non_exhaustive]
    XattrsRefused {
        /// How many members.
        count: u64,
        /// The name of one, its attribute, and what the system said.
        first: io::Error,
    },
    /// Members have extended attributes of the system's, such as `trusted.*`. A note, given once.
    #[error("extended attributes outside user.* of {} are restored only on request", members(*count))]
    #[non_exhaustive]
    XattrsSkipped {
        /// How many members.
        count: u64,
    },
    /// The tar is one of GNU tar's incremental backups. A note, given once.
    #[error("it is an incremental backup, whose deletions and renames are not applied")]
    Incremental,
    /// A tar that is converted has another behind its end marker. A note, given once.
    #[error("another tar follows the end marker; each becomes one of joined archives")]
    Joined,
    /// Another program's tar failed before its checksum held, so the files that it replaced are back. A note, given once.
    #[error("the files that {} had replaced are put back", members(*count))]
    #[non_exhaustive]
    PutBack {
        /// How many.
        count: u64,
    },
    /// A file that another program's tar has replaced could be neither put back nor removed.
    #[error(
        "the file that had this name is left beside it as {}: {cause}",
        Escaped::path(hidden)
    )]
    #[non_exhaustive]
    LeftAside {
        /// The name that it has now.
        hidden: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

fn members(count: u64) -> String {
    format!("{count} member{}", if count == 1 { "" } else { "s" })
}

fn withheld(counts: [u64; 3]) -> String {
    let kinds = ["set-id bits", "devices", "file capabilities"].iter();
    let kinds = kinds.zip(counts).filter(|&(_, count)| count > 0);
    let kinds = Vec::from_iter(kinds.map(|(kind, count)| format!("{kind}: {count}"))).join(", ");
    match counts.iter().sum::<u64>() {
        1 => format!("1 item is left out ({kinds}); it is restored only on request"),
        total => format!("{total} items are left out ({kinds}); they are restored only on request"),
    }
}
