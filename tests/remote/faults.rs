//! Reading from servers that fail, stall, lie or change their minds.

use std::io::Read;
use std::thread::{self, sleep};
use std::time::Duration;

use huffar::remote::{Error, Object, Options};
use tokio_util::sync::CancellationToken;

use crate::common::{MIB, noise, wait_until};
use crate::server::{Message, Server};
use crate::store::Client;

fn read(server: &Server, options: &Options) -> Result<Vec<u8>, Error> {
    let (object, mut bytes) = (Object::open(&server.url("a"), options)?, Vec::new());
    let read = (&object).read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|it| it.downcast().unwrap())
}

#[test]
fn refusals_resets_cuts_and_short_ranges_cost_nothing() {
    let (client, content) = (Client::new(), noise(12 * MIB, 1));
    let packed = huffar::compress(&content);
    let server = Server::start(move |request, number| match number {
        0 | 7 => Message::refusal(503, "SlowDown", ""),
        1 | 8 => Message::reset(),
        2 | 9 => Message::reply(429, "").with("retry-after", 1),
        _ if number % 2 == 0 => request.serve(&packed).cut_after(300_000),
        _ => {
            let range = request.header("range").unwrap()[6..].split_once('-');
            let first: usize = range.unwrap().0.parse().unwrap_or(0);
            let shorter =
                Message::default().with("range", format!("bytes={first}-{}", first + MIB));
            shorter.serve(&packed)
        }
    });
    let run = client.huffar(&format!("cat {}", server.url("a.hfr")));
    assert!(run.succeeds().stdout == content);
}

#[test]
fn a_pipe_is_taken_up_again_only_if_it_can_be_pinned() {
    for is_pinned in [true, false] {
        let server = Server::start(move |_, number| {
            let reply = Message::reply(200, noise(MIB, 1)).cut_after(300_000 * (number + 1));
            match is_pinned {
                true => reply.with("last-modified", "Fri, 25 Dec 2026 08:00:00 GMT"),
                false => reply,
            }
        });
        match read(&server, &Options::new()) {
            Ok(bytes) => assert!(is_pinned && bytes == noise(MIB, 1)),
            Err(error) => assert!(!is_pinned && matches!(error, Error::Broken(_))),
        }
    }
}

#[test]
fn an_object_that_is_replaced_or_removed_is_never_spliced() {
    let client = Client::new();
    let [old, new] = [1, 2].map(|seed| huffar::compress(&noise(9 * MIB, seed)));
    for later in [Some(new), None] {
        for command in ["-d", "decompress --salvage", "verify"] {
            let (old, later) = (old.clone(), later.clone());
            let server = Server::start(move |request, number| match (number, &later) {
                (0 | 1, _) => request.serve(&old),
                _ if request.has(".parity") => Message::reply(404, ""),
                (_, Some(new)) => request.serve(new),
                (_, None) => Message::reply(404, ""),
            });
            let run = client.huffar(&format!("{command} {}", server.url("a.hfr")));
            run.exits(1)
                .says("replaced or removed")
                .never_says("damage");
        }
        assert!(client.names().is_empty());
    }
}

#[test]
fn a_slow_server_is_waited_for_and_a_silent_one_is_not() {
    let options = Options::new().timeout(Duration::from_secs(1));
    let pace = Duration::from_millis(300);
    let slow = Server::start(move |request, _| request.serve(&noise(8000, 1)).paced(pace));
    assert!(read(&slow, &options).unwrap() == noise(8000, 1));

    for answered in [0, 2] {
        let silent = Server::start(move |request, number| {
            sleep(Duration::from_secs(if number < answered { 0 } else { 60 }));
            request.serve(&noise(5 * MIB, 1))
        });
        assert_eq!(read(&silent, &options).err(), Some(Error::Silent));
    }
}

#[test]
fn a_cancellation_ends_the_wait() {
    let silent = Server::start(|request, number| {
        sleep(Duration::from_secs(if number < 2 { 0 } else { 100 }));
        request.serve(&noise(5 * MIB, 1))
    });
    let token = CancellationToken::new();
    thread::scope(|scope| {
        let reader = scope.spawn(|| read(&silent, &Options::new().cancellation(token.clone())));
        wait_until("it reads on", || silent.requests().len() > 2);
        token.cancel();
        assert_eq!(reader.join().unwrap().err(), Some(Error::Cancelled));
    });
}

#[test]
fn errors_name_the_url_and_the_cause_and_no_secret() {
    let mut client = Client::new();
    client.set("AWS_MAX_ATTEMPTS", 2);
    let lying = |range| {
        Message::reply(206, "abc")
            .with("etag", 1)
            .with("content-range", range)
    };
    for (reply, cause) in [
        (Message::reply(404, "/a.hfr?sig=HIDDEN"), "no such key"),
        (Message::reply(401, ""), "denied (401"),
        (Message::refusal(403, "a=HIDDEN\x1b", ""), "denied (403"),
        (
            Message::refusal(
                403,
                "AccessDenied",
                "<Message>Request has expired</Message>",
            ),
            "expired",
        ),
        (
            Message::refusal(400, "ExpiredToken", "<Token-0>HIDDEN</Token-0>"),
            "expired",
        ),
        (
            Message::reply(301, "").with("x-amz-bucket-region", "ap-east-1"),
            "is in ap-east-1",
        ),
        (Message::reply(503, ""), "503 Service Unavailable"),
        (Message::reset(), "the connection broke"),
        (lying("bytes 0-1/9"), "more than its range"),
        (
            lying("bytes 0-2/900000000000000000"),
            "the connection broke",
        ),
        (lying("bytes 5-7/9"), "another range"),
        (lying("bytes 2-0/9"), "invalid range"),
    ] {
        let server = Server::start(move |_, _| reply.clone());
        let url = server.url("a.hfr");
        let run = client
            .huffar(&format!("verify --json {url}?sig=HIDDEN"))
            .exits(1);
        assert!(run.json()[0]["file"] == url && !run.text().contains("HIDDEN"));
        run.says(&format!("{url}: ")).says(cause);
    }
    let run = client.huffar("list http://127.0.0.1:1/a?sig=HIDDEN");
    run.exits(1).says("http://127.0.0.1:1/a: cannot connect");
}
