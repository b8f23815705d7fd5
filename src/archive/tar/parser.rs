//! Reads a tar from pieces of any size, and holds back no more than one header.

use std::mem;
use std::ops::Range;

use bytes::{Buf, Bytes};
use tar::{GnuExtSparseHeader, Header};

use super::pax::{MAX_EXTENSION, Pax};
use super::pixz::{self, PixzIndex};
use super::sparse::{LeadingMap, Map};
use super::{END_MARKER, Entry, RECORD, TextAcls, header, padded};
use crate::archive::error::{Error, Result, TarDamage};
use crate::archive::member::MemberKind;
use crate::archive::name::MAX_NAME;

/// What a tar holds, in order.
#[derive(Debug)]
#[allow(
    clippy::large_enum_variant,
    reason = "none is kept, and a box would cost each member an allocation"
)]
pub(in crate::archive) enum Event {
    /// A member starts. Its span is its offsets in the tar, from first header to last padding.
    Begin(Entry, Range<u64>),
    /// Some content, and where in the file it belongs.
    Data(u64, Bytes),
    /// The member has had all its content.
    End,
    /// The first record of an end marker, or the end of pixz's index behind one. Another tar may follow, in a stream of its own.
    Marker,
    /// The first record behind an end marker that is neither zeros nor the start of such a tar.
    Trailing,
    /// The tar stops behind a whole member, with no end marker.
    Unended,
}

#[derive(Debug)]
enum State {
    Header,
    /// The data of a header with this type flag, which describes the next member.
    Extension(u8, usize),
    /// More of an old GNU sparse map.
    GnuMap(Box<Unmapped>),
    LeadingMap(Box<Unmapped>, LeadingMap),
    /// The extent in progress, and the ones after it.
    Content(Range<u64>, std::vec::IntoIter<Range<u64>>),
    /// Whatever lies before `next_member`.
    Gap,
    PixzIndex(PixzIndex),
}

/// A sparse file whose map is still being read.
#[derive(Debug)]
struct Unmapped {
    entry: Entry,
    map: Map,
    /// The size in the header, less any of the map that it counts.
    stored: u64,
}

/// What a record that is no header means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Region {
    /// Nothing but zeros has come, as in an empty tar.
    Start,
    Inside,
    BehindMarker,
    InTrailingBytes,
    /// Behind lost bytes, with no knowledge of where a member starts.
    Resyncing,
}

/// The headers that have been read for the next member. Of two of one kind, the later holds.
#[derive(Debug, Default)]
struct Extensions {
    pax: Option<Pax>,
    long_name: Option<Vec<u8>>,
    long_link: Option<Vec<u8>>,
    acl: Option<TextAcls>,
}

impl Extensions {
    fn is_empty(&self) -> bool {
        self.pax.is_none()
            && self.acl.is_none()
            && self.long_name.is_none()
            && self.long_link.is_none()
    }
}

#[derive(Debug)]
pub(in crate::archive) struct Parser {
    state: State,
    region: Region,
    offset: u64,
    /// Where the current member's first header starts.
    start: u64,
    /// Where the member after it starts; known once its own header has been read.
    next_member: u64,
    /// Where the current stream starts. Behind an end marker, only there does a header count.
    stream_start: u64,
    /// The start of a header that the last piece ended in.
    partial: Vec<u8>,
    extensions: Extensions,
    global: Pax,
    /// Whether a member has depended on a header that lies before its span.
    needs_context: bool,
}

impl Parser {
    pub(in crate::archive) fn new() -> Self {
        Self::at(0, Region::Start)
    }

    /// A parser that gets the tar from `offset` on, and knows that a member starts at `member`.
    pub(in crate::archive) fn before_member(offset: u64, member: u64) -> Self {
        Self {
            next_member: member,
            ..Self::at(offset, Region::Inside)
        }
    }

    /// A parser that gets the tar from `offset` on, and takes the first header that it finds.
    pub(in crate::archive) fn resync(offset: u64) -> Self {
        Self::at(offset, Region::Resyncing)
    }

    fn at(offset: u64, region: Region) -> Self {
        Self {
            state: State::Gap,
            region,
            offset,
            start: offset,
            next_member: padded(offset),
            stream_start: offset,
            partial: Vec::new(),
            extensions: Extensions::default(),
            global: Pax::default(),
            needs_context: false,
        }
    }

