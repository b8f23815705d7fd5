//! Transfers to a receiver that has some of the files.

use std::os::unix::fs::{FileExt, MetadataExt};
use std::time::Duration;

use crate::common::{MIB, Scratch, noise, prose, wait_until};
use crate::party::{BOTH_WAYS, Ended, Pair, assert_arrived, tamper, transfer};
use crate::proxy::{Fault, Path};

const M: u64 = MIB as u64;

/// `count` files of 2,000 bytes in `src/small` and one of `large` bytes, with a copy in `out`.
fn copied(count: usize, large: usize) -> Scratch {
    let scratch = Scratch::new();
    for number in 0..count {
        scratch.write(format!("src/small/{number}"), noise(2000, number as u64));
    }
    scratch.write("src/large", noise(large, u64::MAX));
    scratch.shell("mkdir out; cp -a src out").succeeds();
    scratch
}

fn forced(scratch: &Scratch, path: Path) -> Pair {
    Pair::start(scratch, "send src", "receive -f -C out", path)
}

/// Runs a transfer with `-f`, and checks the copy.
#[track_caller]
fn update(scratch: &Scratch) -> Ended {
    let ended = forced(scratch, Path::default()).exits(0);
    assert_arrived(scratch);
    ended
}

fn inode(scratch: &Scratch, name: &str) -> u64 {
    scratch.path(name).metadata().unwrap().ino()
}

#[test]
fn files_that_are_the_same_stay_where_they_are_and_both_ends_say_so() {
    for (listener, caller) in BOTH_WAYS {
        for force in ["receive", "receive -f"] {
            let scratch = copied(600, 2 * MIB);
            scratch.write("src/small/new", "new");
            let before = inode(&scratch, "out/src/large");
            let [listener, caller] = [listener, caller].map(|it| it.replace("receive", force));
            let ended = Pair::start(&scratch, &listener, &caller, Path::default()).exits(0);
            assert!(ended.proxy.bytes() < 10_000);
            assert_eq!(inode(&scratch, "out/src/large"), before);
            scratch.shell("diff -r src out/src").succeeds();
            for end in [ended.listener, ended.caller] {
                end.says("skipped: 3.14 MiB that the receiver had, with 601 whole files")
                    .says("604 members");
            }
        }
    }
}

#[test]
fn a_change_that_keeps_size_and_time_is_found_at_either_end() {
    let scratch = copied(600, 100);
    let changed = ["src/small/0", "src/small/317", "out/src/small/99"];
    changed.iter().for_each(|it| tamper(scratch.path(it), 1999));
    let ended = update(&scratch);
    assert!(ended.proxy.bytes() < 20_000);
    ended.caller.says("598 whole files");
}

#[test]
fn without_force_a_file_that_differs_is_named_but_neither_sent_nor_touched() {
    let scratch = copied(20, 3 * MIB);
    let old = scratch.read("src/large");
    tamper(scratch.path("src/large"), 5);
    scratch.shell("chmod 600 src/small/3").succeeds();
    let ended = transfer(&scratch, Path::default()).exits(3);
    assert!(ended.proxy.bytes() < 10_000);
    ended.caller.says("src/large").never_says("small");
    assert!(scratch.read("out/src/large") == old);
    let mode = |name| scratch.path(name).metadata().unwrap().mode();
    assert_eq!(mode("out/src/small/3"), mode("src/small/4"));
}

#[test]
fn with_force_a_skipped_file_gets_the_senders_mode_time_and_links() {
    let scratch = copied(600, 2 * MIB);
    let script = "cd src/small; cp -p 6 6-copy; cp -p 7 7-twin; cp -p 7 ../../out/src/small/7-twin
        chmod 600 1; touch -d 2001-01-01 2 ../large; ln 3 3-twin; ln -f 7 7-twin
        cd ../../out/src/small; ln 6 6-copy; ln 5 ../../../elsewhere; touch -d 2002-02-02 5";
    scratch.shell(script).succeeds();
    let elsewhere = || scratch.path("elsewhere").metadata().unwrap().mtime();
    let before = elsewhere();
    assert!(update(&scratch).proxy.bytes() < 15_000);
    assert_eq!(elsewhere(), before);
}

