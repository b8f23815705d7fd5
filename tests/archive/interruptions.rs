//! Signals and full disks at many points: no source is lost, and nothing partial has a real name.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;

use crate::common::{MIB, Running, Scratch, wait_until};
use crate::damage::missing;
use crate::fixtures::{assert_same, bulky, snapshot};

/// Runs huffar until it has named so many members, and kills it.
fn kill_after(scratch: &Scratch, args: &str, members: usize) {
    let mut running = Running::start(scratch.command(args.split(' ')).arg("-v"));
    let mut lines = BufReader::new(running.0.stderr.take().unwrap()).lines();
    lines.nth(members).unwrap().unwrap();
    running.0.kill().unwrap();
    running.wait();
}

#[test]
fn a_killed_create_leaves_the_old_archive_or_the_new_one() {
    let scratch = bulky();
    let (before, whole) = (snapshot(scratch.path("tree")), scratch.read("a.hfr"));
    let mut interrupted = 0;
    for members in (0..124).step_by(6) {
        scratch.write("a.hfr", "old");
        kill_after(&scratch, "create -f a.hfr tree", members);
        let left = scratch.read("a.hfr");
        assert!(left == b"old" || left == whole);
        interrupted += usize::from(left == b"old");
    }
    assert!(interrupted > 0);
    assert!(
        scratch
            .names()
            .iter()
            .filter(|name| !name.starts_with('.'))
            .eq(["a.hfr", "tree"])
    );
    assert_same(&before, &snapshot(scratch.path("tree")));
}

#[test]
fn a_killed_extract_leaves_only_whole_files() {
    let scratch = bulky();
    let mut interrupted = 0;
    for members in (0..124).step_by(6) {
        kill_after(&scratch, "extract a.hfr -C out", members);
        // Where a file cannot be written with no name, it has a hidden one.
        scratch
            .shell("find out -name '.huffar-*.tmp' -delete")
            .succeeds();
        interrupted += usize::from(!missing(&scratch, "out").is_empty());
    }
    assert!(interrupted > 0);
}

#[test]
fn a_signal_in_the_middle_of_a_file_leaves_the_old_one() {
    let scratch = bulky();
    let archive = scratch.read("a.hfr");
    for signal in ["INT", "TERM", "KILL"] {
        scratch.write("out/tree/0/020", "old");
        let mut running = Running::start(&mut scratch.command(["extract", "-f", "-", "-C", "out"]));
        let stdin = running.0.stdin.as_mut().unwrap();
        stdin.write_all(&archive[..2 * MIB + 9999]).unwrap();
        wait_until("the first frame is done", || {
            scratch.path("out/tree/0/019").exists()
        });
        running.signal(signal);
        assert!(running.wait().signal().is_some());
        assert_eq!(scratch.read("out/tree/0/020"), b"old");
        std::fs::remove_file(scratch.path("out/tree/0/020")).unwrap();
        if signal != "KILL" {
            assert_eq!(missing(&scratch, "out").len(), 100);
        }
    }
}

#[test]
fn a_write_that_fails_at_any_point_leaves_nothing_partial() {
    let scratch = bulky();
    let last_kib = (scratch.read("a.hfr").len() - 1) / 1024;
    scratch.write("old.hfr", "old");
    for kib in (0..last_kib).step_by(900).chain([last_kib]) {
        let run = scratch.shell(&format!("ulimit -f {kib}; huffar create -f old.hfr tree"));
        run.exits(1).says("old.hfr: File too large");
        assert_eq!(
            (scratch.read("old.hfr"), scratch.names().len()),
            (b"old".into(), 3)
        );
    }
    for kib in [0, 1, 19, 20, 600, 1024, 1700, 2559] {
        let run = scratch.shell(&format!("ulimit -f {kib}; huffar extract -v a.hfr -C out"));
        let run = run
            .exits(3)
            .says("tree/0/020: not extracted: File too large");
        let lost = missing(&scratch, "out");
        assert_eq!(lost.len(), if kib < 20 { 120 } else { 3 });
        assert!(
            lost.iter()
                .all(|name| run.stderr.contains(&format!("{name}: not")))
        );
    }
}

#[test]
#[ignore = "needs unshare, and the right to make namespaces"]
fn a_disk_that_fills_at_any_point_leaves_nothing_partial() {
    let scratch = bulky();
    // A small disk, which only this script sees, and a copy of what is left on it.
    let on_disk = |kib: usize, command: &str| {
        scratch.shell(&format!(
            "mkdir -p disk; unshare -rm bash -c 'mount -t tmpfs -o size={kib}k none disk || exit
             {command}; status=$?; cp -a disk out; exit $status'"
        ))
    };
    for kib in (4..9800).step_by(970) {
        on_disk(kib, "huffar extract a.hfr -C disk")
            .exits(1)
            .says("No space left");
        assert!(!missing(&scratch, "out").is_empty());
        on_disk(kib, "huffar create disk/b.hfr tree")
            .exits(1)
            .says("disk/b.hfr: No space left");
        std::fs::remove_dir(scratch.path("out")).expect("nothing is left");
    }
}

#[test]
#[ignore = "needs strace"]
fn a_file_from_a_pipe_is_on_the_disk_before_it_replaces_another() {
    let script = "touch old new; huffar c a.hfr old new; rm new
                  cat a.hfr | strace -fo calls -e trace=/sync,/rename huffar x -f -T1 -
                  grep -oE 'sync|rename' calls";
    let calls = Scratch::new().shell(script).succeeds().text();
    assert_eq!(calls, "sync\nrename\n");
}
