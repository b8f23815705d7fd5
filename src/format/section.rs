//! A coded payload: sections, each a stretch of the body under one method.

use super::block::{BlockReader, BlockWriter, write_stored};
use super::cursor::{Cursor, put_length};
use crate::aligned::Aligned;
use crate::cpu::Kernel;
use crate::error::Damage;
use crate::transform::matches::{self, Streams};
use crate::transform::planes::{self, Layout, MAX_DISTANCE, Variant};
use crate::transform::{Chooser, Method, Prepared};

const HUFFMAN: u8 = 0;
const PLANES: u8 = 1;
const MATCHES: u8 = 2;

/// How many original bytes went through each method.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MethodBytes {
    /// Kept as they were, because no method made them smaller.
    pub stored: u64,
    /// Coded as they were.
    pub huffman: u64,
    /// Split into planes first.
    pub planes: u64,
    /// Searched for matches first.
    pub matches: u64,
}

impl MethodBytes {
    pub(super) fn all_stored(length: usize) -> Self {
        Self::plain(length, length)
    }

    fn plain(length: usize, stored: usize) -> Self {
        Self {
            stored: stored as u64,
            huffman: (length - stored) as u64,
            ..Self::default()
        }
    }
}

impl std::ops::AddAssign for MethodBytes {
    fn add_assign(&mut self, other: Self) {
        self.stored += other.stored;
        self.huffman += other.huffman;
        self.planes += other.planes;
        self.matches += other.matches;
    }
}

pub(super) struct SectionEncoder {
    chooser: Chooser,
    blocks: BlockWriter,
}

impl SectionEncoder {
    pub(super) fn new(kernel: Kernel) -> Self {
        Self {
            chooser: Chooser::new(kernel),
            blocks: BlockWriter::new(kernel),
        }
    }

    /// Replaces `out` with the sections of `body`, and returns their length, if that is shorter.
    pub(super) fn encode(
        &mut self,
        method: Method,
        body: &[u8],
        out: &mut Vec<u8>,
    ) -> Option<(usize, MethodBytes)> {
        out.clear();
        out.reserve(body.len());
        let mut methods = MethodBytes::default();
        self.chooser.prepare(method, body, &mut |bytes, prepared| {
            // A body that is all noise is not even copied.
            if !matches!(prepared, Prepared::Stored) || bytes.len() < body.len() {
                methods += write_section(&mut self.blocks, bytes, prepared, out);
            }
        });
        (1..body.len())
            .contains(&out.len())
            .then_some((out.len(), methods))
    }
}

fn write_section(
    blocks: &mut BlockWriter,
    bytes: &[u8],
    prepared: Prepared,
    out: &mut Vec<u8>,
) -> MethodBytes {
    let length = bytes.len() as u64;
    put_length(out, bytes.len());
    match prepared {
        Prepared::Stored => {
            out.push(HUFFMAN);
            MethodBytes::plain(bytes.len(), write_stored(bytes, out))
        }
        Prepared::Huffman => {
            out.push(HUFFMAN);
            MethodBytes::plain(bytes.len(), blocks.write(bytes, out))
        }
        Prepared::Planes(layout, planes) => {
            out.extend([PLANES, layout_byte(layout)]);
            out.extend_from_slice(&bytes[..layout.head()]);
            out.extend_from_slice(
                &bytes[layout.head() + layout.width * layout.values(bytes.len())..],
            );
            for plane in planes {
                blocks.write(plane, out);
            }
            MethodBytes {
                planes: length,
                ..MethodBytes::default()
            }
        }
        Prepared::Matches(streams) => {
            out.push(MATCHES);
            let streams = streams.into_array();
            // The classes are as many as the tokens before them, so one length serves both.
            streams[1..]
                .iter()
                .for_each(|stream| put_length(out, stream.len()));
            for stream in streams {
                blocks.write(stream, out);
            }
            MethodBytes {
                matches: length,
                ..MethodBytes::default()
            }
        }
    }
}

fn layout_byte(layout: Layout) -> u8 {
    let variant = match layout.variant {
        Variant::Plain => 0,
        Variant::Rotated => 1,
        Variant::Narrowed => 6,
        Variant::Delta(distance) => 1 + distance,
    };
    (variant << 5 | layout.phase << 2 | layout.width.ilog2() as usize) as u8
}

