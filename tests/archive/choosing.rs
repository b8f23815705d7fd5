//! Exclusions, several `-C`, symlinks and mount points.

use crate::common::{MIB, Run, Scratch, noise};
use crate::fixtures::{files, listed};

fn with_files(names: &str) -> Scratch {
    let scratch = Scratch::new();
    for name in names.split(' ') {
        scratch.write(name, format!("<{name}>"));
    }
    scratch
}

/// Creates `a.hfr` from `args`, and checks the names of all but its directories.
#[track_caller]
fn create(scratch: &Scratch, args: &str, expected: &str) -> Run {
    let run = scratch.huffar(&format!("create -f a.hfr {args}"));
    let names = listed(scratch);
    let names = Vec::from_iter(names.split(' ').filter(|name| !name.ends_with('/')));
    assert_eq!(names.join(" "), expected, "{args}: {}", run.stderr);
    run
}

#[test]
fn a_leading_dot_or_slash_anchors_an_exclusion() {
    let scratch = with_files("r/sys/a r/usr/sys/b r/var/sys");
    for pattern in ["./sys", "/sys", "./sys/", "/s?s"] {
        let run = create(
            &scratch,
            &format!("-C r . --exclude {pattern}"),
            "usr/sys/b var/sys",
        );
        let run = run
            .succeeds()
            .says("usr/sys: kept")
            .says("s' matches at any depth");
        assert_eq!(run.stderr.matches("kept").count(), 1);
    }
    create(
        &scratch,
        "-C r sys/a usr/sys/b --exclude ./sys",
        "usr/sys/b",
    )
    .says("kept");
    create(
        &scratch,
        "-C r/var ../sys ../usr --exclude /sys",
        "usr/sys/b",
    );
    create(
        &scratch,
        "-C r . --exclude ./usr/sys --exclude .",
        "sys/a var/sys",
    )
    .never_says("kept");
    create(&scratch, "-C r . --exclude ./sys --exclude sys", "").never_says("kept");
    let script = "huffar create - $PWD/r --exclude $PWD/r/usr | huffar extract --stdout -";
    assert_eq!(
        scratch.shell(script).succeeds().text(),
        "<r/sys/a><r/var/sys>"
    );
}

#[test]
fn exclusions_and_members_take_the_same_globs() {
    let all = "t/d/e/f.pdf t/g.pdf t/log t/log.old t/é.txt t/ñ.md t/名前.txt";
    let scratch = with_files(all);
    scratch.huffar("create all.hfr t").succeeds();
    for (glob, matching) in [
        ("?.txt", "t/é.txt"),
        ("??.txt", "t/名前.txt"),
        ("[ñn].*", "t/ñ.md"),
        ("[!ñg].*", "t/d/e/f.pdf t/é.txt"),
        ("log{,.old}", "t/log t/log.old"),
        ("t/**.pdf", "t/d/e/f.pdf t/g.pdf"),
        ("t/*.pdf", "t/g.pdf"),
    ] {
        let selected = scratch
            .huffar(&format!("list all.hfr {glob}"))
            .succeeds()
            .text();
        assert!(
            selected.lines().eq(matching.split(' ')),
            "{glob}: {selected}"
        );
        let others = Vec::from_iter(
            all.split(' ')
                .filter(|&name| !selected.lines().any(|it| it == name)),
        );
        create(&scratch, &format!("t --exclude {glob}"), &others.join(" ")).succeeds();
    }
}

