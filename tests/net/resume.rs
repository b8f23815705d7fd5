//! Running the commands again after a process was killed.

use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::Ordering::SeqCst;

use crate::common::{MIB, Scratch, noise, wait_until};
use crate::party::{BOTH_WAYS, Pair, Party, assert_arrived, tamper, transfer};
use crate::proxy::{Fault, Path, Proxy};

const M: u64 = MIB as u64;

/// Files of every kind, then 3 MiB in `b-whole`, then 8 MiB in `c-large`.
fn source() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("src/a-small", noise(1000, 1));
    scratch.write("src/b-whole", noise(3 * MIB, 2));
    scratch.write("src/c-large", noise(8 * MIB, 3));
    scratch.write("src/d-last", "end");
    scratch
        .shell("cd src; ln a-small a-twin; ln -s a-small a-link; ln b-whole e-twin; : > a-empty")
        .succeeds();
    scratch
}

/// The file in `out/src` that is growing under another name than its own.
fn partial(scratch: &Scratch) -> Option<PathBuf> {
    let mut entries = std::fs::read_dir(scratch.path("out/src")).ok()?.flatten();
    let is_hidden = |entry: &std::fs::DirEntry| entry.file_name().as_encoded_bytes()[0] == b'.';
    entries.find(is_hidden).map(|entry| entry.path())
}

/// Starts a transfer that gets stuck with 5 MiB of `c-large`.
fn get_stuck(scratch: &Scratch, (listener, caller): (&str, &str)) -> Pair {
    let pair = Pair::start(
        scratch,
        listener,
        caller,
        Path::with(Fault::Blackout, 8 * M + M / 2),
    );
    let length = || Some(partial(scratch)?.metadata().ok()?.len());
    wait_until("a part arrives", || length() > Some(4 * M + M / 2));
    assert!(scratch.path("out/src/b-whole").exists() && !scratch.path("out/src/c-large").exists());
    pair
}

/// A source whose transfer was killed at both ends.
fn interrupted() -> Scratch {
    let scratch = source();
    drop(get_stuck(&scratch, BOTH_WAYS[0]));
    scratch
}

/// Runs the transfer again, checks its result, and returns the whole MiB that it took.
#[track_caller]
fn finish(scratch: &Scratch) -> u64 {
    let ended = transfer(scratch, Path::default()).exits(0);
    assert_arrived(scratch);
    ended.proxy.bytes() / M
}

#[test]
fn new_processes_skip_whole_files_and_continue_a_large_one() {
    for way in BOTH_WAYS {
        let scratch = source();
        drop(get_stuck(&scratch, way));
        assert_eq!(finish(&scratch), 3);
    }
}

#[test]
fn an_interrupted_receiver_keeps_its_part() {
    let scratch = source();
    let mut pair = get_stuck(&scratch, BOTH_WAYS[0]);
    pair.caller.process.signal("TERM");
    assert!(!pair.caller.process.wait().success());
    assert_eq!(finish(&scratch), 3);
}

#[test]
fn a_killed_caller_can_use_the_same_ticket_again() {
    for (listen, call) in BOTH_WAYS {
        let scratch = source();
        let (listener, ticket) = Party::listen(&scratch, listen);
        let first = Proxy::start(&ticket, Path::with(Fault::Blackout, 8 * M + M / 2));
        let caller = Party::start(&scratch, &format!("{call} {}", first.ticket));
        let length = || Some(partial(&scratch)?.metadata().ok()?.len());
        wait_until("a part arrives", || length() > Some(4 * M + M / 2));
        drop((caller, first));

        let second = Proxy::start(&ticket, Path::default());
        scratch
            .huffar(&format!("{call} {}", second.ticket))
            .succeeds();
        listener.finish().succeeds();
        assert_arrived(&scratch);
        assert_eq!(second.bytes() / M, 3);
    }
}

#[test]
fn a_new_receiver_waits_for_the_old_one_to_go() {
    let scratch = source();
    let old = get_stuck(&scratch, BOTH_WAYS[0]);
    let new = transfer(&scratch, Path::default());
    new.caller.wait_for("waiting for another");
    drop(old);
    assert_eq!(new.exits(0).proxy.bytes() / M, 3);
    assert_arrived(&scratch);
}

#[test]
fn a_transfer_can_be_killed_again_and_again() {
    let scratch = interrupted();
    let second = transfer(&scratch, Path::with(Fault::Blackout, 2 * M + M / 2));
    let length = || Some(partial(&scratch)?.metadata().ok()?.len());
    wait_until("more arrives", || length() > Some(6 * M + M / 2));
    drop(second);
    assert_eq!(finish(&scratch), 1);
}

#[test]
fn a_changed_source_is_sent_afresh_though_its_size_and_time_are_the_same() {
    for (name, expected) in [("c-large", 8), ("b-whole", 6), ("a-small", 3)] {
        let scratch = interrupted();
        tamper(scratch.path("src").join(name), 500);
        assert_eq!(finish(&scratch), expected, "{name}");
    }
}

