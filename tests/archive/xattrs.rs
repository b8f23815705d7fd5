//! Extended attributes and ACLs need no flag.

use std::os::unix::fs::MetadataExt;

use huffar::archive::{Options, Tree, blocking};
use rustix::fs::{XattrFlags, getxattr, removexattr, setxattr};

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{RawTar, is_root};

const ACCESS: &str = "system.posix_acl_access";
const DEFAULT: &str = "system.posix_acl_default";
/// The owner and user 12345 may do anything, and nobody else anything.
const ACL: &[u8] = b"\x02\0\0\0\x01\0\x07\0\xff\xff\xff\xff\x02\0\x07\0\x39\x30\0\0\
    \x04\0\0\0\xff\xff\xff\xff\x10\0\x07\0\xff\xff\xff\xff\x20\0\0\0\xff\xff\xff\xff";

#[track_caller]
fn set(scratch: &Scratch, path: &str, name: &str, value: &[u8]) {
    setxattr(scratch.path(path), name, value, XattrFlags::empty()).unwrap();
}

fn get(scratch: &Scratch, path: &str, name: &str) -> Option<Vec<u8>> {
    let mut value = [0; 4096];
    let length = getxattr(scratch.path(path), name, &mut value).ok()?;
    Some(value[..length].into())
}

const MARKED: [&str; 4] = ["t/d", "t/large", "t/linked", "t/small"];

/// The file `t/d/bare` is older than the default ACL of its directory.
fn marked() -> Scratch {
    let scratch = Scratch::on_disk();
    scratch.write("t/large", noise(2 * MIB, 1));
    let script = "cd t; mkdir d; echo x | tee small linked > d/bare; ln linked other; mkfifo fifo";
    scratch.shell(script).succeeds();
    for path in MARKED {
        set(&scratch, path, "user.tag", path.as_bytes());
        set(&scratch, path, ACCESS, ACL);
    }
    set(&scratch, "t/fifo", ACCESS, ACL);
    set(&scratch, "t/d", DEFAULT, ACL);
    scratch
}

#[track_caller]
fn assert_marked(scratch: &Scratch, root: &str, has_tags: bool, has_acls: bool) {
    let get = |path, name| get(scratch, &format!("{root}/{path}"), name);
    let acl = has_acls.then_some(ACL);
    for path in MARKED {
        let tag = has_tags.then_some(path.as_bytes());
        assert_eq!(get(path, "user.tag").as_deref(), tag, "{root}/{path}");
        assert_eq!(get(path, ACCESS).as_deref(), acl, "{root}/{path}");
        let mode = scratch.path(root).join(path).metadata().unwrap().mode();
        assert_eq!(mode & 0o777, if has_acls { 0o770 } else { 0o700 });
    }
    assert_eq!(get("t/fifo", ACCESS).as_deref(), acl, "{root}");
    assert_eq!(get("t/d", DEFAULT).as_deref(), acl, "{root}");
    assert_eq!(get("t/d/bare", ACCESS), None, "{root}");
}

#[test]
fn they_are_stored_and_restored_unless_a_flag_says_no() {
    let scratch = marked();
    let send =
        "huffar send t --listen 127.0.0.1:0 | { read -r ticket; huffar receive $ticket -C out; }";
    for (script, has_tags, has_acls) in [
        ("huffar c - t | huffar x - -C out", true, true),
        (
            "huffar c a.hfr t; huffar x a.hfr -C out; huffar x -f a.hfr -C out",
            true,
            true,
        ),
        (send, true, true),
        ("huffar x a.hfr --no-xattrs -C out", false, false),
        ("huffar x a.hfr --no-xattrs --acls -C out", false, true),
        (
            "huffar c - t --no-xattrs | huffar x - --all -C out",
            false,
            false,
        ),
        (
            "huffar c - t --no-xattrs --acls | huffar x - -C out",
            false,
            true,
        ),
        (
            "huffar c - t --reproducible | huffar x - -C out",
            false,
            false,
        ),
        (
            "huffar c - t --reproducible --xattrs | huffar x - -C out",
            true,
            true,
        ),
        ("huffar cat a.hfr | huffar x - -C out", false, false),
        ("huffar cat a.hfr | huffar x - --xattrs -C out", true, true),
        (
            "mkdir out; huffar cat a.hfr | tar xp -C out 2>&1 | cmp - /dev/null",
            false,
            false,
        ),
    ] {
        eprintln!("{script}");
        scratch.shell(&format!("rm -rf out; {script}")).succeeds();
        assert_marked(&scratch, "out", has_tags, has_acls);
    }
    let script =
        "umask 077; huffar x a.hfr --no-same-permissions -C masked; stat -c %a masked/t/small";
    assert_eq!(scratch.shell(script).succeeds().text(), "700\n");
}

