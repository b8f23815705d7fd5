//! Sets of volumes, with parity of their own or with a sidecar.

use crate::common::{MIB, Scratch, noise};

/// What may befall a set in `set`. Only the last changes no length.
const DAMAGES: [&str; 6] = [
    "rm set/*.001",
    "rm set/*.004",
    "rm $(ls set/*.0* | tail -1)",
    "truncate -s 9 set/*.002",
    "echo inserted >> set/*.001",
    "for v in set/*.00[23]; do dd if=/dev/zero of=$v bs=1k count=200 seek=50 conv=notrunc; done",
];

fn check(scratch: &Scratch, first: &str, reading: &str) {
    scratch.shell("cp -a set right").succeeds();
    for damage in DAMAGES {
        let keep_times = "for v in set/*; do touch -r right/${v#set/} $v; done";
        scratch
            .shell(&format!("{damage}; {keep_times}; {reading}"))
            .succeeds();
        scratch
            .huffar(&format!("verify {first}"))
            .exits(1)
            .says("can repair it");
        let inodes = || scratch.shell("ls -i set").text();
        let before = inodes();
        scratch
            .shell(&format!(
                "huffar repair {first}; diff -r set right; huffar verify {first}"
            ))
            .succeeds()
            .never_says("-f");
        assert_eq!(inodes() == before, damage.contains("notrunc"), "{damage}");
    }
}

#[test]
fn with_their_own_parity() {
    let scratch = Scratch::new();
    scratch.write("a", noise(3 * MIB, 1));
    scratch
        .shell("mkdir set; huffar compress --parity 30% --split 300K a -o set/a.hfr")
        .succeeds();
    check(
        &scratch,
        "set/a.hfr.001",
        "huffar cat set/a.hfr.001 | cmp - a",
    );
}

#[test]
fn with_a_sidecar() {
    let scratch = Scratch::new();
    scratch.write("a", noise(3_072_000, 1));
    let script = "mkdir set; split -b 300K -a 3 --numeric-suffixes=1 a set/a.7z.; huffar protect --parity 30 set/a.7z.001";
    scratch.shell(script).succeeds().says("set/a.7z.parity");
    check(&scratch, "set/a.7z.001", "true");
    scratch
        .shell("rm set/*.003; huffar protect -f set/a.7z.001")
        .exits(1)
        .says("whole set");
}

#[test]
fn uneven_volumes_keep_their_borders() {
    for sizes in [[100_000, 200_000, 300_000], [100_000, 100_000, 130_000]] {
        let scratch = Scratch::new();
        for (number, size) in (1..).zip(sizes) {
            scratch.write(format!("set/a.00{number}"), noise(size, number));
        }
        scratch
            .shell("huffar protect --parity 50 set/a.001; cp -a set right")
            .succeeds();
        for damage in [
            "truncate -s -10 set/a.003",
            "rm set/a.001",
            "sed -i 100d set/a.002",
        ] {
            let script = format!("{damage}; huffar repair -f set/a.001; diff -r set right");
            scratch.shell(&script).succeeds();
        }
    }
}

#[test]
fn a_volume_that_came_later_is_no_part_of_the_set() {
    let scratch = Scratch::new();
    (1..=4).for_each(|number| drop(scratch.write(format!("a.00{number}"), noise(40_960, number))));
    scratch
        .shell("touch -d 2001-02-03 a.004; mv a.004 b; huffar protect a.001; mv b a.004")
        .succeeds();
    scratch
        .huffar("repair -f a.001")
        .succeeds()
        .says("ends before a.004");
    assert!(scratch.read("a.004") == noise(40_960, 4));
}
