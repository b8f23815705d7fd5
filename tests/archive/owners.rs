//! The names of users and groups.

use crate::common::Scratch;
use crate::fixtures::{RawTar, is_root};

#[test]
fn names_stand_beside_the_ids_unless_the_archive_is_reproducible() {
    let scratch = Scratch::new();
    scratch.write("a", "x");
    let owner = |format| scratch.shell(&format!("stat --printf {format} a")).text();
    scratch
        .shell("huffar c a.hfr a; huffar verify a.hfr; huffar c --reproducible b.hfr a")
        .succeeds();
    for list in [
        "huffar ls --json a.hfr",
        "huffar ls --json - < <(cat a.hfr)",
    ] {
        let member = &scratch.shell(list).succeeds().json()[0];
        assert_eq!(
            [&member["user"], &member["group"]],
            [&owner("%U"), &owner("%G")]
        );
    }
    for (list, format) in [
        ("huffar ls -l a.hfr", "%u/%g"),
        ("huffar ls -l --by-name a.hfr", "%U/%G"),
        ("huffar cat a.hfr | tar tv", "%U/%G"),
    ] {
        assert!(
            scratch
                .shell(list)
                .text()
                .contains(&format!(" {} ", owner(format))),
            "{list}"
        );
    }
    assert!(
        scratch.huffar("ls --json b.hfr").json()[0]
            .get("user")
            .is_none()
    );
    assert!(
        scratch
            .huffar("ls -l --by-name b.hfr")
            .text()
            .contains(" 0/0 ")
    );
}

#[test]
fn owners_go_by_name_on_request_and_by_id_where_the_name_is_unknown() {
    let scratch = Scratch::new();
    let tar = RawTar::default()
        .file("a", "")
        .patch(265, b"root")
        .patch(297, b"\x1b[31m");
    tar.record(b'x', "gname", "root")
        .file("b", "")
        .save(&scratch);
    let listing = scratch.huffar("ls -l --by-name a.hfr").text();
    assert!(
        listing.contains(" 1234/root ") && !listing.contains('\x1b'),
        "{listing}"
    );
    if is_root() {
        let script = "huffar x a.hfr --owners; stat -c %u/%g a b
                      huffar x -f a.hfr --owners --by-name; stat -c %u/%g a b";
        let owners = scratch.shell(script).succeeds().text();
        assert_eq!(owners, "1234/5678\n1234/5678\n0/5678\n1234/0\n");
    }
}
