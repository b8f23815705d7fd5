//! A script on the flags and the JSON of release 1, commit bd80012. Never edit it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

fn command(home: &Path, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_huffar"));
    command.args(args.split_whitespace()).current_dir(home);
    command.stdin(Stdio::null()).stderr(Stdio::null());
    command
}

fn run(home: &Path, args: &str, status: i32) -> Vec<u8> {
    let output = command(home, args).stderr(Stdio::piped()).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(status), "{args}: {said}");
    output.stdout
}

fn home() -> tempfile::TempDir {
    let home = tempfile::tempdir().unwrap();
    fs::create_dir(home.path().join("d")).unwrap();
    fs::write(home.path().join("d/a"), "abracadabra\n".repeat(50)).unwrap();
    std::os::unix::fs::symlink("a", home.path().join("d/l")).unwrap();
    home
}

/// `keys` are JSON pointers below `prefix`.
fn assert_keys(json: &[u8], prefix: &str, keys: &str) {
    let json: Value = serde_json::from_slice(json).unwrap();
    for key in keys.split_whitespace() {
        assert!(
            json.pointer(&format!("{prefix}/{key}")).is_some(),
            "{prefix}/{key}: {json}"
        );
    }
}

#[test]
fn files() {
    let home = home();
    let (home, content) = (home.path(), fs::read(home.path().join("d/a")).unwrap());
    for flags in [
        "-f -k -T 1 -q",
        "--force --keep --threads 0 --quiet --sync --progress never",
    ] {
        run(
            home,
            &format!("compress d/a --method auto --flush-after 50 {flags}"),
            0,
        );
        run(
            home,
            &format!("decompress d/a.hfr -o b --max-output 1M {flags}"),
            0,
        );
        assert_eq!(fs::read(home.join("b")).unwrap(), content);
    }
    run(
        home,
        "compress b --rm --output c.hfr --method huffman --verbose",
        0,
    );
    assert!(!home.join("b").exists());
    assert_eq!(run(home, "decompress -c --range 4:3 -v c.hfr", 0), b"cad");
    assert_eq!(run(home, "decompress --stdout --salvage c.hfr", 0), content);
    for flags in ["-d", "--decompress --max-output 1k --method planes"] {
        let packed = fs::File::open(home.join("c.hfr")).unwrap();
        assert_eq!(
            command(home, flags).stdin(packed).output().unwrap().stdout,
            content
        );
    }
    run(home, "verify d/a", 1);
    run(home, "compress --method nonsense", 2);

    let keys = "file ok compressed original damaged members damaged_members errors";
    let json = run(home, "verify --json c.hfr", 0);
    assert_keys(&json, "/0", keys);
    assert_keys(&json, "/0/methods", "stored huffman planes matches");

    let json = run(home, "explain --json c.hfr", 0);
    assert_keys(&json, "", "original compressed frames");
    assert_keys(
        &json,
        "/spent",
        "packed stored tables headers members other",
    );
    assert_keys(&json, "/methods/0", "name original compressed streams");
    assert_keys(
        &json,
        "/map/0",
        "offset frame original compressed methods/huffman",
    );
    let json = run(home, "explain --json --frame 0 c.hfr", 0);
    assert_keys(&json, "", "frame position offset original compressed");
    assert_keys(
        &json,
        "/sections/0",
        "method name original compressed streams/0/name",
    );
    let block = "/sections/0/streams/0/blocks/0";
    assert_keys(&json, block, "kind lanes table packed original compressed");
    assert_keys(&json, &format!("{block}/symbols/0"), "byte length code");
}

#[test]
fn archives() {
    let home = home();
    let home = home.path();
    fs::write(home.join("names"), "d/a\0").unwrap();
    run(
        home,
        "create a.hfr --files-from names --null --no-recursion --reproducible",
        0,
    );
    assert_eq!(run(home, "list a.hfr", 0), b"d/a\n");
    run(
        home,
        "create a.hfr -C . d --exclude *.o --xattrs --owners --method matches -f --sync",
        0,
    );
    assert_eq!(
        run(home, "list -l a.hfr d/a", 0),
        run(home, "list --long a.hfr d/a", 0)
    );
    let keys = "name link kind size mode uid gid mtime mtime_nsec";
    assert_keys(&run(home, "list --json a.hfr", 0), "/2", keys);

    let extract = "extract a.hfr --directory out --strip-components 1";
    run(
        home,
        &format!("{extract} --owners --xattrs --set-id --devices --sync"),
        0,
    );
    run(home, extract, 3);
    run(
        home,
        &format!("{extract} --force --salvage --max-output 1M"),
        0,
    );
    assert_eq!(
        run(home, "extract a.hfr d/a --stdout", 0),
        fs::read(home.join("out/l")).unwrap()
    );
}

#[test]
fn codes_and_manuals() {
    let home = home();
    let home = home.path();
    let json = run(
        home,
        "explain --json --weights a=1,b=2 --steps --encode ab --decode 01",
        0,
    );
    assert_keys(
        &json,
        "",
        "wpl entropy encoded decoded steps/0/left steps/0/right steps/0/merged",
    );
    assert_keys(&json, "/symbols/0", "symbol weight length code canonical");
    assert_keys(&run(home, "explain --json d/a", 0), "/symbols/0", "byte");
    fs::write(home.join("weights"), "a,1\nb,2\n").unwrap();
    for args in [
        "explain --text abc --tree --svg tree.svg",
        "explain --weights-file weights --svg tree.svg --force",
        "completions bash",
        "man",
        "--version",
    ] {
        assert!(!run(home, args, 0).is_empty());
    }
}

/// Ends the listener if the test fails.
struct Listener(Child);

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn transfers() {
    let send = "send d -C . --exclude *.o --xattrs --limit 10M --timeout 60 --method auto";
    let receive = "receive -C in -f --sync --max-output 1M --owners --xattrs --set-id --devices";
    for (listening, calling) in [
        (send, receive),
        (receive, &format!("{send} --flush-after 5 --to")),
    ] {
        let home = home();
        let home = home.path();
        let mut listening = command(home, &format!("{listening} --listen 127.0.0.1:0"));
        let mut listener = Listener(listening.stdout(Stdio::piped()).spawn().unwrap());
        let mut lines = BufReader::new(listener.0.stdout.take().unwrap()).lines();
        run(
            home,
            &format!("{calling} {}", lines.next().unwrap().unwrap()),
            0,
        );
        assert!(listener.0.wait().unwrap().success());
        assert_eq!(
            fs::read(home.join("in/d/l")).unwrap(),
            fs::read(home.join("d/a")).unwrap()
        );
    }
}