    /// The offset of the next byte that it expects.
    pub(in crate::archive) fn offset(&self) -> u64 {
        self.offset
    }

    /// Where the last member that it knows of ends.
    pub(in crate::archive) fn next_member(&self) -> Option<u64> {
        (self.region == Region::Inside).then_some(self.next_member)
    }

    /// Whether each member so far reads the same from the start of its span, as an index has it read.
    pub(in crate::archive) fn members_stand_alone(&self) -> bool {
        !self.needs_context
    }

    /// Whether the last tar has had its end marker, or has held nothing but zeros.
    pub(in crate::archive) fn is_outside_tar(&self) -> bool {
        self.region != Region::Inside
    }

    /// Says that the next byte is a stream's first. Returns whether a tar may start with it.
    pub(in crate::archive) fn start_stream(&mut self) -> bool {
        if self.region == Region::Inside {
            return self.is_between_members() && self.partial.is_empty();
        }
        if self.holds_only_padding() {
            // Padding need not be whole records, but the next tar's count from its start.
            let (offset, region) = (self.offset, self.region);
            *self = Self {
                next_member: offset,
                ..Self::at(offset, region)
            };
        }
        self.partial.is_empty()
    }

    fn is_between_members(&self) -> bool {
        matches!(self.state, State::Header) && self.extensions.is_empty()
    }

    fn holds_only_padding(&self) -> bool {
        !matches!(self.state, State::PixzIndex(_)) && self.partial.iter().all(|&byte| byte == 0)
    }

    /// Takes bytes off `input` up to the next event. `None` means that it needs more.
    pub(in crate::archive) fn next(&mut self, input: &mut Bytes) -> Result<Option<Event>> {
        loop {
            let wanted = match &mut self.state {
                State::Content(extent, later) if extent.is_empty() => {
                    let Some(next) = later.next() else {
                        self.state = State::Gap;
                        return Ok(Some(Event::End));
                    };
                    *extent = next;
                    continue;
                }
                State::Content(..) if input.is_empty() => return Ok(None),
                State::Content(extent, _) => {
                    let length = (extent.end - extent.start).min(input.len() as u64);
                    let data = Event::Data(extent.start, input.split_to(length as usize));
                    extent.start += length;
                    self.offset += length;
                    return Ok(Some(data));
                }
                State::Gap => {
                    let length = (self.next_member - self.offset).min(input.len() as u64);
                    input.advance(length as usize);
                    self.offset += length;
                    if self.offset < self.next_member {
                        return Ok(None);
                    }
                    (self.state, self.start) = (State::Header, self.offset);
                    continue;
                }
                State::PixzIndex(index) => {
                    let (before, has_ended) = (input.len(), index.skip(input));
                    self.offset += (before - input.len()) as u64;
                    if has_ended {
                        self.state = State::Header;
                    }
                    return Ok(has_ended.then_some(Event::Marker));
                }
                // That index can be shorter than a record.
                State::Header
                    if self.region == Region::BehindMarker
                        && self.partial.len() < pixz::MAGIC.len()
                        && self.partial.first().or(input.first()) == pixz::MAGIC.first() =>
                {
                    match self.gather(input, pixz::MAGIC.len()) {
                        None => return Ok(None),
                        Some(start) if *start != pixz::MAGIC => self.partial = start.into(),
                        Some(_) => self.state = State::PixzIndex(PixzIndex::BeforeName),
                    }
                    continue;
                }
                State::Extension(_, length) => length.next_multiple_of(RECORD),
                State::Header | State::GnuMap(_) | State::LeadingMap(..) => RECORD,
            };
            let Some(records) = self.gather(input, wanted) else {
                return Ok(None);
            };
            if let Some(event) = self.read(&records).map_err(|cause| self.error(cause))? {
                return Ok(Some(event));
            }
        }
    }

    /// Fails if the tar may not end here. The event tells of a missing end marker or of trailing bytes.
    pub(in crate::archive) fn finish(&self) -> Result<Option<Event>> {
        let is_padding = self.holds_only_padding();
        match self.region {
            Region::Start if is_padding && self.offset >= END_MARKER.len() as u64 => Ok(None),
            Region::Inside if is_padding && self.is_between_members() => Ok(Some(Event::Unended)),
            Region::Start | Region::Inside => Err(self.error(TarDamage::Truncated)),
            Region::BehindMarker if !is_padding => Ok(Some(Event::Trailing)),
            _ => Ok(None),
        }
    }

