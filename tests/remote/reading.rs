//! Every reading command on a URL, and how much it fetches.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::sleep;
use std::time::Duration;

use crate::common::{MIB, noise, prose};
use crate::server::{Message, Server};
use crate::store::Client;

/// Writes `tree`, whose members partly repeat each other, and returns its archive.
fn archive(client: &Client, flags: &str) -> Vec<u8> {
    for number in 0..240 {
        let content = [noise(200_000, number), noise(20_000, 1000 + number / 12)].concat();
        client.write(format!("tree/{}/{number:03}", number / 60), content);
    }
    let run = client.huffar(&format!("create {flags} - tree"));
    run.succeeds().stdout
}

#[test]
fn every_reading_command_takes_a_url_with_or_without_ranges() {
    let client = Client::new();
    client.write("tree/a", prose(3 * MIB, 1));
    client.write("tree/b", "content");
    client.huffar("create a.tar.hfr tree").succeeds();
    let packed = client.read("a.tar.hfr");
    let (plain, unpinned) = (packed.clone(), packed.clone());
    let servers = [
        Server::of(packed),
        Server::start(move |_, _| Message::reply(200, &*plain).with("connection", "close")),
        Server::start(move |request, _| request.serve(&unpinned).without("etag")),
    ];
    for server in servers {
        let url = server.url("d/a.tar.hfr");
        for args in [
            "list -l {}",
            "extract -c {} tree/b",
            "cat {}",
            "cat --range 2M:9 {}",
            "cat --salvage {}",
            "compare --json {}",
            "explain --json {}",
            "compress -fc {}",
            "verify -q {}",
        ] {
            let [near, far] = ["a.tar.hfr", &url].map(|it| client.huffar(&args.replace("{}", it)));
            assert!(near.succeeds().stdout == far.succeeds().stdout, "{args}");
        }
        client.huffar(&format!("-l {url}")).succeeds();
        client.huffar(&format!("-df {url}?sig=HIDDEN")).succeeds();
        client
            .shell("huffar cat a.tar.hfr | cmp - a.tar")
            .succeeds();
        client.huffar(&format!("x {url} -fC out")).succeeds();
        client.shell("diff -r tree out/tree; rm -r out").succeeds();
        let run = client.huffar(&format!("-d --rm {url}"));
        run.exits(1).says("only regular files");
    }
    let server = Server::of(client.read("a.tar"));
    let run = client.huffar(&format!("convert -f {}", server.url("b.tar")));
    run.succeeds().says("b.tar.hfr");
    client.huffar("compare b.tar.hfr").succeeds();
}

#[test]
fn objects_of_any_length_are_read_whole() {
    let client = Client::new();
    for length in [
        0,
        1,
        8191,
        8192,
        8193,
        72 << 10,
        80 << 10,
        (80 << 10) + 1,
        4 * MIB + 9000,
    ] {
        let server = Server::of(noise(length, 1));
        let packed = client.huffar(&format!("-c {}", server.url("a"))).succeeds();
        assert!(huffar::decompress(&packed.stdout).unwrap() == noise(length, 1));
    }
}

#[test]
fn a_member_a_range_and_a_listing_take_few_rounds_and_bytes() {
    let client = Client::new();
    client.huffar("keygen -o key").succeeds();
    let text = String::from_utf8(client.read("key")).unwrap();
    let recipient = text.split_whitespace().find(|it| it.starts_with("age1"));
    let encrypted = format!("--recipient {}", recipient.unwrap());
    for (flags, name) in [
        ("", "a.hfr"),
        ("--parity 5%", "a.hfr"),
        (&encrypted, "a.hfr.age"),
    ] {
        let packed = Arc::new(archive(&client, flags));
        let member = client.read("tree/1/070");
        for (args, most_rounds, most_bytes, expected) in [
            ("extract -c {} tree/1/070", 4, 5 * MIB, Some(&member[..])),
            ("cat --range 17M:100 {}", 3, 4 * MIB, None),
            ("list {}", 2, MIB / 4, None),
        ] {
            let bytes = Arc::clone(&packed);
            let server = Server::start(move |request, _| {
                sleep(Duration::from_millis(400));
                request.serve(&bytes)
            });
            let run = client.huffar(&(args.replace("{}", &server.url(name)) + " -i key"));
            let output = run.succeeds().stdout;
            assert!(expected.is_none_or(|expected| output == expected));
            let (rounds, bytes) = (server.log.rounds.load(SeqCst), server.take_bytes());
            // Parity stands between the index and the end.
            let most_rounds = most_rounds + usize::from(flags.contains("parity"));
            assert!(
                rounds <= most_rounds && bytes <= most_bytes,
                "{flags} {args}: {rounds} rounds, {bytes} bytes"
            );
        }
    }
}

