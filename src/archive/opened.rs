//! An archive that is open: its members are known, and any of them can be read from any thread.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use super::container::Container;
use super::error::{Error, Result};
use super::index::Index;
use super::member::{Member, MemberKind};
use super::name;
use super::options::Options;
use super::read::read;
use super::report::Warning;
use super::reporter::Reporter;
use super::scan::Visitor;
use super::select::Selection;
use super::similar::Similar;
use super::tar::{Entry, Event, Parser};
use crate::engine::Indexed;
use crate::format::ForeignFormat;
use crate::os;
use crate::source::PollRead;
use crate::store::{self, Content, OpenOptions, Store};

/// The most memory for the list of members. That holds five million with usual names.
const MAX_LIST: usize = 1 << 30;

/// An archive that is open. Its index is read and its key unlocked once, and then any thread can read any member.
///
/// It keeps all members in memory, and fails with [`Error::TooManyMembers`] if that takes more than 1 GiB.
/// An archive with no index, or [another program's tar](super#other-programs-tars), is read once from
/// end to end to find them. Clones share everything. [`Builder`](super::Builder) has an example.
#[derive(Clone)]
pub struct Archive(Arc<Opened>);

struct Opened {
    store: Store,
    /// The tar, if it can be read anywhere.
    tar: Option<Content>,
    list: List,
    /// The numbers of the members, by their plain names and then in order.
    by_name: Vec<usize>,
    /// Whether the list comes from an index, and so must be held to the tar's headers.
    is_indexed: bool,
    warnings: Vec<Warning>,
}

#[derive(Default)]
struct List {
    members: Vec<Member>,
    /// Where each one's first header starts in the tar.
    starts: Vec<u64>,
    memory: usize,
}

impl List {
    fn push(&mut self, member: Member, start: u64) -> Result<()> {
        let texts = [&member.name, &member.link, &member.user, &member.group];
        self.memory += size_of::<Member>() + texts.iter().map(|it| it.len()).sum::<usize>();
        if self.memory > MAX_LIST {
            return Err(Error::TooManyMembers);
        }
        self.members.push(member);
        self.starts.push(start);
        Ok(())
    }
}

impl Visitor for List {
    type Later = ();

    fn begin(&mut self, entry: Entry, offset: u64) -> Result<()> {
        self.push(entry.member, offset)
    }

    fn pause(&mut self) {}
}

impl Archive {
    /// Opens a path or a URL. For keys and other settings, open a [`Store`] and give it to [`new`](Self::new).
    pub fn open(location: impl AsRef<Path>) -> Result<Self> {
        Self::new(OpenOptions::new().random_access(true).open(location)?)
    }

    /// Reads the members of the archive in `store`.
    pub fn new(store: Store) -> Result<Self> {
        let options = &store.stream_options().clone();
        Self::load(store, options)
    }

    /// `loading` can cancel this call, but no later read.
    pub(super) fn load(store: Store, loading: &crate::Options) -> Result<Self> {
        let container = Container::recognize(store.input()?, loading)?;
        let (mut list, mut tar, mut index) = (List::default(), None, None);
        match (container.input.tail(), container.foreign) {
            (Some(bytes), Some(ForeignFormat::Tar)) => {
                tar = Some(Content::of_plain(bytes).map_err(crate::Error::from)?);
            }
            (Some(bytes), None) => {
                match Indexed::open(bytes, &container.input.adapt(store.stream_options()))
                    .map(Arc::new)
                {
                    Err(crate::Error::NotSeekable { .. }) => {}
                    frames => {
                        let frames = frames?;
                        tar = Some(Content::of_frames(Arc::clone(&frames)));
                        // A scan warns of trailing bytes.
                        if frames.check_trailing().is_ok() {
                            index = Index::open(frames)?;
                        }
                    }
                }
            }
            _ => {}
        }
        let listed = index.map(|index| {
            index.search(&[Vec::new()], |listed| {
                loading.check_cancelled()?;
                list.push(listed.member.clone(), listed.span.start)
            })
        });
        let (is_indexed, options) = (
            listed.transpose()?.is_some(),
            Options::new().stream(loading.clone()),
        );
        let reporter = Reporter::new(&options);
        if !is_indexed {
            read(
                container,
                &Selection::default(),
                &mut list,
                &options,
                &reporter,
            )?;
        }
        let name_of = |&number: &usize| name::components(&list.members[number].name);
        let mut by_name = Vec::from_iter(0..list.members.len());
        by_name.sort_by(|a, b| name_of(a).cmp(name_of(b)));
        let warnings = reporter.finish(crate::Totals::default()).warnings;
        Ok(Self(Arc::new(Opened {
            store,
            tar,
            list,
            by_name,
            is_indexed,
            warnings,
        })))
    }

