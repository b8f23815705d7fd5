//! `explain` on many weights, and on a large file before and after compression.

use crate::Group;
use crate::harness::{Bench, Contender};

pub const GROUPS: &[Group] = &[("explain", explain)];

fn explain(bench: &Bench) {
    bench.prepare(
        "seq 100000 | shuf > weights; cat $CORPUS/silesia/* > data; huffar -q compress data",
    );
    let runs = |arguments: &str| {
        let command = format!("huffar explain {arguments}");
        Contender::new(&command, &format!("{command} > report"))
    };
    let weights = ["--weights-file weights", "--weights-file weights --json"];
    bench.compare("100,000 weights", bench.size("weights"), &weights.map(runs));
    bench.compare(
        "Silesia",
        bench.size("data"),
        &["data", "data.hfr"].map(runs),
    );
}
