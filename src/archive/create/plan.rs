//! Lays the tar out in frames, one after the other, and leaves the reading to the workers.

use std::collections::HashMap;
use std::collections::hash_map::Entry as MapEntry;
use std::io;
use std::iter::once;
use std::ops::Range;
use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::attributes::AttributeReader;
use super::baseline::{Baseline, Skipped, Spared, without};
use super::found::Found;
use super::holes::Holes;
use super::job::{Job, Piece, Sequel, Slot, Supply};
use super::open_file::OpenFile;
use super::tree::Tree;
use super::walk::Walk;
use crate::archive::accounts::{Account, Accounts};
use crate::archive::backup::frames::Source;
use crate::archive::backup::{Hash, Unread};
use crate::archive::cursor::Cursor;
use crate::archive::error::Result;
use crate::archive::member::{Member, MemberKind};
use crate::archive::options::Options;
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::archive::tar::{END_MARKER, Entry, RECORD, padded, total_length, write_headers};
use crate::format::MAX_FRAME;
use crate::os::{Dir, Identity, Node, Status};
use crate::source::Buffer;

/// The first name of a file with several, and how many others have not been met.
struct FirstName {
    name: Box<[u8]>,
    mode: u32,
    unmet: u64,
}

/// What is left to lay out of a member, or of the end marker.
#[derive(Default)]
struct Rest {
    headers: Vec<u8>,
    headers_done: usize,
    /// The ranges of the file that are still to lay out, in reverse order.
    extents: Vec<Range<u64>>,
    padding: u64,
    slot: Option<Slot>,
}

pub(super) struct Planner<'a> {
    walk: Option<Walk<'a>>,
    /// Whether the tar ends with this tree.
    pub(super) ends_tar: bool,
    /// Whether jobs say what their bodies consist of.
    pub(super) tells_parts: bool,
    pub(super) unread: Option<Unread<'a>>,
    /// The member that `unread` is laying out.
    unread_slot: Option<Slot>,
    /// How far into a record the next frame starts. Only an unread file ends a frame within one.
    skew: usize,
    cursor: Cursor<'a>,
    first_names: HashMap<Identity, FirstName>,
    rest: Rest,
    holes: Holes,
    /// The names of users and groups, or `None` if the archive stores none.
    accounts: Option<Accounts>,
    attributes: &'a AttributeReader<'a>,
    baseline: Option<&'a dyn Baseline>,
    options: &'a Options,
    reporter: &'a Reporter<'a>,
}

impl<'a> Planner<'a> {
    /// `base` is the tree's base directory, opened.
    pub(super) fn new(
        base: &'a Dir,
        tree: Tree,
        attributes: &'a AttributeReader<'a>,
        baseline: Option<&'a dyn Baseline>,
        options: &'a Options,
        reporter: &'a Reporter<'a>,
    ) -> Result<Self> {
        Ok(Self {
            walk: Some(Walk::new(base, tree, options, reporter)?),
            ends_tar: true,
            tells_parts: false,
            unread: None,
            unread_slot: None,
            skew: 0,
            cursor: Cursor::free(base),
            first_names: HashMap::new(),
            rest: Rest::default(),
            holes: (options.fixed_time).map_or(Holes::Unallocated, |_| Holes::Zeros),
            accounts: options.fixed_time.is_none().then(Accounts::default),
            attributes,
            baseline,
            options,
            reporter,
        })
    }

    /// Plans the next frame in `body`. `None` follows the last one.
    pub(super) fn next(&mut self, body: Buffer, stop: &CancellationToken) -> Result<Option<Job>> {
        let mut job = Job::new(body, MAX_FRAME - self.skew, self.tells_parts);
        self.unread.iter_mut().for_each(Unread::start_frame);
        match self.unread_slot {
            Some(_) => self.lay_out_unread(&mut job)?,
            None => self.rest.lay_out(&mut job),
        }
        while let Some(walk) = self.walk.as_mut().filter(|_| job.spare_capacity() > 0) {
            match walk.step() {
                Some(Some((member, found))) => self.add(member, found, &mut job)?,
                Some(None) if stop.is_cancelled() => return Err(crate::Error::Cancelled.into()),
                Some(None) => {}
                None if !self.ends_tar => self.walk = None,
                None => {
                    self.walk = None;
                    self.rest.restart().extend(END_MARKER);
                    self.rest.lay_out(&mut job);
                }
            }
        }
        self.skew = (self.skew + job.length) % RECORD;
        Ok((job.length > 0).then_some(job))
    }

    /// Moves as much of an unread file as fits into `job`, which ends there unless the file does.
    fn lay_out_unread(&mut self, job: &mut Job) -> Result<()> {
        let (Some(unread), Some(slot)) = (&mut self.unread, &mut self.unread_slot) else {
            return Ok(());
        };
        while !unread.is_done() {
            let Some(part) = unread.next(job.spare_capacity())? else {
                job.limit = job.length;
                return Ok(());
            };
            slot.length += job.claim(part.length as u64).len() as u64;
            job.describe(part.length, part.source);
        }
        job.slots.extend(self.unread_slot.take());
        Ok(())
    }

