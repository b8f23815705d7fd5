//! Reads a tar from pieces of any size, and holds back no more than one header.

use std::mem;
use std::ops::Range;

use bytes::{Buf, Bytes};
use tar::{GnuExtSparseHeader, Header};

use super::header::{self, MAX_LONG};
use super::pax::{MAX_EXTENSION, Pax};
use super::sparse::{LeadingMap, Map};
use super::{END_MARKER, Entry, RECORD, padded};
use crate::archive::error::{Error, Result, TarDamage};
use crate::archive::member::MemberKind;
use crate::archive::name::MAX_NAME;

/// What a tar holds, in order.
#[derive(Debug)]
pub(in crate::archive) enum Event {
    /// A member starts. Its span is its offsets in the tar, from first header to last padding.
    Begin(Entry, Range<u64>),
    /// Some content, and where in the file it belongs.
    Data(u64, Bytes),
    /// The member has had all its content.
    End,
    /// The first record of an end marker. Another tar may follow.
    Marker,
    /// The first record behind an end marker that is neither zeros nor a header.
    Trailing,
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
enum Place {
    /// Nothing but zeros has come, as in an empty tar.
    Start,
    Inside,
    BehindMarker,
    InTrailingBytes,
    /// Behind lost bytes, with no knowledge of where a member starts.
    Adrift,
}

/// The headers that have been read for the next member.
#[derive(Debug, Default)]
struct Extensions {
    pax: Option<Pax>,
    long_name: Option<Vec<u8>>,
    long_link: Option<Vec<u8>>,
}

#[derive(Debug)]
pub(in crate::archive) struct Parser {
    state: State,
    place: Place,
    offset: u64,
    /// Where the current member's first header starts.
    start: u64,
    /// Where the member after it starts; known once its own header has been read.
    next_member: u64,
    /// The start of a header that the last piece ended in.
    partial: Vec<u8>,
    extensions: Extensions,
    global: Pax,
}

impl Parser {
    pub(in crate::archive) fn new() -> Self {
        Self::at(0, Place::Start)
    }

    /// A parser that gets the tar from `offset` on, and knows that a member starts at `member`.
    pub(in crate::archive) fn before_member(offset: u64, member: u64) -> Self {
        Self {
            next_member: member,
            ..Self::at(offset, Place::Inside)
        }
    }

    /// A parser that gets the tar from `offset` on, and takes the first header that it finds.
    pub(in crate::archive) fn adrift(offset: u64) -> Self {
        Self::at(offset, Place::Adrift)
    }

    fn at(offset: u64, place: Place) -> Self {
        Self {
            state: State::Gap,
            place,
            offset,
            start: offset,
            next_member: padded(offset),
            partial: Vec::new(),
            extensions: Extensions::default(),
            global: Pax::default(),
        }
    }

    /// The offset of the next byte that it expects.
    pub(in crate::archive) fn offset(&self) -> u64 {
        self.offset
    }

