//! Every command with keys.

use std::os::unix::fs::PermissionsExt;

use huffar::crypt::KeyPair;

use crate::common::{MIB, Scratch, noise, text};
use crate::sample::{Key, keyed};

#[test]
fn files_get_their_names_and_come_back() {
    let (scratch, content) = (keyed(), text(3 * MIB, 1));
    scratch.write("d/a", &content);
    let summary = scratch
        .huffar("compress -r --rm --recipients-file public d")
        .succeeds();
    summary.says("d/a -> d/a.hfr.age");
    scratch.huffar("compress -r d").succeeds();
    let size = scratch.read("d/a.hfr.age").len();
    let listing = scratch.huffar("-l -i key d/a.hfr.age").succeeds().text();
    assert!(listing.contains(&format!(" {size} ")), "{listing}");
    let report = scratch
        .huffar("verify --json -i key d/a.hfr.age")
        .succeeds()
        .json();
    assert_eq!(report[0]["compressed"], size);
    let part = scratch
        .huffar("cat -i key --range 2M:10 d/a.hfr.age")
        .succeeds();
    assert_eq!(part.stdout, content[2 * MIB..][..10]);
    let explained = scratch
        .huffar("explain --json -i key d/a.hfr.age")
        .succeeds();
    assert_eq!(explained.json()["original"], content.len());
    scratch.huffar("decompress -r --rm -i key d").succeeds();
    assert!(scratch.read("d/a") == content);
    assert_eq!(std::fs::read_dir(scratch.path("d")).unwrap().count(), 1);
}

#[test]
fn a_second_walk_takes_only_what_is_not_yet_encrypted() {
    let scratch = keyed();
    scratch.write("d/a", "content");
    scratch.write("d/b.hfr", huffar::compress(b"content"));
    for _ in 0..2 {
        scratch
            .huffar("-r --rm --parity 5 --recipients-file public d")
            .succeeds();
        let names = scratch.shell("echo d/*").text().replace("d/", "");
        assert_eq!(
            names,
            "a.hfr.age a.hfr.age.parity b.hfr.hfr.age b.hfr.hfr.age.parity\n"
        );
    }
    let report = scratch
        .huffar("verify --json -r -i missing d")
        .exits(1)
        .json();
    assert_eq!(report[1]["ok"], false);
}

#[test]
fn the_filter_takes_the_same_flags_both_ways() {
    let scratch = keyed();
    scratch.write("a", text(2 * MIB, 2));
    for threads in [1, 2] {
        let call = format!("huffar -T{threads} --recipient $(cat public) -i key");
        let script =
            format!("{call} < a | tee sealed | {call} -d | cmp - a; cat sealed | {call} -t");
        scratch.shell(&script).succeeds();
        assert!(
            scratch
                .read("sealed")
                .starts_with(b"age-encryption.org/v1\n")
        );
    }
}

#[test]
fn an_archive_is_listed_compared_and_extracted() {
    let scratch = keyed();
    scratch.write("tree/secret-name", "secret content");
    scratch.write("tree/large", text(3 * MIB, 3));
    scratch
        .huffar("create --recipients-file public a tree")
        .succeeds();
    assert!(!scratch.read("a").windows(6).any(|it| it == b"secret"));
    for (input, archive) in [(Vec::new(), "a"), (scratch.read("a"), "-")] {
        let run = |args: &str| {
            scratch
                .pipe(&args.replace("{}", archive), &input)
                .succeeds()
        };
        assert_eq!(
            run("list -i key {}").text(),
            "tree/\ntree/large\ntree/secret-name\n"
        );
        assert_eq!(
            run("extract -c -i key {} tree/secret-name").text(),
            "secret content"
        );
        run("compare -i key {}").says("none differs");
        run("verify -i key {}").says("OK, 3 members");
        run("extract -f -i key -C out {}");
        scratch.shell("diff -r tree out/tree; rm -r out").succeeds();
    }
}