    fn add(&mut self, mut member: Member, found: Found, job: &mut Job) -> Result<()> {
        if let Some(time) = self.options.fixed_time {
            (member.modified, member.uid, member.gid) = (time, 0, 0);
            member.mode &= !0o022;
        }
        if let Some(accounts) = &mut self.accounts {
            member.user = accounts.name(Account::User, member.uid).into();
            member.group = accounts.name(Account::Group, member.gid).into();
        }
        let status = found.status;
        let has_names = status.links > 1 && member.kind != MemberKind::Directory;
        if has_names {
            self.link_to_first_name(&mut member, status.identity);
        }
        let baseline = self.baseline.filter(|_| member.kind == MemberKind::File);
        let spared = baseline.and_then(|baseline| baseline.spared(&member.name, &status));
        if let (Some(baseline), Some(Spared::Member), false) = (baseline, spared, has_names) {
            baseline.count(Skipped::member(member.size));
            self.reporter.count(&member);
            return Ok(());
        }
        self.reporter.announce(&member);
        let mut hash = None;
        if let Some(unread) = self
            .unread
            .as_mut()
            .filter(|_| member.kind == MemberKind::File)
        {
            hash = unread.identify(&member, &status);
            if let Some(mode) = hash.map_or(Ok(None), |it| unread.start(&it))? {
                member.mode = mode;
                self.note_first_name(&member, &status);
                let supply = Supply::Done;
                self.unread_slot = Some(Slot {
                    member,
                    length: 0,
                    supply,
                    hash,
                });
                return self.lay_out_unread(job);
            }
        }
        let mut entry = Entry::from(member);
        entry.is_patch = spared.is_some();
        let is_file = entry.member.kind == MemberKind::File;
        if !is_file && !entry.member.kind.is_link() {
            self.read_attributes(&found, &mut entry);
        }
        // Later names will point at this one, so it must be known to be readable before they come.
        let must_open = has_names
            || self.holes.are_possible(&status)
            || entry.is_patch
            || self.baseline_for(&entry.member).is_some();
        let supply = if !is_file {
            self.rest.start(&entry);
            Supply::Done
        } else if !must_open && self.rest.start(&entry) <= job.spare_capacity() {
            Supply::Unopened(found, job.length)
        } else if let Some(content) = self.open(found, (&mut entry, &mut hash), spared) {
            self.rest.start(&entry);
            Supply::Open(Arc::new(content))
        } else {
            self.rest.restart();
            return Ok(());
        };
        self.note_first_name(&entry.member, &status);
        self.place(entry.member, (supply, hash), job);
        Ok(())
    }

    fn note_first_name(&mut self, member: &Member, status: &Status) {
        if status.links > 1 && !matches!(member.kind, MemberKind::Directory | MemberKind::HardLink)
        {
            let (name, mode, unmet) = (member.name[..].into(), member.mode, status.links - 1);
            self.first_names
                .insert(status.identity, FirstName { name, mode, unmet });
        }
    }

