//! Links that drop, stall, crawl or alter bytes, while both processes live.

use std::sync::atomic::Ordering::SeqCst;

use crate::common::{MIB, Scratch, noise};
use crate::party::{BOTH_WAYS, Pair, Party, assert_arrived, transfer};
use crate::proxy::{Fault, Path};

fn source(length: usize) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("src/a", noise(length, 1));
    scratch
}

#[test]
fn a_cut_link_is_dialled_again_and_goes_on() {
    for (listener, caller) in BOTH_WAYS {
        let scratch = source(12 * MIB);
        let path = Path {
            times: 3,
            ..Path::with(Fault::Cut, 3 * MIB as u64)
        };
        let ended = Pair::start(&scratch, listener, caller, path).exits(0);
        assert_arrived(&scratch);
        assert_eq!(ended.proxy.counts.faults.load(SeqCst), 3);
        // Starting afresh would cost nine more.
        assert!(
            ended.proxy.bytes() < 19 * MIB as u64,
            "{}",
            ended.proxy.bytes()
        );
        ended.caller.says("link");
    }
}

#[test]
fn a_fault_anywhere_from_handshake_to_farewell_is_survived() {
    let length = transfer(&source(300), Path::default())
        .exits(0)
        .proxy
        .bytes();
    for fault in [Fault::Cut, Fault::Alter] {
        for at in (0..length).step_by(173) {
            let scratch = source(300);
            let (send, receive) = ("send src --timeout 2", "receive -C out --timeout 2");
            Pair::start(&scratch, send, receive, Path::with(fault, at)).exits(0);
            assert_eq!(
                scratch.read("out/src/a"),
                noise(300, 1),
                "{fault:?} at {at}"
            );
        }
    }
}

#[test]
fn an_altered_byte_is_never_written() {
    let scratch = source(4 * MIB);
    let ended = transfer(&scratch, Path::with(Fault::Alter, 2 * MIB as u64)).exits(0);
    assert_arrived(&scratch);
    ended.caller.says("TLS");
}

#[test]
fn a_path_that_spoils_every_link_is_given_up() {
    let scratch = source(MIB);
    let path = Path {
        times: u64::MAX,
        ..Path::with(Fault::Alter, 5000)
    };
    let ended = Pair::start(
        &scratch,
        "send src --timeout 1",
        "receive -C out --timeout 1",
        path,
    )
    .exits(1);
    ended.caller.says("timed out");
    assert!(!scratch.path("out/src/a").exists());
}

#[test]
fn a_stalled_link_is_replaced() {
    for (listener, caller) in BOTH_WAYS {
        let scratch = source(3 * MIB);
        let listener = format!("{listener} --timeout 3");
        Pair::start(
            &scratch,
            &listener,
            caller,
            Path::with(Fault::Stall, MIB as u64),
        )
        .exits(0);
        assert_arrived(&scratch);
    }
}

#[test]
fn a_silent_peer_times_out_at_both_ends() {
    let scratch = source(4 * MIB);
    let path = Path::with(Fault::Blackout, 2 * MIB as u64);
    let ended = Pair::start(
        &scratch,
        "send src --timeout 1",
        "receive -C out --timeout 1",
        path,
    )
    .exits(1);
    ended.listener.says("timed out");
    ended.caller.says("timed out");
    assert!(!scratch.path("out/src/a").exists());
}

#[test]
fn a_listener_that_never_answers_times_out() {
    let scratch = source(1);
    let path = Path::with(Fault::Blackout, 0);
    let mut pair = Pair::start(
        &scratch,
        "send src --timeout 0.2",
        "receive -C out --timeout 0.5",
        path,
    );
    pair.caller.finish().exits(1).says("timed out");
    assert!(pair.listener.is_running());
}

#[test]
fn a_slow_link_finishes() {
    // One TLS record takes longer than the time-out.
    let scratch = source(17_000);
    let path = Path {
        rate: Some(6000),
        ..Path::default()
    };
    let ended = Pair::start(
        &scratch,
        "send src --timeout 2",
        "receive -C out --timeout 2",
        path,
    )
    .exits(0);
    assert_arrived(&scratch);
    assert_eq!(ended.proxy.counts.connections.load(SeqCst), 1);
}

#[test]
fn a_listener_that_is_gone_is_an_error_at_once() {
    let scratch = source(1);
    let (sender, ticket) = Party::listen(&scratch, "send src");
    let (secret, _) = ticket.split_once('@').unwrap();
    drop(sender);
    // A port that is bound and not listening refuses, and no other test can take it.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    let run = scratch.huffar(&format!("receive --timeout 1000 {secret}@{address}"));
    assert!(!run.exits(1).says(&address).stderr.contains(secret));
}
