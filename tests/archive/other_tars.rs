//! GNU tar and bsdtar read what huffar writes, and huffar reads what they write.

use crate::common::Scratch;
use crate::fixtures::{Snapshot, assert_same, snapshot, varied};

#[test]
fn both_tars_restore_an_archive() {
    let scratch = varied();
    scratch.huffar("create a.hfr tree").succeeds();
    for tar in ["tar", "bsdtar"] {
        for locale in ["C", "C.UTF-8"] {
            let out = format!("{tar}-{locale}");
            let script =
                format!("mkdir {out}; huffar -d < a.hfr | LC_ALL={locale} {tar} -xpf - -C {out}");
            scratch.shell(&script).succeeds();
            assert_same(
                &snapshot(scratch.path("tree")),
                &snapshot(scratch.path(out).join("tree")),
            );
        }
    }
}

fn in_whole_seconds(mut tree: Snapshot) -> Snapshot {
    tree.values_mut().for_each(|kept| kept.time.1 = 0);
    tree
}

#[test]
fn what_both_tars_write_is_restored_and_listed_alike() {
    let scratch = varied();
    let original = snapshot(scratch.path("tree"));
    let sorted_list = |archive| format!("{archive} | sed 's/ link to .*//' | sort");
    let own = scratch
        .shell(&sorted_list("huffar create - tree | huffar list -"))
        .succeeds()
        .text();
    for (tar, has_nanos) in [
        ("tar --format=pax --sparse", true),
        ("tar --format=pax --sparse-version=0.0", true),
        ("tar --format=pax --sparse-version=0.1", true),
        ("tar --format=gnu --sparse", false),
        ("tar --format=oldgnu", false),
        ("bsdtar --format=pax --options hdrcharset=BINARY", true),
    ] {
        let script = format!(
            "rm -rf out; {tar} -cf - tree | huffar > a.hfr; huffar verify a.hfr; huffar extract a.hfr -C out
             cmp <(huffar list --json a.hfr) <(cat a.hfr | huffar list --json -); {}",
            sorted_list("huffar list a.hfr")
        );
        assert_eq!(scratch.shell(&script).succeeds().text(), own, "{tar}");
        let expected = if has_nanos {
            original.clone()
        } else {
            in_whole_seconds(original.clone())
        };
        assert_same(&expected, &snapshot(scratch.path("out/tree")));
    }
}

#[test]
fn old_formats_and_a_leading_dot_are_read() {
    let scratch = Scratch::new();
    scratch.write("tree/sub/file", "content");
    for tar in ["tar --format=v7", "tar --format=ustar", "bsdtar"] {
        let script = format!("{tar} -C tree -cf - . | huffar | huffar extract - sub/file --stdout");
        assert_eq!(scratch.shell(&script).succeeds().text(), "content");
    }
}

#[test]
fn of_two_members_with_one_name_the_later_wins() {
    let script = "echo old > file; tar -cf a.tar file; echo new > file; tar -rf a.tar file
                  huffar < a.tar | huffar extract - -C out; cat out/file";
    assert_eq!(Scratch::new().shell(script).succeeds().text(), "new\n");
}

#[test]
fn concatenated_archives_are_read_to_their_end() {
    let script = "echo 1 > a; echo 2 > b; (huffar create - a; huffar create - b; head -c 999 /dev/zero) > both.hfr
                  huffar verify both.hfr; huffar list both.hfr; huffar extract both.hfr b --stdout";
    assert_eq!(Scratch::new().shell(script).succeeds().text(), "a\nb\n2\n");
}