#[test]
fn each_of_several_directories_holds_for_the_paths_after_it() {
    let scratch = with_files("a one/a one/two/b one/two/c two/a two/b");
    scratch.write("list", "c\n");
    let two = scratch.path("two").display().to_string();
    for (args, content) in [
        ("-C one a -C two b", "<one/a><one/two/b>"),
        ("a -C one -C two b", "<a><one/two/b>"),
        ("-C one a -C ../two b", "<one/a><two/b>"),
        (&format!("-C one a -C {two} b"), "<one/a><two/b>"),
        (
            "-C one a -C two --files-from list -C ../../two b",
            "<one/a><two/b><one/two/c>",
        ),
        (
            "-C one a -C two . --exclude ./b --exclude one/a --exclude two/c",
            "<one/two/c><one/a>",
        ),
        ("-C one two/b -C two b", "<one/two/b><one/two/b>"),
        ("a -C two b", "<two/a><two/b>"),
        ("a b -C two", "<two/a><two/b>"),
    ] {
        scratch
            .huffar(&format!("create -f a.hfr {args}"))
            .succeeds()
            .never_says("removing");
        assert_eq!(
            scratch.huffar("extract --stdout a.hfr").text(),
            content,
            "{args}"
        );
    }
    create(&scratch, "-C one a -C ../two a", "a a")
        .exits(3)
        .says("same name");
    scratch
        .huffar("create b.hfr -C one a -C two")
        .exits(2)
        .says("-C two has no path");
    scratch
        .huffar("create b.hfr -C one a -C three b")
        .exits(1)
        .says("one/three: No such");
    scratch
        .huffar("extract a.hfr -C x a -C y b")
        .exits(2)
        .says("once for each -C");
}

#[test]
fn links_that_lead_out_of_the_tree_are_counted_in_one_note() {
    let scratch = with_files("blobs/1 snap/d/file");
    let script =
        "cd snap; ln -s ../blobs/1 one; ln -s ../../blobs/1 d/two; ln -s $OLDPWD/blobs three
                  ln -s d/file a; ln -s .. d/b; ln -s $(pwd -P)/d c; ln -s missing e";
    scratch.shell(script).succeeds();
    let run = |args: &str| {
        scratch
            .huffar(&format!("create -f a.hfr {args}"))
            .succeeds()
    };
    for args in ["snap", "-C snap ."] {
        let run = run(args).says("3 symlinks point out of the archived tree");
        assert_eq!(run.stderr.matches("--dereference").count(), 1);
    }
    run("snap/d").says("2 symlinks");
    for args in [
        "snap/one snap/d/two blobs",
        "snap/a snap/c snap/d/file",
        "-q snap",
    ] {
        run(args).never_says("symlink");
    }
}

#[test]
fn dereferencing_stores_what_links_point_to_and_names_loops() {
    let scratch = with_files("blobs/small blobs/d/inner snap/own");
    scratch.write("blobs/large", noise(2 * MIB, 1));
    let script = "cd snap; for name in small large d; do ln -s ../blobs/$name; done; ln -s small chain
                  ln -s snap ../top; cd ..; huffar create -L a.hfr top; huffar extract a.hfr -C out";
    scratch.shell(script).succeeds().never_says("symlink");
    let all = ["chain", "d/inner", "large", "own", "small"];
    assert_eq!(files(scratch.path("out/top")), all);
    scratch.shell("diff -r snap out/top").succeeds();

    scratch
        .shell("cd snap; ln -s missing dangling; ln -s self self; ln -s ../../snap d/back")
        .succeeds();
    let run = create(&scratch, "--dereference -C snap .", &all.join(" ")).exits(3);
    run.says("dangling: not archived: it is a dangling symlink")
        .says("self: not archived: it is a symlink in a loop")
        .says("d/back: not archived: it leads back");
}

#[test]
#[ignore = "needs unshare, and the right to make namespaces"]
fn one_file_system_keeps_a_mount_point_without_its_content() {
    let scratch = with_files("t/a t/mnt/covered t/z");
    for (args, names) in [
        ("t", "t/ t/a t/link t/mnt/ t/mnt/d/ t/mnt/d/f t/z"),
        ("--one-file-system t", "t/ t/a t/link t/mnt/ t/z"),
        ("--one-file-system -L t", "t/ t/a t/link/ t/mnt/ t/z"),
        (
            "--one-file-system t t/mnt",
            "t/ t/a t/link t/mnt/ t/mnt/d/ t/mnt/d/f t/z",
        ),
        (
            "--one-file-system t t/mnt/d",
            "t/ t/a t/link t/mnt/ t/z t/mnt/d/ t/mnt/d/f",
        ),
    ] {
        let script = format!(
            "ln -sfn mnt/d t/link; unshare -rm bash -ec 'mount -t tmpfs none t/mnt
             mkdir t/mnt/d; touch t/mnt/d/f; huffar create -f a.hfr {args}'"
        );
        scratch.shell(&script).succeeds();
        assert_eq!(listed(&scratch), names, "{args}");
    }
}
