//! File systems that fail late, refuse a call, or ignore case.

use std::fs::File;
use std::io::ErrorKind;

use huffar::{archive, stream};

use crate::common::fuse::Mount;
use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{RawTar, files};

#[test]
#[ignore = "needs FUSE and python3-fusepy"]
fn a_quota_that_shows_only_at_close_loses_nothing() {
    let scratch = Scratch::new();
    let _mount = Mount::new(&scratch, "quota");
    for content in [b"small".into(), noise(2 * MIB, 1)] {
        scratch.write("old", &content);
        scratch.write("disk/old", "the last backup");
        scratch
            .shell("huffar create -f t.hfr old; huffar compress -f old")
            .succeeds();
        for args in [
            "create -f mnt/old old",
            "compress -f --rm old -o mnt/old",
            "decompress -f old.hfr -o mnt/old",
            "extract -f t.hfr -C mnt",
            "explain -f --text abc --svg mnt/old",
            "compress -c old >> mnt/old",
            "list t.hfr >> mnt/old",
        ] {
            let run = scratch.shell(&format!("huffar {args}"));
            run.exits(1).says("quota exceeded");
            assert_eq!(scratch.read("disk/old"), b"the last backup", "{args}");
            assert_eq!(files(scratch.path("disk")), ["old"], "{args}");
            assert!(scratch.read("old") == content);
        }
    }
    let script = "huffar send old --listen 127.0.0.1:0 | (read -r ticket; timeout 60 huffar receive -f -C mnt $ticket)";
    let run = scratch.shell(script).exits(1);
    assert_eq!(
        run.stderr.matches("quota exceeded").count(),
        2,
        "{}",
        run.stderr
    );
    assert_eq!(scratch.read("disk/old"), b"the last backup");
}

#[test]
#[ignore = "needs FUSE and python3-fusepy"]
fn the_library_reports_a_quota_that_shows_only_at_close() {
    let scratch = Scratch::new();
    // A process that another test starts closes this one's files too, and would take a lone error.
    let _mount = Mount::new(&scratch, "quotas");
    let path = scratch.write("a.hfr", huffar::compress(b"content"));
    let input = || File::open(&path).unwrap();
    let output = || File::create(scratch.path("mnt/out")).unwrap();
    let (runtime, options) = (
        tokio::runtime::Runtime::new().unwrap(),
        huffar::Options::new(),
    );
    let created = runtime.block_on(archive::create_file(
        output(),
        ".",
        [&path],
        &archive::Options::new(),
    ));
    let Err(archive::Error::Stream(created)) = created else {
        panic!("{created:?}");
    };
    for error in [
        created,
        runtime
            .block_on(stream::compress_file(input(), output(), &options))
            .unwrap_err(),
        runtime
            .block_on(stream::decompress_file(input(), output(), &options))
            .unwrap_err(),
    ] {
        assert!(
            matches!(error, huffar::Error::Io(error) if error.kind() == ErrorKind::QuotaExceeded)
        );
    }
}

#[test]
#[ignore = "needs FUSE and python3-fusepy"]
fn a_directory_that_refuses_fsync_is_no_error() {
    let scratch = Scratch::new();
    let _mount = Mount::new(&scratch, "no-fsync");
    let script = "cd mnt; echo content > a; huffar create --sync t.hfr a; huffar compress --rm a
                  huffar extract --sync t.hfr -C out; huffar decompress --rm a.hfr; ls; cat a out/a";
    assert_eq!(
        scratch.shell(script).succeeds().text(),
        "a\nout\nt.hfr\ncontent\ncontent\n"
    );
}

#[test]
#[ignore = "needs FUSE and python3-fusepy"]
fn a_name_that_differs_only_in_case_replaces_nothing() {
    let scratch = Scratch::new();
    let _mount = Mount::new(&scratch, "no-case");
    scratch.write("disk/Mine", "mine");
    scratch.write("disk/same", "old");
    let large = "x".repeat(2 * MIB);
    let names = RawTar::default()
        .file("README", "first")
        .file("readme", "second")
        .file("mine", &large);
    let names = names
        .file("É", "first")
        .file("é", "second")
        .file("same", "new");
    names
        .file("D/a", "first")
        .file("d/a", "second")
        .file("d/b", "only")
        .save(&scratch);
    for _ in 0..2 {
        let run = scratch
            .huffar("extract -f a.hfr -C mnt")
            .exits(3)
            .says("4 losses");
        run.says("readme: not extracted: its name differs only in case from README")
            .says("from Mine")
            .says("from É")
            .says("from D/a");
        let content = scratch
            .shell("cd disk; cat README É D/a Mine same D/b")
            .succeeds()
            .text();
        assert_eq!(content, "firstfirstfirstminenewonly");
        std::fs::remove_file(scratch.path("disk/D/b")).unwrap();
    }
}

#[test]
fn where_case_counts_force_replaces_each_spelling() {
    let scratch = Scratch::new();
    RawTar::default()
        .file("D/a", "1")
        .file("D/A", "2")
        .file("d/a", "3")
        .save(&scratch);
    let script = "huffar extract a.hfr; huffar extract -f a.hfr; cat D/a D/A d/a";
    assert_eq!(scratch.shell(script).succeeds().text(), "123");
}