    fn error(&self, cause: TarDamage) -> Error {
        let offset = self.start;
        match self.region {
            Region::Start => Error::NotArchive,
            _ => Error::Tar { offset, cause },
        }
    }

    fn gather(&mut self, input: &mut Bytes, wanted: usize) -> Option<Bytes> {
        let taken = input.split_to((wanted - self.partial.len()).min(input.len()));
        self.offset += taken.len() as u64;
        if taken.len() == wanted {
            return Some(taken);
        }
        self.partial.extend_from_slice(&taken);
        (self.partial.len() == wanted).then(|| mem::take(&mut self.partial).into())
    }

    fn read(&mut self, records: &[u8]) -> Result<Option<Event>, TarDamage> {
        match mem::replace(&mut self.state, State::Header) {
            State::Extension(flag, length) => self.extend(flag, &records[..length]).map(|()| None),
            State::GnuMap(mut file) => {
                let mut more = GnuExtSparseHeader::new();
                more.as_mut_bytes().copy_from_slice(records);
                file.map.push_gnu(more.sparse())?;
                self.continue_gnu_map(file, more.is_extended())
            }
            State::LeadingMap(mut file, mut reader) => {
                let left = file.stored.checked_sub(RECORD as u64);
                file.stored = left.ok_or(TarDamage::SparseMap)?;
                if reader.read(records, &mut file.map)? {
                    return self.begin_sparse(*file);
                }
                self.state = State::LeadingMap(file, reader);
                Ok(None)
            }
            _ => match header::checked(records).filter(|header| self.believes(header)) {
                Some(header) => self.header(header),
                None => self.no_header(records),
            },
        }
    }

    /// Whether to trust `header`. After a loss, a name that fills its field is likely a cut long name.
    fn believes(&self, header: &Header) -> bool {
        let is_stump = !header.as_old().name.contains(&0) && header::type_flag(header) != b'x';
        self.region != Region::Resyncing || !is_stump
    }

    fn no_header(&mut self, record: &[u8]) -> Result<Option<Event>, TarDamage> {
        let (region, event) = match (self.region, header::is_zero(record)) {
            (Region::Start | Region::Inside, false) => return Err(TarDamage::Checksum),
            (Region::Inside, true) if !self.extensions.is_empty() => {
                return Err(TarDamage::Extension);
            }
            (Region::Inside, true) => (Region::BehindMarker, Some(Event::Marker)),
            (Region::BehindMarker, false) => (Region::InTrailingBytes, Some(Event::Trailing)),
            (region, _) => (region, None),
        };
        (self.region, self.start, self.global) = (region, self.offset, Pax::default());
        Ok(event)
    }

    fn header(&mut self, header: &Header) -> Result<Option<Event>, TarDamage> {
        let starts_stream = self.offset - RECORD as u64 == self.stream_start;
        if !matches!(self.region, Region::Inside | Region::Resyncing) && !starts_stream {
            // It is left from an older and longer file, or hides from other tar programs.
            let before = mem::replace(&mut self.region, Region::InTrailingBytes);
            return Ok((before != self.region).then_some(Event::Trailing));
        }
        self.region = Region::Inside;
        let size = header::size(&header.as_old().size)?;
        let flag = header::type_flag(header);
        // These two are no part of a span, so they cut off what came before them.
        self.needs_context |= matches!(flag, b'g' | b'V') && !self.extensions.is_empty();
        match flag {
            b'x' | b'X' | b'g' | b'L' | b'K' | b'A' => {
                if size > MAX_EXTENSION as u64 {
                    return Err(TarDamage::TooLarge);
                }
                self.state = State::Extension(flag, size as usize);
            }
            // A volume's label is no member.
            b'V' => (self.state, self.next_member) = (State::Gap, self.offset + padded(size)),
            _ => return self.member(header, size),
        }
        Ok(None)
    }

