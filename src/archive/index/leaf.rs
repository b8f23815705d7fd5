//! A leaf: a run of members, each told by how it differs from the one before.

use super::{LEAF, Listed, VERSION};
use crate::archive::error::{Error, Result};
use crate::archive::member::{Member, MemberKind};
use crate::archive::name::{MAX_NAME, shared_length};
use crate::archive::tar::RECORD;
use crate::format::cursor::{Cursor, put_signed, put_string, put_varint};
use crate::os::Timestamp;

const KIND_BITS: u8 = 0x07;
const HAS_MODE: u8 = 0x08;
const HAS_OWNER: u8 = 0x10;
const HAS_TIME: u8 = 0x20;
const HAS_OVERHEAD: u8 = 0x40;
/// A string that starts with a tag. A reader skips one whose tag it does not know.
const HAS_EXTRA: u8 = 0x80;
const OWNER_NAMES: u8 = 1;

/// How many more records a member takes in the tar than its size does; fewer if it is sparse.
fn overhead(listed: &Listed) -> i64 {
    let records = (listed.span.end - listed.span.start) / RECORD as u64;
    records as i64 - listed.member.size.div_ceil(RECORD as u64) as i64
}

/// What the first member of a leaf differs from.
fn origin(offset: u64) -> Listed {
    Listed {
        member: Member::default(),
        span: offset..offset,
    }
}

/// A leaf being written.
#[derive(Debug)]
pub(super) struct LeafWriter {
    pub(super) body: Vec<u8>,
    pub(super) last: Listed,
}

impl LeafWriter {
    pub(super) fn new(offset: u64) -> Self {
        let mut body = vec![VERSION, LEAF];
        put_varint(&mut body, offset);
        Self {
            body,
            last: origin(offset),
        }
    }

    pub(super) fn push(&mut self, listed: Listed) {
        let (member, last, out) = (&listed.member, &self.last.member, &mut self.body);
        let flag_if = |differs: bool, flag| if differs { flag } else { 0 };
        let names_differ = member.user != last.user || member.group != last.group;
        let flags = member.kind.number()
            | flag_if(member.mode != last.mode, HAS_MODE)
            | flag_if((member.uid, member.gid) != (last.uid, last.gid), HAS_OWNER)
            | flag_if(member.modified != last.modified, HAS_TIME)
            | flag_if(overhead(&listed) != overhead(&self.last), HAS_OVERHEAD)
            | flag_if(names_differ, HAS_EXTRA);
        out.push(flags);
        let shared = shared_length(&member.name, &last.name);
        put_varint(out, shared as u64);
        put_string(out, &member.name[shared..]);
        if member.kind == MemberKind::File {
            put_varint(out, member.size);
        } else if member.kind.is_link() {
            put_string(out, &member.link);
        } else if member.kind.is_device() {
            put_varint(out, member.device.0.into());
            put_varint(out, member.device.1.into());
        }
        if flags & HAS_MODE != 0 {
            put_varint(out, member.mode.into());
        }
        if flags & HAS_OWNER != 0 {
            put_varint(out, member.uid.into());
            put_varint(out, member.gid.into());
        }
        if flags & HAS_TIME != 0 {
            let step = member.modified.seconds.wrapping_sub(last.modified.seconds);
            put_signed(out, step);
            put_varint(out, member.modified.nanos.into());
        }
        if flags & HAS_OVERHEAD != 0 {
            put_signed(out, overhead(&listed));
        }
        if flags & HAS_EXTRA != 0 {
            let mut extra = vec![OWNER_NAMES];
            put_string(&mut extra, &member.user);
            put_string(&mut extra, &member.group);
            put_string(out, &extra);
        }
        self.last = listed;
    }
}

/// A leaf being read. It lends one member at a time, so that listing allocates nothing.
#[derive(Debug)]
pub(in crate::archive) struct Leaf<Body> {
    body: Body,
    unread: usize,
    current: Listed,
}

impl<Body: AsRef<[u8]>> Leaf<Body> {
    /// Starts to read the leaf `body`. `lead` is added to every offset.
    pub(super) fn new(body: Body, lead: u64) -> Result<Self> {
        let rest = body.as_ref().strip_prefix(&[VERSION, LEAF]);
        let mut fields = Cursor(rest.ok_or(Error::Index)?);
        let start = fields.varint().and_then(|start| lead.checked_add(start));
        Ok(Self {
            current: origin(start.ok_or(Error::Index)?),
            unread: fields.0.len(),
            body,
        })
    }

    /// Where the next member starts.
    pub(super) fn offset(&self) -> u64 {
        self.current.span.end
    }

    pub(super) fn is_finished(&self) -> bool {
        self.unread == 0
    }

    pub(in crate::archive) fn next(&mut self) -> Result<Option<&Listed>> {
        if self.is_finished() {
            return Ok(None);
        }
        let body = self.body.as_ref();
        let mut fields = Cursor(&body[body.len() - self.unread..]);
        advance(&mut self.current, &mut fields).ok_or(Error::Index)?;
        self.unread = fields.0.len();
        Ok(Some(&self.current))
    }
}

fn owner_names(extra: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut fields = Cursor(extra.strip_prefix(&[OWNER_NAMES])?);
    Some((fields.string()?, fields.string()?))
}

/// Turns a member into the one after it.
fn advance(listed: &mut Listed, fields: &mut Cursor<'_>) -> Option<()> {
    let mut overhead = overhead(listed);
    let member = &mut listed.member;
    let flags = fields.byte()?;
    member.kind = MemberKind::from_number(flags & KIND_BITS);
    let shared = fields.varint().filter(|&it| it <= member.name.len())?;
    member.name.truncate(shared);
    member.name.extend_from_slice(fields.string()?);
    member.link.clear();
    (member.size, member.device) = (0, (0, 0));
    if member.kind == MemberKind::File {
        member.size = fields.varint()?;
    } else if member.kind.is_link() {
        member.link.extend_from_slice(fields.string()?);
    } else if member.kind.is_device() {
        member.device = (fields.varint()?, fields.varint()?);
    }
    if flags & HAS_MODE != 0 {
        member.mode = fields.varint().filter(|&mode| mode <= 0o7777)?;
    }
    if flags & HAS_OWNER != 0 {
        (member.uid, member.gid) = (fields.varint()?, fields.varint()?);
    }
    if flags & HAS_TIME != 0 {
        member.modified.seconds = member.modified.seconds.wrapping_add(fields.signed()?);
        member.modified.nanos = fields
            .varint()
            .filter(|&nanos| nanos < Timestamp::NANOS_PER_SECOND)?;
    }
    if flags & HAS_OVERHEAD != 0 {
        overhead = fields.signed()?;
    }
    if flags & HAS_EXTRA != 0
        && let Some((user, group)) = owner_names(fields.string()?)
    {
        user.clone_into(&mut member.user);
        group.clone_into(&mut member.group);
    }
    let content = member.size.div_ceil(RECORD as u64);
    let records = content.checked_add_signed(overhead)?;
    let start = listed.span.end;
    listed.span = start..start.checked_add(records.checked_mul(RECORD as u64)?)?;
    (records > 0 && member.name.len().max(member.link.len()) <= MAX_NAME).then_some(())
}
