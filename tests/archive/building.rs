//! Archives that are made one member at a time.

use std::io;
use std::time::UNIX_EPOCH;

use huffar::archive::{Archive, Builder, Error, Options, Tree, blocking};

use crate::common::{MIB, Scratch, noise, prose};
use crate::fixtures::{assert_same, snapshot, varied};
use crate::stores::all;

#[test]
fn memory_readers_and_trees_make_one_indexed_archive() {
    let (scratch, large) = (varied(), prose(3 * MIB + 1, 1));
    let long_name = "long/".repeat(60) + "name";
    for (level, is_long) in [(1, false), (3, true), (6, false)] {
        let stream = huffar::Options::new().level(level).long(is_long).parity(5);
        let mut builder = Builder::with_options(Vec::new(), &Options::new().stream(stream));
        builder.append("z/empty", b"").unwrap();
        builder
            .append_reader("z/large", large.len() as u64, &large[..])
            .unwrap();
        assert_eq!(
            builder
                .append_tree(Tree::new(scratch.root(), ["tree"]))
                .unwrap()
                .losses,
            0
        );
        builder.append(&long_name, &large).unwrap();
        let archive = Archive::open(scratch.write("a.hfr", builder.finish().unwrap())).unwrap();
        assert!(all(archive.open_member(&long_name).unwrap()) == large);

        scratch.huffar("verify a.hfr").succeeds().says("5% parity");
        // A shard takes an index.
        scratch
            .huffar(&format!("extract a.hfr --shard 1/1 -C {level}"))
            .succeeds();
        assert!(scratch.read(format!("{level}/z/large")) == large);
        assert_same(
            &snapshot(scratch.path("tree")),
            &snapshot(scratch.path(format!("{level}/tree"))),
        );
    }
}

#[test]
fn an_index_of_many_leaves_agrees_with_its_tar_on_any_number_of_threads() {
    let name = |number: u64| {
        format!(
            "{:016x}/{}",
            number.wrapping_mul(0x9e37_79b9_7f4a_7c15),
            "x".repeat(70)
        )
    };
    let build = |threads| {
        let options = Options::new()
            .reproducible(UNIX_EPOCH)
            .stream(huffar::Options::new().level(2).threads(threads));
        let mut builder = Builder::with_options(Vec::new(), &options);
        (0..10_000).for_each(|it| {
            builder
                .append(name(it), &noise(it as usize % 700, it))
                .unwrap()
        });
        builder.finish().unwrap()
    };
    let (scratch, packed) = (Scratch::new(), build(1));
    assert!(packed == build(4));
    let report = blocking::verify(&packed[..], &Options::new()).unwrap();
    assert_eq!((report.members, report.losses), (10_000, 0));
    let archive = Archive::open(scratch.write("a.hfr", packed)).unwrap();
    for number in (0..10_000).step_by(97) {
        assert!(
            all(archive.open_member(name(number)).unwrap()) == noise(number as usize % 700, number)
        );
    }
}

#[test]
fn a_bad_name_adds_nothing_and_an_archive_may_be_empty() {
    let (scratch, mut builder) = (Scratch::new(), Builder::new(Vec::new()));
    for name in [
        "",
        ".",
        "/etc/passwd",
        "a/../../b",
        "a/",
        "a\0b",
        &"n".repeat(70_000),
    ] {
        assert!(matches!(
            builder.append(name, b"x"),
            Err(Error::File { .. })
        ));
    }
    assert!(
        builder
            .append_reader("huge", u64::MAX, io::empty())
            .is_err()
    );
    assert!(
        builder
            .append_tree(Tree::new(scratch.path("gone"), ["."]))
            .is_err()
    );
    let archive = Archive::open(scratch.write("a.hfr", builder.finish().unwrap())).unwrap();
    assert_eq!(archive.members().len(), 0);
    scratch.huffar("verify a.hfr").succeeds();
}

#[test]
fn no_archive_is_finished_behind_a_broken_member() {
    for size in [0, 6, 8] {
        let mut builder = Builder::new(Vec::new());
        let error = builder
            .append_reader("a", size, &b"content"[..])
            .unwrap_err();
        assert!(error.to_string().starts_with("a: its reader"), "{error}");
        assert!(builder.append("b", b"").is_err() && builder.finish().is_err());
    }
    let mut room = [0; 1000];
    let mut builder = Builder::new(&mut room[..]);
    let appended = builder.append("a", &noise(5000, 1));
    assert!(appended.and_then(|()| builder.finish()).is_err());
}
