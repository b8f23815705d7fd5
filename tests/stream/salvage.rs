//! Salvage, on a stream of ten frames of 100 bytes.
#![allow(clippy::single_range_in_vec_init)]

use std::ops::Range;

use huffar::stream::Salvaged;
use huffar::{Damage, Error, Options};

use crate::common::{MIB, noise, text};
use crate::frames::{OFFSET, forge, pack, rearranged, spans, zeroed};

fn sample(seed: u64) -> (Vec<u8>, Vec<u8>) {
    let content = [text(500, seed), noise(500, seed)].concat();
    let packed = pack(&content, 100);
    (content, packed)
}

async fn salvage(packed: &[u8]) -> (Vec<u8>, Salvaged) {
    let (mut content, options) = (Vec::new(), Options::new().threads(1));
    let report = huffar::stream::salvage(packed, &mut content, &options)
        .await
        .unwrap();
    assert_eq!(report.faults.is_empty(), huffar::decompress(packed).is_ok());
    (content, report)
}

/// The content of the data frames that overlap `stretch`.
fn touched(packed: &[u8], stretch: &Range<usize>) -> Vec<Range<u64>> {
    let frames = (0..10).zip(spans(packed));
    let hit = frames.filter(|(_, span)| span.start < stretch.end && stretch.start < span.end);
    let ranges = hit.map(|(frame, _)| frame * 100..frame * 100 + 100);
    ranges
        .reduce(|first, last| first.start..last.end)
        .into_iter()
        .collect()
}

#[tokio::test]
async fn an_intact_input_has_no_fault() {
    let (content, packed) = sample(1);
    let (saved, report) = salvage(&[&packed[..], &[0; 999], &packed, &[0]].concat()).await;
    assert_eq!(saved, content.repeat(2));
    assert!(report.faults.is_empty() && report.lost.is_empty() && report.cuts.is_empty());
}

#[tokio::test]
async fn a_flipped_bit_costs_at_most_its_frame() {
    let (content, packed) = sample(1);
    for position in 0..packed.len() {
        let mut damaged = packed.clone();
        damaged[position] ^= 1 << (position % 8);
        let (saved, report) = salvage(&damaged).await;
        if !report.faults.is_empty() {
            assert_eq!(
                report.lost,
                touched(&packed, &(position..position + 1)),
                "{position}"
            );
        }
        assert_eq!(saved, zeroed(&content, &report.lost), "{position}");
    }
}

#[tokio::test]
async fn a_missing_zeroed_or_overwritten_stretch_costs_only_the_frames_it_touches() {
    let (content, packed) = sample(1);
    let end = spans(&packed)[9].end;
    let mut rng = fastrand::Rng::with_seed(1);
    for round in 0..900 {
        let start = if round < 30 { 0 } else { rng.usize(..end) };
        let stretch = start..rng.usize(start + 1..=end);
        let filler = match round % 3 {
            0 => Vec::new(),
            1 => vec![0; stretch.len()],
            _ => noise(rng.usize(..40_000), round),
        };
        let damaged = [&packed[..stretch.start], &filler, &packed[stretch.end..]].concat();
        let (saved, report) = salvage(&damaged).await;
        assert_eq!(saved, zeroed(&content, &report.lost), "round {round}");
        // By chance a stretch may leave the bytes at its edge as they were.
        let at_risk = touched(&packed, &stretch);
        let is_at_risk = |lost: &Range<u64>| {
            at_risk
                .iter()
                .any(|range| range.start <= lost.start && lost.end <= range.end)
        };
        assert!(
            report.lost.iter().all(is_at_risk),
            "round {round}: {report:?}"
        );
    }
}

#[tokio::test]
async fn a_killed_writers_whole_frames_are_kept_even_with_a_stream_behind_them() {
    let ((content, packed), (next_content, next)) = (sample(1), sample(2));
    let spans = spans(&packed);
    for length in (6..spans[9].end + 20).step_by(7) {
        let whole = 100 * spans.iter().filter(|span| span.end <= length).count();
        let (saved, report) = salvage(&packed[..length]).await;
        assert_eq!(
            (&saved[..], &report.cuts[..]),
            (&content[..whole], &[whole as u64][..])
        );
        assert!(
            matches!(report.faults[..], [Error::Truncated { .. }]),
            "{report:?}"
        );

        // Where the next stream's header just fills the cut frame, that frame is listed as lost.
        let (saved, report) = salvage(&[&packed[..length], &next].concat()).await;
        let lost = report.lost.iter().map(|range| range.end - range.start);
        let zeros = vec![0; lost.sum::<u64>() as usize];
        let expected = [&content[..whole], &zeros, &next_content].concat();
        assert!(saved == expected && zeros.len() <= 100, "{length}");
    }
}

