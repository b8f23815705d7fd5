//! Builds streams whose frames draw on others, right or wrong.

use std::rc::Rc;

use crc32fast::hash as crc32;
use huffar::io::{self, Input};
use huffar::{Damage, Error, Options};

use crate::built::{Builder, DATA, WINDOW, filtered, repeated, section, varint};
use crate::common::{MIB, code, noise};
use crate::decoder::Decoder;
use crate::methods::{stream, wide};

pub const LONG: u8 = 1;
pub const LINKS: u8 = 2;

/// What later frames may take from a numbered one. Each pair is for long copies, then far ones.
#[derive(Default)]
pub struct Source {
    coded: Vec<u8>,
    rests: [Vec<u8>; 2],
    identities: [u32; 2],
}

#[derive(Clone, Default)]
pub struct Stream {
    pub builder: Builder,
    numbered: Vec<Rc<Source>>,
}

/// A frame in coding 2. One that breaks a rule has the checksums that a lax decoder would expect.
#[derive(Clone, Default)]
pub struct Frame {
    pub filter: bool,
    pub links: Option<u16>,
    /// Of long copies, then far ones.
    pub lists: [Option<List>; 2],
    pub own: Vec<u8>,
    /// In place of those that hold the own bytes as they are.
    pub sections: Option<Vec<u8>>,
}

#[derive(Clone)]
pub struct List {
    /// How much lower their numbers are.
    pub sources: Vec<usize>,
    /// The source, the gap, the length and the start of each.
    pub copies: Vec<(u8, usize, usize, isize)>,
    pub change: fn(&mut Fields),
}

/// A list as it is written.
pub struct Fields {
    pub identities: Vec<u32>,
    pub count: usize,
    pub streams: [Vec<u8>; 4],
}

pub fn list(sources: &[usize], copies: &[(u8, usize, usize, isize)]) -> List {
    List {
        sources: sources.to_vec(),
        copies: copies.to_vec(),
        change: |_| (),
    }
}

/// One copy from the frame whose number is lower by `lower`.
pub fn from(lower: usize) -> List {
    list(&[lower], &[(0, 5, 200, 7)])
}

/// `bytes`, then zeros up to `length`.
pub fn padded(mut bytes: Vec<u8>, length: usize) -> Vec<u8> {
    bytes.resize(length, 0);
    bytes
}

/// A section that is shorter than `bytes` by the zeros at their end, or none for no bytes.
pub fn plain(bytes: &[u8]) -> Vec<u8> {
    let end = bytes
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |at| at + 1);
    let zeros = if end < bytes.len() {
        repeated(bytes.len() - end, 0)
    } else {
        Vec::new()
    };
    if bytes.is_empty() {
        Vec::new()
    } else {
        section(bytes.len(), 0, &[stream(&bytes[..end]), zeros])
    }
}

impl Frame {
    pub fn new() -> Self {
        Self::default().own(padded(code(40, 1), 900))
    }

    pub fn own(self, own: Vec<u8>) -> Self {
        Self { own, ..self }
    }

    pub fn filter(self) -> Self {
        Self {
            filter: true,
            ..self
        }
    }

    pub fn links(self, links: u16) -> Self {
        Self {
            links: Some(links),
            ..self
        }
    }

    pub fn list(mut self, which: usize, list: List) -> Self {
        self.lists[which] = Some(list);
        self
    }

    pub fn long(self, list: List) -> Self {
        self.list(0, list)
    }

    pub fn far(self, list: List) -> Self {
        self.list(1, list)
    }
}

/// Writes the second checksum into `payload` at `at`.
pub fn seal(payload: &mut [u8], at: usize, own: &[u8], body: &[u8]) {
    let checksum = crc32(&[own, &payload[..at], &crc32(body).to_le_bytes()].concat());
    payload[at..][..4].copy_from_slice(&checksum.to_le_bytes());
}

/// A frame in bytes.
pub struct Written {
    pub payload: Vec<u8>,
    /// The preamble's length before the second checksum.
    pub preamble: usize,
    pub body: Vec<u8>,
    pub source: Source,
}

