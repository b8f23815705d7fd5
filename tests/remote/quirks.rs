//! Reading from servers that bend HTTP's rules, as real ones do.

use std::io::Read;
use std::sync::Arc;
use std::time::{Duration, Instant, UNIX_EPOCH};

use huffar::io::ReadAt;
use huffar::remote::{Error, Object, Options};

use crate::common::{MIB, noise};
use crate::server::{Message, Server};
use crate::store::Client;

const WHOLE: [&str; 3] = ["compress -fc {}", "cat {}", "verify -q {}"];
const PARTS: [&str; 3] = ["list {}", "extract -c {} tree/b", "cat --range 2M:9 {}"];

/// A reply to a request, given how many have come before it and the object.
type Habit = fn(&Message, usize, &[u8]) -> Message;

/// An archive that is longer than the longest request.
struct Archive {
    client: Client,
    bytes: Arc<Vec<u8>>,
}

impl Archive {
    fn new() -> Self {
        let client = Client::new();
        client.write("tree/a", noise(5 * MIB, 1));
        client.write("tree/b", noise(100_000, 2));
        client.huffar("create a.tar.hfr tree").succeeds();
        let bytes = client.read("a.tar.hfr").into();
        Self { client, bytes }
    }

    fn serve(&self, habit: Habit) -> Server {
        let bytes = Arc::clone(&self.bytes);
        Server::start(move |request, number| match request.has(".parity") {
            true => Message::reply(404, ""),
            false => habit(request, number, &bytes),
        })
    }

    /// Each command gets a new server, and must print what it prints for the file.
    fn is_read(&self, commands: &[&str], schemes: &[&str], habits: &[Habit]) {
        for args in commands {
            let near = self.client.huffar(&args.replace("{}", "a.tar.hfr"));
            let expected = near.succeeds().stdout;
            for (number, &habit) in habits.iter().enumerate() {
                for scheme in schemes {
                    let server = self.serve(habit);
                    let url = format!(
                        "{scheme}://{}/a.tar.hfr",
                        match *scheme {
                            "s3" => "bucket".into(),
                            _ => server.address.to_string(),
                        }
                    );
                    let run = Client::of(server.address).huffar(&args.replace("{}", &url));
                    let is_right = run.status.success() && run.stdout == expected;
                    assert!(is_right, "habit {number}, {args}, {url}: {}", run.stderr);
                }
            }
        }
    }

    fn is_always_read(&self, habits: &[Habit]) {
        self.is_read(&[WHOLE, PARTS].concat(), &["http", "s3"], habits);
    }
}

fn as_200(mut reply: Message) -> Message {
    reply.line = reply.line.replace("206", "200");
    reply
}

fn bare(reply: Message) -> Message {
    as_200(reply).without("content-range")
}

fn tagged(reply: Message, tag: usize) -> Message {
    reply.without("etag").with("etag", format!("\"{tag}\""))
}

fn whole(bytes: &[u8]) -> Message {
    Message::default().serve(bytes)
}

#[test]
fn a_range_with_status_200_is_not_taken_for_the_whole() {
    Archive::new().is_always_read(&[
        |request, _, bytes| as_200(request.serve(bytes)),
        |request, _, bytes| as_200(request.serve(bytes)).without("etag"),
        |request, _, bytes| bare(request.serve(bytes)),
        |request, _, bytes| bare(request.serve(bytes)).with("connection", "close"),
        |request, number, bytes| match number {
            0 | 1 => request.serve(bytes),
            _ => bare(request.serve(bytes)),
        },
        // It names the range, and sends all.
        |request, _, bytes| {
            let mut reply = as_200(request.serve(bytes));
            reply.body = bytes.into();
            reply
        },
    ]);
}

#[test]
fn an_object_about_as_long_as_the_first_range_is_read_whole() {
    for length in [0, 8191, 8192, 8193, 72 << 10] {
        for connection in ["keep-alive", "close"] {
            let server = Server::start(move |request, _| {
                bare(request.serve(&noise(length, 1))).with("connection", connection)
            });
            let object = Object::open(&server.url("a"), &Options::new().random_access(true));
            let mut bytes = Vec::new();
            (&object.unwrap()).read_to_end(&mut bytes).unwrap();
            assert!(bytes == noise(length, 1), "{length} {connection}");
        }
    }
}

#[test]
fn a_sidecar_heals_where_ranges_have_status_200() {
    let habits: [fn(Message) -> Message; 2] = [as_200, |reply| {
        let range = reply.header("content-range").unwrap();
        let (range, size) = range[6..].split_once('/').unwrap();
        let is_all = range.starts_with("0-") && reply.body.len().to_string() == size;
        let reply = if is_all { bare(reply) } else { reply };
        reply.with("accept-ranges", "bytes")
    }];
    let scratch = Client::new();
    scratch.write("a", noise(5 * MIB, 1));
    scratch.write("word", "swordfish");
    let locked = format!("--passphrase-file {}", scratch.path("word").display());
    (scratch.huffar(&format!("--parity 5% {locked} a"))).succeeds();
    for habit in habits {
        let [mut damaged, sidecar] = ["a.hfr.age", "a.hfr.age.parity"].map(|it| scratch.read(it));
        damaged[MIB..][..5000].fill(7);
        let server = Server::start(move |request, _| match request.has(".parity") {
            true => habit(request.serve(&sidecar)),
            false => habit(request.serve(&damaged)),
        });
        for url in [&server.url("a.hfr.age"), "s3://bucket/a.hfr.age"] {
            let run = Client::of(server.address).huffar(&format!("cat {locked} {url}"));
            assert!(run.succeeds().says("needs repair").stdout == scratch.read("a"));
        }
    }
}

