//! Encryption beside a pipe through age, and what it adds in time and memory.

use crate::Group;
use crate::harness::{Bench, Contender};

pub const GROUPS: &[Group] = &[("crypt-weights", weights), ("crypt-member", member)];

const KEYS: &str = "huffar keygen -q -o key; age-keygen -y key > public";

fn weights(bench: &Bench) {
    bench.prepare(&format!(
        "{KEYS}; touch in; while (( $(wc -c < in) < 500000000 )); do cat \"$CORPUS\"/weights/bf16.bin >> in; done
         truncate -s 500000000 in"
    ));
    let codecs = [
        (
            "huffar --recipients-file public < {}",
            "huffar -d -i key < {}",
        ),
        (
            "huffar -1 --recipients-file public < {}",
            "cat {} | huffar -d -i key",
        ),
        (
            "zstd -1 -T2 < {} | age -R public",
            "age -d -i key < {} | zstd -d",
        ),
        (
            "huffar < {} | age -R public",
            "age -d -i key < {} | huffar -d",
        ),
        ("huffar < {}", "huffar -d < {}"),
    ];
    for (number, (forth, _)) in codecs.iter().enumerate() {
        bench.prepare(&format!("{} > in.{number}", forth.replace("{}", "in")));
    }
    bench.prepare("age -d -i key in.0 | huffar -d | cmp - in; sync in in.*");

    for (sink, target) in [("a file", "out"), ("/dev/null", "/dev/null")] {
        let contender = |command: &str, input: &str| {
            let command = command.replace("{}", input);
            let contender = Contender::new(&command, &format!("{command} > {target}"));
            contender.after_touching(input, target)
        };
        let forth = codecs.map(|codec| contender(codec.0, "in"));
        let back = Vec::from_iter(
            (0..)
                .zip(codecs)
                .map(|(n, codec)| contender(codec.1, &format!("in.{n}"))),
        );
        bench.compare(
            &format!("bf16 weights: encrypt to {sink}"),
            bench.size("in"),
            &forth,
        );
        bench.compare(
            &format!("bf16 weights: decrypt to {sink}"),
            bench.size("in"),
            &back,
        );
    }
}

fn member(bench: &Bench) {
    bench.prepare(&format!(
        "{KEYS}; docs=$(rustc --print sysroot)/share/doc/rust
         huffar create -q --recipients-file public a -C \"$docs\" html
         age -d -i key a | tee plain | huffar -d > a.tar; sync a plain a.tar"
    ));
    let contenders = [
        "huffar extract -c -i key a",
        "huffar extract -c -i key a html/std/mem/fn.swap.html",
        "huffar list -i key a",
        "huffar extract -c plain",
        "huffar extract -c plain html/std/mem/fn.swap.html",
    ]
    .map(|command| Contender::new(command, &format!("{command} > /dev/null")));
    bench.compare(
        "The Rust HTML docs, encrypted",
        bench.size("a.tar"),
        &contenders,
    );
}
