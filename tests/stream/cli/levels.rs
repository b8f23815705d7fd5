//! Levels and `--long` on the command line.

use crate::common::{MIB, Scratch, noise, prose};
use crate::levels::{compress, level, varied};

#[test]
fn every_spelling_of_a_level() {
    let (scratch, content) = (Scratch::new(), prose(60_000, 1));
    scratch.write("-5", &content);
    let cases = [
        ("huffar", 3),
        ("huffar -1", 1),
        ("huffar --fast", 1),
        ("huffar --best", 9),
        ("huffar --level 4", 4),
        ("huffar -10", 9),
        ("huffar -22", 9),
        ("huffar -19 -4", 4),
        ("huffar -1 -7", 7),
        ("huffar --best -4 --fast", 1),
        ("huffar -c7kT12", 7),
        ("huffar -T12 -q", 3),
        ("huffar compress -6 -c -- -5", 6),
        ("HUFFAR_LEVEL=7 huffar", 7),
        ("HUFFAR_LEVEL=19 huffar compress", 9),
        ("HUFFAR_LEVEL=7 huffar -4", 4),
        ("HUFFAR_LEVEL= huffar", 3),
        (
            "huffar -5 | HUFFAR_LEVEL=x huffar -d -19 --long | huffar -1",
            1,
        ),
    ];
    for (command, expected) in cases {
        let run = scratch.shell(&format!("exec < ./-5; {command}")).succeeds();
        assert!(
            run.stdout == compress(&content, &level(expected)),
            "{command}"
        );
    }
}

#[test]
fn a_wrong_level_is_wrong_usage_and_leaves_no_file() {
    let scratch = Scratch::new();
    scratch.write("a", "text");
    for command in [
        "compress a",
        "create b.tar.hfr a",
        "send a --listen 127.0.0.1:0",
        "",
    ] {
        for script in [
            "huffar @ -0",
            "huffar @ -23",
            "huffar @ --level x",
            "HUFFAR_LEVEL=high huffar @",
        ] {
            scratch
                .shell(&script.replace('@', command))
                .exits(2)
                .says("a level is from 1 to 9");
        }
    }
    scratch
        .huffar("-9 compress a")
        .exits(2)
        .says("options go after its name");
    assert_eq!(scratch.names(), ["a"]);
}

#[test]
fn an_archive_works_whole_by_member_and_damaged_at_every_kind_of_level() {
    let (scratch, content) = (Scratch::new(), varied());
    scratch.write("t/a", &content[..MIB + 200_000]);
    scratch.write("t/b", noise(MIB, 2));
    scratch.write("t/c", &content[450_000..850_000]);
    // The frame with the header of `e` is noise otherwise, so it has too little to copy.
    scratch.write("t/d", noise(MIB, 3));
    scratch.write("t/e", noise(MIB, 4));
    for flags in ["-2", "-3 --long", "-6"] {
        scratch
            .huffar(&format!("create -f {flags} t.tar.hfr t"))
            .succeeds();
        scratch
            .shell("huffar verify t.tar.hfr; huffar extract -O t.tar.hfr t/c | cmp - t/c")
            .succeeds();
        let shown = scratch
            .huffar("explain t.tar.hfr -f --svg map.svg")
            .succeeds()
            .text();
        assert!(shown.contains("far copies"), "{shown}");
        assert!(
            scratch
                .huffar("explain t.tar.hfr --frame 2")
                .succeeds()
                .text()
                .contains("far copies")
        );

        let mut damaged = scratch.read("t.tar.hfr");
        damaged[300_000] ^= 1;
        scratch.write("bad.tar.hfr", damaged);
        let run =
            scratch.shell("rm -rf out; mkdir out; huffar extract --salvage bad.tar.hfr -C out");
        let run = run.exits(3).says("t/a").says("t/c");
        assert!(!scratch.path("out/t/c").exists());
        if flags != "-6" {
            run.never_says("t/e");
            scratch.shell("cmp t/e out/t/e").succeeds();
        }
    }
}

#[test]
fn long_spools_a_pipe_to_tmpdir_and_says_so_if_that_fails() {
    let scratch = Scratch::new();
    scratch.write("a", noise(35 * MIB, 4).repeat(2));
    scratch.shell("mkdir tmp; export TMPDIR=tmp; cat a | huffar --long > a.hfr; cat a.hfr | huffar -d | cmp - a; rmdir tmp").succeeds();
    assert!(scratch.read("a.hfr").len() < 35 * MIB + 35_000);
    scratch
        .shell("export TMPDIR=none; huffar --long < a | cmp - a.hfr; huffar -d < a.hfr | cmp - a")
        .succeeds();
    for script in [
        "TMPDIR=none huffar explain a.hfr",
        "huffar explain - < <(cat a.hfr)",
    ] {
        assert!(
            scratch
                .shell(script)
                .succeeds()
                .text()
                .contains("long copies")
        );
    }
    for script in ["huffar --long < <(cat a)", "huffar -d < <(cat a.hfr)"] {
        scratch
            .shell(&format!("TMPDIR=none {script} > /dev/null"))
            .exits(1)
            .says("cannot spool to none");
    }
}

#[test]
fn long_reads_the_files_of_an_archive_again_and_needs_no_spool() {
    let scratch = Scratch::new();
    for copy in ["t/1", "t/2"] {
        scratch.write(format!("{copy}/large"), noise(34 * MIB + 5, 5));
        (0..30).for_each(|it| drop(scratch.write(format!("{copy}/{it}"), noise(70_000, it + 6))));
    }
    scratch
        .shell("TMPDIR=none huffar create --long t.tar.hfr t; huffar -d < t.tar.hfr | tar -d")
        .succeeds();
    assert!(scratch.read("t.tar.hfr").len() < 34 * MIB + 30 * 70_000 + 50_000);
}

#[test]
#[cfg(target_os = "linux")]
fn too_little_address_space_is_an_error_and_no_crash() {
    let scratch = Scratch::new();
    scratch.write("a", vec![0; 3 * MIB]);
    scratch.huffar("compress a").succeeds();
    scratch
        .shell("ulimit -v 65536; huffar -9 < a")
        .exits(1)
        .says("`ulimit -v` leaves too little");
    scratch
        .shell("ulimit -v 65536; huffar -d < <(cat a.hfr)")
        .exits(1)
        .says("needs a window of");
}

#[test]
#[cfg(target_os = "linux")]
fn a_high_level_takes_only_the_threads_that_fit_the_address_space() {
    let scratch = Scratch::new();
    scratch.write(
        "a",
        [prose(6000, 1), vec![1; MIB - 6000]].concat().repeat(2),
    );
    scratch
        .shell("for i in {1..9}; do tr \\1 \\$i < a | tr e $i; done > b; ulimit -v 530000; huffar -9 -T16 < b | huffar -d | cmp - b")
        .succeeds();
}

#[test]
fn far_copies_are_found_in_large_files_that_create_reads_again() {
    let scratch = Scratch::new();
    scratch.write("t/a", noise(4 * MIB, 5));
    scratch.write("t/b", noise(4 * MIB, 5));
    scratch
        .shell("huffar create t.tar.hfr t; huffar extract -O t.tar.hfr t/b | cmp - t/b")
        .succeeds();
    // The last frame is mostly padding, so it is not read again itself, but its source is.
    assert!(scratch.read("t.tar.hfr").len() < 4 * MIB + 4000);
}