#[test]
fn a_link_for_one_use_is_read() {
    fn once(number: usize, reply: Message) -> Message {
        if number == 0 {
            reply
        } else {
            Message::reply(410, "")
        }
    }
    let archive = Archive::new();
    archive.is_always_read(&[
        |_, number, bytes| once(number, whole(bytes)),
        |_, number, bytes| once(number, whole(bytes).with("connection", "close")),
    ]);
    let with_ranges: Habit = |request, number, bytes| once(number, request.serve(bytes));
    archive.is_read(&WHOLE, &["http"], &[with_ranges]);

    // Of two requests at once, the one for the end may come first.
    let backwards: Habit = |request, _, bytes| match request.header("range") {
        Some(range) if range.starts_with("bytes=-") => whole(bytes),
        _ => Message::reply(404, ""),
    };
    archive.is_read(&PARTS, &["http"], &[backwards]);
}

#[test]
fn a_server_that_refuses_its_own_etag_and_mirrors_that_differ_are_read() {
    Archive::new().is_always_read(&[
        |request, _, bytes| match request.header("if-match") {
            Some(_) => Message::reply(412, ""),
            None => request.serve(bytes),
        },
        |request, number, bytes| tagged(request.serve(bytes), number),
        // The first two answers agree by chance.
        |request, number, bytes| tagged(request.serve(bytes), number / 2 % 2),
    ]);
}

#[test]
fn mirrors_with_different_content_are_never_spliced() {
    let versions = Arc::new([1, 2].map(|seed| noise(9 * MIB, seed)));
    for (period, random_access) in [(1, false), (1, true), (2, false), (2, true)] {
        let mirrors = Arc::clone(&versions);
        let server = Server::start(move |request, n| request.serve(&mirrors[n / period % 2]));
        let options = Options::new().random_access(random_access);
        let object = Object::open(&server.url("a"), &options).unwrap();
        assert_eq!(object.has_ranges(), period == 2);
        assert_eq!(object.size().unwrap(), 9 << 20);
        let mut bytes = Vec::new();
        (&object).read_to_end(&mut bytes).unwrap();
        assert!(versions.contains(&bytes));
    }
}

#[test]
fn an_encoding_that_was_not_asked_for_is_named() {
    for (encoding, name, is_refused) in [
        ("gzip", "a", true),
        ("identity, br", "a.gz", true),
        ("x-gzip", "a.tar.gz", false),
        ("aws-chunked", "a", false),
    ] {
        let server = Server::start(move |request, _| {
            request.serve(b"content").with("content-encoding", encoding)
        });
        for url in [server.url(name), format!("s3://bucket/{name}")] {
            let run = Client::of(server.address).huffar(&format!("compress -fc {url}"));
            if is_refused {
                let last = encoding.split(' ').next_back().unwrap();
                run.exits(1).says(&format!("Content-Encoding: {last}"));
            } else {
                assert_eq!(
                    huffar::decompress(&run.succeeds().stdout).unwrap(),
                    b"content"
                );
            }
        }
    }
}

#[test]
fn accept_encoding_is_sent_and_not_signed() {
    let server = Server::of(huffar::compress(b"content"));
    (Client::of(server.address).huffar("cat s3://bucket/a.hfr")).succeeds();
    let (request, _) = server.requests().remove(0);
    assert_eq!(request.header("accept-encoding"), Some("identity"));
    assert!(!request.header("authorization").unwrap().contains("accept"));
}

#[test]
fn only_refusals_that_may_pass_are_retried() {
    for (status, code, may_pass) in [
        (507, "", true),
        (520, "", true),
        (599, "", true),
        (400, "ThrottlingException", true),
        (409, "OperationAborted", true),
        (501, "", false),
        (505, "", false),
        (400, "KMS.DisabledException", false),
    ] {
        let server = Server::start(move |request, number| match number {
            0 => Message::refusal(status, code, ""),
            _ => request.serve(b"content"),
        });
        match Object::open(&server.url("a"), &Options::new()) {
            Ok(_) => assert!(may_pass, "{status}"),
            Err(error) => {
                assert!(!may_pass && error.to_string().contains(&format!("{status} {code}")))
            }
        }
    }
}

#[test]
fn retry_after_may_be_a_date_by_the_server_s_clock() {
    let date = |seconds| httpdate::fmt_http_date(UNIX_EPOCH + Duration::from_secs(seconds));
    let server = Server::start(move |request, number| match number {
        0 => (Message::reply(503, "").with("date", date(10))).with("retry-after", date(12)),
        _ => request.serve(b"content"),
    });
    let start = Instant::now();
    Object::open(&server.url("a"), &Options::new()).unwrap();
    assert!(start.elapsed() >= Duration::from_secs(2));
}

#[test]
fn an_archived_object_must_be_restored() {
    let server = Server::start(|_, _| Message::refusal(403, "InvalidObjectState", ""));
    let (client, url) = (Client::of(server.address), "s3://bucket/a");
    let run = client.huffar(&format!("cat {url}"));
    run.exits(1).says("must be restored");
    assert_eq!(
        Object::open(url, &client.options()).err(),
        Some(Error::Archived)
    );
}

#[test]
fn an_absolute_redirect_to_the_same_origin_keeps_the_password() {
    let server = Server::start(|request, _| match request.header("authorization") {
        None => Message::reply(401, ""),
        Some(_) if request.has("/moved") => request.serve(&huffar::compress(b"content")),
        Some(_) => {
            let target = format!("http://{}/moved", request.header("host").unwrap());
            Message::reply(302, "").with("location", target)
        }
    });
    let url = server.url("a").replace("//", "//me:HIDDEN@");
    let run = Client::new().huffar(&format!("cat {url}"));
    assert_eq!(run.succeeds().text(), "content");
}
