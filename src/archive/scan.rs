//! Turns a stream's frames into members, and holds the member index to what the tar says.
//!
//! Listing, extracting and verifying all see an archive through this, so they cannot disagree.

use std::collections::BTreeSet;
use std::ops::Range;

use bytes::Bytes;

use super::error::{Error, Result};
use super::index::{Audit, Listed, Listing, Part};
use super::member::{Member, MemberKind};
use super::report::Cause;
use super::reporter::{KEPT_WARNINGS, Reporter};
use super::tar::{Entry, Event, Parser};
use crate::engine::Checked;
use crate::engine::schedule::FollowUp;
use crate::foreign::Unchecked;
use crate::format::Kind;

/// Takes an archive's members in order.
pub(super) trait Visitor: Send {
    type Later: FollowUp<Error>;

    /// If not, an index may stand in for the tar.
    const TAKES_CONTENT: bool = true;

    /// A member whose first header is at `offset` starts.
    fn begin(&mut self, entry: Entry, offset: u64) -> Result<()>;

    /// Content, which belongs at `offset` in the file.
    fn data(&mut self, _offset: u64, _bytes: Bytes) -> Result<()> {
        Ok(())
    }

    /// The member has had all its content.
    fn end(&mut self) -> Result<()> {
        Ok(())
    }

    /// The rest of the member is lost.
    fn abandon(&mut self) {}

    /// The index lists a member that will not come: a loss touches it, or it is not selected or in another shard.
    fn miss(&mut self, _member: &Member) {}

    /// Whether a member that it was asked for has not turned up.
    fn has_unmatched(&self) -> bool {
        false
    }

    /// Whether it needs to see the directories above the selected members too.
    fn wants_ancestors(&self) -> bool {
        false
    }

    /// The directories that start at these `offsets` hold members of another shard too.
    fn share(&mut self, _offsets: Vec<u64>) {}

    /// Whether the members from here on may be those of a tar inside a lost member.
    fn doubt(&mut self, _is_in_doubt: bool) {}

    /// A frame is over. Returns the work that need not hold up the next one.
    fn pause(&mut self) -> Self::Later;
}

/// The lost ranges of the tar, and the members that they have cost.
#[derive(Debug, Default)]
pub(super) struct Losses {
    /// The lost ranges, in order.
    ranges: Vec<Range<u64>>,
    /// The spans of the members that have been named as lost, and that reach the edge of a loss.
    named: BTreeSet<(u64, u64)>,
    /// The `named` spans of an earlier pass. Behind a loss, the next member starts where one of them ends.
    foreseen: BTreeSet<(u64, u64)>,
}

impl Losses {
    /// The state in which to start another pass over the same archive.
    pub(super) fn foresee(self) -> Self {
        Self {
            foreseen: self.named,
            ..Self::default()
        }
    }

    /// Names a member if a loss touches it, and returns whether one does.
    fn consider(&mut self, member: &Member, span: Range<u64>, reporter: &Reporter<'_>) -> bool {
        let next = self.ranges.partition_point(|lost| lost.end <= span.start);
        match self.ranges.get(next).filter(|lost| lost.start < span.end) {
            // There can be any number of these, and they turn up only once.
            Some(lost) if lost.start <= span.start && span.end < lost.end => {
                reporter.warn(&member.name, Cause::Damaged);
            }
            Some(_) => self.name(member, &span, reporter),
            None => return false,
        }
        true
    }

    fn name(&mut self, member: &Member, span: &Range<u64>, reporter: &Reporter<'_>) {
        if self.named.insert((span.start, span.end)) {
            reporter.warn(&member.name, Cause::Damaged);
        }
    }

    /// Where the first member at or behind `offset` starts, if an index has told.
    fn next_member(&self, offset: u64) -> Option<u64> {
        let &(_, end) = self.foreseen.range(..(offset, 0)).next_back()?;
        (end >= offset).then_some(end)
    }
}