impl Stream {
    pub fn new(window: u8, flags: u8) -> Self {
        Self::default().with(|it| it.stored(WINDOW, &[window, flags]))
    }

    pub fn with(mut self, add: impl FnOnce(Builder) -> Builder) -> Self {
        self.builder = add(self.builder);
        self
    }

    fn offset(&self) -> usize {
        self.builder.content.len()
    }

    fn source(&self, lower: usize) -> Rc<Source> {
        let number = self.numbered.len().wrapping_sub(lower);
        self.numbered.get(number).cloned().unwrap_or_default()
    }

    pub fn data(self, coding: u8, body: &[u8], payload: &[u8], source: Source) -> Self {
        let mut stream = self.with(|it| it.frame(DATA, coding, body, payload));
        if stream.offset() > stream.numbered.len() * MIB {
            stream.numbered.push(source.into());
        }
        stream
    }

    /// A data frame in coding 0, 1 or 3.
    pub fn simple(self, coding: u8, body: &[u8]) -> Self {
        let coded = if coding == 3 {
            filtered(body, self.offset())
        } else {
            body.to_vec()
        };
        let payload = if coding == 1 {
            plain(body)
        } else {
            coded.clone()
        };
        let (rests, identities) = ([body.to_vec(), body.to_vec()], [crc32(body); 2]);
        self.data(
            coding,
            body,
            &payload,
            Source {
                coded,
                rests,
                identities,
            },
        )
    }

    /// Frames up to `offset`. Those with a number hold 300 bytes of noise, and the others zeros.
    pub fn up_to(mut self, offset: usize) -> Self {
        while self.offset() < offset {
            self = match self.offset() % MIB {
                0 => {
                    let body = noise(300, self.offset() as u64);
                    self.simple(0, &body)
                }
                used => {
                    let length = (MIB - used).min(offset - self.offset());
                    self.simple(1, &vec![0; length])
                }
            };
        }
        self
    }

    /// The list's bytes, the whole that it makes of `rest`, and its copies' places and lengths.
    fn apply(
        &self,
        which: usize,
        list: &List,
        mut rest: &[u8],
    ) -> (Vec<u8>, Vec<u8>, Vec<[usize; 2]>) {
        let sources = Vec::from_iter(list.sources.iter().map(|&lower| self.source(lower)));
        let mut fields = Fields {
            identities: Vec::from_iter(sources.iter().map(|it| it.identities[which])),
            count: list.copies.len(),
            streams: Default::default(),
        };
        let (mut whole, mut places, mut ends) = (Vec::new(), Vec::new(), [0; 256]);
        for &(source, gap, length, start) in &list.copies {
            let step =
                start - std::mem::replace(&mut ends[usize::from(source)], start + length as isize);
            let step = (step << 1 ^ step >> (isize::BITS - 1)) as usize;
            let parts = [vec![source], varint(gap), varint(length - 16), varint(step)];
            fields
                .streams
                .iter_mut()
                .zip(parts)
                .for_each(|(stream, part)| stream.extend(part));
            whole.extend(rest.split_off(..gap.min(rest.len())).unwrap());
            places.push([whole.len(), length]);
            let source = sources
                .get(usize::from(source))
                .cloned()
                .unwrap_or_default();
            let byte = |at: isize| source.rests[which].get(at as usize).copied().unwrap_or(0);
            whole.extend((start..).take(length).map(byte));
        }
        whole.extend(rest);

        (list.change)(&mut fields);
        let mut bytes = vec![list.sources.len() as u8];
        for (&lower, identity) in list.sources.iter().zip(fields.identities) {
            bytes.extend([varint(lower), identity.to_le_bytes().to_vec()].concat());
        }
        bytes.extend(varint(fields.count));
        bytes.extend(fields.streams[1..].iter().flat_map(|it| varint(it.len())));
        for part in &fields.streams {
            bytes.extend(match part[..] {
                [first, _, ..] if part.iter().all(|&byte| byte == first) => {
                    repeated(part.len(), first)
                }
                _ => stream(part),
            });
        }
        (bytes, whole, places)
    }

