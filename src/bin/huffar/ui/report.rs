//! What a command tells a script: the objects of `--json`, and the steps of `--dry-run`.
//!
//! Whatever a command says of its current input goes into that input's object.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use huffar::store::Url;
use huffar::{BaseId, Escaped, Totals};
use serde_json::Value;

use super::json::{self, write_name};
use super::status::{Failure, Outcome, Status};
use super::{repeats, screen};
use crate::output::Output;
use crate::sync::lock;

/// The memory for the messages about one input. Further ones go to standard error, all of them.
const KEPT: usize = 256 << 20;
const BUFFER: usize = 64 << 10;

static REPORT: Mutex<Option<Report>> = Mutex::new(None);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::Args)]
pub(crate) struct Reporting {
    /// Print sizes, counts, losses and bases as JSON
    ///
    /// It goes to standard output. If the data goes there, it goes to standard error in place of all messages.
    #[arg(long)]
    pub(crate) json: bool,
}

/// Whether a command has one object, or an array with one for each input.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    Object,
    Array,
}

/// What is known of one input's work.
#[derive(Debug, Default)]
pub(crate) struct Facts {
    pub(crate) file: Option<PathBuf>,
    pub(crate) output: Option<PathBuf>,
    pub(crate) input_size: Option<u64>,
    pub(crate) totals: Totals,
    pub(crate) members: Option<u64>,
    /// The size of the files among the members.
    pub(crate) member_bytes: Option<u64>,
    /// Each one's name and length.
    pub(crate) bases: Vec<(PathBuf, u64)>,
    pub(crate) is_removed: bool,
}

impl Facts {
    pub(crate) fn need(&mut self, bases: &[BaseId]) {
        self.bases
            .extend(bases.iter().map(|it| (it.name().into(), it.length())));
    }
}

