//! Decides for each member whether it is extracted, and under what name.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::mem;

use bytes::Bytes;

use super::ancestors::Ancestors;
use super::attributes::OWNER_BITS;
use crate::archive::error::Result;
use crate::archive::member::{Member, MemberKind};
use crate::archive::name;
use crate::archive::name_set::{Key, Names};
use crate::archive::options::Options;
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::archive::scan::Visitor;
use crate::archive::select::Selection;
use crate::archive::tar::{Entry, RECORD};
use crate::os::as_path;

/// The number of members allowed whatever the output limit. Each further one counts as a record.
const FREE_MEMBERS: u64 = 1024;
/// The memory for orphans, and what each takes besides its names.
const ORPHAN_MEMORY: usize = 256 << 20;
const ORPHAN_OVERHEAD: usize = 128;

/// Where members go. Their names, and hard links' targets, come plain and without `..`.
pub(super) trait Target: Visitor {
    /// Whether it wants the directories above the selected members.
    const TAKES_ANCESTORS: bool = false;

    /// Takes such a directory, which is not selected itself.
    fn ancestor(&mut self, _directory: Entry) -> Result<()> {
        Ok(())
    }

    /// Whether a member of this name has been delivered, so that a hard link can point at it.
    fn holds(&mut self, name: &[u8]) -> Result<bool>;

    /// Whether `member` is passed over in favour of what has its `name` already.
    fn keeps(&mut self, _name: &[u8], _member: &Member) -> bool {
        false
    }

    /// How many bytes it would write for `member`.
    fn output_of(&self, member: &Member) -> Result<u64> {
        Ok(member.size)
    }

    /// Completes what has been delivered, also after an error, when `is_checked` is false.
    fn finish(&mut self, is_checked: bool) -> Result<()>;
}

/// A hard link whose target has not been delivered.
#[derive(Debug, Clone)]
struct Orphan {
    /// The target's plain name in the archive.
    target: Vec<u8>,
    /// The target is the last member of that name before this offset.
    offset: u64,
    is_served: bool,
}

pub(super) struct Router<'a, T> {
    target: T,
    selection: Selection,
    /// The directories that were not selected. `None` if the target gets them anyway, or needs none.
    ancestors: Option<Ancestors>,
    options: &'a Options,
    reporter: &'a Reporter<'a>,
    /// Whether the member in progress goes to the target.
    is_passing: bool,
    /// The orphans, by the names that they are to get.
    orphans: BTreeMap<Vec<u8>, Orphan>,
    orphan_budget: usize,
    /// In the pass that serves orphans: their names, by their targets.
    wanted: Option<HashMap<Vec<u8>, Vec<Vec<u8>>>>,
    /// The orphan that the member in progress is for. It is served only by all of the content.
    adopter: Option<Vec<u8>>,
    /// Further names for the member in progress.
    aliases: Vec<Member>,
    /// The members since salvage had to guess where one starts; `None` while it is sure.
    doubtful: Option<Names>,
    /// See [`Visitor::share`].
    shared: BTreeSet<u64>,
    has_noted_prefix: bool,
    /// How many members, other than directories, were skipped in favour of existing files.
    kept: u64,
    members: u64,
    bytes: u64,
}

impl<'a, T: Target> Router<'a, T> {
    pub(super) fn new(
        target: T,
        selection: Selection,
        options: &'a Options,
        reporter: &'a Reporter<'a>,
    ) -> Self {
        Self {
            target,
            selection,
            ancestors: (T::TAKES_ANCESTORS && !options.selection.is_empty())
                .then(Ancestors::default),
            options,
            reporter,
            is_passing: false,
            orphans: BTreeMap::new(),
            orphan_budget: ORPHAN_MEMORY,
            wanted: None,
            adopter: None,
            aliases: Vec::new(),
            doubtful: None,
            shared: BTreeSet::new(),
            has_noted_prefix: false,
            kept: 0,
            members: 0,
            bytes: 0,
        }
    }

    /// Prepares for a second pass if there are orphans, and returns what it must read.
    pub(super) fn turn_to_orphans(&mut self) -> Result<Option<Selection>> {
        if self.orphans.is_empty() {
            return Ok(None);
        }
        self.ancestors = None;
        let wanted = self.wanted.insert(HashMap::new());
        for (name, orphan) in &self.orphans {
            let names = wanted.entry(orphan.target.clone()).or_default();
            names.push(name.clone());
        }
        let targets: Vec<_> = wanted.keys().map(|target| as_path(target).into()).collect();
        Selection::new(&targets, true).map(Some)
    }

