//! A part of one member, and help in naming a member.

use std::os::unix::fs::FileExt;

use crate::common::{MIB, Scratch, noise};

#[test]
fn a_range_of_a_member_is_the_same_from_every_kind_of_input() {
    let scratch = Scratch::new();
    scratch.write("tree/a", noise(3 * MIB, 1));
    scratch.write("tree/b", noise(100, 2));
    let sparse = std::fs::File::create(scratch.path("tree/sparse")).unwrap();
    sparse.set_len(8 << 20).unwrap();
    for start in [1 << 20, 4 << 20] {
        sparse.write_all_at(&noise(8192, start), start).unwrap();
    }
    let script = "ln tree/a tree/link; huffar c a.tar.hfr tree; tar cSzf a.tgz tree";
    scratch.shell(script).succeeds();
    for member in ["tree/a", "tree/link", "tree/sparse"] {
        let content = scratch.read(member);
        let end = content.len();
        for (range, expected) in [
            ("-10:", end - 10..end),
            ("1048570:20", MIB - 6..MIB + 14),
            ("1052000:", 1_052_000..end),
            ("3M:0", 0..0),
        ] {
            for input in ["a.tar.hfr", "<(cat a.tar.hfr)", "a.tgz"] {
                let script = format!("huffar x -O --range {range} {input} {member}");
                let run = scratch.shell(&script).succeeds();
                assert!(run.stdout == content[expected.clone()], "{script}");
            }
        }
    }
    for input in ["a.tar.hfr", "a.tgz"] {
        let run = |rest: &str| scratch.huffar(&format!("x -O {input} {rest}"));
        run("--range 0:1 tree").exits(1).says("one member");
        run("--range 101: tree/b").exits(1).says("only 100 bytes");
        run("--range 0:1 b").exits(1).says("did you mean tree/b?");
        run("--range 0:1 tree/a tree/b").exits(2);
        run("--range 0:9 --max-output 9 tree/a").succeeds();
        run("--range 0:10 --max-output 9 tree/a").exits(1);
    }
    scratch.huffar("x --range 0:1 a.tar.hfr tree/a").exits(2);

    // The frames between the headers and the range are not read.
    let mut damaged = scratch.read("a.tar.hfr");
    damaged[3 * MIB / 2] ^= 1;
    scratch.write("bad.hfr", damaged);
    let run = scratch.huffar("x -O --range -5: bad.hfr tree/a").succeeds();
    assert_eq!(run.stdout, scratch.read("tree/a")[3 * MIB - 5..]);
    scratch.huffar("x -O --range 1M:1M bad.hfr tree/a").exits(1);
}

#[test]
fn a_missing_member_gets_the_names_that_end_like_it() {
    let scratch = Scratch::new();
    // Enough members between them for several leaves of the index.
    for number in 0..5000 {
        scratch.write(format!("srv/m/{number:0200}"), "");
    }
    for name in ["srv/a/log/app.log", "srv/z/app.log", "srv/z/myapp.log"] {
        scratch.write(name, "");
    }
    scratch
        .shell("huffar c a.hfr srv; tar czf a.tgz srv")
        .succeeds();
    for command in [
        "x -O a.hfr",
        "ls a.hfr",
        "compare a.hfr",
        "x --dry-run a.hfr",
        "ls a.tgz",
    ] {
        let run = |name: &str| scratch.huffar(&format!("{command} {name}")).exits(1);
        run("app.log")
            .says("srv/a/log/app.log")
            .says("srv/z/app.log")
            .never_says("myapp");
        run("/var/log/app.log").says("did you mean srv/a/log/app.log?");
        run("nothing").never_says("did you mean");
    }
}

#[test]
fn cat_of_a_member_points_to_extract() {
    let scratch = Scratch::new();
    scratch.write("src/main.c", "int");
    let script = "huffar c a.tar.hfr src; cp a.tar.hfr backup.hfr; tar czf a.tgz src; echo text | huffar > text.hfr";
    scratch.shell(script).succeeds();
    for archive in ["a.tar.hfr", "backup.hfr", "a.tgz"] {
        for member in ["src/main.c", "src/gone.c"] {
            let run = scratch.huffar(&format!("cat {archive} {member}")).exits(2);
            let run = run.says(&format!("huffar extract -O {archive} {member}"));
            assert!(run.stdout.is_empty());
        }
    }
    scratch.huffar("cat a.tar.hfr a.tgz text.hfr").succeeds();
    scratch.huffar("cat -f a.tar.hfr src/main.c").succeeds();
    assert_eq!(
        scratch.huffar("cat text.hfr gone").exits(1).text(),
        "text\n"
    );
}