#[test]
fn convert_encrypts_and_decrypts() {
    let scratch = keyed();
    scratch.write("tree/a", "content");
    scratch
        .shell("huffar create - tree | huffar -d > t.tar")
        .succeeds();
    scratch
        .huffar("convert --recipients-file public t.tar")
        .succeeds();
    scratch
        .shell("huffar cat -i key t.tar.hfr.age | cmp - t.tar")
        .succeeds();

    let pair = KeyPair::generate();
    scratch.write("other", pair.identity());
    scratch.write("u.tar.age", Key::of(&pair).encrypt(&scratch.read("t.tar")));
    scratch
        .huffar("convert -i key -i other u.tar.age")
        .succeeds()
        .says("will not be encrypted");
    scratch
        .shell("huffar cat u.tar.hfr | cmp - t.tar")
        .succeeds();
    let refusal = scratch.huffar("decompress -i other u.tar.age").exits(1);
    refusal.says("it decrypts, but what it holds is not a huffar file");
}

#[test]
fn every_reader_names_the_key_that_it_lacks() {
    let scratch = keyed();
    scratch.write("stranger", KeyPair::generate().identity());
    scratch
        .huffar("create --recipients-file public a public")
        .succeeds();
    let before = scratch.names();
    for command in [
        "decompress -o out",
        "cat",
        "extract -C out",
        "list",
        "verify",
        "compare",
        "explain",
        "convert",
        "-dc",
        "-t",
        "-l",
    ] {
        let locked = scratch.huffar(&format!("{command} a")).exits(1);
        locked.says("a: it is encrypted to an age key; give the secret key with -i FILE");
        let wrong = scratch.huffar(&format!("{command} -i stranger a")).exits(1);
        assert!(
            wrong
                .says("a: no key matches, or the header is damaged")
                .stdout
                .is_empty()
        );
        assert_eq!(scratch.names(), before);
    }
}

#[test]
fn mistakes_are_refused_and_no_secret_is_quoted() {
    let scratch = keyed();
    scratch.write("a", "content");
    scratch.huffar("--recipients-file public a").succeeds();
    let secret = String::from_utf8(scratch.read("key")).unwrap();
    scratch.write("cut", &secret[..70]);
    scratch.write("hybrid", KeyPair::generate_post_quantum().recipient());
    scratch.write("empty", "# nobody\n");
    let (before, tail) = (scratch.names(), &secret[20..40]);
    for (args, status, words) in [
        (
            "-o b --recipient {} a",
            2,
            "a secret key is never an argument",
        ),
        (
            "-o b --recipient public a",
            2,
            "--recipients-file takes a file",
        ),
        (
            "-o b --recipients-file key a",
            1,
            "key: line 1: that is a secret key",
        ),
        (
            "-o b --recipients-file empty a",
            1,
            "empty: it holds no key",
        ),
        (
            "-o b --recipients-file /dev/zero a",
            1,
            "a file of keys has less than",
        ),
        (
            "-o b --recipients-file public --recipients-file hybrid a",
            1,
            "do not mix",
        ),
        (
            "-o b --recipients-file public --passphrase a",
            2,
            "cannot be used with",
        ),
        (
            "-o b --recipients-file public --history a",
            2,
            "do not go with encryption",
        ),
        (
            "-c --recipients-file public --parity 5 a",
            2,
            "must be a file with a name",
        ),
        ("-o b --recipients-file -", 2, "cannot bring both"),
        ("-o b --passphrase=swordfish a", 2, "never an argument"),
        ("--passphrase swordfish a", 2, "never an argument"),
        ("verify {}", 2, "never an argument"),
        ("-c --recipients-file public a a", 2, "cannot be joined"),
        ("-dc -i - a.hfr.age -", 2, "cannot bring both"),
        ("list -i - -X - a.hfr.age", 2, "cannot bring both"),
        ("--rm --passphrase-file cut cut", 1, "--rm leaves it"),
        (
            "create -f --passphrase-file cut cut a",
            1,
            "is not replaced",
        ),
        ("-dfo key -i key a.hfr.age", 1, "is not replaced"),
        ("-o b -i key a", 2, "to encrypt, give --recipient"),
        (
            "-do b -i {} a.hfr.age",
            2,
            "a secret key is never an argument",
        ),
        (
            "-do b -i public a.hfr.age",
            1,
            "public: that is a public key",
        ),
        (
            "-do b -i cut a.hfr.age",
            1,
            "cut: line 1: not a valid secret key",
        ),
        ("-do b -i missing a.hfr.age", 1, "missing: No such file"),
    ] {
        scratch
            .huffar(&args.replace("{}", &secret))
            .exits(status)
            .says(words)
            .never_says(tail)
            .never_says("swordfish");
        assert_eq!(scratch.names(), before, "{args}");
    }
}

