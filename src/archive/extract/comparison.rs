//! Compares members with what is below a directory. It changes nothing, and follows no symlink.

use std::collections::HashMap;
use std::fs::File;
use std::io;

use bytes::Bytes;

use super::attributes::Attributes;
use super::policy::Policy;
use super::router::Target;
use crate::archive::cursor::Cursor;
use crate::archive::difference::Difference;
use crate::archive::error::Result;
use crate::archive::member::{Member, MemberKind};
use crate::archive::name_set::{Key, Names};
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::archive::scan::Visitor;
use crate::archive::tar::Entry;
use crate::os::{self, Dir, Errno, Node, Status, Symlinks, accounts};
use crate::source::fill_at;

/// A file is read in pieces that stay in the cache.
const PIECE: usize = 128 << 10;
/// The memory for members that differ, and that wait in case a later one has their name.
const MAX_WAITING: usize = 32 << 20;

pub(super) type OnDifference<'a> = dyn FnMut(Member, Vec<Difference>) -> io::Result<()> + Send + 'a;

pub(super) struct Comparison<'a, 'b> {
    root: &'a Dir,
    cursor: Cursor<'a>,
    policy: Policy<'a>,
    reporter: &'a Reporter<'a>,
    each: &'a mut OnDifference<'b>,
    /// The members that differ, each behind its number. As in extraction, the last of a name counts.
    differing: HashMap<Key, (u64, Member, Vec<Difference>)>,
    compared: u64,
    memory: usize,
    /// The member in progress, and how it differs so far.
    current: Option<(Member, Vec<Difference>)>,
    /// The current member's file while the content agrees, and how much has been compared.
    content: Option<(File, u64)>,
    buffer: Vec<u8>,
    seen: Names,
}

impl<'a, 'b> Comparison<'a, 'b> {
    pub(super) fn new(
        root: &'a Dir,
        policy: Policy<'a>,
        reporter: &'a Reporter<'a>,
        each: &'a mut OnDifference<'b>,
    ) -> Self {
        Self {
            root,
            cursor: Cursor::confined(root),
            policy,
            reporter,
            each,
            differing: HashMap::new(),
            compared: 0,
            memory: 0,
            current: None,
            content: None,
            buffer: vec![0; PIECE],
            seen: Names::new(),
        }
    }

    /// Finds all `differences` but those of a file's content, which it opens.
    fn examine(
        &mut self,
        member: &Member,
        attributes: &Attributes,
        differences: &mut Vec<Difference>,
    ) -> io::Result<()> {
        let (directory, name) = self.cursor.parent_of(&member.name)?;
        let status = directory.status(name, Symlinks::Keep)?;
        let mut note =
            |differs: bool, difference| differences.extend(differs.then_some(difference));
        if member.kind == MemberKind::HardLink {
            let mut cursor = Cursor::confined(self.root);
            let home = cursor.parent_of(&member.link).ok();
            let target = home.and_then(|(home, name)| home.find(name));
            let is_linked = target.is_some_and(|it| it.identity == status.identity);
            note(!is_linked, Difference::Link);
            return Ok(());
        }
        if MemberKind::of(status.kind) != Some(member.kind) {
            note(true, Difference::Kind);
            return Ok(());
        }
        // Extraction leaves the top directory as it finds it.
        if member.name.is_empty() {
            return Ok(());
        }
        let (archived, found) = (member.mode, status.mode);
        let mode_agrees = attributes.final_mode().is_none_or(|restored| {
            [archived, restored].contains(&found)
                || archived == Node::Named(directory, name).mode_without_acl(found)
        });
        note(!mode_agrees, Difference::Mode { archived, found });
        let archived = attributes.owner.unwrap_or((member.uid, member.gid));
        let found = status.owner;
        let owner_agrees =
            found == archived || attributes.owner.is_none() && is_as_made(&status, directory);
        note(!owner_agrees, Difference::Owner { archived, found });
        match member.kind {
            MemberKind::Symlink => {
                note(directory.read_link(name)? != member.link, Difference::Link);
                return Ok(());
            }
            MemberKind::File => {
                // Most tars have only whole seconds.
                let is_whole = member.modified.nanos == 0;
                let time_agrees = status.modified == member.modified
                    || is_whole && status.modified.seconds == member.modified.seconds;
                note(!time_agrees, Difference::Time);
                let (archived, found) = (member.size, status.size);
                note(archived != found, Difference::Size { archived, found });
            }
            kind if kind.is_device() => note(member.device != status.device, Difference::Device),
            _ => {}
        }
        let has_content = member.size > 0 && member.size == status.size;
        // A FIFO or a device would notice being opened.
        let opens = matches!(member.kind, MemberKind::File | MemberKind::Directory);
        let file = match opens.then(|| directory.open_to_read(name, Symlinks::Keep)) {
            Some(Err(error)) if has_content => return Err(error.into()),
            opened => opened.and_then(Result::ok),
        };
        let node = (file.as_ref()).map_or(Node::Named(directory, name), Node::Open);
        let xattrs_agree = attributes.xattrs_agree(node, directory)?;
        note(!xattrs_agree, Difference::Attributes);
        self.content = file.filter(|_| has_content).map(|file| (file, 0));
        Ok(())
    }

