//! This program beside that of the first release, which is built from its commit.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::common::{MIB, Scratch, code, floats, noise, prose};

const COMMIT: &str = "bd80012";

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| {
    let home = Path::new(env!("CARGO_TARGET_TMPDIR")).join(COMMIT);
    let script = r#"mkdir -p "$1" && git archive "$0" | tar x -C "$1" && cd "$1" &&
        cargo build --quiet --locked --target-dir target"#;
    let mut build = Command::new("bash");
    build
        .args(["-o", "pipefail", "-c", script, COMMIT])
        .arg(&home);
    assert!(
        build
            .current_dir(env!("CARGO_MANIFEST_DIR"))
            .status()
            .unwrap()
            .success()
    );
    home.join("target/debug/huffar")
});

/// It has that program as `./old`, and content of every kind as `src/a`.
fn scratch() -> Scratch {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(&*PROGRAM, scratch.path("old")).unwrap();
    let content = [
        prose(MIB, 1),
        code(500_000, 1),
        floats(500_000, 1),
        noise(300_000, 1),
    ];
    scratch.write("src/a", content.concat().repeat(2));
    scratch
}

#[test]
#[ignore = "builds the first release from git"]
fn level_1_is_its_format_and_it_asks_for_a_newer_huffar_above() {
    let scratch = scratch();
    scratch
        .shell(
            "huffar -1 < src/a | ./old -d | cmp - src/a
             ./old < src/a | huffar -d | cmp - src/a
             huffar create -1 a.tar.hfr src; ./old extract -O a.tar.hfr src/a | cmp - src/a
             huffar -1 --parity 5% < src/a | ./old -d | cmp - src/a
             huffar create -1 --parity 50% b.tar.hfr src; ./old verify b.tar.hfr
             ./old extract -O b.tar.hfr src/a | cmp - src/a
             head -c 5000 src/a | huffar | ./old -d | cmp - <(head -c 5000 src/a)",
        )
        .succeeds();
    for flags in ["-1 --long", "-2", "-6"] {
        scratch
            .huffar(&format!("create -f {flags} a.tar.hfr src"))
            .succeeds();
        // By the index it reads those frames that need no others.
        for command in ["list", "decompress -c --range 3M:4K"] {
            scratch
                .shell(&format!(
                    "if ./old {command} a.tar.hfr > out 2> error; then huffar {command} a.tar.hfr | cmp - out
                     else grep -q 'needs a newer huffar' error; fi"
                ))
                .succeeds();
        }
        for command in ["decompress -c", "decompress -c --salvage", "verify"] {
            let run = scratch
                .shell(&format!("./old {command} a.tar.hfr"))
                .exits(1);
            assert!(
                run.says("needs a newer huffar")
                    .never_says("damaged")
                    .stdout
                    .is_empty()
            );
        }
    }
    let short = scratch.shell("head -c 50000 src/a | huffar -9 | ./old -d");
    short.exits(1).says("needs a newer huffar");
    let history = scratch.shell("echo line | huffar --history | ./old -d");
    history.exits(1).says("needs a newer huffar");
}

#[test]
#[ignore = "builds the first release from git"]
fn it_works_at_either_end_of_a_transfer() {
    let scratch = scratch();
    let transfer = |sender: &str, receiver: &str| {
        let script = format!(
            "rm -rf out; mkdir out
             {sender} src --listen 127.0.0.1:0 | {{ read -r ticket; {receiver} receive -C out $ticket; }}
             cmp src/a out/src/a"
        );
        scratch.shell(&script).succeeds()
    };
    transfer("./old send", "huffar");
    transfer("huffar send --limit 50M", "./old").never_says("cannot read");
    transfer("huffar send -9 --long", "./old").says("the receiver cannot read");
}

#[test]
#[ignore = "builds the first release from git"]
fn it_gets_whole_files_and_no_history_at_either_end() {
    let scratch = scratch();
    scratch.shell("mkdir out; cp -a src out").succeeds();
    for (sender, receiver) in [("./old", "huffar"), ("huffar", "./old")] {
        let script = format!(
            "echo more >> src/a
             {sender} send src --listen 127.0.0.1:0 | {{ read -r ticket; {receiver} receive -f -C out $ticket; }}
             cmp src/a out/src/a"
        );
        scratch.shell(&script).succeeds().never_says("skipped");
    }
    let script = "echo line | huffar send - --history --listen 127.0.0.1:0 |
        { read -r ticket; ./old receive --stdout $ticket; }";
    let piped = scratch.shell(script).succeeds().says("no history");
    assert_eq!(piped.text(), "line\n");
}

#[test]
#[ignore = "builds the first release from git"]
fn it_reads_indexes_with_names_and_converted_tars() {
    let script = "cp src/a src/b; huffar create -1 named.tar.hfr src
        tar -H pax --pax-option comment=lead -cf lead.tar src
        head -c 1024 lead.tar > comment; tar -H pax --pax-option uid=7 -cf - src/b > uid
        part() { tar -b 1 -cf - $1 | head -c -1024; }
        (part src/a; cat comment; part src/b; head -c 1024 /dev/zero) > gap.tar
        (part src/a; cat comment; part src/b; part src/a; cat uid) > withdrawn.tar
        huffar convert -1 *.tar
        for it in *.tar.hfr; do
            ./old verify $it; ./old list -l $it | cmp - <(huffar list -l $it)
            ./old extract -O $it src/b | cmp - <(huffar extract -O $it src/b)
        done";
    scratch()
        .shell(script)
        .succeeds()
        .says("withdrawn.tar: a global header");
}
