//! `send -` and `receive --stdout`.

use std::io::{Read, Write};
use std::thread::{sleep, spawn};
use std::time::Duration;

use crate::common::{MIB, Scratch, events, noise, text};
use crate::party::{Pair, Party};
use crate::proxy::{Fault, Path};

/// Writes `bytes` to the party's input from a thread, and closes it.
fn feed(party: &mut Party, bytes: &[u8]) {
    let (mut stdin, bytes) = (party.process.0.stdin.take().unwrap(), bytes.to_vec());
    spawn(move || stdin.write_all(&bytes));
}

#[test]
fn each_line_arrives_while_the_pipe_stays_open_and_idle() {
    let scratch = Scratch::new();
    let (send, receive) = ("send - --timeout 1.5", "receive --stdout --timeout 1.5");
    let mut pair = Pair::start(&scratch, send, receive, Path::default());
    let mut stdin = pair.listener.process.0.stdin.take().unwrap();
    for (line, pause) in [("one", 0), ("two", 2000), ("three", 0)] {
        writeln!(stdin, "{line}").unwrap();
        assert_eq!(pair.caller.line(), line);
        sleep(Duration::from_millis(pause));
    }
    drop(stdin);
    assert!(pair.exits(0).caller.stdout.is_empty());
}

#[test]
fn lines_take_fewer_bytes_with_history() {
    let sent = ["", "--history"].map(|flag| {
        let (scratch, send) = (Scratch::new(), format!("send - --flush-after 0 {flag}"));
        let mut pair = Pair::start(&scratch, &send, "receive --stdout", Path::default());
        let mut stdin = pair.listener.process.0.stdin.take().unwrap();
        for line in events(200, 0, 1) {
            stdin.write_all(&line).unwrap();
            assert_eq!(pair.caller.line().as_bytes(), line.trim_ascii_end());
        }
        drop(stdin);
        pair.exits(0).proxy.bytes()
    });
    assert!(sent[1] + 200 * 80 < sent[0], "{sent:?}");
    let tree = Scratch::new().huffar("send . --history");
    tree.exits(2).says("for a pipe");
}

#[test]
fn a_pipe_survives_cuts() {
    for content in [Vec::new(), noise(6 * MIB, 1)] {
        let scratch = Scratch::new();
        let path = Path {
            times: 4,
            ..Path::with(Fault::Cut, MIB as u64)
        };
        let mut pair = Pair::start(&scratch, "send -", "receive --stdout", path);
        feed(&mut pair.listener, &content);
        assert!(pair.exits(0).caller.stdout == content);
    }
}

#[test]
fn a_receiver_that_is_held_up_is_not_taken_for_silent() {
    let (scratch, content) = (Scratch::new(), noise(40 * MIB, 1));
    let (send, receive) = ("send - --timeout 1.5", "receive --stdout --timeout 1.5");
    let mut pair = Pair::start(&scratch, send, receive, Path::default());
    feed(&mut pair.listener, &content);
    sleep(Duration::from_millis(2500));
    assert!(
        pair.proxy.bytes() < 24 * MIB as u64,
        "the sender is not held back"
    );
    assert!(pair.listener.is_running());
    assert!(pair.exits(0).caller.stdout == content);
}

#[test]
fn a_listening_receiver_keeps_its_ticket_out_of_the_data() {
    let (scratch, content) = (Scratch::new(), text(MIB, 1));
    let receiver = Party::start(&scratch, "receive --stdout --listen 127.0.0.1:0");
    receiver.wait_for("\n");
    let ticket = receiver.stderr().lines().next().unwrap().to_owned();
    let mut sender = Party::start(&scratch, &format!("send - --to {ticket}"));
    feed(&mut sender, &content);
    assert!(receiver.finish().succeeds().stdout == content);
    sender.finish().succeeds();
}

#[test]
fn stdout_gets_the_content_of_files() {
    let scratch = Scratch::new();
    scratch.write("src/a", "one\n");
    scratch.write("src/b", "two\n");
    let ended = Pair::start(&scratch, "send src", "receive --stdout", Path::default()).exits(0);
    assert_eq!(ended.caller.text(), "one\ntwo\n");
    assert_eq!(scratch.names(), ["src"]);
}

#[test]
fn a_pipe_is_not_spent_on_a_receiver_that_wants_files() {
    let scratch = Scratch::new();
    let (mut sender, ticket) = Party::listen(&scratch, "send -");
    feed(&mut sender, b"data");
    scratch
        .huffar(&format!("receive {ticket}"))
        .exits(1)
        .says("--stdout");
    assert_eq!(
        scratch
            .huffar(&format!("receive --stdout {ticket}"))
            .succeeds()
            .text(),
        "data"
    );
    sender.finish().succeeds();
}

#[test]
fn a_killed_sender_is_not_the_end_of_the_pipe() {
    let scratch = Scratch::new();
    let mut pair = Pair::start(
        &scratch,
        "send -",
        "receive --stdout --timeout 1",
        Path::default(),
    );
    writeln!(pair.listener.process.0.stdin.as_ref().unwrap(), "one").unwrap();
    assert_eq!(pair.caller.line(), "one");
    pair.listener.process.signal("KILL");
    pair.caller.finish().exits(1).says("timed out");
}

#[test]
fn a_second_receiver_never_gets_the_tail_of_a_pipe() {
    let scratch = Scratch::new();
    let mut pair = Pair::start(&scratch, "send -", "receive --stdout", Path::default());
    writeln!(pair.listener.process.0.stdin.as_ref().unwrap(), "one").unwrap();
    assert_eq!(pair.caller.line(), "one");
    drop(pair.caller);
    let second = scratch.huffar(&format!("receive --stdout {}", pair.proxy.ticket));
    assert!(second.exits(1).says("used").stdout.is_empty());
}

#[test]
fn the_sender_fails_if_the_output_does() {
    let scratch = Scratch::new();
    let (mut sender, ticket) = Party::listen(&scratch, "send -");
    feed(&mut sender, b"x");
    scratch
        .shell(&format!("huffar receive --stdout {ticket} > /dev/full"))
        .exits(1)
        .says("No space");
    sender.finish().exits(1).says("No space");
}

#[test]
fn a_reader_that_leaves_stops_the_receiver_quietly_and_fails_the_sender() {
    let scratch = Scratch::new();
    let mut pair = Pair::start(&scratch, "send -", "receive --stdout", Path::default());
    feed(&mut pair.listener, &noise(8 * MIB, 1));
    pair.caller.stdout.read_exact(&mut [0; 10]).unwrap();
    let Party {
        mut process,
        stdout,
        ..
    } = pair.caller;
    drop(stdout);
    assert_eq!(process.wait().code(), None, "it ends as by SIGPIPE");
    pair.listener.finish().exits(1).says("peer failed");
}
