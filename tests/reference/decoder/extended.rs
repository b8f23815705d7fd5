//! "Extended frames": "The window frame", "The preamble" and "Links".

use std::collections::BTreeMap;
use std::rc::Rc;

use super::bases::{Declared, declared};
use super::copies::{List, Reach};
use super::input::Input;
use super::stream::crc32;
use super::{Decoder, MIB, Result, require};

#[derive(Default)]
pub struct Window {
    pub frames: usize,
    pub long_copies: bool,
    pub links: bool,
    pub history: bool,
    pub bases: BTreeMap<u64, Declared>,
}

/// The coded bytes of each linked frame, by how much lower its number is.
pub type Links = BTreeMap<usize, Rc<[u8]>>;

/// What a payload makes at each step.
pub struct Steps {
    pub coded: Rc<[u8]>,
    pub own: Rc<[u8]>,
    pub residue: Rc<[u8]>,
    pub body: Rc<[u8]>,
    /// Of the body.
    pub crc: u32,
    pub excerpt_places: Vec<u8>,
    pub long_places: Vec<u8>,
    pub far_places: Vec<u8>,
    /// Where the second checksum stands in the payload. It is still to be checked.
    pub second_checksum: Option<usize>,
}

impl Steps {
    /// Those of a frame with no copies.
    pub fn new(coded: Rc<[u8]>, body: Rc<[u8]>) -> Self {
        Self {
            coded,
            own: body.clone(),
            residue: body.clone(),
            crc: crc32(&body),
            body,
            excerpt_places: Vec::new(),
            long_places: Vec::new(),
            far_places: Vec::new(),
            second_checksum: None,
        }
    }
}

/// The number of a data frame, if it has one.
pub fn number(offset: u64, length: usize) -> Option<usize> {
    let n = offset.div_ceil(MIB as u64);
    (n < 1 << 28 && n << 20 < offset + length as u64).then_some(n as usize)
}

impl Window {
    pub fn read(body: &[u8]) -> Result<Self> {
        let [frames, flags, rest @ ..] = body else {
            return Err("a window frame has two bytes");
        };
        let (input, newer) = (&mut Input(rest), "the window needs a newer decoder");
        require(*frames <= 32 && *flags < 16, newer)?;
        let bases = (flags & 8 != 0).then(|| declared(input)).transpose()?;
        require(input.is_empty(), newer)?;
        Ok(Self {
            frames: usize::from(*frames),
            long_copies: flags & 1 != 0,
            links: flags & 2 != 0,
            history: flags & 4 != 0,
            bases: bases.unwrap_or_default(),
        })
    }
}

impl Decoder {
    /// What an unmasked payload in coding 2, 4 or 5 makes, behind the frames of the last stream read.
    pub fn extended(
        &mut self,
        (coding, payload): (u8, &[u8]),
        length: usize,
        offset: u64,
        number: Option<usize>,
    ) -> Result<Steps> {
        let number = number.ok_or("only numbered frames draw on others");
        let (input, mut excerpts) = (&mut Input(payload), List::default());
        if coding == 5 {
            require(!self.window.bases.is_empty(), "the stream has bases")?;
            excerpts = self.excerpts(input, length)?;
        }
        let remainder_length = length - excerpts.copied();
        self.limit_blocks(coding, length);
        let flags = input.byte()?;
        require(flags < 16, "the preamble's flags are below 16")?;
        let has = |flag: u8| flags & flag != 0;
        let (mut links, mut long, mut far) = (Links::new(), List::default(), List::default());
        if has(2) {
            links = self.links(input.integer(2)?, number?)?;
        }
        if has(4) {
            long = self.list(input, Reach::Long, number?, remainder_length)?;
        }
        let residue_length = remainder_length - long.copied();
        if has(8) {
            far = self.list(input, Reach::Far, number?, residue_length)?;
        }
        let mut second_checksum = None;
        if has(4 | 8) || coding == 5 {
            second_checksum = Some(payload.len() - input.0.len());
            input.bytes(4)?;
        }

        let own_length = residue_length - far.copied();
        let coded = self.coded_bytes(input, own_length, Some(&links), coding >= 4)?;
        require(input.is_empty(), "the payload is used up")?;
        let mut own = coded.clone();
        if has(1) {
            for (place, stretch) in far.stretches(&mut own) {
                self.unfilter(stretch, offset + place as u64);
            }
        }
        let residue = far.whole(&own);
        let body = excerpts.whole(&long.whole(&residue));

        let is_unaligned = !offset.is_multiple_of(MIB as u64);
        for (is_there, part) in [
            (has(1), "filter"),
            (has(2), "links"),
            (has(4), "long copies"),
            (has(8), "far copies"),
            (has(4) && has(8), "long and far copies"),
            (has(1) && has(2), "filter and links"),
            (has(1) && has(4), "filter and long copies"),
            (has(1) && has(8), "filter and far copies"),
            (has(2) && has(8), "links and far copies"),
            (has(2) && coding == 4, "links and a table"),
            (has(8) && coding == 4, "far copies and a table"),
            (links.len() > 1, "several links"),
            (own.is_empty(), "no own bytes"),
            (has(1) && is_unaligned, "unaligned filter"),
            (has(2) && is_unaligned, "unaligned links"),
            (has(4 | 8) && is_unaligned, "unaligned copies"),
        ] {
            if is_there {
                self.see(part);
            }
            if is_there && coding == 5 {
                self.see(format!("excerpts and {part}"));
            }
        }
        Ok(Steps {
            own: own.into(),
            residue,
            excerpt_places: excerpts.places(),
            long_places: long.places(),
            far_places: far.places(),
            second_checksum,
            ..Steps::new(coded.into(), body)
        })
    }

    fn links(&self, bits: u64, number: usize) -> Result<Links> {
        require(bits != 0, "the links are not 0")?;
        require(self.window.links, "the window allows links")?;
        let link = |k: usize| {
            require(k <= number % 16, "a linked frame is in the group")?;
            require(k <= self.window.frames, "a linked frame is in the window")?;
            let frame = self.numbered.get(&(number - k));
            Ok((k, frame.ok_or("a link is to a frame")?.coded.clone()))
        };
        let linked = (1..=16).filter(|k| bits >> (k - 1) & 1 == 1);
        linked.map(link).collect()
    }
}

/// The bytes of a match that starts `before` bytes before the frame's own coded bytes.
pub fn linked_match(links: &Links, before: usize, length: usize) -> Result<&[u8]> {
    let k = before.div_ceil(MIB);
    let coded = links.get(&k).ok_or("a match starts in a linked frame")?;
    let start = k * MIB - before;
    let bytes = coded.get(start..start + length);
    bytes.ok_or("a match lies within the linked frame")
}
