//! Damaged archives: nothing wrong gets a real name, and salvage restores all that is intact.

use std::collections::BTreeSet;

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{RawTar, bulky, files, snapshot};

/// The files of `tree` that `out` lacks. All that it has must be as the original.
#[track_caller]
pub fn missing(scratch: &Scratch, out: &str) -> BTreeSet<String> {
    std::fs::create_dir_all(scratch.path(out).join("tree")).unwrap();
    let mut original = snapshot(scratch.path("tree"));
    original.retain(|_, kept| kept.is_file());
    for (name, kept) in snapshot(scratch.path(out).join("tree")) {
        if kept.is_file() {
            assert_eq!(original.remove(&name), Some(kept), "{name:?}");
        }
    }
    assert!(
        files(scratch.path(out))
            .iter()
            .all(|name| name.starts_with("tree/"))
    );
    std::fs::remove_dir_all(scratch.path(out)).unwrap();
    original
        .keys()
        .map(|name| format!("tree/{}", name.display()))
        .collect()
}

/// The files that `stderr` calls lost.
fn named(stderr: &str) -> BTreeSet<String> {
    let names = stderr
        .lines()
        .filter_map(|line| line.strip_prefix("huffar: ")?.split_once(": lost"));
    let names = names.map(|(name, _)| name.to_owned());
    names.filter(|name| !name.ends_with('/')).collect()
}

#[test]
fn a_cut_is_an_error_that_leaves_only_whole_files() {
    let scratch = bulky();
    let archive = scratch.read("a.hfr");
    for length in (0..archive.len())
        .step_by(1_300_000)
        .chain([archive.len() - 1])
    {
        scratch.write("cut.hfr", &archive[..length]);
        scratch
            .huffar("extract cut.hfr -C out")
            .exits(1)
            .says("truncated");
        let lacking = missing(&scratch, "out");
        scratch.huffar("list cut.hfr").exits(1).says("truncated");
        if length > 0 {
            scratch
                .huffar("extract --salvage cut.hfr -C out")
                .exits(3)
                .says("truncated");
            assert_eq!(missing(&scratch, "out"), lacking);
            assert_eq!(lacking.is_empty(), length == archive.len() - 1);
        }
    }
}

#[test]
fn damage_behind_the_tars_end_is_an_error_too() {
    let scratch = Scratch::new();
    scratch.write("file", "content");
    let archive = scratch.huffar("create - file").succeeds().stdout;
    for from_end in (1..130).step_by(6) {
        let mut damaged = archive.clone();
        damaged[archive.len() - from_end] ^= 4;
        scratch.write("a.hfr", &damaged);
        scratch.huffar("extract -f a.hfr -C out").exits(1);
        scratch.pipe("extract -f - -C out", &damaged).exits(1);
    }
    scratch.write("a.hfr", [&archive[..], b"rubbish"].concat());
    for command in [
        "list a.hfr",
        "extract -f a.hfr",
        "extract -f a.hfr file",
        "verify a.hfr",
    ] {
        scratch.huffar(command).exits(3).says("trailing bytes");
    }
}