/// The list of an object that a message goes into.
#[derive(Debug, Clone, Copy)]
pub(super) enum Entry<'a> {
    Error(&'a str),
    Note(&'a str),
    /// It may be about a member.
    Loss(Option<&'a Path>, &'a str),
}

#[derive(Default)]
struct Report {
    /// `None` without `--json`.
    shape: Option<Shape>,
    takes_stderr: bool,
    objects: json::Array,
    /// The steps of the current object, once it has been opened for them.
    steps: Option<json::Array>,
    facts: Facts,
    /// The items of the current object's losses, errors and notes.
    lists: [Vec<u8>; 3],
    unwritten: Vec<u8>,
    failure: Option<Failure>,
}

impl Reporting {
    /// Starts the report. `is_stdout_taken` says that the data goes there.
    pub(crate) fn begin(self, shape: Shape, is_stdout_taken: bool) {
        *lock(&REPORT) = Some(Report {
            shape: self.json.then_some(shape),
            takes_stderr: self.json && is_stdout_taken,
            ..Report::default()
        });
    }
}

pub(crate) fn describe(add: impl FnOnce(&mut Facts)) {
    if let Some(report) = lock(&REPORT).as_mut() {
        add(&mut report.facts);
    }
}

/// Whether standard error is for the JSON alone.
pub(crate) fn takes_stderr() -> bool {
    lock(&REPORT).as_ref().is_some_and(|it| it.takes_stderr)
}

pub(super) fn keep(entry: Entry<'_>) {
    let mut report = lock(&REPORT);
    let Some(report) = report.as_mut().filter(|it| it.shape.is_some()) else {
        return;
    };
    if report.lists.iter().map(Vec::len).sum::<usize>() > KEPT {
        return repeats::show_all();
    }
    let (list, text) = match entry {
        Entry::Loss(_, text) => (&mut report.lists[0], text),
        Entry::Error(text) => (&mut report.lists[1], text),
        Entry::Note(text) => (&mut report.lists[2], text),
    };
    let text = Value::from(screen::hide_secrets(text));
    if !list.is_empty() {
        list.extend(b", ");
    }
    // Writing to memory cannot fail.
    let _ = match entry {
        Entry::Loss(name, _) => write!(list, "{{")
            .and_then(|()| write_location(list, "name", name))
            .and_then(|()| write!(list, r#""cause": {text}}}"#)),
        _ => write!(list, "{text}"),
    };
}

/// Lists a step of a dry run: an `action` on the file or member called `name`.
pub(crate) fn step(action: &str, name: &Path) -> io::Result<()> {
    let mut report = lock(&REPORT);
    let report = report.get_or_insert_default();
    if report.shape.is_none() {
        writeln!(report.unwritten, "{action} {}", Escaped::path(name))?;
    } else {
        if report.steps.is_none() {
            report.open_object()?;
            write!(report.unwritten, r#""steps": "#)?;
        }
        let out = &mut report.unwritten;
        report.steps.get_or_insert_default().start_object(out)?;
        write_name(out, "name", name)?;
        write!(out, r#""action": "{action}"}}"#)?;
    }
    match report.unwritten.len() < BUFFER {
        true => Ok(()),
        false => report.flush(),
    }
}

/// Like [`step`], for a path or a URL that the user has given.
pub(crate) fn step_at(action: &str, location: &Path) -> Result<(), Failure> {
    step(action, &public(location)).map_err(Failure::new)
}

/// Prints the steps so far. JSON waits while it is short, so that no message tears it on a terminal.
pub(crate) fn flush() {
    let is_due = |it: &&mut Report| it.shape.is_none() || it.unwritten.len() >= BUFFER;
    // A failure is kept for the end.
    lock(&REPORT).as_mut().filter(is_due).map(Report::flush);
}

/// Ends the object of the current input, if anything has been said of one.
pub(crate) fn finish_input(status: Status) {
    lock(&REPORT).as_mut().map(|it| it.close_object(status));
    flush();
}

/// Ends the report of a command that ends with this `status`. It fails if the report could not be written.
pub(super) fn finish(status: Status) -> Outcome {
    let Some(mut report) = lock(&REPORT).take() else {
        return Ok(status);
    };
    let _ = report.close_object(status);
    if report.shape == Some(Shape::Array) {
        let _ = std::mem::take(&mut report.objects).close(&mut report.unwritten);
    }
    let _ = report.flush();
    report.failure.map_or(Ok(status), Err)
}

/// Why the report could not be written. Whatever else has failed may have failed for that.
pub(super) fn failure() -> Option<Failure> {
    let failed = lock(&REPORT).take_if(|it| it.failure.is_some());
    failed?.failure
}

/// Drops the report of a command that has done nothing.
pub(super) fn abandon() {
    lock(&REPORT).take();
}

impl Report {
    fn open_object(&mut self) -> io::Result<()> {
        match self.shape {
            Some(Shape::Array) => self.objects.start_object(&mut self.unwritten),
            _ => write!(self.unwritten, "{{"),
        }
    }

    fn close_object(&mut self, status: Status) -> io::Result<()> {
        let facts = std::mem::take(&mut self.facts);
        let lists = std::mem::take(&mut self.lists);
        let is_empty = facts.file.is_none() && lists.iter().all(Vec::is_empty);
        match (self.shape, self.steps.take()) {
            (None, _) => return Ok(()),
            (Some(Shape::Array), None) if is_empty => return Ok(()),
            (_, None) => self.open_object()?,
            (_, Some(steps)) => {
                steps.close(&mut self.unwritten)?;
                write!(self.unwritten, ", ")?;
            }
        }
        let out = &mut self.unwritten;
        for (key, location) in [("file", facts.file), ("output", facts.output)] {
            write_location(out, key, location.as_deref().map(public).as_deref())?;
        }
        for (key, value) in [
            ("ok", Value::from(status == Status::Complete)),
            ("input_size", facts.input_size.into()),
            ("compressed", facts.totals.compressed.into()),
            ("original", facts.totals.original.into()),
            ("members", facts.members.into()),
            ("member_bytes", facts.member_bytes.into()),
            ("removed", facts.is_removed.into()),
        ] {
            write!(out, r#""{key}": {value}, "#)?;
        }
        write!(out, r#""bases": ["#)?;
        for (at, (name, length)) in facts.bases.iter().enumerate() {
            write!(out, "{}{{", if at > 0 { ", " } else { "" })?;
            write_name(out, "name", name)?;
            write!(out, r#""length": {length}}}"#)?;
        }
        for (key, items) in ["losses", "errors", "notes"].into_iter().zip(lists) {
            write!(out, r#"], "{key}": ["#)?;
            out.extend(items);
        }
        let is_alone = self.shape == Some(Shape::Object);
        write!(out, "]}}{}", if is_alone { "\n" } else { "" })
    }

    fn flush(&mut self) -> io::Result<()> {
        let bytes = std::mem::take(&mut self.unwritten);
        if self.failure.is_none() && !bytes.is_empty() {
            self.failure = match self.takes_stderr {
                true => screen::write(&String::from_utf8_lossy(&bytes)).map_err(Failure::new),
                false => Output::print(&bytes),
            }
            .err();
        }
        (self.failure.as_ref()).map_or(Ok(()), |_| Err(io::Error::other("the report is cut short")))
    }
}

/// A path as it is, or a URL without its secrets.
fn public(location: &Path) -> Cow<'_, Path> {
    Url::of(location).map_or(location.into(), |url| PathBuf::from(url.public()).into())
}

fn write_location(out: &mut impl Write, key: &str, name: Option<&Path>) -> io::Result<()> {
    match name {
        Some(name) => write_name(out, key, name),
        None => write!(out, r#""{key}": null, "#),
    }
}
