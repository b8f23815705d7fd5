//! Callers and listeners that are not the ones the ticket names.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::common::{MIB, Scratch, noise, wait_until};
use crate::party::{BOTH_WAYS, Pair, Party, assert_arrived};
use crate::proxy::Path;

/// `ticket` with one letter of its secret changed. The pin comes first, then the token.
fn mistyped(ticket: &str, at: usize) -> String {
    let other = if &ticket[at..=at] == "0" { "1" } else { "0" };
    format!("{}{other}{}", &ticket[..at], &ticket[at + 1..])
}

#[test]
fn a_wrong_ticket_gets_nothing_and_the_listener_goes_on() {
    for (listen, call) in BOTH_WAYS {
        let scratch = Scratch::new();
        scratch.write("src/a", "one");
        let (listener, ticket) = Party::listen(&scratch, listen);
        for (at, words) in [(10, "key does not match"), (40, "does not accept")] {
            scratch
                .huffar(&format!("{call} {}", mistyped(&ticket, at)))
                .exits(1)
                .says(words);
            scratch
                .shell("test -z \"$(ls -A out 2> /dev/null)\"")
                .succeeds();
        }
        scratch.huffar(&format!("{call} {ticket}")).succeeds();
        listener.finish().succeeds();
        assert_arrived(&scratch);
    }
}

#[test]
fn silent_and_babbling_connections_neither_end_nor_block_the_listener() {
    let scratch = Scratch::new();
    scratch.write("src/a", "one");
    let mut send = scratch.program("bash");
    send.args([
        "-c",
        "ulimit -n 64; exec huffar send src --listen 127.0.0.1:0",
    ]);
    let mut sender = Party::of(send);
    let ticket = sender.line();
    let connect = || TcpStream::connect(ticket.split_once('@').unwrap().1).unwrap();

    let mut babbler = connect();
    babbler.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    let mut answer = Vec::new();
    let _ = babbler.read_to_end(&mut answer);
    assert!(answer.len() <= 7, "at most a TLS alert: {answer:?}");
    // More than the listener has descriptors for; every other one starts a TLS record.
    let idlers: Vec<_> = (0..150).map(|_| connect()).collect();
    for mut idler in idlers.iter().step_by(2) {
        let _ = idler.write_all(&[0x16, 3, 1]);
    }

    scratch
        .huffar(&format!("receive -C out {ticket}"))
        .succeeds();
    sender.finish().succeeds();
    assert_arrived(&scratch);
}

#[test]
fn each_listener_has_its_own_key_and_token() {
    let scratch = Scratch::new();
    let [(_first, one), (_second, other)] = [(); 2].map(|()| Party::listen(&scratch, "send -"));
    assert!(one[2..26] != other[2..26] && one[28..52] != other[28..52]);
    let crossed = format!("{}{}", &one[..53], &other[53..]);
    scratch
        .huffar(&format!("receive --stdout {crossed}"))
        .exits(1)
        .says("key does not match");
}

#[test]
fn two_ends_of_one_kind_are_told_so() {
    let scratch = Scratch::new();
    scratch.write("src/a", "one");
    for (listen, call, words) in [
        ("send src", "send src --to", "both ends want to send"),
        ("receive", "receive", "both ends want to receive"),
    ] {
        let (mut listener, ticket) = Party::listen(&scratch, listen);
        scratch
            .huffar(&format!("{call} {ticket}"))
            .exits(1)
            .says(words);
        assert!(listener.is_running());
    }
}

#[test]
fn a_second_caller_does_not_disturb_the_first() {
    let scratch = Scratch::new();
    scratch.write("src/a", noise(MIB, 1));
    let mut pair = Pair::start(
        &scratch,
        "send src --limit 10k",
        "receive -C out",
        Path::default(),
    );
    wait_until("data flows", || pair.proxy.bytes() > 4000);
    let second = format!("receive -C other --timeout 1 {}", pair.proxy.ticket);
    scratch.huffar(&second).exits(1).says("busy");
    assert!(pair.caller.is_running() && !pair.caller.stderr().contains("link"));
}
