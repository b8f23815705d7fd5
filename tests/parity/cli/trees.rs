//! `verify`, `protect` and `repair` on directories and wildcards.

use crate::common::{Scratch, noise};
use crate::damage::Damage;

/// One of each kind that can be checked, and three files that cannot.
fn tree() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("photo", noise(300_000, 1));
    let script = "mkdir -p d/e; cp photo d/e/photo.jpg; huffar protect d/e/photo.jpg
        huffar -c photo > d/a.hfr; huffar -c photo > d/unnamed; huffar --split 100k photo -o d/set.hfr
        tar czf d/t.tar.gz photo; split -b 100k -a 3 --numeric-suffixes=1 d/t.tar.gz d/u.tgz.
        echo a | tee d/notes d/t.tar.sig > d/set.hfr.123";
    scratch.shell(script).succeeds();
    scratch
}

fn rot(scratch: &Scratch, name: &str) {
    let time = scratch.path(name).metadata().unwrap().modified().unwrap();
    let path = scratch.write(
        name,
        Damage::Overwritten(9000..9009).to(&scratch.read(name)),
    );
    std::fs::File::open(path)
        .unwrap()
        .set_modified(time)
        .unwrap();
}

#[test]
fn verify_checks_all_that_can_be_checked_and_counts_the_rest() {
    let scratch = tree();
    let run = scratch.huffar("verify -r d").succeeds();
    run.says("d: 6 files checked; 3 files not checked");
    for name in [
        "e/photo.jpg",
        "a.hfr",
        "unnamed",
        "set.hfr.002",
        "t.tar.gz",
        "u.tgz.002",
    ] {
        let scratch = tree();
        rot(&scratch, &format!("d/{name}"));
        let reports = scratch.huffar("verify -r --json d").exits(1).json();
        let damaged = reports
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| it["ok"] == false);
        let damaged = Vec::from_iter(damaged.map(|it| it["file"].as_str().unwrap()));
        assert_eq!(damaged, [format!("d/{}", name.replace("002", "001"))]);
    }
}

#[test]
fn it_fails_for_a_file_that_is_gone_and_for_a_directory_with_nothing() {
    let scratch = tree();
    scratch.write("mnt/lost+found/notes", "a");
    for command in ["verify -r d mnt", "-tr mnt"] {
        scratch
            .huffar(command)
            .exits(1)
            .says("mnt: holds nothing that can be checked");
    }
    scratch.shell("rm d/e/photo.jpg").succeeds();
    for command in ["verify -r d", "repair -r d", "verify d/e/photo.jpg.parity"] {
        scratch
            .huffar(command)
            .exits(1)
            .says("d/e/photo.jpg: is gone");
    }
}

#[test]
fn a_tree_is_protected_and_repaired() {
    let scratch = tree();
    scratch
        .huffar("protect -r d")
        .succeeds()
        .says("8 files to protect; 1 had");
    scratch
        .huffar("protect -r d")
        .succeeds()
        .says("0 files to protect; 9 had");
    scratch
        .shell("cp -a d right; echo new > d/new; echo new | huffar > d/new.hfr")
        .succeeds();
    for name in ["d/e/photo.jpg", "d/set.hfr.002", "d/t.tar.gz"] {
        rot(&scratch, name);
    }
    scratch
        .huffar("repair -r d")
        .succeeds()
        .says("9 files with parity, and 2 without");
    scratch
        .shell("diff -r -x 'new*' d right; huffar verify -r d")
        .succeeds();
}

#[test]
fn a_wildcard_gives_each_file_once() {
    let scratch = Scratch::new();
    scratch.write("d/f", noise(300_000, 1));
    let script =
        "huffar --split 100k d/f; huffar protect d/*; huffar protect -f d/*; huffar repair d/*
        huffar cat d/f.hfr.parity | cmp - d/f; huffar verify --json d/*";
    assert_eq!(
        scratch
            .shell(script)
            .succeeds()
            .json()
            .as_array()
            .unwrap()
            .len(),
        2
    );
    rot(&scratch, "d/f");
    scratch
        .huffar("repair d/f.parity")
        .succeeds()
        .says("d/f: repaired");
    scratch
        .shell("echo a > a; echo mine > a.parity; huffar protect -f a a.parity")
        .exits(1);
    assert_eq!(scratch.read("a.parity"), b"mine\n");
}

#[test]
fn the_report_tells_whether_the_content_was_checked() {
    let scratch = Scratch::new();
    let script = "echo a > a; tar cf a.tar a; cp a.tar b.tar; huffar protect a b.tar; huffar a
        huffar verify --json a.tar b.tar a a.hfr";
    let reports = scratch.shell(script).succeeds().json();
    assert!(
        (0..4)
            .map(|at| &reports[at]["checked"])
            .eq(&[false, true, true, true])
    );
}