pub(super) struct Scanner<'a, V> {
    visitor: &'a mut V,
    reporter: &'a Reporter<'a>,
    parser: Parser,
    /// The member in progress, or else the last one.
    current: Listed,
    is_in_member: bool,
    is_between_tars: bool,
    /// Where the current tar starts in the content.
    base: u64,
    /// The check of the index against the tar, or `None` where not all of the archive is seen.
    audit: Option<Audit>,
    /// The index, if it can be read ahead. Each member is compared with it before it is passed on.
    listing: Option<Listing<'a>>,
    pub(super) losses: Losses,
    /// What was wrong with the tar or the index, if the scan goes on behind such things.
    flaws: Option<Vec<Error>>,
}

impl<'a, V: Visitor> Scanner<'a, V> {
    pub(super) fn new(
        visitor: &'a mut V,
        reporter: &'a Reporter<'a>,
        listing: Option<Listing<'a>>,
    ) -> Self {
        Self {
            visitor,
            reporter,
            parser: Parser::new(),
            current: Listed::default(),
            is_in_member: false,
            is_between_tars: true,
            base: 0,
            audit: Some(Audit::new(0)),
            listing,
            losses: Losses::default(),
            flaws: None,
        }
    }

    /// A scanner that notes damage, and goes on with the next header that it can find.
    pub(super) fn tolerant(visitor: &'a mut V, reporter: &'a Reporter<'a>) -> Self {
        Self {
            flaws: Some(Vec::new()),
            ..Self::new(visitor, reporter, None)
        }
    }

    /// Fails with the error in `checked` unless the scan is tolerant. Then the audit is over.
    fn tolerate(&mut self, checked: Result<()>) -> Result<()> {
        match (checked, &mut self.flaws) {
            (Err(flaw @ (Error::Tar { .. } | Error::Index)), Some(flaws)) => {
                flaws.extend((flaws.len() < KEPT_WARNINGS).then_some(flaw));
                self.audit = None;
                Ok(())
            }
            (checked, _) => checked,
        }
    }

    pub(super) fn take_flaws(&mut self) -> Vec<Error> {
        self.flaws.take().unwrap_or_default()
    }

    /// Whether damage may have led the parser into a tar that is the content of a member.
    fn may_be_astray(&self) -> bool {
        self.flaws.is_some() && self.audit.is_none()
    }

    /// Goes forward to the member that the index has at `offset`.
    pub(super) fn seek(&mut self, offset: u64) -> Result<()> {
        (self.parser, self.audit) = (Parser::before_member(offset, offset), None);
        self.listing
            .as_mut()
            .map_or(Ok(()), |listing| listing.seek(offset))
    }

    /// Passes on the members that the index has in `span`, without reading the tar.
    pub(super) fn recall(&mut self, span: &Range<u64>) -> Result<()> {
        let mut offset = span.start;
        while offset < span.end {
            let Listed { member, span } = self.listing.as_mut().ok_or(Error::Index)?.next()?;
            if span.start != offset || V::TAKES_CONTENT && member.kind != MemberKind::Directory {
                return Err(Error::Index);
            }
            self.visitor.begin(member.clone().into(), offset)?;
            self.visitor.end()?;
            offset = span.end;
        }
        (offset == span.end).then_some(()).ok_or(Error::Index)
    }

    /// Fails unless the last member that was read is whole, and ends at `offset`.
    pub(super) fn expect_end(&self, offset: u64) -> Result<()> {
        let agrees = !self.is_in_member && self.current.span.end == offset;
        agrees.then_some(()).ok_or(Error::Index)
    }

    pub(super) fn frame(&mut self, frame: Checked) -> Result<V::Later> {
        if frame.kind != Kind::MEMBERS {
            return self.tar_bytes(frame.body, frame.starts_stream);
        }
        let checked = self.index_part(&frame.body);
        self.tolerate(checked).map(|()| self.visitor.pause())
    }

    /// Takes content of another program's file, which has no index and is checked only later.
    pub(super) fn foreign(&mut self, content: Unchecked) -> Result<V::Later> {
        self.tar_bytes(content.body, content.starts_stream)
    }