#[test]
#[ignore = "needs setfattr"]
fn with_force_a_skipped_file_gets_the_senders_extended_attributes() {
    let scratch = copied(40, 100);
    let script = "setfattr -n user.new -v 1 src/small/1; setfattr -n user.old -v 2 out/src/small/2";
    scratch.shell(script).succeeds();
    let (send, receive) = ("send src", "receive -f -C out");
    let ended = Pair::start(&scratch, send, receive, Path::default()).exits(0);
    assert!(ended.proxy.bytes() < 8000);
    assert_arrived(&scratch);
    let found = scratch.shell("getfattr -d out/src/small/*").text();
    assert_eq!(found, "# file: out/src/small/1\nuser.new=\"1\"\n\n");
}

#[test]
fn only_the_stretches_that_differ_are_sent() {
    // An edit costs a stretch. The first chunk is always sent, and has up to an eighth of a MiB.
    const HEAD: u64 = M / 8 + 10_000;
    const STRETCH: u64 = M + M / 8;
    for (change, most) in [
        ("echo a line; cat $old", HEAD),
        ("head -c 2M /dev/zero; cat $old", HEAD),
        ("cat $old $old", 2 * HEAD + STRETCH),
        ("cat $old; echo a line", HEAD + STRETCH),
        ("cat $old; truncate -s 1G large", HEAD + STRETCH),
        ("head -c 5500K $old", HEAD + STRETCH),
        ("tail -c +3000001 $old", HEAD + STRETCH),
        (
            "head -c 3M $old; printf x; tail -c +3145730 $old",
            HEAD + STRETCH,
        ),
        (
            "head -c 3M $old; echo a line; tail -c +3145729 $old",
            HEAD + STRETCH,
        ),
        ("head -c 3M $old; tail -c +3200000 $old", HEAD + STRETCH),
        (
            "tail -c +4000001 $old; head -c 4000000 $old",
            2 * HEAD + 2 * STRETCH,
        ),
    ] {
        let scratch = copied(0, 8 * MIB + 77);
        let script = format!("cd src; old=../out/src/large; ({change}) > large");
        scratch.shell(&script).succeeds();
        let ended = update(&scratch);
        let sent = ended.proxy.bytes();
        assert!(sent < most, "{change}: {sent}");
        ended.caller.says("skipped: ");
    }
}

#[test]
fn a_line_before_a_text_costs_little_though_threads_cut_it_in_parts() {
    let (scratch, old) = (Scratch::new(), prose(20 * MIB, 1));
    scratch.write("src/log", [b"a line\n", &old[..]].concat());
    scratch.write("out/src/log", old);
    assert!(update(&scratch).proxy.bytes() < 100_000);
}

#[test]
fn files_of_about_one_stretch_arrive_whichever_end_has_more() {
    let scratch = Scratch::new();
    let sizes = [0, 1, MIB - 1, MIB, MIB + 1, MIB + 140_000];
    for (old, new) in sizes.iter().flat_map(|old| sizes.map(|new| (*old, new))) {
        scratch.write(format!("out/src/{old}-{new}"), noise(old, 1));
        scratch.write(
            format!("src/{old}-{new}"),
            [b"x", &noise(new, 1)[..]].concat(),
        );
    }
    update(&scratch).caller.says("skipped: 1.");
}

