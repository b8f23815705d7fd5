//! Odd but valid tars are read as GNU tar reads them.

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{RawTar, assert_same, files, listed, snapshot};

const SIZE: usize = 124;
const MAGIC: usize = 257;
const VERSION: usize = 263;
const PREFIX: usize = 345;

fn tar() -> RawTar {
    RawTar::default()
}

/// Extracts `tar`, and checks the names that are listed and that GNU tar gives the same files.
#[track_caller]
fn reads_as_gnu_tar(tar: RawTar, status: i32, names: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a.tar", &tar.0);
    scratch
        .shell("mkdir gnu; tar -xpf a.tar -C gnu; huffar < a.tar > a.hfr; huffar verify a.hfr")
        .succeeds();
    let run = scratch.huffar("list a.hfr").exits(status);
    assert_eq!(run.text().trim_end().replace('\n', " "), names);
    scratch.huffar("extract a.hfr -C out").exits(status);
    let [gnu, own] = ["gnu", "out"].map(|directory| {
        let mut tree = snapshot(scratch.path(directory));
        // Directories that have no member get the time of day.
        tree.values_mut()
            .filter(|kept| !kept.is_file())
            .for_each(|kept| kept.time = (0, 0));
        tree
    });
    assert_same(&gnu, &own);
    scratch
}

#[test]
fn a_pax_size_overrides_the_headers() {
    let sized = |size: &str| tar().record(b'x', "size", size);
    for claimed in [b"00000000000", b"00000000002", b"00000004000"] {
        let tar = sized("5").file("a", "hello").patch(SIZE, claimed);
        let scratch = reads_as_gnu_tar(tar.file("b", "next").end(), 0, "a b");
        assert_eq!(scratch.read("out/a"), b"hello");
    }
    let inner = tar().file("inner", "content").0;
    reads_as_gnu_tar(
        sized("0").member(b'0', "a", "", 0o644, &inner).end(),
        0,
        "a inner",
    );
    reads_as_gnu_tar(
        sized("1024").file("a", "").file("inner", "content").end(),
        0,
        "a",
    );
}

#[test]
fn a_tar_may_stop_behind_any_whole_member() {
    for (tar, names) in [
        (tar().file("a", "hello"), "a"),
        (tar().file("a", "").directory("d/"), "a d/"),
    ] {
        let scratch = reads_as_gnu_tar(tar, 0, names);
        for args in ["list", "verify", "extract -f", "extract -f --salvage"] {
            scratch
                .huffar(&format!("{args} a.hfr"))
                .succeeds()
                .says("no end marker");
        }
        let script = "echo > z; huffar create - z >> a.hfr; huffar verify a.hfr";
        scratch.shell(script).succeeds().never_says("marker");
        assert_eq!(listed(&scratch), format!("{names} z"));
    }
    let whole = tar()
        .file("a", "1")
        .record(b'x', "path", "named")
        .file("b", "2")
        .0;
    for length in [513, 1030, 1536, 2048, 2560, 2561] {
        let run = Scratch::new().pipe("list -", &huffar::compress(&whole[..length]));
        run.exits(1).says("truncated");
    }
}

#[test]
fn a_directory_has_no_content_whatever_its_size() {
    for flag in [0, b'0', b'5'] {
        let directory = tar()
            .member(flag, "d/", "", 0o755, b"")
            .patch(SIZE, b"00000001000");
        let v7 = directory.patch(MAGIC, &[0; 8]);
        reads_as_gnu_tar(v7.file("d/a", "content").end(), 0, "d/ d/a");
    }
}

#[test]
fn a_header_behind_the_end_marker_is_no_member() {
    let stale = || {
        tar()
            .file("a", "new")
            .end()
            .file("a", "stale")
            .file("b", "stale")
            .end()
    };
    let scratch = reads_as_gnu_tar(stale(), 3, "a");
    for args in ["--stdout", "--stdout --salvage"] {
        let run = scratch.huffar(&format!("extract {args} a.hfr a"));
        assert_eq!(run.exits(3).says("trailing bytes").text(), "new");
    }
    reads_as_gnu_tar(tar().end().file("hidden", "").end(), 3, "");

    // A stream of its own starts a tar of its own, behind any padding.
    let padded = [tar().file("b", "2").end().0, vec![0; 7]].concat();
    let streams = [stale().0, padded, tar().file("a", "newer").end().0];
    scratch.write("a.hfr", streams.map(|tar| huffar::compress(&tar)).concat());
    assert_eq!(
        scratch.huffar("extract --stdout a.hfr").exits(3).text(),
        "new2newer"
    );

    // Salvage has to look behind end markers, but lets nothing there replace a member.
    let large = tar().member(b'0', "large", "", 0o644, &noise(2 * MIB + 9, 1));
    let mut packed = huffar::compress(&[large.0, stale().0].concat());
    packed[3 * MIB / 2] ^= 1;
    scratch
        .pipe("extract --salvage - -C salvaged", &packed)
        .exits(3);
    assert_eq!(scratch.read("salvaged/a"), b"new");
}

#[test]
fn one_tar_may_be_cut_into_streams_anywhere() {
    let (scratch, whole) = (
        Scratch::new(),
        tar()
            .file("a", "1")
            .record(b'x', "path", "b")
            .file("c", "2")
            .end()
            .0,
    );
    for length in [1, 100, 512, 1000] {
        let streams = Vec::from_iter(whole.chunks(length).flat_map(huffar::compress));
        assert_eq!(scratch.pipe("list -", &streams).succeeds().text(), "a\nb\n");
    }
}

#[test]
fn the_prefix_counts_under_the_ustar_magic_alone() {
    let prefixed = || tar().file("a", "hello").patch(PREFIX, b"d");
    for version in [b"\0\0", b"  ", b"01"] {
        reads_as_gnu_tar(prefixed().patch(VERSION, version).end(), 0, "d/a");
    }
    reads_as_gnu_tar(prefixed().patch(MAGIC, b"ustar  \0").end(), 0, "a");
}

#[test]
fn of_repeated_extensions_the_later_holds() {
    let long = |tar: RawTar, flag, text: &str| tar.member(flag, "long", "", 0o644, text.as_bytes());
    let names = long(long(tar(), b'L', "first"), b'L', "second").file("a", "1");
    let links = long(long(names, b'K', "first"), b'K', "second").symlink("link", "a");
    let paths = links
        .record(b'x', "path", "one")
        .record(b'x', "path", "two\0hidden")
        .file("b", "2");
    let others = paths
        .record(b'x', "path", "three")
        .record(b'x', "mtime", "77")
        .file("c", "3");
    reads_as_gnu_tar(others.end(), 0, "second link two c");
}

#[test]
fn a_global_header_holds_until_the_next_and_yields_to_a_members_own() {
    let named = tar().record(b'g', "path", "named").file("a", "1");
    let own = named.record(b'x', "path", "own").file("b", "2");
    let sized = own.record(b'g', "size", "2").file("c", "345");
    let linked = sized.record(b'g', "linkpath", "c").symlink("link", "a");
    let scratch = reads_as_gnu_tar(
        linked.record(b'g', "comment", "").file("d", "678").end(),
        0,
        "named own c link d",
    );
    assert_eq!(files(scratch.path("out")), ["c", "d", "named", "own"]);
    assert_eq!(scratch.read("out/link"), b"34");
}