#[tokio::test]
async fn repeated_and_moved_frames_lose_nothing() {
    let (content, packed) = sample(1);
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let mut order: Vec<usize> = (0..11).chain([rng.usize(..11), rng.usize(..11)]).collect();
        rng.shuffle(&mut order);
        let (saved, report) = salvage(&rearranged(&packed, order.clone())).await;
        assert_eq!(saved, content, "{order:?}");
        assert!(
            report.lost.is_empty() && report.cuts.is_empty(),
            "{order:?}: {report:?}"
        );
    }
}

#[tokio::test]
async fn a_stretch_that_was_written_twice_loses_nothing() {
    let (content, packed) = sample(1);
    for (stop, resume) in [(700, 300), (650, 520), (1000, 20)] {
        let (saved, _) = salvage(&[&packed[..stop], &packed[resume..]].concat()).await;
        assert_eq!(saved, content, "{stop}, {resume}");
    }
}

#[tokio::test]
async fn damage_across_the_seam_of_two_streams() {
    let ((first, a), (second, b)) = (sample(1), sample(2));
    let (end_of_a, in_b) = (spans(&a)[10].start, spans(&b)[1].start + 3);
    for kept_of_a in [a.len(), end_of_a] {
        let (saved, report) = salvage(&[&a[..kept_of_a], &[0; 50], &b[in_b..]].concat()).await;
        assert_eq!(report.lost, [1000..1200]);
        assert_eq!(saved, zeroed(&[&first[..], &second].concat(), &report.lost));
    }
}

#[tokio::test]
async fn a_file_stored_inside_is_not_taken_for_frames() {
    let inner = pack(&noise(6000, 1), 100);
    let packed = pack(&inner, 2000);
    for (frame, span) in spans(&packed)[..3].iter().enumerate() {
        let mut damaged = packed.clone();
        damaged[if frame == 0 { 0 } else { span.start }..span.start + 26].fill(0);
        let (saved, report) = salvage(&damaged).await;
        assert_eq!(
            report.lost,
            [2000 * frame as u64..2000 * (frame as u64 + 1)]
        );
        assert_eq!(saved, zeroed(&inner, &report.lost));
    }
}

#[tokio::test]
async fn an_absurd_offset_is_not_filled_with_zeros() {
    let (content, packed) = sample(1);
    for (frame, lost) in [(4, vec![400..500]), (10, vec![])] {
        let mut forged = packed.clone();
        forge(&mut forged[spans(&packed)[frame].start..], OFFSET, 1 << 50);
        let (saved, report) = salvage(&forged).await;
        assert_eq!(saved, zeroed(&content, &lost));
        let is_far = |fault: &Error| {
            matches!(
                fault,
                Error::Damaged {
                    cause: Damage::FarOffset { .. },
                    ..
                }
            )
        };
        assert!(report.faults.iter().any(is_far), "{report:?}");
    }
}

#[tokio::test]
async fn a_gap_is_given_up_when_too_many_frames_wait_behind_it() {
    let content = text(10_000, 1);
    let packed = pack(&content, 100);
    let (saved, report) = salvage(&rearranged(&packed, (1..100).chain([0, 100]))).await;
    assert_eq!(report.lost, [0..100]);
    assert_eq!(saved, zeroed(&content, &report.lost));
}

#[tokio::test]
async fn the_limit_counts_zeros_too() {
    let packed = rearranged(&huffar::compress(&vec![1; 3 * MIB]), [2]);
    let (mut output, options) = (Vec::new(), Options::new().max_output(MIB as u64));
    let result = huffar::stream::salvage(&packed[..], &mut output, &options).await;
    assert!(matches!(result, Err(Error::OutputLimit { .. })) && output.is_empty());
}

#[tokio::test]
async fn an_input_with_no_frame_is_an_error() {
    let (foreign, options) = (noise(50_000, 1), Options::new());
    let result = huffar::stream::salvage(&foreign[..], Vec::new(), &options).await;
    assert!(matches!(result, Err(Error::NotHuffar { .. })));
}
