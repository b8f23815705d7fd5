//! `compare`, and the flags of `extract` that leave members alone.

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::{RawTar, files, is_root, varied};

#[test]
fn each_difference_is_named() {
    let scratch = varied();
    scratch.write("tree/same size", noise(3 * MIB, 1));
    scratch
        .shell("huffar c a.hfr tree; huffar x a.hfr -C copy")
        .succeeds();
    for directory in [".", "copy"] {
        let run = scratch.huffar(&format!("compare a.hfr -C {directory}"));
        assert_eq!(run.succeeds().says("none differs").text(), "");
    }
    assert_eq!(
        scratch.huffar("compare --json a.hfr").succeeds().text(),
        "[]\n"
    );
    let script = r#"cd tree; touch extra; rm empty $'line\nbreak'; rmdir void; touch void zero; chmod 700 data
        quietly() { touch -r "$1" ../time; printf x | dd of="$1" bs=1 seek=$2 conv=notrunc; touch -r ../time "$1"; }
        quietly 'same size' 2500000; quietly holes 5000000; quietly after 0
        ln -sfn elsewhere dangling; rm two; cp -p one two"#;
    scratch.shell(script).succeeds();
    let report = scratch.huffar("compare --json a.hfr").exits(1).json();
    let found = report.as_array().unwrap().iter();
    let found = found.map(|it| format!("{} {}", it["name"].as_str().unwrap(), it["differences"]));
    let expected = [
        r#"tree/after ["size"]"#,
        r#"tree/dangling ["link"]"#,
        r#"tree/data ["mode"]"#,
        r#"tree/empty ["missing"]"#,
        r#"tree/holes ["content"]"#,
        "tree/line\nbreak [\"missing\"]",
        r#"tree/same size ["content"]"#,
        r#"tree/two ["link"]"#,
        r#"tree/void ["kind"]"#,
        r#"tree/zero ["mtime"]"#,
    ];
    assert_eq!(Vec::from_iter(found), expected);
    let text = scratch
        .huffar("compare a.hfr")
        .exits(1)
        .says("10 differ")
        .text();
    assert_eq!(text.lines().count(), 10);
    assert!(text.contains("tree/data: mode differs (0751 in the archive, 0700 on the disk)\n"));
    scratch
        .huffar("compare a.hfr tree/data/* --exclude floats")
        .succeeds();
    scratch
        .huffar("compare a.hfr -C nowhere")
        .exits(1)
        .says("nowhere: ");
    assert!(!scratch.path("nowhere").exists());
}

#[test]
fn nothing_outside_the_directory_is_looked_at() {
    let scratch = Scratch::new();
    scratch.write("secret", "x");
    RawTar::default()
        .file("../secret", "x")
        .file("up/secret", "x")
        .save(&scratch);
    let run = scratch.shell("mkdir in; ln -s .. in/up; huffar compare a.hfr -C in");
    assert_eq!(run.exits(1).says("refused").text(), "up/secret: missing\n");
}

#[test]
fn an_owner_agrees_as_archived_or_as_extracted() {
    let scratch = Scratch::new();
    RawTar::default()
        .member(b'0', "a", "", 0o4755, b"x")
        .save(&scratch);
    scratch
        .shell(
            "huffar x --no-same-owner a.hfr || test $? = 3; huffar compare --no-same-owner a.hfr",
        )
        .succeeds();
    let differences = |flags| {
        scratch
            .huffar(&format!("compare a.hfr {flags}"))
            .exits(1)
            .text()
    };
    assert!(differences("--owners").starts_with("a: owner differs (1234/5678 in"));
    assert!(differences("--set-id --no-same-owner").starts_with("a: mode differs (4755 in"));
    if is_root() {
        scratch
            .shell("chown 1234:5678 a; huffar compare --owners a.hfr; chown 7 a")
            .succeeds();
        assert!(differences("--no-same-owner").starts_with("a: owner differs"));
    }
}

#[test]
fn what_exists_is_skipped_or_kept_if_newer_and_that_is_no_loss() {
    let scratch = Scratch::new();
    let script =
        "mkdir -p tree/d; cd tree; for it in gone newer older same; do echo archived > $it; done
                  ln newer other; touch -d 2020-01-01 * .; huffar c ../a.hfr .";
    scratch.shell(script).succeeds();
    for (flag, older) in [
        ("--skip-old-files", "mine"),
        ("--keep-newer-files", "archived"),
    ] {
        for source in ["a.hfr", "<(cat a.hfr)"] {
            let script = format!(
                "rm -rf out; mkdir -p -m 700 out/d; cd out; echo mine | tee newer older > same
                 touch -d 2019-01-01 older; touch -d 2020-01-01 same; cd ..
                 huffar x {source} -C out {flag}; huffar x {source} -C out {flag}
                 cd out; cat gone newer older other same; stat -c %a d"
            );
            let run = scratch
                .shell(&script)
                .succeeds()
                .says("members are left as on the disk");
            assert_eq!(
                run.text(),
                format!("archived\nmine\n{older}\narchived\nmine\n700\n")
            );
        }
        // Within the archive, the later of two members still wins.
        scratch.write(
            "twice",
            RawTar::default().file("a", "1").file("a", "2").end().0,
        );
        let script = format!("rm -f a; huffar x twice {flag}; cat a");
        assert_eq!(scratch.shell(&script).succeeds().text(), "2");
    }
}

#[test]
fn excluded_members_are_not_extracted_but_give_their_links_content() {
    let scratch = Scratch::new();
    let script = "mkdir -p t/sys t/usr/sys; echo x | tee t/a.o t/sys/a t/usr/sys/a > t/b.c; ln t/a.o t/z.c
                  huffar c a.hfr -C t .; printf '*.o\r\n./sys\r\n' > globs
                  huffar x a.hfr -C file --exclude '*.o' --exclude ./sys; cat a.hfr | huffar x - -C pipe -X globs";
    scratch.shell(script).succeeds();
    for copy in ["file", "pipe"] {
        assert_eq!(files(scratch.path(copy)), ["b.c", "usr/sys/a", "z.c"]);
        assert_eq!(scratch.read(format!("{copy}/z.c")), b"x\n");
    }
    let run = scratch.huffar("ls a.hfr usr a.o --exclude a*");
    assert_eq!(run.succeeds().text(), "usr/\nusr/sys/\n");
    scratch
        .huffar("x a.hfr -C none a.o --exclude a*")
        .succeeds();
    scratch.huffar("x - -X -").exits(2).says("standard input");
}

#[test]
fn of_members_with_one_name_the_last_is_compared() {
    let scratch = Scratch::new();
    let tar = RawTar::default().file("a", "old").file("b", "1");
    tar.file("a", "newer").save(&scratch);
    scratch
        .shell("huffar x a.hfr; huffar compare a.hfr")
        .succeeds();
    let run = scratch.shell("printf old > a; touch -d @0 a; huffar compare a.hfr");
    assert_eq!(
        run.exits(1).text(),
        "a: size differs (5 in the archive, 3 on the disk)\n"
    );
}