#[test]
fn a_whole_read_fetches_each_byte_once_and_a_shard_its_share() {
    let client = Client::new();
    let packed = archive(&client, "");
    let (size, server) = (packed.len(), Server::of(packed));
    let url = server.url("a.tar.hfr");
    for args in ["extract -C whole", "verify"] {
        Client::of(server.address)
            .huffar(&format!("{args} s3://bucket/a.tar.hfr"))
            .succeeds();
        assert!(server.take_bytes() <= size + MIB, "{args}");
        // The first answer on the web is for all, and is dropped once ranges take over.
        client.huffar(&format!("{args} {url}")).succeeds();
        assert!(server.take_bytes() - size <= size - 3 * MIB, "{args}");
    }
    for number in 1..=3 {
        let run = client.huffar(&format!("extract {url} -C out --shard {number}/3"));
        run.succeeds();
        assert!(server.take_bytes() < size / 2);
    }
    client.shell("diff -r tree out/tree").succeeds();
}

#[test]
fn parity_heals_an_object_from_within_or_from_its_sidecar() {
    let client = Client::new();
    client.write("a", noise(3 * MIB, 1));
    client.write("word", "swordfish");
    client.huffar("--parity 5% a").succeeds();
    let locked = "--passphrase-file word";
    client.huffar(&format!("--parity 5% {locked} a")).succeeds();
    for (name, flags) in [("a.hfr", ""), ("a.hfr.age", locked)] {
        let (mut damaged, sidecar) = (client.read(name), client.read("a.hfr.age.parity"));
        damaged[MIB..][..5000].fill(7);
        let server = Server::start(move |request, _| match request.has(".parity") {
            true if request.has(".age") => request.serve(&sidecar),
            true => Message::reply(404, ""),
            false => request.serve(&damaged),
        });
        let url = server.url(name);
        let run = client.huffar(&format!("cat {flags} {url}")).succeeds();
        assert!(run.says("needs repair").stdout == client.read("a"));
        let run = client.huffar(&format!("verify {url}"));
        run.exits(1).says("can repair");
        client
            .huffar(&format!("repair {url}"))
            .exits(1)
            .says("-o OUT");
        client.huffar(&format!("repair {url} -fo b")).succeeds();
        assert!(client.read("b") == client.read(name));
    }
}

#[test]
fn redirects_are_followed_once_and_again_when_the_address_expires() {
    let (client, content) = (Client::new(), noise(9 * MIB, 1));
    let packed = huffar::compress(&content);
    let cdn = Server::start(move |request, number| match request.has("sig=HIDDEN0") {
        true if number >= 2 => Message::reply(403, ""),
        _ => request.serve(&packed),
    });
    let target = cdn.url("blob?sig=HIDDEN");
    let hub = Server::start(move |request, number| match request.header("if-match") {
        Some(_) => Message::reply(412, ""),
        None => Message::reply(302, "").with("location", format!("{target}{number}")),
    });
    let url = hub.url("a.hfr").replace("//", "//me:HIDDEN@");
    assert!(client.huffar(&format!("cat {url}")).succeeds().stdout == content);
    let is_signed = |(request, _): &(Message, _)| request.header("authorization").is_some();
    assert!(hub.requests().iter().all(is_signed) && !cdn.requests().iter().any(is_signed));

    let endless = Server::start(|_, _| Message::reply(302, "").with("location", "/b?sig=HIDDEN"));
    let run = client.huffar(&format!("cat {}", endless.url("a")));
    run.exits(1).says("redirects more than");
}

#[test]
fn an_open_archive_fetches_its_index_once_and_then_only_frames() {
    let client = Client::new();
    let server = Server::of(archive(&client, ""));
    let opening = huffar::store::OpenOptions::new()
        .remote(client.options())
        .random_access(true);
    let opened =
        huffar::archive::Archive::new(opening.open(server.url("a.tar.hfr")).unwrap()).unwrap();
    assert!(opened.members().len() == 245 && server.take_bytes() < MIB);
    for name in ["tree/2/130", "tree/0/007"] {
        let mut content = Vec::new();
        std::io::copy(&mut opened.open_member(name).unwrap(), &mut content).unwrap();
        assert!(
            content == client.read(name) && server.take_bytes() < 8 * MIB,
            "{name}"
        );
    }
}

#[test]
fn a_report_names_a_sidecar_without_the_password() {
    let client = Client::new();
    client.write("other", noise(50_000, 1));
    client.huffar("protect other").succeeds();
    let (sidecar, mut damaged) = (
        client.read("other.parity"),
        huffar::compress(&noise(50_000, 2)),
    );
    damaged[9000] ^= 1;
    let server = Server::start(move |it, _| {
        it.serve(if it.has(".parity") {
            &sidecar
        } else {
            &damaged
        })
    });
    let url = server.url("a.hfr").replace("://", "://me:HIDDEN@");
    let report = client
        .huffar(&format!("verify --json {url}"))
        .exits(1)
        .text();
    assert!(
        report.contains("a.hfr.parity is the sidecar of another") && !report.contains("HIDDEN"),
        "{report}"
    );
}
