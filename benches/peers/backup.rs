//! Nightly backups on 2 threads, beside restic.

use std::cell::Cell;

use crate::Group;
use crate::harness::{Bench, Contender, median};

pub const GROUPS: &[Group] = &[
    ("backup-month", month),
    ("backup-unchanged", unchanged),
    ("backup-memory", memory),
];

const DAYS: &str = include_str!("nights.sh");
const RESTIC: &str = "GOMAXPROCS=2 RESTIC_PASSWORD=x restic -q --cache-dir cache -r repository";
const NIGHTS: usize = 30;

/// Compares a first night of the directory `tree` with a plain archive.
fn first_night(bench: &Bench, tree: &str) {
    let create = |label, flags| {
        let script = format!("huffar create -qT2 {flags} out {tree}");
        Contender::new(label, &script)
            .before("rm -f catalogue; sync")
            .writes("out")
    };
    let contenders = [
        create("huffar create", ""),
        create("huffar create --sync", "--sync"),
        create("huffar create --catalogue", "--catalogue catalogue"),
    ];
    bench.compare("The first night", bytes_in(bench, tree), &contenders);
    bench.prepare("rm -f catalogue");
}

fn bytes_in(bench: &Bench, directory: &str) -> u64 {
    bench.prepare(&format!("find {directory}/ -type f -printf '%s\n' | awk '{{ n += $1 }} END {{ printf \"%.0f\", n }}' > sum"));
    let sum = std::fs::read_to_string(bench.path("sum")).expect("it has been written");
    sum.parse().expect("it is a number")
}

fn month(bench: &Bench) {
    bench.prepare(&format!(
        "{DAYS}\nfirst_day; mkdir nights chain; {RESTIC} init; sleep 1"
    ));
    first_night(bench, "srv");
    let homes = ["repository", "nights", "chain"];
    let (sizes, mut rows) = (homes.map(|it| Cell::new(bytes_in(bench, it))), Vec::new());
    for night in 1..=NIGHTS {
        let base = format!("--base chain/{}.tar.hfr", night - 1);
        let scripts = [
            format!("{RESTIC} backup srv"),
            format!("huffar create -qT2 --catalogue catalogue nights/{night}.tar.hfr srv"),
            format!("huffar create -qT2 {base} chain/{night}.tar.hfr srv"),
        ];
        rows.push([0, 1, 2].map(|at| {
            let seconds = bench
                .sample(&Contender::new("", &scripts[at]).before("sync"))
                .seconds;
            let size = bytes_in(bench, homes[at]);
            ((size - sizes[at].replace(size)) as f64, seconds)
        }));
        if night < NIGHTS {
            bench.prepare(&format!("{DAYS}\nnext_day {night}; sleep 1"));
        }
    }
    println!(
        "\n| | first night, MB | a later one, mean MB | over restic's | median seconds | speed over restic's |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    let added = |at: usize| rows[1..].iter().map(|it| it[at].0).sum::<f64>() / (NIGHTS - 1) as f64;
    for (at, label) in ["restic", "`--catalogue`", "`--base`"]
        .into_iter()
        .enumerate()
    {
        println!(
            "| {label} | {:.1} | {:.2} | {:.3} | {:.3} | {:.1} |",
            rows[0][at].0 / 1e6,
            added(at) / 1e6,
            added(at) / added(0),
            median(rows[1..].iter().map(|it| it[at].1)),
            median(rows[1..].iter().map(|it| it[0].1 / it[at].1)),
        );
    }
    bench.prepare(&format!(
        "huffar create -q full.tar.hfr srv; huffar compare -q nights/{NIGHTS}.tar.hfr"
    ));
    let archives = [
        "full.tar.hfr".to_owned(),
        format!("nights/{NIGHTS}.tar.hfr"),
        format!("chain/{NIGHTS}.tar.hfr"),
    ];
    let (size, each) = (
        bytes_in(bench, "srv"),
        |script: &dyn Fn(&str) -> Contender| archives.each_ref().map(|it| script(it)),
    );
    let extract =
        |it: &str| Contender::new(it, &format!("huffar extract -qT2 {it} -C out")).writes("out");
    bench.compare("Extracting", size, &each(&extract));
    let decode = |it: &str| Contender::new(it, &format!("huffar cat -qT2 {it} > /dev/null"));
    bench.compare("Decoding", size, &each(&decode));
    let verify = |it| Contender::new(it, &format!("huffar verify -qT2 {it}"));
    bench.compare(
        "Verifying",
        size,
        &["full.tar.hfr", "-r nights"].map(verify),
    );
}

fn unchanged(bench: &Bench) {
    bench.prepare("ln -s \"$(rustc --print sysroot)/share/doc/rust/html\" docs");
    first_night(bench, "docs/");
    bench.prepare(&format!(
        "{RESTIC} init; {RESTIC} backup docs/*
         for night in 1 2; do huffar create -q --catalogue catalogue $night.tar.hfr docs/; done"
    ));
    let share = 100. * bench.size("2.tar.hfr") as f64 / bench.size("1.tar.hfr") as f64;
    println!("\nA night with no change takes {share:.3}% of the full archive.");
    let contenders = [
        Contender::new(
            "huffar",
            "huffar create -qT2 --catalogue catalogue out docs/",
        )
        .writes("out"),
        Contender::new("restic", &format!("{RESTIC} backup docs/*")),
    ];
    bench.compare(
        "A night with no change",
        bytes_in(bench, "docs"),
        &contenders,
    );
}

/// Three nights of a million files, and of 100 GB of text. The latter are symlinks to one file, so that a
/// small disk is enough, but each is read and gets its own records.
fn memory(bench: &Bench) {
    bench.prepare(
        "mkdir many huge
         for a in {1..1000}; do mkdir many/$a; seq $((a * 1000)) $((a * 1000 + 999)) | split -l1 -a3 - many/$a/; done
         seq 2640000 > text; for a in {1..5000}; do ln -s ../text huge/$a; done; sleep 1",
    );
    for tree in ["many", "huge"] {
        for (night, flags) in (0..).zip(["--catalogue c", "--catalogue c", "--base 0"]) {
            let script = format!("huffar create -qLT2 {flags} {night} {tree}");
            let sample = bench.sample(&Contender::new("", &script));
            println!(
                "{tree}, {flags}: {:.1} s, {} MiB",
                sample.seconds,
                sample.peak_kib / 1024
            );
        }
        println!(
            "{tree}: the catalogue has {} MB",
            bench.size("c") / 1_000_000
        );
        bench.prepare("rm c 0 1 2");
    }
}