#[test]
fn salvage_restores_or_names_every_member_and_verify_names_the_same() {
    let scratch = bulky();
    let archive = scratch.read("a.hfr");
    let harms: [fn(&mut Vec<u8>); 5] = [
        |bytes| bytes[MIB / 2] ^= 1,
        |bytes| {
            [3 * MIB + 9999, 7 * MIB + 9999]
                .into_iter()
                .for_each(|at| bytes[at] ^= 1)
        },
        |bytes| bytes[3 * MIB - 99_999..3 * MIB + 99_999].fill(0),
        |bytes| drop(bytes.drain(6 * MIB + 99_999..7 * MIB)),
        |bytes| drop(bytes.drain(..5000)),
    ];
    for (number, harm) in harms.into_iter().enumerate() {
        let mut damaged = archive.clone();
        harm(&mut damaged);
        scratch.write("bad.hfr", &damaged);
        let run = scratch
            .huffar("extract -v --salvage bad.hfr -C out")
            .exits(3)
            .says("of the tar are lost");
        let lost = missing(&scratch, "out");
        assert!((1..60).contains(&lost.len()), "{number}: {lost:?}");
        assert_eq!(named(&run.stderr), lost, "{number}");

        let run = scratch
            .pipe("extract -v --salvage - -C out", &damaged)
            .exits(3);
        assert_eq!(
            (named(&run.stderr), missing(&scratch, "out")),
            (lost.clone(), lost.clone())
        );

        if damaged[..8] == archive[..8] {
            let run = scratch
                .huffar("verify --json bad.hfr")
                .exits(1)
                .says("damaged member: tree/");
            let names: BTreeSet<String> =
                serde_json::from_value(run.json()[0]["damaged_members"].take()).unwrap();
            assert!(
                names.iter().filter(|name| !name.ends_with('/')).eq(&lost),
                "{number}"
            );
        }
    }
}

#[test]
fn a_tar_or_an_archive_inside_a_lost_member_is_not_unpacked() {
    let scratch = Scratch::new();
    for number in 0..60 {
        scratch.write(format!("inner/{number}"), noise(50_000, number));
    }
    scratch.write("tree/z", "last");
    let script =
        "tar -cf tree/a.tar inner; huffar create tree/b.hfr inner; huffar create -1 a.hfr tree";
    scratch.shell(script).succeeds();
    let mut archive = scratch.read("a.hfr");
    archive[20..2000].fill(0);
    archive[3 * MIB - 99_999..3 * MIB + 99_999].fill(0);
    scratch.write("a.hfr", archive);
    scratch
        .huffar("extract --salvage a.hfr -C out")
        .exits(3)
        .says("tree/a.tar: lost")
        .says("tree/b.hfr: lost");
    assert_eq!(files(scratch.path("out")), ["tree/z"]);
}

#[test]
fn a_cut_member_is_not_completed_from_the_next_stream() {
    let scratch = Scratch::new();
    scratch.write("tree/a", noise(2 * MIB, 1));
    scratch.write("tree/b", noise(3 * MIB, 2));
    let [first, second] =
        ["a", "b"].map(|name| scratch.huffar(&format!("create - tree/{name}")).stdout);
    scratch.write("a.hfr", [&first[..MIB + 9999], &second].concat());
    scratch
        .huffar("extract --salvage a.hfr -C out")
        .exits(3)
        .says("tree/a: lost");
    assert!(missing(&scratch, "out").iter().eq(["tree/a"]));
}

#[test]
fn a_broken_tar_in_a_sound_stream_is_named_and_salvaged() {
    let scratch = Scratch::new();
    let tar = || {
        RawTar::default()
            .file("a", "1")
            .file("b", "2")
            .file("c", "3")
    };
    let mut broken = tar();
    broken.0[1024] ^= 1;
    broken.save(&scratch);
    for command in ["verify a.hfr", "list a.hfr", "extract a.hfr -C strict"] {
        scratch
            .huffar(command)
            .exits(1)
            .says("the tar is damaged at offset 1024");
    }
    scratch
        .huffar("extract --salvage a.hfr -C out")
        .exits(3)
        .says("offset 1024");
    assert_eq!(files(scratch.path("out")), ["a", "c"]);

    scratch.write("a.hfr", huffar::compress(&tar().0[..1536]));
    for command in ["verify a.hfr", "extract a.hfr -C short"] {
        scratch.huffar(command).exits(1).says("truncated");
    }
    assert_eq!(files(scratch.path("short")), ["a"]);
}

#[test]
fn salvage_of_a_whole_archive_loses_nothing() {
    let scratch = bulky();
    scratch.huffar("extract --salvage a.hfr -C out").succeeds();
    assert!(missing(&scratch, "out").is_empty());
}

