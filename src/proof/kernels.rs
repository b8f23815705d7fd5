//! Tables, frames and matches: every kernel gives the same result, and stays within its bytes.

use std::fmt::Debug;

use super::Fenced;
use crate::cpu::Kernel;
use crate::format::{
    BlockReader, BlockWriter, Coding, FrameDecoder, FrameEncoder, FrameHeader, Kind, MAX_FRAME,
};
use crate::huffman::{Counting, Histogram, Table};
use crate::transform::matches::{Links, Streams, execute};
use crate::transform::{Level, Method, Recipe};

pub(super) const METHODS: [Method; 4] = [
    Method::Auto,
    Method::Huffman,
    Method::Planes,
    Method::Matches,
];

/// Reads `data` as a length and blocks, then as symbols to code, and then as counts to make a table for.
pub fn tables(data: &[u8]) {
    if let Some((&length, blocks)) = data.split_first_chunk() {
        let _ = read_blocks(blocks, u16::from_le_bytes(length).into());
    }
    let blocks = on_each_kernel(|kernel| {
        let mut blocks = Vec::new();
        let mut writer = BlockWriter::new(kernel);
        writer.counting = [Counting::Sampled, Counting::Exact][data.len() % 2];
        writer.write(&Fenced::from(data), &mut blocks);
        blocks
    });
    assert!(read_blocks(&blocks, data.len()).as_deref() == Some(data));

    let mut counts = [0; 256];
    let mut left = MAX_FRAME as u32;
    for (count, &byte) in counts.iter_mut().zip(data) {
        *count = (u32::from(byte & 15) << (byte >> 4)).min(left);
        left -= *count;
    }
    if let Some(table) = Table::for_counts(Kernel::current(), &Histogram::from(counts)) {
        let has_code = table.lengths().map(|length| length > 0);
        assert_eq!(has_code, counts.map(|count| count > 0));
    }
}

fn read_blocks(blocks: &[u8], length: usize) -> Option<Vec<u8>> {
    let blocks = Fenced::from(blocks);
    on_each_kernel(|kernel| {
        let mut reader = BlockReader::new(&blocks, Coding::SECTIONS.most_blocks(length), kernel);
        filled(length, |symbols| reader.read_into(symbols).is_ok())
    })
}

/// Reads `data` as a body's length and a payload, and then as content to code. The length's spare
/// bits give the coding, the level and the method.
pub fn frames(data: &[u8]) {
    let Some((&[low, middle, high], payload)) = data.split_first_chunk() else {
        return;
    };
    let length = u32::from_le_bytes([low, middle, high & 3, 0]) as usize;
    let coding = match high & 0x3c {
        0 => Coding::SECTIONS,
        1..0x30 => Coding::EXTENDED,
        _ => Coding::COLUMNS,
    };
    let body = read_frame(data_header(coding, length, payload), payload);

    let (method, level) = (METHODS[usize::from(high >> 6)], 1 + (high >> 2 & 15) % 9);
    // Longer bodies would only slow the deep searches down.
    let body = body.filter(|body| level == 1 || body.len() < 40_000);
    round_trip(method, level, body.as_deref().unwrap_or(data));
}

/// As [`unpack`], and checks that a frame which decodes can be inspected.
pub(super) fn read_frame(header: FrameHeader, payload: &[u8]) -> Option<Vec<u8>> {
    let body = unpack(header, payload);
    #[cfg(any(feature = "cli", test))]
    assert!(crate::format::inspect::inspect(header, payload).is_ok() || body.is_none());
    body
}

/// The header of a data frame at offset 0, with no checksum.
pub(super) fn data_header(coding: Coding, length: usize, payload: &[u8]) -> FrameHeader {
    FrameHeader {
        kind: Kind::DATA,
        coding,
        mask: 0,
        offset: 0,
        length,
        payload_length: payload.len(),
        crc: 0,
    }
}

/// Codes `body` as a frame and reads it back. Returns the frame's header and payload.
pub(super) fn round_trip(method: Method, level: u8, body: &[u8]) -> (FrameHeader, Vec<u8>) {
    let level = Level::new(level);
    let (recipe, fenced) = (Recipe { method, level }, Fenced::from(body));
    let (header, payload) = on_each_kernel(|kernel| {
        let mut buffer = Vec::new();
        let frame =
            FrameEncoder::with_kernel(kernel).encode(Kind::DATA, recipe, &fenced, &mut buffer);
        (frame.header, frame.payload.to_vec())
    });
    let is_restored = unpack(header, &payload).as_deref() == Some(body);
    assert!(is_restored, "{recipe:?} lost bytes of {}", body.len());
    (header, payload)
}

/// Decodes a frame on every kernel. Returns its body even if the checksum is wrong.
fn unpack(header: FrameHeader, payload: &[u8]) -> Option<Vec<u8>> {
    let payload = Fenced::from(payload);
    on_each_kernel(|kernel| {
        filled(header.length, |body| {
            let result = FrameDecoder::with_kernel(kernel).decode_into(header, &payload, body);
            matches!(result, Ok(_) | Err(crate::Damage::Checksum { .. }))
        })
    })
}

