//! `--base` against `zstd --patch-from`, and on files that are too large for that.

use std::io::Write;

use crate::Group;
use crate::harness::{Bench, Contender};

pub const GROUPS: &[Group] = &[
    ("bases-models", models),
    ("bases-versions", versions),
    ("bases-huge", huge),
];

/// Compares both ways between the files `old` and `new` in the scratch directory.
fn against_zstd(bench: &Bench, name: &str) {
    let (ours, theirs) = (
        "huffar -q -T2 --base old",
        "zstd -qq -T2 --long=31 --patch-from old",
    );
    bench.prepare(&format!(
        "{ours} -c new > 0; {ours} -dc 0 | cmp - new; zstd -qq -T2 --patch-from old -c new > 1"
    ));
    let [size, own, other] = ["new", "0", "1"].map(|it| bench.size(it));
    let share = |bytes: u64| 100. * bytes as f64 / size as f64;
    println!(
        "\n{name}: {:.2}%, against {:.2}%: {:.3}",
        share(own),
        share(other),
        own as f64 / other as f64
    );
    let forth = [
        ("huffar", format!("{ours} -c new")),
        ("zstd", "zstd -qq -T2 --patch-from old -c new".into()),
    ];
    let back = [
        ("huffar -d", format!("{ours} -dc 0")),
        ("zstd -d", format!("{theirs} -dc 1")),
    ];
    for rivals in [forth, back] {
        let rivals = rivals
            .map(|(label, script)| Contender::new(label, &format!("exec {script} > /dev/null")));
        bench.compare(name, size, &rivals);
    }
}

/// Each file in `directory` whose name has `new`, against the one that has `old` in its place.
fn pairs(bench: &Bench, directory: &str, [old, new]: [&str; 2]) {
    for file in bench.files(directory) {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        if name.contains(new) {
            let base = file.with_file_name(name.replace(new, old));
            bench.prepare(&format!(
                "cp -f '{}' old; cp -f '{}' new",
                base.display(),
                file.display()
            ));
            against_zstd(bench, &name);
        }
    }
}

fn models(bench: &Bench) {
    pairs(bench, "pair", ["base", "tuned"]);
}

fn versions(bench: &Bench) {
    pairs(bench, "versions", [".old", ".new"]);
}

/// Noise, of which the second version has each half in the other's place and an edit in each MiB.
fn huge(bench: &Bench) {
    const MIB: usize = 1 << 20;
    for count in [2_000_000_000 / MIB, 20_000_000_000_usize / MIB] {
        let [mut old, mut new] =
            ["old", "new"].map(|it| std::fs::File::create(bench.path(it)).expect(it));
        let mut bytes = vec![0; MIB];
        for number in 0..count {
            fastrand::Rng::with_seed(fastrand::Rng::with_seed(number as u64).u64(..))
                .fill(&mut bytes);
            old.write_all(&bytes).expect("there is room for 40 GB");
            let moved = (number + count / 2) % count;
            fastrand::Rng::with_seed(fastrand::Rng::with_seed(moved as u64).u64(..))
                .fill(&mut bytes);
            fastrand::fill(&mut bytes[5000..6000]);
            new.write_all(&bytes[..MIB - 100])
                .expect("there is room for 40 GB");
        }
        // The larger pair may not fit into memory, so neither gets the page cache.
        let cold =
            "sync; for file in old new; do dd if=$file iflag=nocache count=0 status=none; done";
        bench.prepare("huffar -qf --base old new; huffar cat new.hfr | cmp - new");
        println!("\nhuge: {} bytes are stored", bench.size("new.hfr"));
        let rivals = [
            "cat old new old",
            "huffar -T2 -c --base old new",
            "huffar -T2 -dc new.hfr",
        ];
        let rivals =
            rivals.map(|it| Contender::new(it, &format!("exec {it} > /dev/null")).before(cold));
        bench.compare("huge", bench.size("new"), &rivals);
    }
}
