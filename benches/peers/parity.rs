//! What parity costs when compressing, and `protect` and `repair` beside par2.

use crate::Group;
use crate::harness::{Bench, Contender};

pub const GROUPS: &[Group] = &[("parity-compress", compress), ("parity-par2", par2)];

fn compress(bench: &Bench) {
    bench.prepare("cat \"$CORPUS\"/weights/* > weights");
    for (title, target) in [("a file", "out"), ("/dev/null", "/dev/null")] {
        let contenders = ["", " --parity 5%", " --parity 50%"].map(|flags| {
            let call = format!("huffar -c{flags}");
            let contender = Contender::new(&call, &format!("{call} weights > {target}"));
            match target {
                "out" => contender.writes("out"),
                _ => contender,
            }
        });
        bench.compare(
            &format!("Weights to {title}"),
            bench.size("weights"),
            &contenders,
        );
    }
}

fn par2(bench: &Bench) {
    bench.prepare("head -c 256M /dev/urandom > data");
    let commands = [
        "huffar protect -q data",
        "par2 create -qq -r5 data.par2 data",
    ];
    let contenders =
        commands.map(|command| Contender::new(command, command).before("rm -f data.p* data.vol*"));
    bench.compare("Parity for a file", bench.size("data"), &contenders);

    bench.prepare(&format!(
        "rm -f data.p* data.vol*; {}; cp -p data right",
        commands.join("; ")
    ));
    let damage = "dd if=/dev/zero of=data bs=1M count=2 seek=100 conv=notrunc status=none; touch -r right data; sync data";
    let contenders = ["huffar repair -q data", "par2 repair -qq data.par2"].map(|command| {
        Contender::new(command, command)
            .before(damage)
            .after("cmp data right; rm -f data.1")
    });
    bench.compare("Repair of 2 MiB in it", bench.size("data"), &contenders);
}