    /// Takes the `result` of the reading, whose error comes before any other.
    pub(super) fn finish<R>(mut self, result: Result<R>) -> Result<R> {
        let finished = self.target.finish(result.is_ok());
        for (name, _) in self.orphans.iter().filter(|(_, orphan)| !orphan.is_served) {
            self.reporter.warn(name, Cause::LinkTarget);
        }
        if let count @ 1.. = self.kept {
            self.reporter.warn_of_archive(Cause::Kept { count });
        }
        result.and_then(|value| finished.and(self.selection.finish()).map(|()| value))
    }

    /// The name that `member` gets, or else why it is left out, if that is worth saying.
    fn destination(&mut self, member: &Member) -> Result<Vec<u8>, Option<Cause>> {
        if name::climbs(&member.name)
            || member.kind == MemberKind::HardLink && name::climbs(&member.link)
        {
            return Err(Some(Cause::Escapes));
        }
        if member.name.starts_with(b"/") && !mem::replace(&mut self.has_noted_prefix, true) {
            self.reporter.warn(&member.name, Cause::PrefixRemoved);
        }
        let name = self.stripped(&member.name);
        let is_stripping = self.options.strip_components > 0;
        match (name.is_empty(), member.kind, is_stripping) {
            (false, ..) | (_, MemberKind::Directory, false) => Ok(name),
            (_, MemberKind::Directory, true) => Err(None),
            (.., true) => Err(Some(Cause::Stripped)),
            (.., false) => Err(Some(Cause::Exists)),
        }
    }

    /// The plain `name` without the components to strip. As in tar, a leading `.` counts as one.
    fn stripped(&self, name: &[u8]) -> Vec<u8> {
        let dot = usize::from(name.starts_with(b"./"));
        let count = self.options.strip_components.saturating_sub(dot);
        let mut plain = name::plain(name);
        plain.drain(..plain.len() - name::strip(&plain, count).len());
        plain
    }

    fn route(&mut self, mut entry: Entry, offset: u64) -> Result<Option<Entry>> {
        let member = &mut entry.member;
        if !self.selection.takes(&member.name) {
            let is_directory = member.kind == MemberKind::Directory;
            let ancestors = self.ancestors.as_mut().filter(|_| is_directory);
            let needed = ancestors.and_then(|it| it.offer(entry));
            return self.pass_ancestors(needed).map(|()| None);
        }
        let destination = self.destination(member);
        if (destination.as_ref()).is_ok_and(|name| self.target.keeps(name, member)) {
            self.kept += u64::from(member.kind != MemberKind::Directory);
            return Ok(None);
        }
        self.reporter.announce(member);
        match destination {
            Ok(name) => {
                let above = self.ancestors.as_mut().map(|it| it.above(&member.name));
                self.pass_ancestors(above.unwrap_or_default())?;
                member.name = name;
            }
            Err(None) => return Ok(None),
            Err(Some(cause)) => {
                self.reporter.warn(&member.name, cause);
                return Ok(None);
            }
        }
        if self.is_impostor(&member.name)? {
            self.reporter.warn(&member.name, Cause::Doubtful);
            return Ok(None);
        }
        if member.mode & OWNER_BITS != OWNER_BITS && self.shared.contains(&offset) {
            member.mode |= OWNER_BITS;
            self.reporter.warn(&member.name, Cause::Shared);
        }
        self.orphans.remove(&member.name);
        if member.kind != MemberKind::HardLink {
            return Ok(Some(entry));
        }
        let target = name::plain(&member.link);
        member.link = self.stripped(&member.link);
        // Another member can have the target's name once both are stripped.
        if self.selection.covers(&target) && self.target.holds(&member.link)? {
            return Ok(Some(entry));
        }
        let orphan = self.orphans.get(&member.link).cloned().unwrap_or(Orphan {
            target,
            offset,
            is_served: false,
        });
        let memory = ORPHAN_OVERHEAD + entry.member.name.len() + orphan.target.len();
        match self.orphan_budget.checked_sub(memory) {
            Some(left) => {
                self.orphan_budget = left;
                self.orphans.insert(entry.member.name, orphan);
            }
            None => self.reporter.warn(&entry.member.name, Cause::LinkTarget),
        }
        Ok(None)
    }