    fn baseline_for(&self, member: &Member) -> Option<&'a dyn Baseline> {
        self.baseline
            .filter(|baseline| baseline.may_omit(&member.name))
    }

    fn link_to_first_name(&mut self, member: &mut Member, identity: Identity) {
        let MapEntry::Occupied(mut first) = self.first_names.entry(identity) else {
            return;
        };
        (member.kind, member.size, member.device) = (MemberKind::HardLink, 0, (0, 0));
        (member.link, member.mode) = (first.get().name.to_vec(), first.get().mode);
        first.get_mut().unmet -= 1;
        if first.get().unmet == 0 {
            first.remove();
        }
    }

    /// Lays out the member that `rest` has just started.
    fn place(&mut self, member: Member, (supply, hash): (Supply, Option<Hash>), job: &mut Job) {
        let (length, first_piece) = (self.rest.length(), job.pieces.len());
        let is_whole = length <= job.spare_capacity();
        let is_open = matches!(supply, Supply::Open(_));
        self.rest.slot = Some(Slot {
            member,
            length,
            supply,
            hash,
        });
        self.rest.lay_out(job);
        // A frame can hold two thousand members: too many to leave their files open.
        if is_whole && is_open {
            job.read_pieces(first_piece);
            if let Some(slot) = job.slots.last_mut() {
                slot.close(self.reporter);
            }
        }
    }

    /// Opens a file, and completes its entry with what only the open file can tell.
    fn open(
        &mut self,
        found: Found,
        (entry, hash): (&mut Entry, &mut Option<Hash>),
        spared: Option<&Spared>,
    ) -> Option<OpenFile> {
        let content = OpenFile::open(found, &mut self.cursor, self.reporter)?;
        if let Err(error) = self.examine(&content, (entry, hash), spared) {
            self.reporter
                .warn(&content.found.path, Cause::Unreadable(error));
            return None;
        }
        Some(content)
    }

    fn examine(
        &mut self,
        content: &OpenFile,
        (entry, hash): (&mut Entry, &mut Option<Hash>),
        spared: Option<&Spared>,
    ) -> io::Result<()> {
        let (file, found, size) = (&content.file, &content.found, entry.member.size);
        found.recognize(file)?;
        if !self.attributes.read(Node::Open(file), &found.path, entry) {
            *hash = None;
        }
        let stretches = match spared {
            None => &[][..],
            Some(Spared::Stretches(stretches)) => stretches,
            Some(spared) => {
                let baseline = self.baseline.filter(|_| *spared != Spared::Refused);
                baseline.inspect(|baseline| baseline.count(Skipped::content(size)));
                entry.extents = (size > 0).then(Vec::new);
                return Ok(());
            }
        };
        if let Some(baseline) = self.baseline_for(&entry.member) {
            entry.omitted = baseline.omitted(&entry.member.name, file, size)?.min(size);
        }
        let mut needed = without(once(entry.omitted..size), stretches.iter().cloned());
        let bytes = size - total_length(&needed);
        if let Some(baseline) = self.baseline.filter(|_| bytes > 0) {
            let files = u64::from(bytes == size);
            baseline.count(Skipped {
                files,
                bytes,
                ..Skipped::default()
            });
        }
        if self.holes.are_possible(&found.status) {
            let after_start = without(self.holes.extents(file, size), once(0..entry.omitted));
            needed = without(after_start, stretches.iter().cloned());
        }
        let is_whole = size == 0 || needed.first() == Some(&(0..size));
        entry.extents = (!is_whole).then_some(needed);
        Ok(())
    }

    /// Reads the attributes of a directory, a FIFO or a device. The last two would notice being opened.
    fn read_attributes(&mut self, found: &Found, entry: &mut Entry) {
        let is_directory = entry.member.kind == MemberKind::Directory;
        if let Some(Ok(directory)) = is_directory.then(|| found.open(&mut self.cursor)) {
            (self.attributes).read(Node::Open(&directory), &found.path, entry);
        } else if let Ok((home, name)) = self.cursor.parent_of(&found.path) {
            (self.attributes).read(Node::Named(home, name), &found.path, entry);
        }
    }
}

impl Rest {
    /// Forgets what was left, and returns the buffer for new headers.
    fn restart(&mut self) -> &mut Vec<u8> {
        self.headers.clear();
        self.extents.clear();
        (self.headers_done, self.padding) = (0, 0);
        &mut self.headers
    }

    /// Starts on the member `entry`, and returns its length in the tar.
    fn start(&mut self, entry: &Entry) -> u64 {
        write_headers(entry, self.restart());
        match &entry.extents {
            Some(extents) => self.extents.extend(extents.iter().rev().cloned()),
            None => self.extents.push(0..entry.member.size),
        }
        self.padding = padded(entry.stored_size()) - entry.stored_size();
        self.length()
    }

    fn length(&self) -> u64 {
        let content = total_length(&self.extents);
        (self.headers.len() - self.headers_done) as u64 + content + self.padding
    }

    /// Moves as much as fits into `job`.
    fn lay_out(&mut self, job: &mut Job) {
        let headers = &self.headers[self.headers_done..];
        let target = job.claim(headers.len() as u64);
        self.headers_done += target.len();
        job.body[target.clone()].copy_from_slice(&headers[..target.len()]);
        job.describe(
            target.len(),
            self.slot
                .as_ref()
                .map_or(Source::Marker, |_| Source::Headers),
        );
        if self.headers_done < self.headers.len() {
            return;
        }
        while let Some(mut extent) = self.extents.pop() {
            let (offset, target) = (extent.start, job.claim(extent.end - extent.start));
            extent.start += target.len() as u64;
            let padding = self.padding * u64::from(self.extents.is_empty());
            // A frame ends with a record, so padding never leaves the frame of its content.
            let zeros = job.claim(padding * u64::from(extent.is_empty()));
            job.describe(target.len() + zeros.len(), Source::Content(offset));
            job.body[zeros].fill(0);
            if let Some(Supply::Open(content)) = self.slot.as_ref().map(|slot| &slot.supply) {
                let goes_on = job.parts.is_some() && !target.is_empty() && !extent.is_empty();
                job.sequel = goes_on.then(|| Sequel {
                    content: Arc::clone(content),
                    rest: extent.clone(),
                    padding,
                });
                let content = Arc::clone(content);
                job.pieces.push(Piece {
                    content,
                    offset,
                    target,
                });
            }
            if !extent.is_empty() {
                return self.extents.push(extent);
            }
        }
        job.slots.extend(self.slot.take());
    }
}
