//! A file and a sidecar that disagree, and what becomes of a sidecar when its file goes.

use crate::common::{MIB, Scratch, noise};
use crate::damage::{Damage, with_parity};

#[test]
fn a_sidecar_goes_with_the_file_that_is_replaced() {
    for (write, first) in [
        ("huffar -f ./c", "c.hfr"),
        ("huffar -f -o c.hfr < c", "c.hfr"),
        ("huffar -f --split 30 ./c", "c.hfr.001"),
        ("huffar create -f c.hfr c", "c.hfr"),
        ("tar cf t c; huffar convert -f t -o c.hfr", "c.hfr"),
        ("huffar -c ./c | huffar -df -o c.hfr", "c.hfr"),
        (
            "huffar -c --parity 5 ./c > p; huffar repair -f p -o c.hfr",
            "c.hfr",
        ),
    ] {
        let script =
            format!("echo one > c; {write}; huffar protect {first}; echo TWO > c; {write}");
        let scratch = Scratch::new();
        scratch
            .shell(&script)
            .succeeds()
            .says("c.hfr.parity: removed");
        assert!(!scratch.path("c.hfr.parity").exists(), "{write}");
    }
}

#[test]
fn and_with_an_input_that_is_removed() {
    let scratch = Scratch::new();
    scratch.write("d/a", noise(9000, 1));
    let script = "huffar protect d/a; huffar -r --rm --split 4k d; ls d
        huffar protect d/a.hfr.001; huffar -d --rm d/a.hfr.001; ls d";
    let names = scratch.shell(script).succeeds().text();
    assert_eq!(names, "a.hfr.001\na.hfr.002\na.hfr.003\na\n");
}

#[test]
fn what_is_not_its_sidecar_stays() {
    let scratch = Scratch::new();
    let script = "echo a > a; echo notes | tee a.parity > a.hfr.parity; huffar a; huffar -f --rm a
        echo b > b; huffar b; huffar protect b.hfr; huffar -f --split 20 b; huffar -f --split 1M b";
    scratch.shell(script).succeeds().never_says("removed");
    assert_eq!(scratch.read("a.parity"), scratch.read("a.hfr.parity"));
    scratch.huffar("verify b.hfr").succeeds().says("5% parity");
}

#[test]
fn a_file_whose_own_checksums_hold_wins() {
    let scratch = Scratch::new();
    scratch.write("d/blob", noise(MIB, 1));
    for packer in ["gzip -1n", "huffar", "huffar --parity 5"] {
        // The same length, a longer file and a shorter one.
        for (old, new) in [("100", "999"), ("1", "$(seq 999)"), ("$(seq 999)", "1")] {
            let pack = |z| {
                format!(
                    "echo {z} > d/z; tar --sort=name --mtime=@0 -c d | {packer} > a.tgz; touch -d @0 a.tgz"
                )
            };
            let script = format!(
                "{}; huffar protect -f a.tgz; {}; cp a.tgz new",
                pack(old),
                pack(new)
            );
            scratch.shell(&script).succeeds();
            for reader in ["extract -O", "extract -O --salvage"] {
                let run = scratch.huffar(&format!("{reader} a.tgz d/z")).succeeds();
                assert_eq!(run.stdout, scratch.read("d/z"), "{packer}");
            }
            for command in ["verify", "repair", "repair -f", "repair -f -o copy"] {
                let run = scratch.huffar(&format!("{command} a.tgz")).succeeds();
                run.says("a.tgz.parity is stale");
            }
            scratch.shell("cmp a.tgz new; cmp copy new").succeeds();
        }
    }
    let script = "gzip < d/blob > b.gz; huffar protect b.gz; echo more | cat d/blob - | gzip > b.gz
        cp b.gz new; huffar verify b.gz; huffar repair -f b.gz; cmp b.gz new";
    scratch.shell(script).succeeds().says("stale");
}

#[test]
fn a_file_with_no_checksums_stops_its_readers() {
    let scratch = Scratch::new();
    scratch.write("d/blob", noise(MIB, 1));
    let pack =
        |z| format!("echo {z} > d/z; tar --sort=name --mtime=@0 -cf a.tar d; touch -d @0 a.tar");
    let script = format!(
        "{}; huffar protect a.tar; {}; cp a.tar new",
        pack(1),
        pack(2)
    );
    scratch.shell(&script).succeeds();
    for time in ["@0", "now"] {
        scratch.shell(&format!("touch -d {time} a.tar")).succeeds();
        for reader in [
            "extract -O",
            "extract -O --salvage",
            "list",
            "compare",
            "convert -c",
        ] {
            let run = scratch.huffar(&format!("{reader} a.tar")).exits(1);
            assert!(run.says("damaged or has been edited").stdout.is_empty());
        }
        scratch.huffar("verify a.tar").exits(1);
    }
    let script = "cmp a.tar new; huffar repair -f a.tar; huffar extract -O a.tar d/z";
    assert_eq!(scratch.shell(script).succeeds().text(), "1\n");
}

#[test]
fn the_loss_of_a_whole_stream_is_noticed() {
    for (first, second, can_heal) in [(MIB, 9000, true), (MIB, MIB, false), (9, MIB, false)] {
        let contents = [noise(first, 1), noise(second, 2)];
        for pack in [huffar::compress, |it: &[u8]| with_parity(it, 1)] {
            let [a, b] = contents.each_ref().map(|it| pack(it));
            let (scratch, file) = (Scratch::new(), [&a[..], &b].concat());
            scratch.write("j.hfr", &file);
            scratch
                .shell("touch -d @0 j.hfr; huffar protect j.hfr")
                .succeeds();
            for damage in [Damage::Cut(a.len()), Damage::Zeroed(a.len()..file.len())] {
                scratch.write("j.hfr", damage.to(&file));
                scratch.shell("touch -d @0 j.hfr").succeeds();
                scratch
                    .huffar("verify j.hfr")
                    .exits(1)
                    .never_says("own checksums hold");
                for reader in ["cat", "cat --range 0:"] {
                    let run = scratch.huffar(&format!("{reader} j.hfr"));
                    match can_heal {
                        true => assert!(run.succeeds().stdout == contents.concat()),
                        false => drop(run.exits(1).says("truncated")),
                    }
                }
                let salvaged = scratch.huffar("cat --salvage j.hfr");
                salvaged.exits(if can_heal { 0 } else { 3 });
                if first == MIB {
                    scratch
                        .shell("touch j.hfr; huffar cat j.hfr")
                        .exits(1)
                        .says("truncated");
                }
            }
        }
    }
}
