//! Bases behind URLs, and bases of files that are.

use crate::common::{MIB, floats, noise, tuned};
use crate::server::{Message, Server};
use crate::store::Client;

pub fn write_versions(client: &Client, old: &str) {
    let (weights, photo) = (floats(4 * MIB, 1), noise(16 * MIB, 1));
    client.write(old, [&weights[..], &photo].concat());
    client.write("new", [&tuned(&weights, 2), &photo[1000..]].concat());
}

#[test]
fn a_base_is_fetched_from_beside_its_file_and_only_as_far_as_needed() {
    let client = Client::new();
    write_versions(&client, "d/ä?#b");
    let root = client.root().to_owned();
    let server = Server::start(move |request, _| {
        let path = request.line.split(' ').nth(1).unwrap()[1..].replace("%C3%A4%3F%23b", "ä?#b");
        std::fs::read(root.join(path)).map_or(Message::reply(404, ""), |it| request.serve(&it))
    });
    let (base, url) = (server.url("d/%C3%A4%3F%23b"), server.url("d/new.hfr"));
    let run = client.huffar(&format!("--base {base} new -o d/new.hfr"));
    run.succeeds().says("its base ä?#b");
    client.shell("cp d/new.hfr local.hfr").succeeds();
    let new = client.read("new");
    for step in ["true", "huffar --rm 'd/ä?#b'"] {
        client.shell(step).succeeds();
        for operands in [
            &url,
            "d/new.hfr",
            &format!("--base {} local.hfr", server.url("d/")),
        ] {
            assert!(client.huffar(&format!("cat {operands}")).succeeds().stdout == new);
        }
        server.take_bytes();
        let part = client
            .huffar(&format!("cat --range 9M:100 {url}"))
            .succeeds();
        assert!(part.stdout == new[9 * MIB..][..100]);
        let fetched = server.take_bytes();
        assert!(fetched < 4 * MIB, "{step}: {fetched}");
    }
    // The query may be a signature, which is for that one object.
    let signed = Server::of(client.read("local.hfr"));
    let run = client.huffar(&format!("cat {}?sig=HIDDEN", signed.url("new.hfr")));
    run.exits(1).says("is missing");
    assert!(signed.requests().iter().all(|(it, _)| it.has("/new.hfr")));
}
