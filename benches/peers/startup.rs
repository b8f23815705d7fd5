//! What a whole command costs for a file of 1 KiB, beside zstd.

use crate::Group;
use crate::harness::{Bench, Contender};

pub const GROUPS: &[Group] = &[("startup", startup)];

const CALLS: u64 = 500;

fn startup(bench: &Bench) {
    bench.prepare("head -c 1024 \"$CORPUS\"/silesia/dickens > a; huffar -q a; zstd -q a");
    for (title, ours, theirs) in [
        ("to a file", "-qf a", "-qf a"),
        ("to standard output", "-c a", "-c a"),
        ("back to a file", "-qdf a.hfr", "-qdf a.zst"),
        ("back to standard output", "-dc a.hfr", "-dc a.zst"),
    ] {
        let contenders = [format!("zstd {theirs}"), format!("huffar {ours}")].map(|call| {
            let script = format!("for _ in {{1..{CALLS}}}; do {call}; done > /dev/null");
            Contender::new(&call, &script)
        });
        bench.compare(
            &format!("1 KiB {title}, {CALLS} times"),
            CALLS << 10,
            &contenders,
        );
    }
}
