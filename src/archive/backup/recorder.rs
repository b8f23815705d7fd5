//! Writes the records of a new tar as its frames go out.

use super::catalogue::Draft;
use super::frames::{Piece, extend_crc};
use super::record::{Chunk, File, Hash, Place, Record, SLOTS, Slot};
use crate::archive::error::Result;
use crate::transform::chunks::MIN_CHUNK;

/// The length of a member in the tar, and if it is a file that was read with no trouble, its hash and its mode.
pub(in crate::archive) type Ending = (u64, Option<(Hash, u32)>);

pub(in crate::archive) struct Recorder {
    pub(super) draft: Draft,
    /// Where the next chunk stands in the new archive.
    pub(super) next: Place,
    /// How many bytes of the new tar each slot holds.
    pub(super) in_use: [u64; SLOTS as usize + 1],
    /// The new tar's CRC-32 so far.
    pub(super) crc: u32,
    member: Progress,
}

/// The chunks that a member has had.
#[derive(Default)]
struct Progress {
    length: u64,
    chunks: u64,
    crc: u32,
    slots: u64,
}

impl Recorder {
    pub(super) fn new(draft: Draft, slot: Slot) -> Self {
        Self {
            draft,
            next: Place { slot, offset: 0 },
            in_use: [0; SLOTS as usize + 1],
            crc: 0,
            member: Progress::default(),
        }
    }

    pub(in crate::archive) fn add_frame(&mut self, crc: u32, length: usize) {
        self.crc = extend_crc(self.crc, 0..crc, length as u64);
    }

    /// Records the chunks that end in `pieces`, and the members that end with those.
    pub(in crate::archive) fn add(
        &mut self,
        pieces: &[Piece],
        endings: impl Iterator<Item = Ending>,
    ) -> Result<()> {
        let mut endings = endings.peekable();
        for piece in pieces.iter().filter(|it| it.ends_chunk()) {
            self.add_chunk(piece)?;
            let Some((_, file)) = endings.next_if(|it| it.0 == self.member.length) else {
                continue;
            };
            let Progress { chunks, slots, .. } = std::mem::take(&mut self.member);
            if let (Some((hash, mode)), Ok(chunks), 0) = (file, chunks.try_into(), slots >> SLOTS) {
                self.draft.push(Record::File(File {
                    hash,
                    chunks,
                    mode,
                    slots,
                }))?;
            }
        }
        assert!(endings.next().is_none(), "each member ends with a chunk");
        Ok(())
    }

    fn add_chunk(&mut self, piece: &Piece) -> Result<()> {
        let (member, length) = (&mut self.member, piece.chunk.length);
        let place = match piece.is_placed {
            _ if length < MIN_CHUNK => Place::NOWHERE,
            true => piece.chunk.place,
            false => self.next,
        };
        member.crc = extend_crc(member.crc, piece.crc_before..piece.chunk.crc, length as u64);
        let record = Record::Chunk(Chunk {
            crc: member.crc,
            place,
            ..piece.chunk
        });
        (member.length, member.chunks) = (member.length + length as u64, member.chunks + 1);
        member.slots |= record.slots();
        self.in_use[usize::from(place.slot)] += length as u64;
        self.next = self.next.after(length);
        self.draft.push(record)
    }
}
