//! This program beside earlier releases, which are built from their commits.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::common::{MIB, Running, Scratch, code, floats, noise, prose, table, wait_until};

static V1_0: LazyLock<PathBuf> = LazyLock::new(|| build("bd80012"));
static V1_1: LazyLock<PathBuf> = LazyLock::new(|| build("8a5eb5e"));

/// The operands that read a file, and a script in which `$huffar` writes it. The file holds `src`
/// if its name has `.tar`, and else `src/a`.
type Case = (&'static str, &'static str);

const SINCE_1_0: &[Case] = &[
    ("f.hfr", "$huffar < src/a > f.hfr"),
    ("f.hfr", "$huffar compress --method huffman src/a -o f.hfr"),
    ("f.hfr", "$huffar compress --method planes src/a -o f.hfr"),
    ("f.hfr", "$huffar compress --method matches src/a -o f.hfr"),
    (
        "f.hfr",
        "trickle | $huffar compress --flush-after 1 > f.hfr",
    ),
    (
        "f.hfr",
        "(head -c 9999 src/a | $huffar; tail -c +10000 src/a | $huffar) > f.hfr",
    ),
    ("f.tar.hfr", "$huffar create f.tar.hfr src"),
    (
        "f.tar.hfr",
        "$huffar create --reproducible --xattrs - src > f.tar.hfr",
    ),
];

const SINCE_1_1: &[Case] = &[
    ("f.hfr", "$huffar -1 src/a -o f.hfr"),
    ("f.hfr", "$huffar -2 src/a -o f.hfr"),
    ("f.hfr", "$huffar -4 src/a -o f.hfr"),
    ("f.hfr", "$huffar -5 src/a -o f.hfr"),
    ("f.hfr", "$huffar -6 src/a -o f.hfr"),
    ("f.hfr", "$huffar -7 src/a -o f.hfr"),
    ("f.hfr", "$huffar -8 src/a -o f.hfr"),
    ("f.hfr", "$huffar -9 src/a -o f.hfr"),
    ("f.hfr", "$huffar -1 --long src/a -o f.hfr"),
    (
        "f.hfr",
        "trickle | $huffar --history --flush-after 1 > f.hfr",
    ),
    ("f.hfr", "$huffar --parity 5% src/a -o f.hfr; damage f.hfr"),
    (
        "f.hfr",
        "$huffar src/a -o f.hfr; $huffar protect f.hfr; damage f.hfr",
    ),
    ("f.hfr.001", "$huffar --split 300K src/a -o f.hfr"),
    ("f.tar.hfr", "$huffar create -6 --long --acls f.tar.hfr src"),
    (
        "f.tar.hfr",
        "tar czf f.tar.gz src; $huffar convert f.tar.gz",
    ),
    (
        "f.tar",
        "tar cf f.tar src; $huffar protect f.tar; damage f.tar; huffar repair f.tar",
    ),
    (
        "f.tar.hfr.001",
        "$huffar create --split 20K --parity 20% f.tar.hfr src; rm f.tar.hfr.003",
    ),
    (
        "-i key f.hfr.age",
        "$huffar --recipient $(keygen) src/a -o f.hfr.age",
    ),
    (
        "-i key f.hfr.age",
        "$huffar --recipient $(keygen --post-quantum) < src/a > f.hfr.age",
    ),
    (
        "--passphrase-file key f.hfr.age",
        "echo secret > key; $huffar --passphrase-file key < src/a > f.hfr.age",
    ),
    (
        "-i key f.tar.hfr.age.001",
        "$huffar create --recipient $(keygen) --parity 5% --split 300K f.tar.hfr.age src
         damage f.tar.hfr.age.002",
    ),
];

/// `trickle` prints `src/a` with a few short writes first. `damage` flips bytes as a disk would.
/// `keygen` writes `key`, and prints its public half.
const FUNCTIONS: &str = "
    keygen() { $huffar keygen $1 -o key 2>&1 | grep -o 'age1.*'; }
    trickle() { { for _ in 1 2 3; do dd bs=200 count=1; sleep 0.1; done; cat; } < src/a; }
    damage() { touch -r $1 time; printf XXXX | dd of=$1 bs=1 seek=9000 conv=notrunc; touch -r time $1; }";

