//! Streams from a later version, built by the rules of `docs/format.md`.

use std::io::{Cursor, SeekFrom};

use huffar::stream::{SeekableReader, salvage};
use huffar::{Error, Options, Unsupported};
use tokio::io::{AsyncReadExt, AsyncSeekExt};

use crate::common::{MIB, noise};
use crate::frames::{
    HEADER_LEN, LENGTH, OFFSET, PAYLOAD_LENGTH, STREAM_HEADER_LEN, forge, spans, zeroed,
};

const KIND: usize = 2;
const CODING: usize = 3;
const DATA: u8 = 0x01;
const END: u8 = 0x02;
const MANDATORY: u8 = 0x07;
const INDEX: u8 = 0x81;
const MEMBERS: u8 = 0x82;
const SKIPPABLE: u8 = 0x99;

fn stored(kind: u8, body: &[u8]) -> Vec<u8> {
    let mut frame = [&[0xf9, 0xb6, kind][..], &[0; HEADER_LEN - 3], body].concat();
    forge(&mut frame, LENGTH, body.len() as u64);
    forge(&mut frame, PAYLOAD_LENGTH, body.len() as u64);
    forge(&mut frame, 18..22, crc32fast::hash(body).into());
    frame
}

/// `packed`, whose data frames are full, after `change` has edited its data and members frames.
fn rebuilt(packed: &[u8], change: impl FnOnce(&mut Vec<Vec<u8>>)) -> Vec<u8> {
    let mut frames = Vec::from_iter(spans(packed).into_iter().map(|span| packed[span].to_vec()));
    let content_crc = frames.pop().unwrap()[HEADER_LEN..][..4].to_vec();
    frames.retain(|frame| frame[KIND] != INDEX);
    change(&mut frames);

    let (mut stream, mut headers, mut offset) =
        (packed[..STREAM_HEADER_LEN].to_vec(), Vec::new(), 0);
    let mut append = |stream: &mut Vec<u8>, mut frame: Vec<u8>| {
        let entry = [
            &[frame[KIND]][..],
            &u64::to_le_bytes(offset),
            &(stream.len() as u64).to_le_bytes(),
        ]
        .concat();
        forge(&mut frame, OFFSET, offset);
        if frame[KIND] == DATA {
            offset += frame[LENGTH]
                .iter()
                .rev()
                .fold(0, |sum, &byte| sum << 8 | u64::from(byte));
        }
        headers.extend_from_slice(&frame[..HEADER_LEN - 4]);
        stream.extend(frame);
        (entry, crc32fast::hash(&headers))
    };
    let entries = frames.into_iter().map(|frame| append(&mut stream, frame).0);
    let listed = entries.filter(|entry| matches!(entry[0], DATA | MEMBERS));
    let index = Vec::from_iter([0; 8].into_iter().chain(listed.flatten()));
    let (entry, headers_crc) = append(&mut stream, stored(INDEX, &index));
    let position = (stream.len() as u64).to_le_bytes();
    let end = [
        &content_crc,
        &headers_crc.to_le_bytes()[..],
        &position,
        &entry[9..],
    ]
    .concat();
    append(&mut stream, stored(END, &end));
    stream
}

async fn range(packed: &[u8], start: usize, length: usize) -> Result<Vec<u8>, Error> {
    let mut reader = SeekableReader::open(Cursor::new(packed.to_vec())).await?;
    let mut bytes = vec![0; length];
    reader.seek(SeekFrom::Start(start as u64)).await?;
    reader.read_exact(&mut bytes).await?;
    Ok(bytes)
}

#[tokio::test]
async fn a_mandatory_frame_is_not_passed_over_by_a_range() {
    let content = noise(12 * MIB, 1);
    let packed = huffar::compress(&content);
    // The frame that it stands before, and the one where the range starts.
    for (place, first) in [(0, 10), (3, 1), (9, 9), (10, 9), (12, 0)] {
        let with = |kind| rebuilt(&packed, |frames| frames.insert(place, stored(kind, b"new")));
        let (start, length) = (first * MIB + 5, MIB);
        assert!(
            range(&with(SKIPPABLE), start, length).await.unwrap() == content[start..][..length]
        );
        let result = range(&with(MANDATORY), start, length).await.map(drop);
        let expected = Unsupported::FrameKind(MANDATORY);
        assert!(
            matches!(result, Err(Error::NeedsNewer { feature, .. }) if feature == expected),
            "{place}: {result:?}"
        );
    }
}

#[tokio::test]
async fn a_frame_of_a_later_coding_costs_salvage_and_ranges_only_itself() {
    let content = noise(3 * MIB, 1);
    for frame in 0..3 {
        let packed = rebuilt(&huffar::compress(&content), |frames| {
            frames[frame][CODING] = 9
        });
        let lost = [(frame * MIB) as u64..((frame + 1) * MIB) as u64; 1];
        let mut recovered = Vec::new();
        let report = salvage(&packed[..], &mut recovered, &Options::new())
            .await
            .unwrap();
        let start = spans(&packed)[frame].start as u64;
        assert!(
            matches!(report.faults[..], [Error::NeedsNewer { position, feature: Unsupported::Coding(9), .. }] if position == start),
            "{report:?}"
        );
        assert!(report.lost == lost && recovered == zeroed(&content, &lost));
        let other = (frame + 1) % 3 * MIB;
        assert_eq!(
            range(&packed, other, 9).await.unwrap(),
            content[other..][..9]
        );
        assert!(matches!(
            range(&packed, frame * MIB, 9).await,
            Err(Error::NeedsNewer { .. })
        ));
    }
}

#[cfg(feature = "cli")]
mod archives {
    use super::*;
    use crate::common::Scratch;

    fn archive(change: impl FnOnce(&mut Vec<Vec<u8>>)) -> Scratch {
        let scratch = Scratch::new();
        scratch.write("a", noise(5 * MIB / 2, 1));
        scratch.write("b", "content");
        let packed = scratch.huffar("create - a b").succeeds().stdout;
        scratch.write("t.hfr", rebuilt(&packed, change));
        scratch
    }

    #[test]
    fn a_mandatory_frame_is_not_passed_over_by_the_member_index() {
        for place in 0..=5 {
            let scratch = archive(|frames| frames.insert(place, stored(MANDATORY, b"new")));
            for args in [
                "list t.hfr",
                "extract --stdout t.hfr b",
                "decompress -c --range 0:1 t.hfr",
            ] {
                scratch.huffar(args).exits(1).says("needs a newer huffar");
            }
        }
    }

    #[test]
    fn a_later_member_index_behind_the_first_is_passed_over() {
        let scratch =
            archive(|frames| frames.extend([stored(MEMBERS, &[2, 0]), stored(MEMBERS, &[2, 1])]));
        let script = "huffar verify t.hfr; huffar list t.hfr; huffar extract t.hfr -C out
                      huffar extract --stdout t.hfr b; cat t.hfr t.hfr | huffar list -";
        assert_eq!(
            scratch.shell(script).succeeds().text(),
            "a\nb\ncontenta\nb\na\nb\n"
        );
    }

    #[test]
    fn a_later_coding_is_salvaged_around_but_not_called_damage_by_verify() {
        let scratch = archive(|frames| frames[1][CODING] = 9);
        let run = scratch.huffar("extract --salvage t.hfr -C out").exits(3);
        run.says("needs a newer huffar: frame coding 9")
            .says("a: lost");
        assert_eq!(scratch.read("out/b"), b"content");
        let run = scratch.huffar("verify t.hfr").exits(1);
        run.says("needs a newer huffar").never_says("damaged");
    }
}
