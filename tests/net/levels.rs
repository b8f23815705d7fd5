//! The level of a transfer.

use std::sync::atomic::Ordering::SeqCst;

use huffar::net::{self, Endpoint, Event};

use crate::common::{MIB, Scratch, noise, table, text};
use crate::party::{Pair, assert_arrived};
use crate::proxy::Path;

/// Sends `src` with `flags`, and returns what the sender says and how many bytes it takes.
fn send(scratch: &Scratch, flags: &str, path: Path) -> (String, u64) {
    scratch.shell("rm -rf out; mkdir out").succeeds();
    let ended = Pair::start(
        scratch,
        &format!("send -v src {flags}"),
        "receive -C out",
        path,
    )
    .exits(0);
    assert_arrived(scratch);
    (ended.listener.stderr, ended.proxy.counts.bytes.load(SeqCst))
}

#[test]
fn the_level_is_the_one_given_or_else_the_one_that_suits_the_link() {
    let scratch = Scratch::new();
    scratch.write("src/a", noise(MIB, 1).repeat(3));
    let (said, bytes) = send(&scratch, "", Path::default());
    assert!(said.contains("level 1 suits") && bytes > 3 << 20, "{said}");
    let (said, bytes) = send(&scratch, "-3 --long", Path::default());
    assert!(!said.contains("level") && bytes < 2 << 20, "{said}");
    let (said, bytes) = send(&scratch, "--limit 20M", Path::default());
    assert!(
        said.contains("level 3 suits") || said.contains("level 6 suits"),
        "{said}"
    );
    assert!(bytes < 2 << 20);
}

#[test]
fn a_table_is_sent_by_its_columns() {
    let scratch = Scratch::new();
    scratch.write("src/a.csv", table(3 * MIB, 1));
    let [by_rows, by_columns] =
        ["-3 --method matches", "-3"].map(|flags| send(&scratch, flags, Path::default()).1);
    assert!(by_columns < by_rows * 6 / 10, "{by_columns} {by_rows}");
}

#[test]
fn the_level_rises_on_a_slow_link() {
    let scratch = Scratch::new();
    let file = [noise(MIB + 100, 2), text(5000, 2)].concat();
    for number in 0..40 {
        scratch.write(format!("src/{number}"), &file);
    }
    let slow = Path {
        rate: Some(3_000_000),
        ..Path::default()
    };
    let (said, bytes) = send(&scratch, "-T2", slow);
    assert!(
        said.matches("suits the link").count() > 1 && bytes < 30 << 20,
        "{bytes}: {said}"
    );
}

#[tokio::test]
async fn a_sender_keeps_to_what_the_receiver_will_remember() {
    let content = [noise(MIB, 3), vec![0; 3 * MIB], noise(MIB, 3)].concat();
    let with = |stream| net::Options::new().archive(huffar::archive::Options::new().stream(stream));
    for (limit, mebibytes) in [(4 << 20, 1), (3 << 20, 2)] {
        let (endpoint, ticket) = Endpoint::listen("127.0.0.1:0".parse().unwrap()).unwrap();
        let (downgrades, downgraded) = std::sync::mpsc::channel();
        let sending = with(huffar::Options::new().level(3).long(true)).on_event(move |event| {
            if matches!(event, Event::Downgraded) {
                downgrades.send(()).unwrap();
            }
        });
        let (receiving, mut arrived) = (with(huffar::Options::new().max_window(limit)), Vec::new());
        let (sent, _) = tokio::try_join!(
            net::send_pipe(endpoint, &content[..], &sending),
            net::receive_pipe(Endpoint::dial(&ticket), &mut arrived, &receiving),
        )
        .unwrap();
        assert!(arrived == content && downgraded.try_recv().is_ok());
        assert_eq!(sent.local.stream.compressed >> 20, mebibytes);
    }
}
