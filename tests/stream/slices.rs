//! The functions on slices, and through them what every reader must refuse.

use huffar::{
    Compressor, Damage, Decompressor, Error, Method, Options, compress, compress_bound,
    compress_with, decompress, decompress_with,
};
use tokio_util::sync::CancellationToken;

use crate::common::{MIB, noise, text};
use crate::frames::{LENGTH, PAYLOAD_LENGTH, forge, mixed, pack, rearranged, spans};

#[test]
fn every_method_round_trips_around_a_frames_edge() {
    for method in [
        Method::Auto,
        Method::Huffman,
        Method::Planes,
        Method::Matches,
    ] {
        for length in [0, 1, 100, MIB - 1, MIB, MIB + 1] {
            let content = mixed(length);
            let packed = compress_with(&content, &Options::new().method(method)).unwrap();
            assert!(
                decompress(&packed).unwrap() == content,
                "{method:?}, {length}"
            );
        }
    }
}

#[test]
fn random_data_barely_grows() {
    for length in [0, 1, 1000, MIB + 1, 3 * MIB] {
        assert!(compress(&noise(length, 1)).len() <= length + length / 10_000 + 128);
    }
}

#[test]
fn a_cut_at_any_byte_is_truncation() {
    let packed = pack(&text(900, 1), 300);
    for length in 0..packed.len() {
        let result = decompress(&packed[..length]);
        assert!(
            matches!(result, Err(Error::Truncated { position, .. }) if position == length as u64),
            "{length}: {result:?}"
        );
    }
}

#[test]
fn dropped_repeated_and_swapped_frames_are_damage() {
    // Equal frames differ only in their offsets. The content's two MiB give it an index frame.
    let packed = pack(&vec![7; 2 * MIB], MIB / 2);
    let count = spans(&packed).len();
    assert_eq!(count, 6);
    let assert_refused = |order: Vec<usize>| {
        let result = decompress(&rearranged(&packed, order.clone())).map(drop);
        let is_refused = match result {
            Err(Error::Truncated { .. }) => !order.contains(&(count - 1)),
            Err(Error::Damaged { .. }) => true,
            _ => false,
        };
        assert!(is_refused, "{order:?}: {result:?}");
    };
    for frame in 0..count {
        assert_refused((0..count).filter(|&other| other != frame).collect());
        assert_refused((0..=frame).chain(frame..count).collect());
        for other in 0..frame {
            let mut order: Vec<_> = (0..count).collect();
            order.swap(frame, other);
            assert_refused(order);
        }
    }
}

#[test]
fn a_frame_from_another_stream_is_damage() {
    let (mut packed, other) = (pack(&noise(300, 1), 100), pack(&noise(300, 2), 100));
    let second = spans(&packed)[1].clone();
    packed[second.clone()].copy_from_slice(&other[second]);
    let result = decompress(&packed);
    assert!(
        matches!(
            result,
            Err(Error::Damaged {
                cause: Damage::End,
                ..
            })
        ),
        "{result:?}"
    );
}

#[test]
fn streams_join_and_only_zeros_may_follow() {
    let (a, b) = (compress(b"one "), compress(b"two"));
    let joined = [&a[..], &[0; 700], &compress(b""), &b, &[0; 3]].concat();
    assert_eq!(decompress(&joined).unwrap(), b"one two");
    let result = decompress(&[&a[..], b"junk"].concat());
    assert!(
        matches!(result, Err(Error::TrailingBytes { position, .. }) if position == a.len() as u64)
    );
}

#[test]
fn a_header_that_claims_too_much_is_refused() {
    for field in [LENGTH, PAYLOAD_LENGTH] {
        let mut packed = compress(&text(1000, 1));
        forge(&mut packed[6..], field, 0xff_ffff);
        let result = decompress(&packed);
        assert!(matches!(
            result,
            Err(Error::Damaged {
                position: 6,
                cause: Damage::FrameSize { .. },
                ..
            })
        ));
    }
}

#[test]
fn the_limit_is_exact_and_counts_all_streams() {
    let packed = compress(&[0; 500]).repeat(2);
    let limited = |limit| decompress_with(&packed, &Options::new().max_output(limit));
    assert_eq!(limited(1000).unwrap().len(), 1000);
    assert!(matches!(
        limited(999),
        Err(Error::OutputLimit { limit: 999, .. })
    ));
}

#[test]
fn a_cancelled_call_leaves_nothing_for_the_next() {
    let expected = compress(b"next");
    let token = CancellationToken::new();
    let options = Options::new()
        .cancellation(token.clone())
        .progress(move |_| token.cancel());
    assert!(matches!(
        compress_with(&vec![0; 2 * MIB], &options),
        Err(Error::Cancelled)
    ));
    assert_eq!(compress(b"next"), expected);
}

#[test]
fn contexts_fill_the_callers_buffers_and_can_be_used_again() {
    let (mut compressor, mut decompressor) = (Compressor::new(), Decompressor::new());
    for content in [
        mixed(2 * MIB + 1),
        Vec::new(),
        text(100, 1),
        noise(3 * MIB, 1),
        noise(1, 1),
    ] {
        let (expected, mut packed) = (compress(&content), vec![0; compress_bound(content.len())]);
        let short = compressor.compress_into(&content, &mut packed[..expected.len() - 1]);
        assert!(matches!(short, Err(Error::OutputLimit { .. })));
        let length = compressor.compress_into(&content, &mut packed).unwrap();
        assert!(packed[..length] == expected);

        let mut unpacked = vec![7; content.len() + 100];
        if let Some(length) = content.len().checked_sub(1) {
            let short = decompressor.decompress_into(&expected, &mut unpacked[..length]);
            assert!(matches!(short, Err(Error::OutputLimit { .. })));
        }
        assert_eq!(
            decompressor
                .decompress_into(&expected, &mut unpacked)
                .unwrap(),
            content.len()
        );
        assert!(unpacked == [content, vec![7; 100]].concat());
    }
}

#[test]
fn the_bound_holds_for_noise_and_is_tight() {
    for length in [0, 1, MIB - 1, MIB, MIB + 1, 5 * MIB] {
        let slack = compress_bound(length).checked_sub(compress(&noise(length, 1)).len());
        assert!(matches!(slack, Some(..100)), "{length}: {slack:?}");
    }
    assert_eq!(compress_bound(usize::MAX), usize::MAX);
}

#[test]
fn a_callers_buffer_keeps_no_byte_of_a_damaged_frame() {
    let (content, mut unpacked) = (noise(300, 1), [7; 300]);
    let mut packed = pack(&content, 100);
    let last_byte = spans(&packed)[1].end - 1;
    packed[last_byte] ^= 1;
    let result = Decompressor::new().decompress_into(&packed, &mut unpacked);
    assert!(matches!(result, Err(Error::Damaged { .. })));
    assert_eq!(
        unpacked[..],
        [&content[..100], &[0; 100], &[7; 100]].concat()
    );
}