/// Builds the program of `commit` in debug, unless an earlier run has.
fn build(commit: &str) -> PathBuf {
    let home = Path::new(env!("CARGO_TARGET_TMPDIR")).join(commit);
    let program = home.join("target/debug/huffar");
    if !program.exists() {
        // Without a workspace of its own, cargo would take it for a stray member of ours.
        let script = r#"mkdir -p "$1" && git archive "$0" | tar x -C "$1" &&
            cd "$1" && echo '[workspace]' >> Cargo.toml && cargo build --quiet --locked --target-dir target"#;
        let mut bash = Command::new("bash");
        bash.args(["-o", "pipefail", "-c", script, commit])
            .arg(&home);
        let status = bash.current_dir(env!("CARGO_MANIFEST_DIR")).status();
        assert!(status.unwrap().success(), "cannot build {commit}");
    }
    program
}

/// A directory with that release as `./old`, and the tree `src` with every kind of content and member.
fn beside(release: &Path) -> Scratch {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(release, scratch.path("old")).unwrap();
    let content = [
        prose(MIB, 1),
        code(500_000, 1),
        floats(500_000, 1),
        noise(300_000, 1),
    ];
    scratch.write("src/a", content.concat().repeat(2));
    let others = "cd src; mkdir empty; echo text > b; chmod 751 b; ln b hard; ln -s a soft
        truncate -s 3M sparse; echo end >> sparse; touch $(printf 'long%.0s' {1..50})";
    scratch.shell(others).succeeds();
    scratch
}

/// Checks that `reader` gets everything out of what `writer` has written, in full and by seeking.
/// Only an old reader may instead ask for a newer huffar.
fn assert_opens(release: &Path, [writer, reader]: [&str; 2], cases: &[Case]) {
    let scratch = beside(release);
    let same_tree = "describe() { (cd $1; find src -printf '%p %y %m %n %l\n' | sort); }
        diff -r src out/src; diff <(describe .) <(describe out)";
    let same_range = "head -c 3149824 src/a | tail -c 4096 | cmp - out";
    for (operands, write) in cases {
        let script = format!("{FUNCTIONS}\nrm -f f.* key; huffar={writer}; {write}");
        scratch.shell(&script).succeeds();
        let reads = match operands.contains(".tar") {
            true => [
                ("extract -C out", "", same_tree),
                ("extract -O", "src/b > out", "cmp out src/b"),
            ],
            false => [
                ("decompress -o out", "", "cmp out src/a"),
                ("decompress --range 3M:4K -o out", "", same_range),
            ],
        };
        for (command, rest, check) in reads {
            let read = format!("{reader} {command} {operands} {rest}");
            println!("{write}; {read}");
            let run = scratch.shell(&format!("rm -rf out; {read}"));
            if reader == "./old" && !run.status.success() {
                run.exits(1).says("needs a newer huffar");
            } else {
                run.succeeds();
                scratch.shell(check).succeeds();
            }
        }
    }
}

#[test]
#[ignore = "builds a release from git"]
fn what_1_0_stored_opens() {
    assert_opens(&V1_0, ["./old", "huffar"], SINCE_1_0);
}

#[test]
#[ignore = "builds a release from git"]
fn what_1_1_stored_opens() {
    assert_opens(&V1_1, ["./old", "huffar"], &[SINCE_1_0, SINCE_1_1].concat());
}

#[test]
#[ignore = "builds a release from git"]
fn the_last_release_reads_our_files_or_asks_for_a_newer_huffar() {
    assert_opens(&V1_1, ["huffar", "./old"], &[SINCE_1_0, SINCE_1_1].concat());
}