fn parse_layout(byte: u8) -> Option<Layout> {
    let (width, phase) = (1 << (byte & 3), usize::from(byte >> 2 & 7));
    let variant = match usize::from(byte >> 5) {
        0 => Variant::Plain,
        1 => Variant::Rotated,
        6 => Variant::Narrowed,
        code if code - 1 <= MAX_DISTANCE => Variant::Delta(code - 1),
        _ => return None,
    };
    (width > 1 && phase < width).then_some(Layout {
        width,
        phase,
        variant,
    })
}

/// What stands in front of a section's blocks.
pub(super) struct SectionHeader<'a> {
    pub(super) length: usize,
    pub(super) form: Form<'a>,
}

pub(super) enum Form<'a> {
    Huffman,
    /// With the bytes before the first value of the planes, and after the last.
    Planes {
        layout: Layout,
        head: &'a [u8],
        tail: &'a [u8],
    },
    /// With the length of each stream.
    Matches([usize; 8]),
}

impl<'a> SectionHeader<'a> {
    /// Parses the next section of a body that lacks `missing` bytes.
    pub(super) fn parse(cursor: &mut Cursor<'a>, missing: usize) -> Option<Self> {
        let length = cursor
            .length()
            .filter(|length| (1..=missing).contains(length))?;
        let form = match cursor.byte()? {
            HUFFMAN => Form::Huffman,
            PLANES => {
                let layout =
                    parse_layout(cursor.byte()?).filter(|layout| layout.values(length) > 0)?;
                let head = cursor.bytes(layout.head())?;
                Form::Planes {
                    layout,
                    head,
                    tail: cursor.bytes((length - head.len()) % layout.width)?,
                }
            }
            MATCHES => {
                let mut lengths = [0; 8];
                for slot in &mut lengths[1..] {
                    *slot = cursor.length()?;
                }
                lengths[0] = lengths[1];
                (lengths.iter().sum::<usize>() <= 2 * length).then_some(Form::Matches(lengths))?
            }
            _ => return None,
        };
        Some(Self { length, form })
    }
}

pub(super) struct SectionDecoder {
    kernel: Kernel,
    /// The byte streams of one section.
    streams: Aligned,
}

impl SectionDecoder {
    pub(super) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            streams: Aligned::default(),
        }
    }

    /// Fills `body` from `payload`, which its sections must use up.
    pub(super) fn decode(
        &mut self,
        payload: &[u8],
        body: &mut [u8],
    ) -> Result<MethodBytes, Damage> {
        let mut blocks = BlockReader::new(payload, body.len(), self.kernel);
        let mut methods = MethodBytes::default();
        let mut start = 0;
        while start < body.len() {
            let SectionHeader { length, form } =
                SectionHeader::parse(&mut blocks.cursor, body.len() - start)
                    .ok_or(Damage::Section)?;
            let end = start + length;
            match form {
                Form::Huffman => {
                    methods += MethodBytes::plain(length, blocks.read_into(&mut body[start..end])?)
                }
                Form::Planes { layout, head, tail } => {
                    let lengths = layout.plane_lengths(length);
                    let planes = read_streams(&mut blocks, lengths, &mut self.streams)?;
                    body[start..][..head.len()].copy_from_slice(head);
                    body[end - tail.len()..end].copy_from_slice(tail);
                    planes::merge(self.kernel, layout, &planes, &mut body[start..end]);
                    methods.planes += length as u64;
                }
                Form::Matches(lengths) => {
                    let streams =
                        Streams::from_array(read_streams(&mut blocks, lengths, &mut self.streams)?);
                    matches::execute(self.kernel, streams, &mut body[..end], start)?;
                    methods.matches += length as u64;
                }
            }
            start = end;
        }
        if blocks.cursor.0.is_empty() {
            Ok(methods)
        } else {
            Err(Damage::Section)
        }
    }
}

fn read_streams<'a, 'p: 'a>(
    blocks: &mut BlockReader<'p>,
    lengths: [usize; 8],
    buffer: &'a mut Aligned,
) -> Result<[&'a [u8]; 8], Damage> {
    let mut buffer = buffer.grown(lengths.iter().sum());
    let mut streams = [&[][..]; 8];
    for (stream, length) in streams.iter_mut().zip(lengths) {
        let own;
        (own, buffer) = buffer.split_at_mut(length);
        *stream = blocks.read(own)?;
    }
    Ok(streams)
}
