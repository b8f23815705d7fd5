//! Which files belong to a set of volumes, and how one set takes the place of another.

use crate::common::{Running, Scratch, noise};

/// It has `old` and `new`, each of five volumes of 100 KiB, and an age key.
fn sample() -> Scratch {
    let scratch = Scratch::on_disk();
    scratch.write("old", noise(450_000, 1));
    scratch.write("new", noise(450_000, 2));
    let pair = huffar::crypt::KeyPair::generate();
    scratch.write("key", pair.identity());
    scratch.write("public", pair.recipient());
    scratch
}

#[test]
fn no_input_or_key_goes_because_of_its_name() {
    const LOCKED: &str = "--parity 5 --recipients-file public";
    for (name, command, succeeds) in [
        ("s.002", "create -f --split 1M s s.002 old".to_owned(), true),
        (
            "s.002",
            "create -f --split 100k s s.002 old".to_owned(),
            false,
        ),
        (
            "s.001",
            "create -f --split 1M s s.001 old".to_owned(),
            false,
        ),
        ("s.hfr.002", "create -f --split 1M s.hfr .".to_owned(), true),
        (
            "s.hfr.003",
            "create -f --split 100k s.hfr .".to_owned(),
            false,
        ),
        (
            "s.002",
            "create -f --split 1M s s.002 --recipients-file public".to_owned(),
            true,
        ),
        (
            "old.hfr.003",
            "-f --split 100k old old.hfr.003".to_owned(),
            false,
        ),
        (
            "s.002",
            "-f --split 100k old -o s --passphrase-file s.002".to_owned(),
            false,
        ),
        (
            "s.parity",
            "-f --parity 5 old -o s --passphrase-file s.parity".to_owned(),
            false,
        ),
        (
            "s.parity",
            format!("create -f {LOCKED} s s.parity old"),
            false,
        ),
        ("s.parity", format!("create -f {LOCKED} s ."), false),
        ("s.parity", format!("-f {LOCKED} s.parity -o s"), false),
    ] {
        let scratch = sample();
        scratch.write(name, "mine\n");
        // The second time, there is an earlier output beside it.
        for _ in 0..2 {
            scratch.huffar(&command).exits(i32::from(!succeeds));
            assert_eq!(scratch.read(name), b"mine\n", "{command}");
        }
        if succeeds {
            let script = "huffar extract -i key -O s*.001 's.*002'";
            assert_eq!(scratch.shell(script).succeeds().text(), "mine\n");
        }
    }
}

#[test]
fn a_wildcard_may_name_all_of_the_last_archive_but_not_a_part() {
    let scratch = sample();
    let script = "huffar c --split 100k a.hfr old; huffar protect a.hfr.001
        huffar c -f --split 100k a.hfr *; huffar ls a.hfr.001";
    assert_eq!(
        scratch.shell(script).succeeds().text(),
        "key\nnew\nold\npublic\n"
    );
    scratch
        .huffar("c -f --split 100k a.hfr a.hfr.002 old")
        .exits(1)
        .says("same file");
}

#[test]
fn no_member_replaces_a_piece_of_its_archive_or_the_key() {
    let scratch = sample();
    let script = "mkdir t; cp old t; touch t/{a.hfr.age.001,a.hfr.age.003,a.hfr.age.parity,key}
        huffar c --split 100k --parity 5 --recipients-file public a.hfr.age -C t .; cksum a.* key";
    let before = scratch.shell(script).succeeds().text();
    scratch
        .huffar("x -f -i key a.hfr.age.001")
        .exits(3)
        .says("4 losses");
    for output in ["a.hfr.age.002", "a.hfr.age.parity", "key"] {
        scratch
            .huffar(&format!("-df -i key a.hfr.age.001 -o {output}"))
            .exits(1);
    }
    scratch
        .shell("huffar -c --recipients-file public old | huffar explain -f -i key --svg key")
        .exits(1);
    assert_eq!(scratch.shell("cksum a.* key").text(), before);
}

#[test]
fn other_files_beside_a_set_are_neither_read_nor_removed() {
    let scratch = sample();
    let length = scratch.huffar("-c old").stdout.len();
    let exact = (2..).find(|count| length.is_multiple_of(*count)).unwrap();
    for size in [102_400, 1 << 20, length / exact] {
        for locking in ["", "--recipients-file public"] {
            for stray in [
                "echo note",
                "echo other | huffar",
                "cat $(ls g.hfr.* | tail -1)",
            ] {
                let script = format!(
                    "rm -f g*; huffar --split {size} {locking} old -o g.hfr
                    next=g.hfr.$(printf %03d $(($(ls g.hfr.* | wc -l) + 1)))
                    ({stray}) > stray; cp stray $next; cp stray g.hfr.999
                    huffar verify -i key g.hfr.001; huffar cat -i key --range 9: g.hfr.001 | cmp - old 0 9
                    huffar -d --rm -i key g.hfr.001; cmp g old; test \"$(echo g.*)\" = \"$next g.hfr.999\""
                );
                let run = scratch.shell(&script);
                assert!(run.status.success(), "{script}: {}", run.stderr);
                run.never_says("missing");
            }
        }
    }
    let script = "rm g*; huffar --split 100k old -o g; echo a | tee g.006 > g.123
        huffar -f --split 1M new -o g; huffar cat g.001 | cmp - new; echo g*";
    assert_eq!(
        scratch.shell(script).succeeds().text(),
        "g.001 g.006 g.123\n"
    );
}