/// Reads `data` as sequences, mostly sound ones, and compares the kernels with a plain loop. With an
/// odd first byte they are wide, and there are links.
pub fn matches(data: &[u8]) {
    const START: usize = 300;
    let Some((&[surplus, spoiled], sequences)) = data.split_first_chunk() else {
        return;
    };
    const SLOT: usize = 1 << 20;
    thread_local! {
        static LINKED: &'static [Fenced; 3] = Box::leak(Box::new([SLOT, 70_000, SLOT - 100].map(|length| {
            Fenced::from(&Vec::from_iter((0..length).map(|at| (at % 251) as u8))[..])
        })));
    }
    let is_wide = surplus % 2 == 1;
    let mut links = Links::default();
    if is_wide {
        links.0[..3].copy_from_slice(&LINKED.with(|it| it.each_ref().map(|it| &it[..])));
    }
    let mut streams = Streams::<Vec<u8>>::default();
    let mut expected: Vec<u8> = (0..START).map(|at| at as u8).collect();
    let mut distances = vec![1; 8];
    let mut is_sound = true;
    for &[token, class, low, middle, more] in sequences.as_chunks().0 {
        streams.tokens.push(token);
        streams.classes.push(class);
        let mut length = |field: u8, most: u8, stream: &mut Vec<u8>| {
            if field < most {
                return usize::from(field);
            }
            stream.push(more);
            let mut long = 0;
            if more == 255 {
                long = usize::from(middle) * 8;
                streams.long_lengths.extend(&long.to_le_bytes()[..3]);
            }
            usize::from(field) + usize::from(more) + long
        };
        let literals = length(token >> 5, 7, &mut streams.literal_lengths);
        let matched = 4 - usize::from(is_wide) + length(token & 31, 31, &mut streams.match_lengths);
        let distance = match usize::from(class) {
            class @ ..8 => distances[distances.len() - 1 - class],
            class @ ..240 => 1 + (class - 8) * 256 + usize::from(low),
            class => {
                59_393 + ((class - 240) << 16) + usize::from(u16::from_le_bytes([low, middle]))
            }
        };
        let high = (is_wide && class == 255).then_some(more);
        let distance = distance + (usize::from(high.unwrap_or(0)) << 16);
        streams.high_bytes.extend(high);
        distances.push(distance);
        streams.low_bytes.extend((class >= 8).then_some(low));
        streams
            .middle_bytes
            .extend((class >= 240).then_some(middle));
        let literals = (0..literals).map(|at| more.wrapping_mul(at as u8) ^ low);
        streams.literals.extend(literals.clone());
        expected.extend(literals);
        if let Some(before @ 1..) = distance.checked_sub(expected.len()) {
            let slots = before.div_ceil(SLOT);
            if let Some(frame) = links.0.get(slots - 1)
                && let Some(linked) = frame
                    .get(slots * SLOT - before..)
                    .and_then(|it| it.get(..matched))
            {
                expected.extend(linked);
                continue;
            }
            is_sound = false;
        }
        for _ in 0..matched {
            expected.push(expected[expected.len().saturating_sub(distance)]);
        }
    }
    streams.literals.extend(0..surplus);
    expected.extend(0..surplus);
    // One stream loses its end, or the body does.
    let mut streams = streams.into_array();
    let spoilable = streams[2..].iter_mut().chain([&mut expected]);
    if let Some(stream) = Vec::from_iter(spoilable).get_mut(usize::from(spoiled)) {
        is_sound &= stream.pop().is_none();
    }
    let streams = streams.map(|stream| Fenced::from(&stream[..]));
    let streams = Streams::from_array(streams.each_ref().map(|stream| &stream[..]));
    let start = START.min(expected.len());
    let body = on_each_kernel(|kernel| {
        filled(expected.len(), |body| {
            body[..start].copy_from_slice(&expected[..start]);
            execute(kernel, streams, is_wide.then_some(&links), body, start).is_ok()
        })
    });
    assert!(body == is_sound.then_some(expected) || start < START);
}

/// What `fill` makes of `length` fenced bytes, if it succeeds.
fn filled(length: usize, fill: impl FnOnce(&mut [u8]) -> bool) -> Option<Vec<u8>> {
    let mut bytes = Fenced::from(&vec![0xa5; length][..]);
    fill(&mut bytes).then(|| bytes.to_vec())
}

/// Runs `run` on every kernel, checks that all results are equal, and returns one.
pub(crate) fn on_each_kernel<T: PartialEq + Debug>(run: impl Fn(Kernel) -> T) -> T {
    let portable = run(Kernel::PORTABLE);
    for kernel in Kernel::available().into_iter().skip(1) {
        assert!(
            run(kernel) == portable,
            "{kernel:?} differs from the portable kernel"
        );
    }
    portable
}
