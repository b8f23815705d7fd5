//! The commands within limits on output and memory.

use crate::common::{MIB, Scratch, table};
use crate::frames::{LENGTH, OFFSET, PAYLOAD_LENGTH, forge, mixed};

#[test]
fn max_output_stops_a_bomb_and_leaves_no_file() {
    let scratch = Scratch::new();
    scratch.write("bomb.hfr", huffar::compress(&vec![0; 4 * MIB]).repeat(3));
    for args in ["", "--salvage"] {
        let run = scratch.huffar(&format!("decompress {args} --max-output 10M bomb.hfr"));
        run.exits(1)
            .says("bomb.hfr: the output is larger than the limit of 10485760 bytes");
        assert_eq!(scratch.names(), ["bomb.hfr"]);
    }
    assert_eq!(
        scratch
            .shell("huffar -d --max-output 1.5m < bomb.hfr")
            .exits(1)
            .stdout
            .len(),
        MIB
    );
    scratch
        .huffar("decompress --max-output 12MiB bomb.hfr")
        .succeeds();
}

#[test]
#[cfg(target_os = "linux")]
fn huge_claims_are_refused_in_little_memory() {
    let scratch = Scratch::new();
    for (field, claim) in [
        (LENGTH, 0xff_ffff),
        (PAYLOAD_LENGTH, 0xff_ffff),
        (OFFSET, 1 << 62),
    ] {
        let mut packed = huffar::compress(&mixed(5000));
        forge(&mut packed[6..], field, claim);
        scratch.write("a.hfr", packed);
        for command in ["decompress", "decompress --range 0:1", "verify"] {
            let script = format!("ulimit -v 65536; huffar {command} -T64 a.hfr");
            scratch
                .shell(&script)
                .exits(1)
                .says("a.hfr: damaged at byte 6");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn it_takes_only_the_threads_that_it_can_have() {
    let scratch = Scratch::new();
    scratch.write("a", [mixed(3 * MIB), table(3 * MIB, 1)].concat().repeat(4));
    // No system has memory for a stack of this size.
    for limit in [
        "ulimit -v 49152",
        "ulimit -v 102400",
        "export RUST_MIN_STACK=1000000000000000",
    ] {
        let script = format!("{limit}; huffar -T64 < a | huffar -d -T64 | cmp - a");
        scratch.shell(&script).succeeds();
    }
}
