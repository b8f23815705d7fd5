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
