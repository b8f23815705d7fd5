//! "Runs": a page's fields, and where they put the run's frames.

use std::ops::Range;

use super::super::input::Input;
use super::super::stream::crc32;
use super::super::{Result, require};

pub const SECTOR: usize = 4096;
pub const SHARE: usize = 4000;
pub const PARITY: u8 = 0x83;

pub struct Page<'a> {
    pub k: usize,
    pub share: &'a [u8],
    pub layout: Layout<'a>,
    /// How far behind its position it stands.
    pub shift: isize,
}

/// What all pages of a run say.
pub struct Layout<'a> {
    /// Bytes 1 to 65.
    pub bytes: &'a [u8],
    /// Only the frame headers have it.
    pub offset: u64,
    pub is_last: bool,
    pub is_in_sidecar: bool,
    pub width: usize,
    pub strands: usize,
    pub sums: usize,
    pub rows: usize,
    pub identity: u64,
    pub table_crc: u64,
    pub position: usize,
    pub groups: Vec<Range<usize>>,
    pub closing: &'a [u8],
}

/// The intact pages. A shift may have put them anywhere.
pub fn search(file: &[u8]) -> Vec<Page<'_>> {
    let sectors = file.windows(SECTOR).enumerate();
    let marked = sectors.filter(|(_, sector)| matches!(sector, [0xf9, 0xb6, PARITY, 0, ..]));
    Vec::from_iter(marked.filter_map(|(at, sector)| Page::read(sector, at).ok()))
}

impl<'a> Page<'a> {
    fn read(sector: &'a [u8], at: usize) -> Result<Self> {
        let (header, page) = sector.split_at(26);
        for part in [header, page] {
            let (before, crc) = part.split_at(part.len() - 4);
            require(crc == crc32(before).to_le_bytes(), "a page is intact")?;
        }
        let layout = Layout::read(&page[1..66], Input(&header[4..]).integer(8)?)?;
        let k = usize::from(page[0]);
        require(k < layout.frames(), "a run is 2T + F - 1 frames")?;
        Ok(Self {
            k,
            share: &page[66..][..SHARE],
            shift: at as isize - layout.frame_position(k) as isize,
            layout,
        })
    }
}

impl<'a> Layout<'a> {
    fn read(bytes: &'a [u8], offset: u64) -> Result<Self> {
        let mut fields = Input(bytes);
        let (flags, _percentage) = (fields.byte()?, fields.byte()?);
        require(flags < 4, "a page has no other flag")?;
        let layout = Self {
            bytes,
            offset,
            is_last: flags & 1 != 0,
            is_in_sidecar: flags & 2 != 0,
            width: fields.byte()?.into(),
            strands: fields.byte()?.into(),
            sums: fields.byte()?.into(),
            rows: fields.byte()?.into(),
            identity: fields.integer(4)?,
            table_crc: fields.integer(4)?,
            position: position(&mut fields)?,
            groups: match [group(&mut fields)?, group(&mut fields)?] {
                [first, Range { start: 0, end: 0 }] => vec![first],
                both => both.into(),
            },
            closing: fields.0,
        };
        layout.check().map(|()| layout)
    }

    fn check(&self) -> Result<()> {
        let (all, rows, groups) = (self.width * self.strands, self.rows, &self.groups);
        require((1..=80).contains(&all), "width * strands is from 1 to 80")?;
        require((1..=rows).contains(&self.sums), "sums is from 1 to rows")?;
        let data_cells: usize = (0..groups.len()).map(|it| self.data_cells(it)).sum();
        require(
            self.parity_cells() <= data_cells.clamp(1, 16_384),
            "the limit on parity cells",
        )?;
        let fits = |group: &Range<usize>| group.len() <= (256 - self.sums) * all * SECTOR;
        require(groups.iter().all(fits), "a point is below 256 - sums")?;
        let are_in_order = groups.is_sorted_by(|first, second| first.end <= second.start);
        require(are_in_order, "the second group lies behind the first")?;
        let room = match (self.is_last, self.is_in_sidecar) {
            (false, _) => self.closing,
            (true, false) => &self.closing[16..],
            (true, true) => &self.closing[12..],
        };
        require(room.iter().all(|&byte| byte == 0), "zeros fill the room")?;
        let is_allowed = !self.is_in_sidecar || self.offset == 0;
        require(is_allowed, "a sidecar's frames have the offset 0")
    }

    pub fn data_cells(&self, group: usize) -> usize {
        self.groups[group].len().div_ceil(SECTOR)
    }

    pub fn parity_cells(&self) -> usize {
        self.rows * self.width
    }

    pub fn table_length(&self) -> usize {
        let data_cells = (0..self.groups.len()).map(|group| self.data_cells(group));
        4 * (data_cells.sum::<usize>() + self.parity_cells())
    }

    /// `T`.
    pub fn shares(&self) -> usize {
        self.table_length().div_ceil(SHARE)
    }

    pub fn frames(&self) -> usize {
        2 * self.shares() + self.parity_cells().div_ceil(255) - 1
    }

    /// How many parity cells the frames before frame `k` hold.
    pub fn cells_before(&self, k: usize) -> usize {
        (255 * k.saturating_sub(self.shares() - 1)).min(self.parity_cells())
    }

    fn frame_position(&self, k: usize) -> usize {
        self.position + (k + self.cells_before(k)) * SECTOR
    }

    pub fn parity_position(&self, p: usize) -> usize {
        self.frame_position(self.shares() - 1 + p / 255) + (1 + p % 255) * SECTOR
    }

    pub fn end(&self) -> usize {
        self.frame_position(self.frames())
    }
}

fn position(fields: &mut Input) -> Result<usize> {
    let position = fields.integer(8)?;
    require(position < 1 << 62, "a position is below 2^62")?;
    require(position % SECTOR as u64 == 0, "a position starts a sector")?;
    Ok(position as usize)
}

fn group(fields: &mut Input) -> Result<Range<usize>> {
    let start = position(fields)?;
    Ok(start..start + fields.integer(4)? as usize)
}