    fn pass_ancestors(&mut self, directories: impl IntoIterator<Item = Entry>) -> Result<()> {
        for mut entry in directories {
            if let Ok(name) = self.destination(&entry.member) {
                entry.member.name = name;
                self.target.ancestor(entry)?;
            }
        }
        Ok(())
    }

    /// Whether a member that may be of a tar inside a lost file would replace one that is surely ours.
    fn is_impostor(&mut self, name: &[u8]) -> Result<bool> {
        let (Some(doubtful), key) = (&mut self.doubtful, Key::of(name)) else {
            return Ok(false);
        };
        let is_impostor = !doubtful.contains(&key) && self.target.holds(name)?;
        doubtful.extend((!is_impostor).then_some(key));
        Ok(is_impostor)
    }

    /// Gives `entry` the name of the first orphan that waits for it; the others become its aliases.
    fn adopt(&mut self, mut entry: Entry, offset: u64) -> Option<Entry> {
        let (name, kind) = (name::plain(&entry.member.name), entry.member.kind);
        let waiting = self.wanted.as_ref()?.get(&name)?;
        if matches!(kind, MemberKind::HardLink | MemberKind::Directory) {
            return None;
        }
        let is_later = |name: &&Vec<u8>| self.orphans[*name].offset > offset;
        let mut names = waiting.iter().filter(is_later).cloned();
        entry.member.name = names.next()?;
        let alias = |name| Member {
            name,
            kind: MemberKind::HardLink,
            link: entry.member.name.clone(),
            ..Member::default()
        };
        self.aliases = names.map(alias).collect();
        self.adopter = Some(entry.member.name.clone());
        Some(entry)
    }

    fn serve(&mut self, name: &[u8]) {
        if let Some(orphan) = self.orphans.get_mut(name) {
            orphan.is_served = true;
        }
    }

    /// Counts `member` against the output limit, so that it is refused before any of it is written.
    fn charge(&mut self, member: &Member) -> Result<()> {
        self.members += 1;
        self.bytes = self.bytes.saturating_add(self.target.output_of(member)?);
        let for_members = self.members.saturating_sub(FREE_MEMBERS) * RECORD as u64;
        let output = self.bytes.max(for_members);
        Ok(self.options.stream.check_output(output)?)
    }
}

impl<T: Target> Visitor for Router<'_, T> {
    type Later = T::Later;

    const TAKES_CONTENT: bool = T::TAKES_CONTENT;

    fn begin(&mut self, entry: Entry, offset: u64) -> Result<()> {
        let entry = match self.wanted {
            None => self.route(entry, offset)?,
            Some(_) => self.adopt(entry, offset),
        };
        self.is_passing = entry.is_some();
        entry.map_or(Ok(()), |entry| {
            self.charge(&entry.member)?;
            self.target.begin(entry, offset)
        })
    }

    fn data(&mut self, offset: u64, bytes: Bytes) -> Result<()> {
        match self.is_passing {
            true => self.target.data(offset, bytes),
            false => Ok(()),
        }
    }

    fn end(&mut self) -> Result<()> {
        if self.is_passing {
            self.target.end()?;
        }
        if let Some(name) = self.adopter.take() {
            self.serve(&name);
        }
        for member in mem::take(&mut self.aliases) {
            if self.target.holds(&member.link)? {
                self.serve(&member.name);
                self.target.begin(member.into(), 0)?;
                self.target.end()?;
            }
        }
        Ok(())
    }

    fn abandon(&mut self) {
        self.adopter = None;
        self.aliases.clear();
        self.target.abandon();
    }

    fn miss(&mut self, member: &Member) {
        self.selection.takes(&member.name);
    }

    fn has_unmatched(&self) -> bool {
        self.selection.has_unmatched()
    }

    fn wants_ancestors(&self) -> bool {
        self.ancestors.is_some()
    }

    fn share(&mut self, offsets: Vec<u64>) {
        self.shared.extend(offsets);
    }

    fn doubt(&mut self, is_in_doubt: bool) {
        self.doubtful = is_in_doubt.then(|| self.doubtful.take().unwrap_or_default());
    }

    fn pause(&mut self) -> T::Later {
        self.target.pause()
    }
}