    fn extend(&mut self, flag: u8, data: &[u8]) -> Result<(), TarDamage> {
        let text = || Some(header::until_nul(data).to_vec());
        match flag {
            b'L' => self.extensions.long_name = text(),
            b'K' => self.extensions.long_link = text(),
            b'A' => self.extensions.acl = Some(TextAcls::from_solaris(data)),
            b'g' => (self.global, self.start) = (Pax::parse(data)?, self.offset),
            _ => self.extensions.pax = Some(Pax::parse(data)?),
        }
        Ok(())
    }

    fn member(&mut self, header: &Header, size: u64) -> Result<Option<Event>, TarDamage> {
        let extensions = mem::take(&mut self.extensions);
        let pax = extensions.pax.unwrap_or_default().over(&self.global);
        self.needs_context |= self.global.has_defaults();
        let mut member = header::member(header)?;
        let name = pax.sparse_name.or(pax.path).or(extensions.long_name);
        member.name = name.unwrap_or(member.name);
        member.link = pax.link.or(extensions.long_link).unwrap_or(member.link);
        member.uid = pax.uid.unwrap_or(member.uid);
        member.gid = pax.gid.unwrap_or(member.gid);
        member.user = pax.user.unwrap_or(member.user);
        member.group = pax.group.unwrap_or(member.group);
        member.modified = pax.modified.unwrap_or(member.modified);
        if member.name.len().max(member.link.len()) > MAX_NAME {
            return Err(TarDamage::TooLarge);
        }
        if !member.kind.is_link() {
            member.link.clear();
        }

        let flag = header::type_flag(header);
        // V7 has no other mark for a directory.
        if member.kind == MemberKind::File && member.name.ends_with(b"/") && flag != b'S' {
            member.kind = MemberKind::Directory;
        }
        // Links, devices, directories and FIFOs have no content, whatever their size says.
        // An incremental backup lists a directory's names there.
        let has_content =
            matches!(member.kind, MemberKind::File | MemberKind::Other) || flag == b'D';
        let size = pax.size.unwrap_or(size);
        let stored = if has_content { size } else { 0 };
        let mut entry = Entry {
            member,
            xattrs: pax.xattrs,
            acls: extensions.acl.unwrap_or(pax.acls),
            extents: None,
            omitted: pax.omitted,
            is_patch: pax.is_patch,
            is_incremental: pax.is_incremental || flag == b'D',
        };
        let gnu = header.as_gnu().filter(|_| flag == b'S');
        let sparse_size = match gnu {
            _ if entry.member.kind != MemberKind::File => return Ok(self.begin(entry, stored)),
            Some(gnu) => Some(header::size(&gnu.realsize)?),
            None if flag == b'S' => return Err(TarDamage::SparseMap),
            None => pax.sparse_size,
        };
        entry.member.size = sparse_size.unwrap_or(stored);
        if sparse_size.is_none() {
            return Ok(self.begin(entry, stored));
        }
        let map = pax.sparse_map;
        let mut file = Box::new(Unmapped { entry, map, stored });
        if let Some(gnu) = gnu {
            file.map.push_gnu(&gnu.sparse)?;
            self.continue_gnu_map(file, gnu.is_extended())
        } else if pax.has_leading_map {
            self.state = State::LeadingMap(file, LeadingMap::default());
            Ok(None)
        } else {
            self.begin_sparse(*file)
        }
    }

    fn continue_gnu_map(
        &mut self,
        file: Box<Unmapped>,
        has_more: bool,
    ) -> Result<Option<Event>, TarDamage> {
        if has_more {
            self.state = State::GnuMap(file);
            return Ok(None);
        }
        self.begin_sparse(*file)
    }

    fn begin_sparse(&mut self, mut file: Unmapped) -> Result<Option<Event>, TarDamage> {
        file.entry.extents = Some(file.map.finish(file.entry.member.size, file.stored)?);
        Ok(self.begin(file.entry, file.stored))
    }

    fn begin(&mut self, entry: Entry, stored: u64) -> Option<Event> {
        self.next_member = self.offset + padded(stored);
        self.state = match &entry.extents {
            Some(extents) => State::Content(0..0, extents.clone().into_iter()),
            None => State::Content(0..entry.member.size, Vec::new().into_iter()),
        };
        Some(Event::Begin(entry, self.start..self.next_member))
    }
}