#[test]
fn a_directory_above_a_selected_member_gets_them() {
    let scratch = marked();
    scratch.write("t/d/big", noise(3 * MIB, 2));
    scratch.write("t/d/last", "x");
    scratch
        .shell("huffar c a.hfr t; huffar x a.hfr t/d/last -C out")
        .succeeds();
    assert_eq!(get(&scratch, "out/t/d", "user.tag").unwrap(), b"t/d");
    assert_eq!(get(&scratch, "out/t/d", DEFAULT).unwrap(), ACL);
}

#[test]
fn compare_sees_those_that_extract_restores() {
    let scratch = marked();
    scratch
        .shell("huffar c a.hfr t; huffar compare a.hfr")
        .succeeds();
    set(&scratch, "t/d", "user.tag", b"other");
    set(&scratch, "t/d/bare", "user.new", b"");
    removexattr(scratch.path("t/fifo"), ACCESS).unwrap();
    let lines = scratch.huffar("compare a.hfr").exits(1).text();
    let names = lines.lines().filter(|it| it.ends_with("ACLs differ"));
    let names = names.map(|line| line.split(':').next().unwrap());
    assert_eq!(Vec::from_iter(names), ["t/d", "t/d/bare", "t/fifo"]);
    scratch.huffar("compare a.hfr t/d --no-xattrs").succeeds();
}

#[test]
fn the_default_acl_of_a_destination_holds_unless_acls_are_asked_for() {
    let scratch = Scratch::on_disk();
    scratch
        .shell("mkdir t team; touch t/a; huffar c a.hfr t")
        .succeeds();
    set(&scratch, "team", DEFAULT, ACL);
    for (flag, inherits) in [("", true), ("--acls", false)] {
        let script =
            format!("huffar x -f a.hfr {flag} -C team; huffar compare a.hfr {flag} -C team");
        scratch.shell(&script).succeeds();
        assert_eq!(get(&scratch, "team/t/a", ACCESS).is_some(), inherits);
    }
}

#[test]
fn those_of_the_system_take_a_request() {
    let scratch = Scratch::on_disk();
    let with = |tar: RawTar, name| tar.record(b'x', &format!("SCHILY.xattr.{name}"), "y");
    let tar = with(RawTar::default(), "trusted.overlay.opaque").file("a", "");
    with(tar, "security.selinux").file("b", "").save(&scratch);
    let run = scratch
        .shell("huffar x a.hfr; huffar compare a.hfr")
        .succeeds();
    run.says("outside user.* of 1 member are restored only on request");
    assert_eq!(get(&scratch, "a", "trusted.overlay.opaque"), None);
    let run = scratch.huffar("x -f --xattrs a.hfr a");
    run.exits(if is_root() { 0 } else { 3 });
    assert_eq!(
        get(&scratch, "a", "trusted.overlay.opaque").is_some(),
        is_root()
    );
}

#[test]
#[ignore = "needs unshare, and user namespaces"]
fn a_file_system_without_them_takes_one_line() {
    let scratch = marked();
    let script = "huffar c -q a.hfr t; mkdir ram
        unshare -rm sh -c 'mount -t ramfs none ram; huffar x -q --no-same-owner a.hfr -C ram; echo $?; stat -c %a ram/t/small'";
    let run = scratch
        .shell(script)
        .says("ACLs of 5 members are not restored");
    assert_eq!((run.stderr.lines().count(), &*run.text()), (1, "3\n700\n"));
}

#[test]
fn frames_make_space_for_them_alike_on_any_number_of_threads() {
    let scratch = Scratch::on_disk();
    for number in 0..1500 {
        let path = format!("t/{number:04}");
        scratch.write(&path, noise(number * 7 % 6000, number as u64 % 50));
        set(&scratch, &path, "user.tag", &noise(number * 2, 1));
    }
    for flags in ["-1", "-3 --long", "-7 --parity 5%"] {
        let script = format!(
            "huffar c -f {flags} -T1 a.hfr t; huffar c {flags} -T4 - t | cmp - a.hfr; huffar verify a.hfr
             huffar compare a.hfr; huffar compare a.hfr t/1234; huffar cat a.hfr | tar t | wc -l"
        );
        assert_eq!(scratch.shell(&script).succeeds().text(), "1501\n");
    }
}

#[test]
fn the_library_needs_no_option_for_them() {
    let (scratch, options, mut archive) = (marked(), Options::new(), Vec::new());
    let created = blocking::create(Tree::new(scratch.root(), ["t"]), &mut archive, &options);
    let extracted = blocking::extract(&archive[..], scratch.path("out"), &options);
    assert_eq!(created.unwrap().losses + extracted.unwrap().losses, 0);
    assert_marked(&scratch, "out", true, true);
}

#[test]
#[ignore = "needs strace"]
fn a_file_without_any_costs_one_call() {
    let script = "mkdir t; for it in {1..200}; do echo $it > t/$it; done
                  strace -fo calls -e trace=/xattr huffar c -T1 - t > /dev/null; grep -o '[a-z]*xattr(' calls | uniq -c";
    let calls = Scratch::new().shell(script).succeeds().text();
    assert_eq!(calls.trim(), "201 flistxattr(");
}