    fn tar_bytes(&mut self, mut bytes: Bytes, starts_stream: bool) -> Result<V::Later> {
        if starts_stream && self.parser.start_stream() {
            self.is_between_tars = true;
            self.visitor.doubt(false);
        }
        while let Some(event) = self.parser.next(&mut bytes).transpose() {
            match event {
                Ok(event) => self.event(event)?,
                Err(error) => {
                    self.tolerate(Err(error))?;
                    self.visitor.doubt(true);
                    self.parser = Parser::resync(self.parser.offset());
                }
            }
        }
        Ok(self.visitor.pause())
    }

    fn event(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Begin(entry, span) => return self.begin(entry, span),
            Event::Data(offset, bytes) => return self.visitor.data(offset, bytes),
            Event::End => {
                self.is_in_member = false;
                return self.visitor.end();
            }
            Event::Marker | Event::Trailing if self.may_be_astray() => {
                self.visitor.doubt(true);
                self.parser = Parser::resync(self.parser.offset());
            }
            Event::Marker => self.is_between_tars = true,
            Event::Trailing => self.reporter.warn_of_archive(Cause::TrailingBytes),
            // The marker may be among what was lost.
            Event::Unended if self.may_be_astray() => {}
            Event::Unended => self.reporter.warn_of_archive(Cause::NoEndMarker),
        }
        Ok(())
    }

    fn begin(&mut self, entry: Entry, span: Range<u64>) -> Result<()> {
        if std::mem::take(&mut self.is_between_tars) {
            self.base = span.start;
            if let Some(audit) = &mut self.audit {
                let checked = std::mem::replace(audit, Audit::new(span.start)).finish();
                self.tolerate(checked)?;
            }
        }
        if let Some(audit) = &mut self.audit {
            audit.member(&entry.member, &span);
        }
        self.current.member.name.clone_from(&entry.member.name);
        (self.current.span, self.is_in_member) = (span.clone(), true);
        if let Some(listing) = &mut self.listing {
            let listed = listing.next()?;
            if listed.member != entry.member || listed.span != span {
                return Err(Error::Index);
            }
        }
        self.visitor.begin(entry, span.start)
    }

    fn index_part(&mut self, body: &[u8]) -> Result<()> {
        let part = Part::parse(body)?;
        if matches!(&part, Part::Root(root) if root.tar_length.is_some()) {
            self.base = self.parser.offset();
            self.visitor.doubt(false);
        }
        match (part, &mut self.audit) {
            (part, Some(audit)) => audit.part(part, self.parser.offset())?,
            // A leaf follows its members, so whatever they have lost is known by now.
            (Part::Leaf(mut leaf), None) if !self.losses.ranges.is_empty() => {
                while let Some(Listed { member, span }) = leaf.next()? {
                    let [start, end] =
                        [span.start, span.end].map(|at| at.saturating_add(self.base));
                    if self.losses.consider(member, start..end, self.reporter) {
                        self.visitor.miss(member);
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Goes on behind content that is lost.
    pub(super) fn lose(&mut self, lost: Range<u64>) {
        self.give_up_member();
        let known = self.parser.next_member().filter(|&next| next >= lost.end);
        self.parser = match known.or_else(|| self.losses.next_member(lost.end)) {
            Some(member) => Parser::before_member(lost.end, member),
            None => {
                self.visitor.doubt(true);
                Parser::resync(lost.end)
            }
        };
        (self.is_between_tars, self.audit) = (false, None);
        self.losses.ranges.push(lost);
    }

    /// Goes on behind a stream that has no end. What follows is no part of its last member.
    pub(super) fn cut(&mut self) {
        self.give_up_member();
        self.base = self.parser.offset();
        self.parser = Parser::resync(self.base);
        self.visitor.doubt(false);
        (self.is_between_tars, self.audit) = (false, None);
    }

    /// Names the member in progress as lost.
    pub(super) fn give_up_member(&mut self) {
        if std::mem::take(&mut self.is_in_member) {
            self.visitor.abandon();
            self.losses
                .name(&self.current.member, &self.current.span, self.reporter);
        }
    }

    /// Ends the scan. It fails if the tar or its index is incomplete.
    pub(super) fn finish(&mut self) -> Result<()> {
        if let Some(event) = self.parser.finish()? {
            self.event(event)?;
        }
        self.audit.as_ref().map_or(Ok(()), Audit::finish)
    }
}