#[test]
fn a_later_volume_may_start_like_a_file() {
    let scratch = sample();
    for inner in ["huffar", "huffar --recipients-file public"] {
        let script = format!(
            "{inner} < new > inner; cat old inner > content; tar cf t.tar old inner; huffar -1 -f content
            for whole in content.hfr t.tar; do
                at=$(LC_ALL=C grep -abo -e age-encryption -e HFR $whole | grep -v ^1: | head -1 || true)
                [ -n \"$at\" ] || continue
                case $at in *HFR) at=$((${{at%%:*}} - 1));; *) at=${{at%%:*}};; esac
                split -b $at -a 3 --numeric-suffixes=1 $whole $whole.; huffar verify $whole.001; rm $whole.0*
            done"
        );
        scratch
            .shell(&script)
            .succeeds()
            .says("t.tar.001: OK")
            .never_says("not read");
    }
}

#[test]
fn of_two_writers_exactly_one_succeeds() {
    let scratch = sample();
    for (round, sizes) in [["4k", "4k"], ["1M", "4k"], ["1M", "1M"]]
        .iter()
        .cycle()
        .take(18)
        .enumerate()
    {
        let start = |(input, size)| {
            let args = format!("-q --split {size} {input} -o {round}.hfr");
            Running::start(&mut scratch.command(args.split(' ')))
        };
        let mut writers = [("old", sizes[0]), ("new", sizes[1])].map(start);
        let winner = match writers.each_mut().map(|it| it.wait().code().unwrap()) {
            [0, 1] => "old",
            [1, 0] => "new",
            codes => panic!("{codes:?}"),
        };
        let run = scratch.huffar(&format!("cat {round}.hfr.001")).succeeds();
        assert!(run.never_says("not read").stdout == scratch.read(winner));
    }
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs strace"]
fn a_failure_leaves_the_old_set_and_a_kill_no_mixed_one() {
    let scratch = sample();
    for (flags, first, calls) in [
        ("--split 100k", "a.hfr.001", 10),
        (
            "--split 100k --parity 5 --recipients-file public",
            "a.hfr.001",
            11,
        ),
        ("--parity 5 --recipients-file public", "a.hfr", 2),
    ] {
        let mut failures = 0;
        for (call, when) in ["rename", "renameat", "renameat2"]
            .iter()
            .flat_map(|call| (1..=12).map(move |when| (call, when)))
        {
            let write = |how| {
                let script = format!(
                    "rm -rf a.* .huffar*; huffar {flags} old -o a.hfr; cksum a.* > sums
                    strace -o /dev/null -e inject=?{call}:{how}:when={when} huffar -f {flags} new -o a.hfr"
                );
                scratch.shell(&script).status.success()
            };
            if write("error=ENOSPC") {
                continue;
            }
            failures += 1;
            scratch
                .shell("cksum a.* | cmp - sums; ! ls -d .huffar*")
                .succeeds();
            assert!(!write("signal=KILL"));
            let run = scratch.huffar(&format!("cat -i key --range 0: {first}"));
            assert!(
                !run.status.success()
                    || [scratch.read("old"), scratch.read("new")].contains(&run.stdout)
            );
            let again =
                format!("huffar -f {flags} new -o a.hfr; huffar cat -i key {first} | cmp - new");
            scratch.shell(&again).succeeds();
        }
        assert!(failures >= calls, "{failures} with {flags}");
    }
}

#[test]
fn a_sidecar_that_cannot_be_written_leaves_the_old_file() {
    let scratch = sample();
    // Only the sidecar of a tiny file is larger than the limit.
    let write = "huffar -f --parity 5 --recipients-file public -o a.hfr.age";
    for flags in ["", "--split 100"] {
        scratch
            .shell(&format!(
                "rm -f a.*; echo old | {write} {flags}; cksum a.* > sums"
            ))
            .succeeds();
        scratch
            .shell(&format!("ulimit -f 4; echo new | {write} {flags}"))
            .exits(1)
            .says("a.hfr.age.parity");
        scratch.shell("cksum a.* | cmp - sums").succeeds();
    }
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs strace"]
fn the_only_copy_is_on_the_disk_before_the_old_one_goes() {
    let scratch = sample();
    for write in [
        "create -f a old",
        "-f -o a < old",
        "create -f --split 200k s old",
    ] {
        let script = format!(
            "huffar {write}; strace -f -o calls -e 'trace=/sync|rename|unlink' huffar {write}
            grep -E -o -m1 'sync|rename|unlink' calls | head -1"
        );
        assert_eq!(
            scratch.shell(&script).succeeds().text(),
            "sync\n",
            "{write}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs strace"]
fn a_directory_of_sets_is_listed_once() {
    let scratch = Scratch::new();
    (0..50).for_each(|number| drop(scratch.write(format!("d/{number}"), noise(99, number))));
    for command in ["-r --rm --split 100 d", "-tr d", "-dr d"] {
        let script =
            format!("strace -f -o calls -y -e getdents64 huffar {command}; grep -c '/d>' calls");
        assert_eq!(scratch.shell(&script).succeeds().text(), "2\n", "{command}");
    }
}

#[test]
fn a_fifo_that_is_named_like_a_volume_is_not_waited_for() {
    let scratch = sample();
    scratch
        .shell("mkfifo a.001; timeout 60 huffar -f --split 1M old -o a")
        .exits(1)
        .says("not a regular file");
}