#[test]
fn a_hard_link_to_a_half_lost_file_is_named() {
    let scratch = Scratch::new();
    scratch.write("tree/a", noise(3 * MIB, 1));
    let script = "ln tree/a tree/link; huffar create - tree";
    let mut archive = scratch.shell(script).succeeds().stdout;
    archive[3 * MIB / 2] ^= 1;
    scratch.write("a.hfr", archive);
    scratch
        .huffar("extract --salvage a.hfr -C out")
        .exits(3)
        .says("tree/a: lost")
        .says("tree/link: not extracted");
}

#[test]
fn a_lost_member_that_is_asked_for_is_not_called_absent() {
    let scratch = bulky();
    let mut archive = scratch.read("a.hfr");
    archive[MIB / 2] ^= 1;
    scratch.write("a.hfr", archive);
    let salvage = |name| scratch.huffar(&format!("extract --salvage a.hfr {name} -C out"));
    salvage("tree/0/005").exits(3).says("tree/0/005: lost");
    salvage("nope").exits(1).says("not in the archive: nope");
}

#[test]
fn a_tar_inside_a_lost_member_replaces_nothing_and_yields_to_later_members() {
    let scratch = Scratch::new();
    scratch.write("tree/b", noise(3 * MIB / 2, 1));
    // From level 2 on, the last member might be a copy from the lost frame, as the times have it.
    let script =
        "echo old | tee tree/a > tree/z; tar -cf old.tar tree/b tree/a tree/z; mv old.tar tree
                  echo new | tee tree/a > tree/z; huffar create -1 - tree";
    let mut archive = scratch.shell(script).succeeds().stdout;
    archive[3 * MIB / 2] ^= 1;
    for flags in ["", "-f"] {
        scratch
            .pipe(&format!("extract --salvage {flags} - -C out"), &archive)
            .exits(3)
            .says("tree/a: not extracted: it repeats a name");
        assert!(
            missing(&scratch, "out")
                .iter()
                .eq(["tree/b", "tree/old.tar"])
        );
    }
}

#[test]
fn salvage_ends_where_a_frame_holds_copies_from_a_lost_one() {
    let scratch = Scratch::new();
    // Each link makes extraction wait for the files before it, between the holes of one frame.
    for number in 0..72 {
        let seed = if number % 6 == 0 { number % 24 } else { number };
        let file = scratch.write(format!("tree/{number:02}"), noise(50_000, seed));
        scratch.write(format!("tree/{number:02}.small"), [number as u8]);
        let link = |ending| file.with_extension(ending);
        std::fs::hard_link(link("small"), link("too")).unwrap();
    }
    // Or else their extended headers would be copies too, and hardly a member would be left.
    scratch.shell("touch -d @0 tree/*").succeeds();
    for flags in ["-2", "-3", "-7", "--long"] {
        let whole = scratch.huffar(&format!("create {flags} - tree")).stdout;
        for (fifth, threads) in (1..5).zip([1, 2, 3, 8]) {
            let mut damaged = whole.clone();
            damaged[whole.len() * fifth / 5] ^= 1;
            scratch.write("bad.hfr", damaged);
            for source in ["bad.hfr", "<(cat bad.hfr)"] {
                let script =
                    format!("timeout 60 huffar x -v --salvage -T{threads} {source} -C out");
                let run = scratch.shell(&script).exits(3);
                // A file whose other name is lost differs in its count of links.
                scratch
                    .shell("rm -f out/tree/*.small out/tree/*.too")
                    .succeeds();
                let lost = missing(&scratch, "out").into_iter();
                let lost = Vec::from_iter(lost.filter(|name| !name.contains('.')));
                assert!((1..72).contains(&lost.len()), "{flags}: {script}");
                assert!(lost.iter().all(|it| named(&run.stderr).contains(it)));
            }
        }
    }
}
