//! Takes streams apart and forges frames, by the layout in `docs/format.md`.

use std::ops::Range;

use bytes::{Bytes, BytesMut};
use tokio_util::codec::Encoder;

use crate::common::{MIB, floats, noise, text};

pub const STREAM_HEADER_LEN: usize = 6;
pub const HEADER_LEN: usize = 26;
pub const OFFSET: Range<usize> = 4..12;
pub const LENGTH: Range<usize> = 12..15;
pub const PAYLOAD_LENGTH: Range<usize> = 15..18;

/// Content for every method, with a run of zeros.
pub fn mixed(length: usize) -> Vec<u8> {
    let part = length / 4;
    let rest = text(length - 3 * part, 1);
    [floats(part, 2), vec![0; part], noise(part, 3), rest].concat()
}

/// A stream with a frame for each `frame_length` bytes of `content`.
pub fn pack(content: &[u8], frame_length: usize) -> Vec<u8> {
    assert!(frame_length <= MIB);
    let (mut encoder, mut packed) = (huffar::codec::Encoder::new(), BytesMut::new());
    for body in content.chunks(frame_length) {
        encoder
            .encode(Bytes::copy_from_slice(body), &mut packed)
            .unwrap();
    }
    [packed.freeze(), encoder.end()].concat()
}

/// Where each frame of one stream is: the data frames, any index, and the end frame.
pub fn spans(packed: &[u8]) -> Vec<Range<usize>> {
    let (mut spans, mut start) = (Vec::new(), STREAM_HEADER_LEN);
    while start < packed.len() {
        let field = packed[start..][PAYLOAD_LENGTH].iter().rev();
        let end = start + HEADER_LEN + field.fold(0, |sum, &byte| sum << 8 | usize::from(byte));
        spans.push(start..end);
        start = end;
    }
    spans
}

/// The stream with its frames in another order.
pub fn rearranged(packed: &[u8], order: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let spans = spans(packed);
    let frames = order.into_iter().map(|frame| &packed[spans[frame].clone()]);
    [&packed[..STREAM_HEADER_LEN]]
        .into_iter()
        .chain(frames)
        .flatten()
        .copied()
        .collect()
}

/// Sets a field of the header that starts `frame`, and mends the header's checksum.
pub fn forge(frame: &mut [u8], field: Range<usize>, value: u64) {
    frame[field.clone()].copy_from_slice(&value.to_le_bytes()[..field.len()]);
    let (fields, checksum) = frame[..HEADER_LEN].split_at_mut(HEADER_LEN - 4);
    checksum.copy_from_slice(&crc32fast::hash(fields).to_le_bytes());
}

/// `content` with zeros in `ranges`.
pub fn zeroed(content: &[u8], ranges: &[Range<u64>]) -> Vec<u8> {
    let mut content = content.to_vec();
    for range in ranges {
        content[range.start as usize..range.end as usize].fill(0);
    }
    content
}
