//! The directories above a selected member get their attributes too.

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{RawTar, is_root, unprivileged};

/// `t/a/z/file` lies far behind `t/` and `t/a/`, in the tar and in the index.
fn nested() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t/a/big", noise(3 * MIB, 1));
    scratch.write("t/a/z/file.raw", "x");
    let script = "mkdir t/a/many t/other; touch t/a/many/$(printf %0200d 0){1..3000}
                  chmod 700 t; chmod 750 t/a; chmod 711 t/a/z; chown 105:106 t/a || true
                  touch -d @1000.5 t t/a t/a/z; huffar c -1 a.hfr t; tar -H pax -czf a.tgz t";
    scratch.shell(script).succeeds();
    scratch
}

const DESCRIBE: &str = "stat -c '%n %a %u:%g %y' t t/a t/a/z";

#[test]
fn they_are_as_archived_however_the_member_is_found() {
    let scratch = nested();
    let expected = scratch.shell(DESCRIBE).text();
    for arguments in [
        "a.hfr t/a/z/file.raw",
        "a.hfr '*.raw'",
        "a.hfr t/a/z --shard 2/2",
        "a.hfr t/a/z --salvage",
        "<(cat a.hfr) t/a/z/file.raw",
        "a.tgz t/a/z/file.raw -p --owners",
    ] {
        let script = format!(
            "rm -rf out; huffar x {arguments} -C out; cd out; test ! -e t/other; {DESCRIBE}"
        );
        assert_eq!(
            scratch.shell(&script).succeeds().text(),
            expected,
            "{arguments}"
        );
    }
    let script = "huffar x a.hfr t/a/z/file.raw --strip-components 1 -C less; stat -c %a less/a";
    assert_eq!(scratch.shell(script).says("1 member,").text(), "750\n");

    // The index tells all of them, so their frame is not needed.
    let mut archive = scratch.read("a.hfr");
    archive[MIB / 2] ^= 1;
    scratch.write("a.hfr", archive);
    let script = format!("huffar x a.hfr t/a/z/file.raw -C far; cd far; {DESCRIBE}");
    assert_eq!(scratch.shell(&script).succeeds().text(), expected);
}

#[test]
fn one_that_exists_stays_as_it_is_and_none_locks_its_owner_out() {
    let scratch = Scratch::new();
    let directory = |tar: RawTar, name| tar.member(b'5', name, "", 0o550, b"");
    let tar = directory(directory(RawTar::default(), "old/"), "old/new/");
    // As from `find -depth`, the last directory follows what it holds.
    let tar = tar.file("old/new/a", "").file("old/new/b", "");
    directory(tar.file("late/a", ""), "late/").save(&scratch);
    for source in ["a.hfr", "<(cat a.hfr)"] {
        let script = format!(
            "rm -rf old late; mkdir -m 705 old; huffar x -f {source} a*; huffar x {source} old/new/b
             stat -c %a old old/new late"
        );
        let script = format!("set -f; {script}");
        assert_eq!(
            unprivileged(&scratch, &script).succeeds().text(),
            "705\n750\n750\n"
        );
    }
    if is_root() {
        let script = "huffar x a.hfr late/a -C out; stat -c '%a %u' out/late";
        assert_eq!(scratch.shell(script).succeeds().text(), "550 1234\n");
    }
}

#[test]
fn none_is_followed_out_of_the_directory() {
    let scratch = Scratch::new();
    let tar = RawTar::default()
        .directory("link/")
        .directory("link/below/");
    tar.file("link/below/a", "").save(&scratch);
    let script =
        "mkdir -m 700 in outside; ln -s ../outside in/link; huffar x -f a.hfr link/below/a -C in";
    scratch.shell(script).exits(3).says("through a symlink");
    let outside = scratch.shell("ls -A outside; stat -c %a outside");
    assert_eq!(outside.text(), "700\n");
}