    fn tell_differing(&mut self) -> Result<()> {
        let mut differing = Vec::from_iter(self.differing.drain().map(|(_, it)| it));
        differing.sort_unstable_by_key(|&(number, ..)| number);
        self.memory = 0;
        for (_, member, differences) in differing {
            (self.each)(member, differences).map_err(crate::Error::from)?;
        }
        Ok(())
    }

    /// Checks that the file has zeros up to `offset`, and then `bytes`.
    fn check(&mut self, offset: u64, bytes: &[u8]) {
        let Some((file, reached)) = self.content.take() else {
            return;
        };
        let agrees = has_zeros(&file, reached..offset, &mut self.buffer)
            .and_then(|agrees| Ok(agrees && has_bytes(&file, offset, bytes, &mut self.buffer)?));
        let difference = match agrees {
            Ok(true) => return self.content = Some((file, offset + bytes.len() as u64)),
            Ok(false) => Difference::Content,
            Err(error) => Difference::Unreadable(error),
        };
        if let Some((_, differences)) = &mut self.current {
            differences.push(difference);
        }
    }
}

/// Whether it has the owner that this process gives what it makes in `directory`.
fn is_as_made(status: &Status, directory: &Dir) -> bool {
    let ((user, group), own) = (status.owner, accounts::current());
    let is_inherited = || Status::of(directory.file()).is_ok_and(|it| it.owner.1 == group);
    user == own.0 && (group == own.1 || is_inherited())
}

fn has_bytes(file: &File, mut offset: u64, bytes: &[u8], buffer: &mut [u8]) -> io::Result<bool> {
    for expected in bytes.chunks(PIECE) {
        let count = fill_at(file, &mut buffer[..expected.len()], offset)?;
        if buffer[..count] != *expected {
            return Ok(false);
        }
        offset += count as u64;
    }
    Ok(true)
}

/// Whether `file` holds only zeros in `range`. It reads no holes.
fn has_zeros(file: &File, mut range: std::ops::Range<u64>, buffer: &mut [u8]) -> io::Result<bool> {
    while !range.is_empty() {
        let data = os::next_data(file, range.clone(), 1);
        let length = (data.end - data.start).min(os::zeros().len() as u64);
        if !has_bytes(file, data.start, &os::zeros()[..length as usize], buffer)? {
            return Ok(false);
        }
        range.start = data.start + length;
    }
    Ok(true)
}

impl Visitor for Comparison<'_, '_> {
    type Later = ();

    fn begin(&mut self, mut entry: Entry, _: u64) -> Result<()> {
        if entry.member.kind == MemberKind::Other {
            self.reporter.warn(&entry.member.name, Cause::UnknownKind);
            return Ok(());
        }
        let (attributes, mut differences) = (self.policy.take(&mut entry), Vec::new());
        if let Err(error) = self.examine(&entry.member, &attributes, &mut differences) {
            differences.push(match Errno::from_io_error(&error) {
                Some(Errno::NOENT | Errno::NOTDIR | Errno::LOOP) => Difference::Missing,
                _ => Difference::Unreadable(error),
            });
        }
        self.current = Some((entry.member, differences));
        Ok(())
    }

    fn data(&mut self, offset: u64, bytes: Bytes) -> Result<()> {
        self.check(offset, &bytes);
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        self.check(self.current.as_ref().map_or(0, |(it, _)| it.size), &[]);
        self.content = None;
        if let Some((member, differences)) = self.current.take() {
            let key = Key::of(&member.name);
            self.seen.insert(key);
            self.reporter.count(&member);
            self.compared += 1;
            self.differing.remove(&key);
            if !differences.is_empty() {
                self.memory +=
                    size_of::<(Member, [Difference; 4])>() + member.name.len() + member.link.len();
                self.differing
                    .insert(key, (self.compared, member, differences));
            }
        }
        match self.memory > MAX_WAITING {
            true => self.tell_differing(),
            false => Ok(()),
        }
    }

    fn abandon(&mut self) {
        (self.current, self.content) = (None, None);
    }

    fn pause(&mut self) {}
}

impl Target for Comparison<'_, '_> {
    fn holds(&mut self, name: &[u8]) -> Result<bool> {
        Ok(self.seen.contains(&Key::of(name)))
    }

    fn finish(&mut self, _: bool) -> Result<()> {
        self.tell_differing()
    }
}
