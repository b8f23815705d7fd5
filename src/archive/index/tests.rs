//! Indexes that only this crate can forge, and the example in `docs/format.md`.

use bytes::BufMut;

use super::IndexWriter;
use crate::archive::blocking::{extract, survey};
use crate::archive::member::{Member, MemberKind};
use crate::archive::tar::{END_MARKER, Entry, padded, write_headers};
use crate::archive::{Error, Options};
use crate::engine::lookback::{EarlierContent, Ticket};
use crate::engine::{FrameWriter, Worker};
use crate::format::Kind;
use crate::os::Timestamp;
use crate::source::Input;
use crate::transform::Recipe;

fn members() -> Vec<Member> {
    let member = |name: &str, kind, size, mode| Member {
        name: name.into(),
        kind,
        size,
        mode,
        modified: Timestamp {
            seconds: 1000,
            nanos: 0,
        },
        ..Member::default()
    };
    vec![
        member("d/", MemberKind::Directory, 0, 0o755),
        member("d/a", MemberKind::File, 5, 0o644),
        member("d/b", MemberKind::File, 600, 0o644),
    ]
}

/// A tar of `members`, and the bodies of its index.
fn tar_and_index(members: Vec<Member>) -> (Vec<u8>, Vec<Vec<u8>>) {
    let (mut tar, mut index) = (Vec::new(), IndexWriter::new());
    for member in members {
        let (start, entry) = (tar.len(), Entry::from(member));
        write_headers(&entry, &mut tar);
        tar.resize(tar.len() + padded(entry.member.size) as usize, 0);
        index.push(entry.member, start as u64..tar.len() as u64);
    }
    tar.extend(END_MARKER);
    let bodies = index.finish(tar.len() as u64);
    (tar, bodies)
}

fn archive(tar: Vec<u8>, index: Vec<Vec<u8>>) -> Vec<u8> {
    let (mut worker, mut frames, mut file) = (Worker::new(), FrameWriter::default(), Vec::new());
    let index = index.into_iter().map(|body| (Kind::MEMBERS, body));
    for (kind, body) in [(Kind::DATA, tar)].into_iter().chain(index) {
        let ticket = Ticket::alone(Recipe::default());
        let frame = worker.encode(kind, ticket, body.into(), EarlierContent::Nowhere);
        file.put(frames.place(frame.unwrap()));
    }
    file.put(frames.end());
    file
}

#[test]
fn the_documented_example_is_what_is_written() {
    let document = include_str!("../../../docs/format.md");
    let (_, example) = document.rsplit_once("```hex").unwrap();
    let lines = example.lines().take_while(|line| !line.starts_with("```"));
    let digits = lines.flat_map(|line| line.split("  ").next().unwrap().split_whitespace());
    let bytes = Vec::from_iter(digits.map(|byte| u8::from_str_radix(byte, 16).unwrap()));
    assert_eq!(bytes, tar_and_index(members()).1.concat());
}

#[test]
fn an_index_that_lies_is_an_error_and_the_member_is_not_written() {
    let lies: [fn(&mut Member); 4] = [
        |member| member.name = b"d/c".into(),
        |member| member.size = 601,
        |member| member.mode = 0o600,
        |member| member.kind = MemberKind::Fifo,
    ];
    for lie in lies {
        let mut claimed = members();
        lie(&mut claimed[2]);
        let file = archive(tar_and_index(members()).0, tar_and_index(claimed).1);
        let (found, _) = survey(Input::stored(&file), &Options::new()).unwrap();
        assert!(matches!(found.flaws[..], [Error::Index]));
        for options in [Options::new(), Options::new().select("d")] {
            let out = tempfile::tempdir().unwrap();
            let extracted = extract(Input::stored(&file), out.path(), &options);
            assert!(matches!(extracted, Err(Error::Index)));
            assert!(out.path().join("d/a").exists() && !out.path().join("d/b").exists());
        }
    }
}

#[test]
fn an_index_of_a_later_version_is_passed_over() {
    let file = archive(tar_and_index(members()).0, vec![vec![2, 9, 9]]);
    let (out, options) = (tempfile::tempdir().unwrap(), Options::new().select("d/b"));
    let report = extract(Input::stored(&file), out.path(), &options).unwrap();
    assert_eq!(report.bytes, 600);
    let (found, _) = survey(Input::stored(&file), &options).unwrap();
    assert!(found.flaws.is_empty());
}