#[test]
#[ignore = "builds a release from git"]
fn earlier_releases_ask_for_a_newer_huffar_to_read_a_table() {
    for release in [&V1_0, &V1_1] {
        let scratch = beside(release);
        scratch.write("t.csv", table(2 * MIB, 1));
        scratch.huffar("t.csv").succeeds();
        for read in ["decompress -o out", "verify"] {
            let run = scratch.shell(&format!("./old {read} t.csv.hfr"));
            run.exits(1).says("needs a newer huffar");
        }
        assert!(!scratch.path("out").exists());

        let script =
            "./old create mon.hfr src; mv src/a src/z; huffar create --base mon.hfr tue.hfr src
            huffar compare tue.hfr";
        scratch.shell(script).succeeds();
        assert!(scratch.read("tue.hfr").len() < 3000);
        scratch
            .shell("./old extract tue.hfr -C out")
            .exits(1)
            .says("needs a newer huffar");
    }
}

#[test]
#[ignore = "builds a release from git"]
fn a_file_of_an_earlier_release_is_a_base_and_that_release_refuses_the_changes() {
    for release in [&V1_0, &V1_1] {
        let scratch = beside(release);
        let script = "./old < src/a > a.hfr; cat src/b src/a > new; huffar --base a.hfr new
            huffar cat new.hfr | cmp - new";
        scratch.shell(script).succeeds();
        assert!(scratch.read("new.hfr").len() < 1000);
        for read in [
            "decompress -o out",
            "decompress --salvage -o out",
            "decompress --range 1M:1 -o out",
            "verify",
        ] {
            let run = scratch.shell(&format!("./old {read} new.hfr"));
            assert!(run.exits(1).says("needs a newer huffar").stdout.is_empty());
        }
        assert!(!scratch.path("out").exists());
    }
}

/// A script that sends `src` to `out`, and prints both ends' exit statuses.
fn transfer(sender: &str, receiver: &str) -> String {
    format!(
        "set +e; {sender} send src --listen 127.0.0.1:0 |
            {{ read -r ticket; {receiver} receive -f -C out $ticket; }}
        echo ${{PIPESTATUS[@]}}"
    )
}

#[test]
#[ignore = "builds a release from git"]
fn with_an_earlier_release_both_ends_of_a_transfer_say_to_upgrade() {
    for release in [&V1_0, &V1_1] {
        let scratch = beside(release);
        for (sender, receiver) in [("./old", "huffar"), ("huffar", "./old")] {
            let run = scratch.shell(&transfer(sender, receiver));
            let run = run.says("upgrade huffar on both hosts");
            let is_advice = |line: &&str| line.contains("upgrade") || line.contains("newer huffar");
            let advice = run.stderr.lines().filter(is_advice);
            assert_eq!(
                (&*run.text(), advice.count()),
                ("1 1\n", 2),
                "{}",
                run.stderr
            );
            assert!(!scratch.path("out/src").exists());
        }
    }
}

#[test]
#[ignore = "builds a release from git"]
fn a_transfer_that_an_earlier_release_began_is_resumed() {
    for release in [&V1_0, &V1_1] {
        let scratch = beside(release);
        scratch.write("src/c", noise(32 * MIB, 2));
        let start = |script| Running::start(scratch.program("bash").args(["-c", script]));
        let sender = start("exec ./old send src --limit 2M --listen 127.0.0.1:0 > ticket");
        wait_until("it listens", || {
            scratch.shell("grep @ ticket").status.success()
        });
        let receiver = start("exec ./old receive -C out $(cat ticket)");
        let has_part = || {
            scratch
                .shell("[ -e out/src/b ]; [ -s out/src/.*.part ]")
                .status
                .success()
        };
        wait_until("a file is partial", has_part);
        drop((receiver, sender));

        scratch.write("src/b", "edit\n");
        let run = scratch
            .shell(&transfer("huffar", "huffar"))
            .says("resuming");
        assert_eq!(run.text(), "0 0\n");
        scratch.shell("diff -r src out/src").succeeds();
    }
}