#[test]
fn what_is_not_encrypted_is_not_taken_for_it() {
    let scratch = keyed();
    scratch
        .shell("huffar create - public > a.tar.hfr.age")
        .succeeds();
    scratch
        .huffar("list -i key a.tar.hfr.age")
        .succeeds()
        .says("is no age file");
}

#[test]
fn keys_come_from_a_pipe_once_and_from_any_editor() {
    let scratch = keyed();
    scratch.write("a", "1");
    scratch.write("b", "2");
    scratch
        .shell("huffar -q --recipients-file - a b < public")
        .succeeds();
    let piped = scratch.pipe("cat -i - a.hfr.age b.hfr.age", &scratch.read("key"));
    assert_eq!(piped.succeeds().text(), "12");
    let saved = format!(
        "\u{feff}# mine\r\n{}\r\n",
        String::from_utf8(scratch.read("key")).unwrap()
    );
    scratch.write(
        "wide",
        Vec::from_iter(saved.encode_utf16().flat_map(u16::to_le_bytes)),
    );
    assert_eq!(
        scratch.huffar("cat -i wide a.hfr.age").succeeds().text(),
        "1"
    );
    scratch.write("unmarked", &scratch.read("wide")[2..]);
    let run = scratch.huffar("cat -i unmarked a.hfr.age");
    run.exits(1).says("unmarked: ").says("no byte-order mark");
}

#[test]
fn keygen_writes_a_private_file_and_replaces_none() {
    let scratch = Scratch::new();
    for (flag, prefix) in [("", "age1"), ("--post-quantum", "age1pq1")] {
        let made = scratch
            .shell(&format!("rm -f k; umask 0; huffar keygen {flag} -o k"))
            .succeeds();
        let recipient = made.stderr.trim().strip_prefix("Public key: ").unwrap();
        assert!(recipient.starts_with(prefix) && made.stdout.is_empty());
        assert_eq!(
            scratch.path("k").metadata().unwrap().permissions().mode() & 0o777,
            0o600
        );
        let script = format!("echo hi | huffar --recipient {recipient} | huffar -d -i k");
        assert_eq!(scratch.shell(&script).succeeds().text(), "hi\n");
    }
    let key = scratch.read("k");
    scratch.shell("ln -s nowhere link").succeeds();
    for name in ["k", "link", "/dev/null"] {
        scratch
            .huffar(&format!("keygen -o {name}"))
            .exits(1)
            .says("already exists");
    }
    assert_eq!((scratch.read("k"), scratch.names().len()), (key, 2));
    let printed = scratch.huffar("keygen").succeeds().never_says("AGE-SECRET");
    assert!(printed.text().contains("\nAGE-SECRET-KEY-1"));
}

#[test]
fn an_output_that_fails_is_named_and_leaves_nothing() {
    let scratch = keyed();
    scratch.write("a", noise(8 * MIB, 4));
    let before = scratch.names();
    for threads in [1, 2] {
        let call = format!("huffar -T{threads} --recipients-file public");
        let limited = scratch.shell(&format!("ulimit -f 1000; {call} --parity 5 --rm a"));
        limited.exits(1).says("a.hfr.age: File too large");
        assert_eq!(scratch.names(), before);
        let closed = scratch
            .shell(&format!("{call} -c a | head -c 1"))
            .exits(141);
        assert_eq!(closed.stderr, "");
    }
}