    /// Where the last member that it knows of ends.
    pub(in crate::archive) fn next_member(&self) -> Option<u64> {
        (self.place == Place::Inside).then_some(self.next_member)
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

    /// Whether the tar may stop here. The event is for bytes too few to be a record.
    pub(in crate::archive) fn finish(&self) -> Result<Option<Event>> {
        let is_padding = self.partial.iter().all(|&byte| byte == 0);
        match self.place {
            Place::Start if is_padding && self.offset >= END_MARKER.len() as u64 => Ok(None),
            Place::Start | Place::Inside => Err(self.error(TarDamage::Truncated)),
            Place::BehindMarker if !is_padding => Ok(Some(Event::Trailing)),
            _ => Ok(None),
        }
    }

    fn error(&self, cause: TarDamage) -> Error {
        let offset = self.start;
        match self.place {
            Place::Start => Error::NotArchive,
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

    /// Behind a loss, a name that fills its field is likely the stump of one that was lost.
    fn believes(&self, header: &Header) -> bool {
        let is_stump = !header.as_old().name.contains(&0) && header::type_flag(header) != b'x';
        self.place != Place::Adrift || !is_stump
    }

    fn no_header(&mut self, record: &[u8]) -> Result<Option<Event>, TarDamage> {
        let (place, event) = match (self.place, header::is_zero(record)) {
            (Place::Start | Place::Inside, false) => return Err(TarDamage::Checksum),
            (Place::Inside, true) if self.offset - self.start > RECORD as u64 => {
                return Err(TarDamage::Extension);
            }
            (Place::Inside, true) => (Place::BehindMarker, Some(Event::Marker)),
            (Place::BehindMarker, false) => (Place::InTrailingBytes, Some(Event::Trailing)),
            (place, _) => (place, None),
        };
        (self.place, self.start, self.global) = (place, self.offset, Pax::default());
        Ok(event)
    }

    fn header(&mut self, header: &Header) -> Result<Option<Event>, TarDamage> {
        if self.place == Place::InTrailingBytes {
            return Ok(None);
        }
        self.place = Place::Inside;
        let size = header::size(&header.as_old().size)?;
        match header::type_flag(header) {
            b'x' | b'X' | b'g' | b'L' | b'K' if size > MAX_EXTENSION as u64 => {
                return Err(TarDamage::TooLarge);
            }
            flag @ (b'x' | b'X' | b'g' | b'L' | b'K') => {
                self.state = State::Extension(flag, size as usize);
            }
            // A volume's label is no member.
            b'V' => (self.state, self.next_member) = (State::Gap, self.offset + padded(size)),
            _ => return self.member(header, size),
        }
        Ok(None)
    }

    fn extend(&mut self, flag: u8, data: &[u8]) -> Result<(), TarDamage> {
        let text = || header::until_nul(data).to_vec();
        let mut pax = Pax::default();
        // Tar programs disagree on what a repeated header means, and on a global name or size.
        let is_ambiguous = match flag {
            b'L' => self.extensions.long_name.replace(text()).is_some(),
            b'K' => self.extensions.long_link.replace(text()).is_some(),
            b'g' => {
                pax.read(data)?;
                self.global.uid = pax.uid.or(self.global.uid);
                self.global.gid = pax.gid.or(self.global.gid);
                self.global.modified = pax.modified.or(self.global.modified);
                self.start = self.offset;
                pax.path.is_some() || pax.link.is_some() || pax.size.is_some()
            }
            _ => {
                pax.read(data)?;
                self.extensions.pax.replace(pax).is_some()
            }
        };
        if is_ambiguous {
            Err(TarDamage::Extension)
        } else {
            Ok(())
        }
    }

    fn member(&mut self, header: &Header, size: u64) -> Result<Option<Event>, TarDamage> {
        let extensions = mem::take(&mut self.extensions);
        let pax = extensions.pax.unwrap_or_default();
        let mut member = header::member(header)?;
        let name = pax.sparse_name.or(pax.path).or(extensions.long_name);
        member.name = name.unwrap_or(member.name);
        member.link = pax.link.or(extensions.long_link).unwrap_or(member.link);
        member.uid = pax.uid.or(self.global.uid).unwrap_or(member.uid);
        member.gid = pax.gid.or(self.global.gid).unwrap_or(member.gid);
        member.modified = pax
            .modified
            .or(self.global.modified)
            .unwrap_or(member.modified);
        if member.name.len().max(member.link.len()) > MAX_NAME {
            return Err(TarDamage::TooLarge);
        }
        if !member.kind.is_link() {
            member.link.clear();
        }

        let flag = header::type_flag(header);
        let size = agreed_size(pax.size, size)?;
        // Links, devices, directories and FIFOs have no content, whatever their size says.
        let stored = if matches!(flag, b'1'..=b'6') { 0 } else { size };
        if member.kind == MemberKind::File && member.name.ends_with(b"/") && stored == 0 {
            member.kind = MemberKind::Directory;
        }
        let mut entry = Entry {
            member,
            xattrs: pax.xattrs,
            extents: None,
            resume: pax.resume,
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

/// Only a size that the header cannot hold may differ from it: else a reader that ignores pax
/// would see other members than one that does not.
fn agreed_size(pax: Option<u64>, header: u64) -> Result<u64, TarDamage> {
    match pax {
        Some(pax) if pax > MAX_LONG && matches!(header, 0 | MAX_LONG) => Ok(pax),
        Some(pax) if pax != header => Err(TarDamage::Size { pax, header }),
        _ => Ok(header),
    }
}
