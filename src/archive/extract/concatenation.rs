//! Writes the content of files one after the other, with zeros for their holes.

use std::io::Write;
use std::mem;
use std::ops::Range;

use bytes::Bytes;

use super::placement::missing_start;
use super::router::Target;
use crate::archive::error::{Error, Result};
use crate::archive::member::{Member, MemberKind};
use crate::archive::name_set::{Key, Names};
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::archive::scan::Visitor;
use crate::archive::tar::Entry;
use crate::io::ByteRange;
use crate::source::{Direct, Zeros};

pub(super) struct Concatenation<'a, W> {
    output: Direct<W>,
    range: Option<ByteRange>,
    reporter: &'a Reporter<'a>,
    /// The member in progress, and the offsets in it that are still to be written.
    current: Option<(Member, Range<u64>)>,
    written: Names,
    has_had_file: bool,
}

impl<'a, W: Write> Concatenation<'a, W> {
    pub(super) fn new(output: W, range: Option<ByteRange>, reporter: &'a Reporter<'a>) -> Self {
        Self {
            output: Direct(output),
            range,
            reporter,
            current: None,
            written: Names::new(),
            has_had_file: false,
        }
    }

    /// What it writes of `member`.
    pub(super) fn offsets_in(&self, member: &Member) -> Result<Range<u64>> {
        let range = self.range.filter(|_| member.kind == MemberKind::File);
        Ok(range.map_or(Ok(0..member.size), |it| it.within(member.size))?)
    }
}

impl<W: Write + Send> Visitor for Concatenation<'_, W> {
    type Later = ();

    fn begin(&mut self, entry: Entry, _: u64) -> Result<()> {
        let member = entry.member;
        if self.range.is_some()
            && member.kind == MemberKind::File
            && mem::replace(&mut self.has_had_file, true)
        {
            let name = member.name().into();
            return Err(Error::SeveralFiles { name });
        }
        if entry.omitted > 0 || entry.is_patch {
            let cause = Cause::Unwritable(missing_start());
            self.reporter.warn(&member.name, cause);
        } else {
            self.current = Some(self.offsets_in(&member).map(|it| (member, it))?);
        }
        Ok(())
    }

    fn data(&mut self, offset: u64, bytes: Bytes) -> Result<()> {
        let Some((_, wanted)) = &mut self.current else {
            return Ok(());
        };
        let [start, end] =
            [offset, offset + bytes.len() as u64].map(|it| it.clamp(wanted.start, wanted.end));
        let hole = start - mem::replace(&mut wanted.start, end);
        self.output.write(Zeros(hole))?;
        if start < end {
            let [start, end] = [start, end].map(|it| (it - offset) as usize);
            self.output.write(&bytes[start..end])?;
        }
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        if let Some((member, wanted)) = self.current.take() {
            self.output.write(Zeros(wanted.end - wanted.start))?;
            self.written.insert(Key::of(&member.name));
            self.reporter.count(&member);
        }
        Ok(())
    }

    fn abandon(&mut self) {
        self.current = None;
    }

    fn pause(&mut self) {}
}

impl<W: Write + Send> Target for Concatenation<'_, W> {
    fn holds(&mut self, name: &[u8]) -> Result<bool> {
        Ok(self.written.contains(&Key::of(name)))
    }

    fn output_of(&self, member: &Member) -> Result<u64> {
        self.offsets_in(member).map(|it| it.end - it.start)
    }

    fn finish(&mut self, _: bool) -> Result<()> {
        Ok(self.output.flush()?)
    }
}
