//! Writes the content of files one after the other, with zeros for their holes.

use std::io::Write;

use bytes::Bytes;

use super::placement::missing_start;
use super::router::Target;
use crate::archive::error::Result;
use crate::archive::member::Member;
use crate::archive::name_set::{Key, Names};
use crate::archive::report::Cause;
use crate::archive::reporter::Reporter;
use crate::archive::scan::Visitor;
use crate::archive::tar::Entry;
use crate::source::{Direct, Zeros};

pub(super) struct Concatenation<'a, W> {
    output: Direct<W>,
    reporter: &'a Reporter<'a>,
    /// The member in progress, and how much of it has been written.
    current: Option<(Member, u64)>,
    written: Names,
}

impl<'a, W: Write> Concatenation<'a, W> {
    pub(super) fn new(output: W, reporter: &'a Reporter<'a>) -> Self {
        Self {
            output: Direct(output),
            reporter,
            current: None,
            written: Names::new(),
        }
    }

    fn write(&mut self, zeros: u64, bytes: &[u8]) -> Result<()> {
        self.output.write(Zeros(zeros))?;
        Ok(self.output.write(bytes)?)
    }
}

impl<W: Write + Send> Visitor for Concatenation<'_, W> {
    type Later = ();

    fn begin(&mut self, entry: Entry, _: u64) -> Result<()> {
        if entry.omitted > 0 || entry.is_patch {
            let cause = Cause::Unwritable(missing_start());
            self.reporter.warn(&entry.member.name, cause);
        } else {
            self.current = Some((entry.member, 0));
        }
        Ok(())
    }

    fn data(&mut self, offset: u64, bytes: Bytes) -> Result<()> {
        let Some((_, reached)) = &mut self.current else {
            return Ok(());
        };
        let hole = offset - std::mem::replace(reached, offset + bytes.len() as u64);
        self.write(hole, &bytes)
    }

    fn end(&mut self) -> Result<()> {
        if let Some((member, reached)) = self.current.take() {
            self.write(member.size - reached, &[])?;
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

    fn finish(&mut self, _: bool) -> Result<()> {
        Ok(self.output.flush()?)
    }
}