#[test]
fn holes_that_have_moved_are_not_read_and_stay_holes() {
    const APART: u64 = 1 << 38;
    let (scratch, island) = (Scratch::new(), |number| noise(3 * MIB, number));
    for (name, shift) in [("out/src/image", 0), ("src/image", 12_345)] {
        let file = std::fs::File::create(scratch.write(name, "")).unwrap();
        for number in 0..3 {
            (file.write_all_at(&island(number), number * APART + shift)).unwrap();
        }
        file.set_len(3 * APART + shift).unwrap();
    }
    let ended = forced(&scratch, Path::default()).exits(0);
    assert!(ended.proxy.bytes() < M / 4);
    let copy = std::fs::File::open(scratch.path("out/src/image")).unwrap();
    let status = copy.metadata().unwrap();
    assert_eq!(status.len(), 3 * APART + 12_345);
    assert!(status.blocks() * 512 < 10 * M);
    for number in 0..3 {
        let expected = [vec![0; 12_345], island(number), vec![0; MIB]].concat();
        let mut found = vec![1; expected.len()];
        copy.read_exact_at(&mut found, number * APART).unwrap();
        assert!(found == expected);
    }
}

/// A transfer that is stuck after two of the four stretches that differ. All others have moved.
fn stuck() -> (Scratch, Pair) {
    let scratch = copied(0, 12 * MIB);
    scratch
        .shell("(echo a line; cat out/src/large) > src/large")
        .succeeds();
    for stretch in [1, 4, 7, 10] {
        tamper(scratch.path("src/large"), stretch * M);
    }
    let pair = forced(&scratch, Path::with(Fault::Blackout, 2 * M + M / 2));
    let has_part = || {
        let mut entries = std::fs::read_dir(scratch.path("out/src"))
            .unwrap()
            .flatten();
        entries.any(|it| it.file_name() != "large" && it.metadata().unwrap().len() > 3 * M + M / 2)
    };
    wait_until("a part arrives", has_part);
    // An outage that is ended before it has begun would last for ever.
    let faults = &pair.proxy.counts.faults;
    wait_until("the blackout begins", || {
        faults.load(std::sync::atomic::Ordering::SeqCst) > 0
    });
    (scratch, pair)
}

#[test]
fn the_old_file_stays_whole_until_the_new_one_is_and_a_patch_resumes() {
    let (scratch, pair) = stuck();
    drop(pair);
    assert!(scratch.read("out/src/large") == noise(12 * MIB, u64::MAX));
    assert_eq!(update(&scratch).proxy.bytes() / M, 2);
}

#[test]
fn a_file_that_changes_under_its_patch_is_a_loss_and_stays() {
    let (scratch, pair) = stuck();
    tamper(scratch.path("out/src/large"), 11 * M);
    let changed = scratch.read("out/src/large");
    pair.proxy.end_outage();
    let receiver = pair.exits(3).caller;
    receiver.says("src/large").says("has changed");
    assert!(scratch.read("out/src/large") == changed);
    update(&scratch);
}

#[test]
fn no_symlink_is_followed_to_a_file_that_is_the_same() {
    let scratch = copied(3, MIB);
    let script = "mv out/src other; mkdir out/src; ln -s ../../other/{large,small} out/src";
    scratch.shell(script).succeeds();
    let ended = update(&scratch);
    assert!(ended.proxy.bytes() > M);
    ended.listener.never_says("skipped");
}

#[test]
fn whole_at_either_end_sends_everything() {
    for (send, receive) in [
        ("send src --whole", "receive -f -C out"),
        ("send src", "receive -f --whole -C out"),
    ] {
        let scratch = copied(3, MIB);
        let ended = Pair::start(&scratch, send, receive, Path::default()).exits(0);
        assert!(ended.proxy.bytes() > M);
        ended.caller.never_says("skipped");
        assert_arrived(&scratch);
    }
}

#[test]
fn comparing_takes_no_round_trip_per_file_and_survives_cuts() {
    let scratch = copied(3000, 0);
    (0..3000)
        .step_by(2)
        .for_each(|it| tamper(scratch.path(format!("src/small/{it}")), 0));
    // A round trip for each file would take five minutes, far past the tests' time-out.
    let path = Path {
        delay: Duration::from_millis(50),
        times: 3,
        ..Path::with(Fault::Cut, 20_000)
    };
    let ended = forced(&scratch, path).exits(0);
    ended.caller.says("1501 whole files");
    assert_arrived(&scratch);
}
