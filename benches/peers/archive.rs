//! `create`, `extract` and `list` on 2 threads, beside GNU tar with zstd.

use std::fs;

use crate::Group;
use crate::harness::{Bench, Contender};

pub const GROUPS: &[Group] = &[
    ("archive-docs", docs),
    ("archive-foreign", foreign),
    ("archive-weights", weights),
    ("archive-members-100k", |bench| members(bench, 100_000)),
    ("archive-members-1m", |bench| members(bench, 1_000_000)),
    ("archive-huge", huge),
];

/// Frees a run's files but keeps them: for minutes after a mass removal, ext4 makes files slowly.
const EMPTY: &str = "find tmp.* -type f -size +0 -exec truncate -s 0 {} +";
const TAR: &str = "tar -I 'zstd -T2'";

fn docs(bench: &Bench) {
    bench.prepare("ln -s \"$(rustc --print sysroot)/share/doc/rust/html\" tree");
    beside_tar(bench, "The Rust HTML docs");
}

fn weights(bench: &Bench) {
    bench.prepare(
        "mkdir tree; n=0
         while (( $(du -sb tree | cut -f1) < 500000000 )); do cp -r \"$CORPUS\"/weights tree/$((++n)); done",
    );
    beside_tar(bench, "Model weights");
}

/// Other programs' tars. xz and bzip2 take minutes to write the larger ones, so they get Silesia.
fn foreign(bench: &Bench) {
    let docs = "\"$(rustc --print sysroot)/share/doc/rust/html\"";
    let trees: [(_, _, &[_]); 3] = [
        ("The Rust HTML docs", docs, &["gzip", "zstd"]),
        ("Model weights", "\"$CORPUS\"/weights", &["gzip", "zstd"]),
        (
            "Silesia",
            "\"$CORPUS\"/silesia",
            &["gzip", "zstd", "xz", "bzip2"],
        ),
    ];
    for (title, tree, compressors) in trees {
        bench.prepare(&format!("tar -cf a.tar -C {tree} ."));
        for compressor in compressors {
            bench.prepare(&format!("{compressor} < a.tar > packed; sync"));
            let contenders = [
                Contender::new(
                    "huffar extract",
                    "huffar extract -qT2 packed -C $(mktemp -dp .)",
                ),
                Contender::new("tar -x", "tar -xf packed -C $(mktemp -dp .)"),
            ];
            bench.compare(
                &format!("{title}, in {compressor}"),
                bench.size("a.tar"),
                &contenders.map(|each| each.after(EMPTY)),
            );
        }
    }
}

fn beside_tar(bench: &Bench, title: &str) {
    bench.prepare(&format!(
        "huffar create -q a.hfr -C tree .; {TAR} -cf a.zst -C tree .
         huffar -d < a.hfr | tar -d -C tree; sync"
    ));
    let bytes = number(bench, "huffar -d < a.hfr | wc -c");
    let create = [
        Contender::new("huffar create", "huffar create -qT2 out -C tree .").writes("out"),
        Contender::new(&format!("{TAR} -c"), &format!("{TAR} -cf out -C tree .")).writes("out"),
    ];
    bench.compare(&format!("{title}: create"), bytes, &create);
    let extract = [
        Contender::new(
            "huffar extract",
            "huffar extract -qT2 a.hfr -C $(mktemp -dp .)",
        ),
        Contender::new(
            &format!("{TAR} -x"),
            &format!("{TAR} -xf a.zst -C $(mktemp -dp .)"),
        ),
    ];
    bench.compare(
        &format!("{title}: extract"),
        bytes,
        &extract.map(|each| each.after(EMPTY)),
    );
    let list = [
        Contender::new("huffar list", "huffar list a.hfr > /dev/null"),
        Contender::new("tar -t", "tar -tf a.zst > /dev/null"),
    ];
    bench.compare(&format!("{title}: list"), bytes, &list);
}

/// Time must grow in line with the count, and memory hardly at all.
fn members(bench: &Bench, count: usize) {
    for (shape, per_directory) in [("spread", 1000), ("flat", count)] {
        for number in 0..count {
            let directory = bench.path(&format!("{shape}/{:04}", number / per_directory));
            if number % per_directory == 0 {
                fs::create_dir_all(&directory).expect("a directory can be made");
            }
            fs::File::create(directory.join(format!("member-{number:07}.txt")))
                .expect("a file can be made");
        }
        let contenders = [
            Contender::new("create", &format!("huffar create -qT2 out {shape}")).writes("out"),
            Contender::new("extract", "huffar extract -qT2 a.hfr -C out").writes("out"),
            Contender::new("list", "huffar list a.hfr > /dev/null"),
            Contender::new("verify", "huffar verify -qT2 a.hfr"),
        ];
        bench.prepare(&format!("huffar create -qf a.hfr {shape}"));
        let bytes = number(bench, "huffar -d < a.hfr | wc -c");
        bench.compare(
            &format!("{count} empty files, {per_directory} to a directory"),
            bytes,
            &contenders,
        );
        bench.prepare(&format!("rm -r {shape}"));
    }
}

/// One member over 8 GiB, which a plain tar header cannot describe, and a small one behind it.
fn huge(bench: &Bench) {
    bench.prepare(
        "mkdir tree; touch tree/huge; head -c 10000 \"$CORPUS\"/silesia/dickens > tree/small
         while (( $(stat -c %s tree/huge) <= 8 << 30 )); do cat \"$CORPUS\"/weights/* >> tree/huge; done
         huffar create -q a.hfr tree",
    );
    let contenders = [
        Contender::new("huffar create", "huffar create -qfT2 a.hfr tree"),
        Contender::new(
            "huffar extract | cmp",
            "huffar extract -qT2 a.hfr tree/huge --stdout | cmp - tree/huge",
        ),
        Contender::new("huffar -d | tar --compare", "huffar -dT2 < a.hfr | tar -d"),
    ];
    bench.compare("A member over 8 GiB", bench.size("tree/huge"), &contenders);
    // Linux adds what a process has read to the account of the parent that waits for it.
    let read = number(
        bench,
        "huffar extract -q a.hfr tree/small -C out; awk '/rchar/ { print $2 }' /proc/$$/io
         cmp tree/small out/tree/small",
    );
    println!(
        "\nOne small member of an archive of {} bytes: {read} bytes read",
        bench.size("a.hfr")
    );
}

/// The number that `script` prints.
fn number(bench: &Bench, script: &str) -> u64 {
    let output = bench.command(script).output().expect("bash is installed");
    assert!(output.status.success(), "{script}: {}", output.status);
    String::from_utf8_lossy(&output.stdout)
        .trim()
        .parse()
        .expect(script)
}