    pub fn write(&self, frame: &Frame) -> Written {
        let step = |which: usize, rest: &[u8]| match &frame.lists[which] {
            Some(list) => self.apply(which, list, rest),
            None => (Vec::new(), rest.to_vec(), Vec::new()),
        };
        let (far, residue, far_places) = step(1, &frame.own);
        let (long, body, long_places) = step(0, &residue);
        let mut coded = frame.own.clone();
        if frame.filter {
            coded.clear();
            let mut start = 0;
            for &[place, length] in far_places.iter().chain([&[residue.len(), 0]]) {
                coded.extend(filtered(&residue[start..place], self.offset() + start));
                start = place + length;
            }
        }

        let flags = [
            frame.filter,
            frame.links.is_some(),
            !long.is_empty(),
            !far.is_empty(),
        ];
        let mut payload = vec![(0..4).map(|bit| u8::from(flags[bit]) << bit).sum()];
        payload.extend(frame.links.into_iter().flat_map(u16::to_le_bytes));
        payload.extend([long, far].concat());
        let preamble = payload.len();
        if flags[2] || flags[3] {
            payload.extend([0; 4]);
            seal(&mut payload, preamble, &frame.own, &body);
        }
        payload.extend(frame.sections.clone().unwrap_or_else(|| plain(&coded)));

        let mut identified = body.clone();
        let identities = [long_places, far_places].map(|places| {
            identified.extend(
                places
                    .concat()
                    .into_iter()
                    .flat_map(|it| (it as u32).to_le_bytes()),
            );
            crc32(&identified)
        });
        let source = Source {
            coded,
            rests: [residue, frame.own.clone()],
            identities,
        };
        Written {
            payload,
            preamble,
            body,
            source,
        }
    }

    pub fn frame(self, frame: Frame) -> Self {
        let written = self.write(&frame);
        self.data(2, &written.body, &written.payload, written.source)
    }

    /// A frame that starts with one wide match, from `start` in the frame `k` lower.
    pub fn matching(self, links: Option<u16>, k: usize, start: usize, length: usize) -> Self {
        let source = self.source(k);
        let bytes = (start..start + length).map(|at| source.coded.get(at).copied().unwrap_or(0));
        let matches = section(length, 4, &[wide(&[(b"", length, k * MIB - start)])]);
        self.frame(Frame {
            links,
            own: padded(bytes.collect(), length + 900),
            sections: Some([matches, plain(&[0; 900])].concat()),
            ..Frame::default()
        })
    }

    /// Checks that the second decoder and each of huffar's ways to read give the content.
    #[track_caller]
    pub fn assert_read(self) {
        let (content, file) = (self.builder.content.clone(), self.builder.end());
        Decoder::default().agrees(&file, &content);
        let (options, mut found) = (Options::new().threads(2), Vec::new());
        io::decompress(&file[..], &mut found, &options).unwrap();
        assert!(found == content, "on threads");
        found.clear();
        let report = io::salvage(&file[..], &mut found, &options).unwrap();
        assert!(found == content && report.faults.is_empty(), "{report:?}");
        found.clear();
        let start = content.len().saturating_sub(2000);
        io::decompress_range(
            Input::stored(&file),
            start as u64..u64::MAX,
            &mut found,
            &options,
        )
        .unwrap();
        assert!(found == content[start..], "in a range");
    }

    /// huffar's error, where the second decoder's holds the words `rule`.
    #[track_caller]
    pub fn error(self, rule: &str) -> Error {
        let file = self.builder.end();
        let broken = Decoder::default().file(&file).map(drop).unwrap_err();
        assert!(broken.contains(rule), "{broken}");
        assert!(io::decompress(&file[..], std::io::sink(), &Options::new().threads(2)).is_err());
        huffar::decompress(&file).map(drop).unwrap_err()
    }

    /// Checks that huffar finds damage, and not by a checksum.
    #[track_caller]
    pub fn breaks(self, rule: &str) {
        match self.error(rule) {
            Error::Damaged { cause, .. } if !matches!(cause, Damage::Checksum { .. }) => {}
            error => panic!("{error:?}"),
        }
    }
}