#[test]
fn sources_may_shrink_grow_and_change_their_mode() {
    for change in [
        "truncate -s 1M c-large; echo more >> b-whole",
        "truncate -s 1M b-whole; echo more >> c-large; echo more >> a-empty",
        "chmod 600 b-whole c-large; touch -d 2001-01-01 b-whole; ln -sf d-last a-link",
        "rm c-large",
    ] {
        let scratch = interrupted();
        scratch.shell(&format!("cd src; {change}")).succeeds();
        finish(&scratch);
    }
}

#[test]
fn what_was_damaged_or_removed_at_the_receiver_is_sent_afresh() {
    let scratch = interrupted();
    tamper(partial(&scratch).unwrap(), 500);
    tamper(scratch.path("out/src/b-whole"), 500);
    std::fs::remove_file(scratch.path("out/src/a-small")).unwrap();
    assert_eq!(finish(&scratch), 11);
}

#[test]
fn files_that_the_transfer_did_not_write_stay_protected() {
    let scratch = interrupted();
    scratch.write("out/src/d-last", "mine");
    scratch.write("out/src/b-whole", "edited");
    transfer(&scratch, Path::default())
        .exits(3)
        .caller
        .says("d-last")
        .says("b-whole");
    assert_eq!(scratch.read("out/src/d-last"), b"mine");
    assert_eq!(scratch.read("out/src/b-whole"), b"edited");
    assert!(scratch.read("out/src/c-large") == scratch.read("src/c-large"));
}

#[test]
fn another_source_may_not_replace_what_an_unfinished_transfer_wrote() {
    let scratch = interrupted();
    scratch.write("other/src/b-whole", "another");
    Pair::start(
        &scratch,
        "send -C other src",
        "receive -C out",
        Path::default(),
    )
    .exits(3);
    assert_eq!(finish(&scratch), 3);
}

#[test]
fn a_finished_transfer_can_be_repeated() {
    let scratch = source();
    finish(&scratch);
    finish(&scratch);
}

#[test]
fn a_huge_sparse_file_resumes_without_reading_its_holes() {
    let scratch = Scratch::new();
    let file = std::fs::File::create(scratch.write("src/sparse", "")).unwrap();
    for number in 0..6 {
        file.write_all_at(&noise(MIB, number), number << 35)
            .unwrap();
    }
    let first = transfer(&scratch, Path::with(Fault::Blackout, 4 * M + M / 2));
    let length = || Some(partial(&scratch)?.metadata().ok()?.len());
    wait_until("a part arrives", || length() > Some(3 << 35));
    drop(first);
    assert_eq!(
        transfer(&scratch, Path::default()).exits(0).proxy.bytes() / M,
        2
    );
    let (copy, mut bytes) = (
        std::fs::File::open(scratch.path("out/src/sparse")).unwrap(),
        vec![0; MIB],
    );
    for number in 0..6 {
        copy.read_exact_at(&mut bytes, number << 35).unwrap();
        assert!(bytes == noise(MIB, number));
    }
}

#[test]
fn a_source_that_changes_while_the_link_is_down_is_not_spliced() {
    for change in [
        "dd if=../new of=large conv=notrunc",
        "truncate -s 30M large",
        "echo more >> large",
    ] {
        let scratch = Scratch::new();
        scratch.write("src/a", noise(MIB, 1));
        // More than the sender reads ahead.
        scratch.write("src/large", noise(40 * MIB, 2));
        scratch.write("new", "another start");
        scratch.shell("touch -d yesterday src/large").succeeds();
        let pair = transfer(&scratch, Path::with(Fault::Outage, 4 * M));
        wait_until("the link is down", || {
            pair.proxy.counts.faults.load(SeqCst) == 1
        });
        scratch.shell(&format!("cd src; {change}")).succeeds();
        pair.proxy.end_outage();
        pair.exits(0).caller.says("resuming");
        assert_arrived(&scratch);
    }
}

#[test]
fn what_earlier_runs_wrote_counts_towards_max_output() {
    let scratch = interrupted();
    scratch
        .shell("rm src/b-whole src/e-twin src/c-large")
        .succeeds();
    let ended = Pair::start(
        &scratch,
        "send src",
        "receive -C out --max-output 7M",
        Path::default(),
    );
    ended.exits(1).caller.says("limit");
}

#[test]
fn a_listeners_ticket_serves_one_set_of_paths() {
    let scratch = source();
    let stuck = get_stuck(&scratch, BOTH_WAYS[1]);
    let Pair {
        listener: _listener,
        caller,
        proxy,
    } = stuck;
    drop(caller);
    let other = scratch.huffar(&format!("send src/d-last --to {}", proxy.direct_ticket));
    other.exits(1).says("used");
}