    /// The stored file. Its [`input`](Store::input) serves [`extract`](super::blocking::extract) and the
    /// other functions that go through many members on all cores.
    pub fn store(&self) -> &Store {
        &self.0.store
    }

    /// All members, in the archive's order.
    pub fn members(&self) -> std::slice::Iter<'_, Member> {
        self.0.list.members.iter()
    }

    /// What was odd about it, such as bytes behind its end. A [loss](Warning::is_loss) may hide further members.
    pub fn warnings(&self) -> &[Warning] {
        &self.0.warnings
    }

    /// The last member with this name, as extraction would leave it. `./a`, `/a` and `a/` all mean `a`.
    pub fn member(&self, name: impl AsRef<Path>) -> Option<&Member> {
        let number = self.last_named(os::as_bytes(name.as_ref()), usize::MAX)?;
        Some(&self.0.list.members[number])
    }

    /// The content of that member, which must be a file or a hard link to one. Holes read as zeros.
    /// The store's [`max_output`](crate::Options::max_output) limits its size.
    ///
    /// It takes an archive that can be read anywhere: not a pipe, and not a tar in gzip, zstd, xz or bzip2.
    pub fn open_member(&self, name: impl AsRef<Path>) -> Result<Content> {
        let (
            name,
            Opened {
                list, tar, store, ..
            },
        ) = (name.as_ref(), &*self.0);
        let not_found = || {
            let mut similar = Similar::default();
            similar.add_request(0, os::as_bytes(name));
            self.members().for_each(|it| similar.consider(&it.name));
            let (names, similar) = (vec![name.into()], similar.finish(|_| true));
            Error::NotFound { names, similar }
        };
        let mut number = self
            .last_named(os::as_bytes(name), usize::MAX)
            .ok_or_else(not_found)?;
        while list.members[number].kind == MemberKind::HardLink
            && let Some(target) = self.last_named(&list.members[number].link, number)
        {
            number = target;
        }
        let (member, start) = (&list.members[number], list.starts[number]);
        let not_a_file = || Error::NotAFile { name: name.into() };
        if member.kind != MemberKind::File {
            return Err(not_a_file());
        }
        store.stream_options().check_output(member.size)?;
        let refusal = "it can be read only from start to end; convert it, or read the member with `archive::read`";
        let tar = tar
            .as_ref()
            .ok_or_else(|| store::Error::new(store.name(), refusal))?;
        let (entry, content_start) = read_headers(|offset| tar.bytes_at(offset), start)?;
        // Without an index, a global header may have given the member its other fields.
        if entry.member.size != member.size || self.0.is_indexed && entry.member != *member {
            return Err(Error::Index);
        }
        if entry.omitted > 0 || entry.is_patch {
            return Err(not_a_file());
        }
        if content_start.saturating_add(entry.stored_size()) > tar.len() {
            return Err(Error::Tar {
                offset: start,
                cause: super::TarDamage::Truncated,
            });
        }
        let extents = entry
            .extents
            .unwrap_or_else(|| std::iter::once(0..member.size).collect());
        Ok(tar.part(content_start, extents, member.size))
    }

    /// The number of the last member with this `name`, among those whose numbers are below `before`.
    fn last_named(&self, name: &[u8], before: usize) -> Option<usize> {
        let Opened { list, by_name, .. } = &*self.0;
        let order = |number: usize| {
            name::components(&list.members[number].name).cmp(name::components(name))
        };
        let behind = by_name.partition_point(|&it| order(it).then(it.cmp(&before)).is_lt());
        Some(*by_name[..behind].last()?).filter(|&it| order(it).is_eq())
    }
}

/// The member whose first header is at `start`, and where its content starts. `tar` gives some bytes from an offset on.
pub(super) fn read_headers(
    tar: impl Fn(u64) -> crate::Result<Bytes>,
    start: u64,
) -> Result<(Entry, u64)> {
    let (mut parser, mut offset) = (Parser::before_member(start, start), start);
    loop {
        let mut bytes = tar(offset)?;
        let length = bytes.len();
        match parser.next(&mut bytes)? {
            Some(Event::Begin(entry, span)) if span.start == start => {
                return Ok((entry, offset + (length - bytes.len()) as u64));
            }
            None if length > 0 => offset += length as u64,
            _ => return Err(Error::Index),
        }
    }
}

impl fmt::Debug for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Archive")
            .field("store", self.store())
            .field("members", &self.members().len())
            .finish()
    }
}
