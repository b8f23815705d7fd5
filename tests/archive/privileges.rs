//! What takes or grants privileges: owners, set-id bits, devices and file capabilities.

use std::os::unix::fs::MetadataExt;

use huffar::archive::{Cause, Options, Source, extract};

use crate::common::Scratch;
use crate::fixtures::{RawTar, is_root, unprivileged};

/// Its four members belong to 1234:5678.
fn owned() -> RawTar {
    let tar = RawTar::default().directory("d/").file("d/file", "x");
    tar.symlink("d/link", "file")
        .member(b'6', "d/fifo", "", 0o644, b"")
}

#[test]
fn root_gets_the_owners_of_a_huffar_archive_and_others_get_none() {
    let scratch = Scratch::new();
    owned().save(&scratch);
    scratch.write("a.tar", owned().end().0);
    let own = scratch.shell("stat -c %u:%g .").text();
    let archived = if is_root() { "1234:5678\n" } else { &own };
    for (arguments, expected) in [
        ("a.hfr", archived),
        ("<(cat a.hfr)", archived),
        ("a.hfr --no-same-owner", &own),
        ("a.hfr --all --no-same-owner", &own),
        ("a.tar -p", &own),
    ] {
        let script = format!(
            "rm -rf d; huffar x {arguments}; huffar compare {arguments}; stat -c %u:%g d d/* | uniq"
        );
        assert_eq!(
            scratch.shell(&script).succeeds().text(),
            expected,
            "{arguments}"
        );
    }
    // What the last line has left is as this user's, which is wrong only for root.
    let differences = scratch.huffar("compare a.hfr").exits(is_root().into());
    let expected = if is_root() { 4 } else { 0 };
    assert_eq!(
        differences.text().matches("owner differs").count(),
        expected
    );
}

#[test]
fn refused_owners_take_one_line() {
    let scratch = Scratch::new();
    owned().save(&scratch);
    let run = unprivileged(&scratch, "huffar x -q --owners a.hfr").exits(3);
    let run = run.says("the owner of 4 members is not restored: d/");
    assert_eq!(run.stderr.lines().count(), 1);
    assert_eq!(scratch.read("d/file"), b"x");
}

#[test]
#[ignore = "needs unshare, and user namespaces"]
fn root_of_a_user_namespace_is_told_that_owners_are_refused() {
    let scratch = Scratch::new();
    owned().save(&scratch);
    let run = scratch.shell("unshare -r huffar x -q a.hfr").exits(3);
    assert_eq!(run.says("owner of 4 members").stderr.lines().count(), 1);
    let script = "touch own; unshare -r huffar c - own | unshare -r huffar x - -C out
                  unshare -r huffar x -f --no-same-owner a.hfr";
    scratch.shell(script).succeeds();
}

fn privileged() -> RawTar {
    // Version 2, with the capability to bind low ports.
    let capabilities = format!("\0\0\0\x02\0\x04{}", "\0".repeat(14));
    RawTar::default()
        .member(b'5', "shared/", "", 0o2775, b"")
        .member(b'0', "su", "", 0o4755, b"x")
        .member(b'1', "sudo", "su", 0o4755, b"")
        .member(b'3', "whiteout", "", 0o600, b"")
        .record(b'x', "SCHILY.xattr.security.capability", &capabilities)
        .file("server", "x")
}

#[test]
fn what_grants_privileges_is_counted_in_one_line_or_restored_with_all() {
    let scratch = Scratch::new();
    privileged().save(&scratch);
    scratch.write("a.tar", privileged().end().0);
    for archive in ["a.hfr", "a.tar"] {
        let run = scratch
            .huffar(&format!("x -qf {archive} -C plain"))
            .exits(3);
        let run =
            run.says("4 items are left out (set-id bits: 2, devices: 1, file capabilities: 1)");
        assert_eq!(run.says("--all").stderr.lines().count(), 1);
        assert_eq!(
            scratch.path("plain/su").metadata().unwrap().mode() & 0o6000,
            0
        );
        if is_root() && cfg!(target_os = "linux") {
            let script = format!(
                "huffar x -f --all {archive} -C all; huffar compare --all {archive} -C all
                 stat -c '%A %u' all/{{shared,su,whiteout}}; huffar compare --all {archive} -C plain server"
            );
            let text = scratch.shell(&script).exits(1).text();
            assert!(
                text.starts_with("drwxrwsr-x 1234\n-rwsr-xr-x 1234\ncrw------- 1234\n"),
                "{text}"
            );
            assert!(
                text.ends_with("extended attributes or ACLs differ\n"),
                "{text}"
            );
        }
    }
    let flags = "--set-id --no-xattrs --exclude whiteout";
    scratch
        .huffar(&format!("x a.hfr -C some {flags}"))
        .succeeds();
}

#[tokio::test]
async fn the_library_has_the_same_defaults() {
    let (scratch, archive) = (Scratch::new(), huffar::compress(&privileged().end().0));
    let options = Options::new();
    let report = extract(Source::reader(&archive[..]), scratch.root(), &options);
    let report = report.await.unwrap();
    assert_eq!((report.losses, report.warnings.len()), (1, 1));
    assert!(matches!(
        report.warnings[0].cause(),
        Cause::Withheld {
            set_id: 2,
            devices: 1,
            capabilities: 1,
            ..
        }
    ));
    let owner = scratch.path("su").metadata().unwrap().uid();
    assert_eq!(owner == 1234, is_root());
}
