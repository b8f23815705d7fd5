//! Runs the tar's and the index's parsers on arbitrary bytes, as if their checksums had held.

use bytes::Bytes;

use super::index::Part;
use super::options::Options;
use super::reporter::Reporter;
use super::salvage::Counter;
use super::scan::Scanner;
use super::tar::{Entry, Event, Parser, RECORD, reseal};
use crate::engine::Checked;
use crate::format::Kind;

/// Panics if a parser does, or if what it reads depends on how the bytes are cut into pieces.
pub(crate) fn fuzz(data: &[u8]) {
    if let Ok(Part::Leaf(mut leaf)) = Part::parse(data) {
        while let Ok(Some(listed)) = leaf.next() {
            assert!(listed.span.start < listed.span.end);
        }
    }
    let mut tar = data.to_vec();
    tar.chunks_exact_mut(RECORD).for_each(reseal);
    let tar = Bytes::from(tar);
    let piece = 1 + usize::from(data.last().copied().unwrap_or(0)) * 3;
    assert_eq!(parse(&tar, usize::MAX), parse(&tar, piece));

    // What follows the last whole record stands for a members frame.
    let (records, index) = (tar.len() / RECORD * RECORD, tar.len() % RECORD);
    let options = Options::new();
    let reporter = Reporter::new(&options);
    let mut counter = Counter(&reporter);
    let mut scanner = Scanner::tolerant(&mut counter, &reporter);
    for round in 0..2 {
        let offset = round * (records + piece) as u64;
        for (kind, body) in [
            (Kind::DATA, tar.slice(..records)),
            (Kind::MEMBERS, tar.slice(records..records + index)),
        ] {
            let frame = Checked {
                crc: 0,
                has_bases: false,
                kind,
                offset,
                starts_stream: round == 0 || piece % 2 == 0,
                body,
            };
            if scanner.frame(frame).is_err() {
                return;
            }
        }
        let end = offset + records as u64;
        scanner.lose(end..end + piece as u64);
    }
}

/// Each member with how much content it got, and how the tar ended.
fn parse(tar: &Bytes, piece: usize) -> (Vec<(Entry, u64)>, Result<(), String>) {
    let (mut parser, mut rest) = (Parser::new(), tar.clone());
    let mut members = Vec::<(Entry, u64)>::new();
    let mut read = || {
        while !rest.is_empty() {
            let mut bytes = rest.split_to(piece.min(rest.len()));
            while let Some(event) = parser.next(&mut bytes)? {
                match (event, members.last_mut()) {
                    (Event::Begin(entry, _), _) => members.push((entry, 0)),
                    (Event::Data(offset, bytes), Some((entry, got))) => {
                        assert!(offset >= *got && offset + bytes.len() as u64 <= entry.member.size);
                        *got += bytes.len() as u64;
                    }
                    (Event::End, Some((entry, got))) => assert_eq!(*got, entry.stored_size()),
                    (event, _) => assert!(matches!(event, Event::Marker | Event::Trailing)),
                }
            }
        }
        parser.finish().map(drop)
    };
    let end = read().map_err(|error| error.to_string());
    (members, end)
}

#[cfg(test)]
mod tests {
    use super::super::index::IndexWriter;
    use super::super::member::Member;
    use super::super::tar::{END_MARKER, write_headers};
    use super::*;
    use crate::os::Timestamp;

    #[test]
    fn mutated_tars_and_indexes_are_survived() {
        let member = Member {
            name: b"long/".repeat(30).into_iter().chain(*b"name").collect(),
            size: 9000,
            user: b"ann".into(),
            group: b"g".repeat(40),
            modified: Timestamp {
                seconds: -5,
                nanos: 7,
            },
            ..Member::default()
        };
        let entry = Entry {
            member: member.clone(),
            xattrs: vec![(b"user.a".into(), b"b".into())],
            extents: Some(vec![512..768, 4096..4352]),
            ..Entry::default()
        };
        let mut tar = Vec::new();
        write_headers(&entry, &mut tar);
        tar.extend([1; RECORD]);
        let mut index = IndexWriter::new();
        index.push(member, 0..tar.len() as u64);
        tar.extend(END_MARKER);
        assert_eq!(parse(&tar.clone().into(), 7), (vec![(entry, 512)], Ok(())));

        let mut samples = index.finish(tar.len() as u64);
        samples.extend(samples.clone().iter().map(|body| [&tar[..], body].concat()));
        let mut rng = fastrand::Rng::with_seed(4);
        for sample in samples.iter().cycle().take(8000) {
            let mut data = sample.clone();
            for _ in 0..rng.usize(1..12) {
                let at = rng.usize(..data.len());
                data[at] = if rng.bool() {
                    rng.u8(..)
                } else {
                    rng.u8(b'0'..=b'9')
                };
            }
            fuzz(&data);
        }
    }
}
