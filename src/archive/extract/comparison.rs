//! Compares members with what is below a directory. It changes nothing, and follows no symlink.

use std::fs::File;
use std::io;

use bytes::Bytes;

use super::attributes::{Attributes, Policy};
use super::names::{Key, Names};
use super::router::Target;
use crate::archive::cursor::Cursor;
use crate::archive::difference::Difference;
use crate::archive::error::Result;
use crate::archive::member::{Member, MemberKind};
use crate::archive::options::Options;
use crate::archive::report::{Cause, Reporter};
use crate::archive::scan::Visitor;
use crate::archive::tar::Entry;
use crate::io::fill_at;
use crate::os::{self, Dir, Errno, Status, Symlinks, accounts, acl};

/// A file is read in pieces that stay in the cache.
const PIECE: usize = 128 << 10;

pub(super) type OnDifference<'a> = dyn FnMut(&Member, &[Difference]) -> io::Result<()> + Send + 'a;

pub(super) struct Comparison<'a, 'b> {
    root: &'a Dir,
    cursor: Cursor<'a>,
    policy: Policy<'a>,
    options: &'a Options,
    reporter: &'a Reporter<'a>,
    each: &'a mut OnDifference<'b>,
    /// The member in progress, and how it differs so far.
    current: Option<(Member, Vec<Difference>)>,
    /// Its file while the content agrees, and how far that is known.
    content: Option<(File, u64)>,
    buffer: Vec<u8>,
    seen: Names,
}

impl<'a, 'b> Comparison<'a, 'b> {
    pub(super) fn new(
        root: &'a Dir,
        policy: Policy<'a>,
        options: &'a Options,
        reporter: &'a Reporter<'a>,
        each: &'a mut OnDifference<'b>,
    ) -> Self {
        Self {
            root,
            cursor: Cursor::confined(root),
            policy,
            options,
            reporter,
            each,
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
            note(
                target.is_none_or(|it| it.identity != status.identity),
                Difference::Link,
            );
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
                || archived == acl::mode_without_acl_in(directory, name, found)
        });
        note(!mode_agrees, Difference::Mode { archived, found });
        let (archived, found) = (
            attributes.owner.unwrap_or((member.uid, member.gid)),
            status.owner,
        );
        let owner_agrees =
            found == archived || attributes.owner.is_none() && is_as_made(&status, directory);
        note(!owner_agrees, Difference::Owner { archived, found });
        match member.kind {
            MemberKind::Symlink => {
                note(directory.read_link(name)? != member.link, Difference::Link)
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
            kind => note(
                kind.is_device() && member.device != status.device,
                Difference::Device,
            ),
        }
        let has_content = member.kind == MemberKind::File && member.size == status.size;
        let has_xattrs = self.options.has_xattrs_or_acls()
            && matches!(member.kind, MemberKind::File | MemberKind::Directory);
        if has_content && member.size > 0 || has_xattrs {
            let file = directory.open_to_read(name, Symlinks::Keep)?;
            note(
                !attributes.xattrs_agree(&file, self.options)?,
                Difference::Attributes,
            );
            self.content = has_content.then_some((file, 0));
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
    let ((user, group), own) = (status.owner, accounts::own_ids());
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

/// It reads no holes.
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
            self.seen.insert(Key::of(&member.name));
            self.reporter.count(&member);
            if !differences.is_empty() {
                (self.each)(&member, &differences).map_err(crate::Error::from)?;
            }
        }
        Ok(())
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

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
